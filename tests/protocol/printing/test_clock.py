import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd.formats.times import Timebase, format_time_ms
from wfdbd_protocol.errors import LimitExceeded
from wfdbd_protocol.printing import columns
from wfdbd_protocol.printing.clock import Clock


def lines(column):
    return columns.text_of(columns.join(column, b"\n")).decode().splitlines()


@given(
    st.lists(st.integers(-(10**5), 10**5) | st.integers(-(10**13), 10**13)),
    st.sampled_from([1 / 60, 62.5, 128.1, 400, 2000]) | st.floats(0.01, 1e7),
    st.none() | st.times(),
    st.none() | st.dates(),
)
def test_it_agrees_with_the_daemons_mstimstr(times, frequency, time, date):
    expected = [
        format_time_ms(each, Timebase(frequency, frequency, frequency, 0, time, date)) for each in times
    ]
    assert lines(Clock(frequency, time, date).mstimstr(np.array(times, np.int64))) == expected


def test_elapsed_time_leaves_out_what_is_zero():
    times = np.array([0, 1, 240_000, 1_440_000, 144_000_000])
    expected = ["0:00.000", "0:00.003", "10:00.000", "1:00:00.000", "100:00:00.000"]
    assert lines(Clock(400).elapsed(times, 0)) == expected
    assert lines(Clock(400).elapsed(times, 15)) == [text.rjust(15) for text in expected]


def test_midnight_begins_a_day():
    clock, times = Clock(2, datetime.time(23, 59, 59, 500_000)), np.arange(2)
    assert lines(clock.time_of_day(times)) == ["[23:59:59.500]", "[00:00:00.000 1]"]
    dated = clock._replace(base_date=datetime.date(1999, 12, 31))
    assert lines(dated.time_of_day(times))[1] == "[00:00:00.000 01/01/2000]"


def test_a_time_past_64_bits_is_refused():
    with pytest.raises(LimitExceeded, match="too late"):
        Clock(0.001).elapsed(np.array([2**53]), 0)
