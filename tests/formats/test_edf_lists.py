import math

import pytest

from wfdbd.formats.edf_lists import parse_lists


def events_of(data, keeps_time=True):
    lists = parse_lists(data, keeps_time)
    events = [
        (onset, None if math.isnan(duration) else duration, text) for onset, duration, text in lists.events
    ]
    return lists.start, events, lists.faults


@pytest.mark.parametrize(
    ("data", "start", "events"),
    [
        (b"+567.25\x14\x14\0\0\0", 567.25, []),
        (b"-0.5\x14\x14\0", -0.5, []),
        (b"\0\0", None, []),
        (b"+3\x14\x14Start\x14\0", 3, [(3, None, "Start")]),
        (b"+0\x14\x14\0-1.5\x150\x14a\x14b\x14\0", 0, [(-1.5, 0, "a"), (-1.5, 0, "b")]),
        (b"+0\x14\x14\0+2\x1525.5\x14\x14\0", 0, [(2, 25.5, "")]),
        (b"+0\x14\x14\0+2\x14+5\x14\xc2\xb5\n\x14\0", 0, [(2, None, "+5"), (2, None, "µ\n")]),
        (b"+2\x14no time is kept\x14\0", None, [(2, None, "no time is kept")]),
    ],
)
def test_lists_as_specified(data, start, events):
    assert events_of(data) == (start, events, [])


def test_only_the_first_channel_keeps_time():
    assert events_of(b"+1\x14\x14\0+2\x14a\x14\0", keeps_time=False) == (None, [(2, None, "a")], [])


@pytest.mark.parametrize(
    ("rest", "events", "fault"),
    [
        (b"+1.5\x14a\x14+2\x153\x14b\x14\0", [(1.5, None, "a"), (2, 3, "b")], "lack the NUL"),
        (b"+1.5\x14a\x14+2\x14b\x14\0", [(1.5, None, "a"), (2, None, "b")], "lack the NUL"),
        (b"\x001,5\x152,5\x14a\x14\0", [(1.5, 2.5, "a")], "not written as specified"),
        (b"\0+1e-3\x15\x14a\x14\0", [(0.001, None, "a")], "not written as specified"),
        (b"\0+1\x14caf\xe9\x14\0", [(1, None, "café")], "not UTF-8"),
        (b"\0+1\x14cut sho", [(1, None, "cut sho")], "lacks its end mark"),
        (b"\0+1\x15-1\x14a\x14\0", [(1, None, "a")], "duration is negative"),
        (b"\0soon\x14a\x14\0+1\x14b\x14\0", [(1, None, "b")], "no readable onset"),
        (b"\0+9999999999\x14a\x14\0", [], "from the start"),
    ],
)
def test_what_devices_write_is_read_and_named(rest, events, fault):
    start, found, faults = events_of(b"+0\x14\x14" + rest)
    assert (start, found) == (0, events) and fault in faults[-1]
