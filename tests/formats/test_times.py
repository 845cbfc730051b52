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
            for text in (
                "",
                "abc",
                "1:",
                "1:2:3:4",
                "1:-2",
                "s",
                "s1.5",
                "5x",
                "nan",
                "endless",
                "1h30",
                "1s1h",
            )
        ),
        *((text, "malformed") for text in ("[1:0:0", "[]", "1_0", "--1", "o")),
        *((text, "out of range") for text in ("1e30", "1e999", f"s{2**63}", "c1e999", "[1e999]")),
        ("1,5", "decimal comma"),
        ("[22:00:00]", "before the start"),
        ("[23:30:00 30/12/1999]", "before the start"),
        ("c2", "before the start"),
        ("1999-12-31 22:00", "before the start"),
        ("[0:15:00 0]", "before the start"),
        ("2000-01-01", "without a time of day"),
        ("2000-02-31 10:00", "date that cannot be read"),
        ("1/2/00 10:00", "date that cannot be read"),
        *((f"2000-01-01T00:15:00{zone}", "time zone") for zone in ("Z", "+01:00", "-0500", " UTC")),
        *((text, "not a time of day") for text in ("13:00 pm", "2000-01-01 25:00", "2000-01-01 1:61")),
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


QUARTER_PAST_MIDNIGHT = -(75 * 60 * 200 - 50)
TYPED = [
    *((text, 1000) for text in ("End", "E")),
    *((text, 180) for text in ("S180", "s 180", "s1.8e+02", "180 samples", "0.9s", "900 ms")),
    *((text, 18_000) for text in ("90s", "1.5min", "1m30s", "1 Min 30 sec", "0 days 00:01:30")),
    *(("start", 0), ("1 day, 2:00:00", 26 * HOUR), ("2h", 2 * HOUR), ("-50ms", -10), ("F3", 7)),
    *((text, -2000) for text in ("-10s", "-1 day, 23:59:50", "-1 days +23:59:50")),
    *(
        (text, QUARTER_PAST_MIDNIGHT)
        for text in (
            *(
                "[00:15:00]",
                "[00:15]",
                "[0:15:0]",
                "[0:15:00.000000]",
                "12:15 AM",
                "[12:15am]",
                "12:15:00\u202fa.m.",
            ),
            *("2000-01-01 00:15:00", "2000-01-01T00:15", "[2000-01-01 00:15:00.0]", "00:15 01/01/2000"),
            *("1/1/2000 0:15", "1 Jan 2000, 00:15:00", "January 1, 2000 12:15 am"),
        )
    ),
    *((text, 50 - HOUR // 2) for text in ("[23:30]", "11:30 pm", "[23:30 31/12/1999]")),
]


@pytest.mark.parametrize(("text", "sample"), TYPED)
def test_times_as_people_type_them_are_refused_only_if_strict(text, sample):
    assert parse(text) == sample
    with pytest.raises(BadRequest):
        parse_time(text, DATED, end=1000, cursor=0, strict=True)


@pytest.mark.parametrize(
    ("text", "timebase", "sample"),
    [
        *(("end", DATED, 1000), ("s180.0", DATED, 180), ("f3.", DATED, 7), ("00:15", DATED, 3000)),
        *(("[00:15]", PLAIN, -3000), ("[0:15 1]", TIMED, 50 - HOUR - 3000)),
    ],
)
@pytest.mark.parametrize("strict", [False, True])
def test_what_wfdb_reads_keeps_its_meaning(text, timebase, sample, strict):
    assert parse_time(text, timebase, end=1000, cursor=0, strict=strict) == sample


def test_an_earlier_time_of_day_is_on_the_next_if_the_record_is_nearer_then():
    assert parse_time("[22:00:00.25]", TIMED, end=24 * HOUR, cursor=0) == -23 * HOUR
    assert parse_time("[07:00:00.25]", TIMED, end=7 * HOUR, cursor=0) == -8 * HOUR
    with pytest.raises(BadRequest, match="before the start"):
        parse_time("[22:00:00]", TIMED, end=8 * HOUR, cursor=0)


def test_a_typed_clock_time_needs_a_base_time():
    with pytest.raises(BadRequest, match="no base time"):
        parse("10:50 pm", PLAIN)
