import datetime
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd.formats.times import Timebase, format_time, format_time_ms, parse_time
from wfdbd_protocol.errors import BadRequest

PLAIN = Timebase(200, 80, 8, 3, None, None)
TIMED = replace(PLAIN, base_time=datetime.time(23, 0, 0, 250_000))
DATED = replace(TIMED, base_date=datetime.date(1999, 12, 31))
HOUR = 3600 * 200


def parse(text, timebase=DATED):
    return parse_time(text, timebase, end=1000, cursor=17)


@pytest.mark.parametrize(
    ("text", "sample"),
    [
        *(("7", 1400), (" .5 ", 100), ("1e1", 2000), ("1:30", 18_000), ("90:00", 1_080_000)),
        *(("1:02:03.5", 744_700), ("0.0024", 0), ("0.0025", 1), ("-0.05", -10), ("-1:30", -18_000)),
        *(("s1234", 1234), (f"s{2**63 - 1}", 2**63 - 1), ("f3", 7), ("c4.5", 37), ("e", 1000), ("i", 17)),
    ],
)
def test_elapsed_times(text, sample):
    assert parse(text) == sample


@pytest.mark.parametrize(
    ("text", "timebase", "sample"),
    [
        ("[23:00:00.25]", DATED, 0),
        ("[23:0:1]", DATED, -150),
        ("[0:0:0.25 1]", TIMED, -HOUR),
        ("[0:0:0.25 01/01/2000]", DATED, -HOUR),
        ("[0:0:0.25 2000-01-02]", DATED, -25 * HOUR),
        ("[1:0:0]", PLAIN, -HOUR),
    ],
)
def test_clock_times_are_negated(text, timebase, sample):
    assert parse(text, timebase) == sample


@given(st.integers(0, 10**9), st.sampled_from([1 / 60, 62.4725, 0.1]), st.integers(1, 7))
def test_a_frame_starts_at_a_multiple_of_its_samples(frame, rate, per_frame):
    timebase = replace(PLAIN, frequency=rate * per_frame, frame_frequency=rate)
    assert parse(f"f{frame}", timebase) == frame * per_frame


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (text, "malformed")
            for text in ("", "abc", "1:", "1:2:3:4", "1:-2", "s", "s1.5", "5s", "nan", "end")
        ),
        *((text, "malformed") for text in ("[1:0:0", "[]", "1_0", "--1", "o")),
        *((text, "out of range") for text in ("1e30", "1e999", f"s{2**63}", "c1e999", "[1e999]")),
        ("1,5", "decimal comma"),
        ("[22:00:00]", "before the start"),
        ("[23:30:00 30/12/1999]", "before the start"),
        ("c2", "before the start"),
        ("[1:0:0 31/02/2000]", "date that cannot be read"),
    ],
)
def test_an_error_quotes_the_text(text, cause):
    with pytest.raises(BadRequest, match=cause) as error:
        parse(text)
    assert repr(text) in str(error.value)


def test_a_date_needs_a_base_date():
    with pytest.raises(BadRequest, match="no base date"):
        parse("[1:0:0 1/1/2000]", TIMED)


@pytest.mark.parametrize(
    ("sample", "timebase", "seconds", "milliseconds"),
    [
        (0, PLAIN, "    0:00", "    0:00.000"),
        (-399, PLAIN, "    0:01", "    0:01.995"),
        (HOUR - 1, DATED, "   59:59", "   59:59.995"),
        (HOUR, DATED, " 1:00:00", " 1:00:00.000"),
        (240 * HOUR, DATED, "240:00:00", "240:00:00.000"),
        (9995, replace(PLAIN, frequency=10_000), "    0:01", "    0:01.000"),
        (0, TIMED, "[23:00:00]", "[23:00:00.250]"),
        (-HOUR, TIMED, "[00:00:00 1]", "[00:00:00.250 1]"),
        (-HOUR - 150, DATED, "[00:00:01 01/01/2000]", "[00:00:01.000 01/01/2000]"),
        (-146_097 * 24 * HOUR * 25, DATED, "[23:00:00 31/12/11999]", "[23:00:00.250 31/12/11999]"),
    ],
)
def test_formatting(sample, timebase, seconds, milliseconds):
    assert (format_time(sample, timebase), format_time_ms(sample, timebase)) == (seconds, milliseconds)


@given(st.integers(-(10**10), 10**10), st.sampled_from([TIMED, DATED]), st.sampled_from([62.5, 360, 999]))
def test_below_one_kilohertz_milliseconds_name_one_sample(sample, timebase, frequency):
    timebase = replace(timebase, frequency=frequency)
    assert parse(format_time_ms(sample, timebase), timebase) == sample


def test_the_largest_times_are_exact():
    timebase = replace(PLAIN, frequency=1)
    assert format_time(2**63 - 1, timebase) == "2562047788015215:30:07"
    assert format_time(-(2**63), timebase) == "2562047788015215:30:08"
