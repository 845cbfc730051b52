import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd.formats import edf_timeline
from wfdbd.formats.edf_timeline import Shape, find_timeline
from wfdbd_protocol.errors import LimitExceeded

DAY = 86_400


def place(starts, discontinuous=True, duration=1, width=8, together=0):
    """Each run's first data record and frame, the warnings, and the number of reads."""
    reads = []

    def read(start, stop):
        reads.append(start)
        return starts[start:stop]

    found = find_timeline(Shape("r.edf", len(starts), duration, [width], discontinuous, together), read)
    return [(run.record, run.frame) for run in found.runs], found.warnings, len(reads)


@given(st.lists(st.sampled_from([0] * 12 + [1, 4, 80]), max_size=300), st.sampled_from([0, 7, 1000]))
def test_every_gap_is_found_however_few_records_are_read(gaps, together):
    starts = list(itertools.accumulate((1 + gap / 8 for gap in gaps), initial=0.75))
    expected = [(record, starts[record] - 0.75) for record, gap in enumerate([1, *gaps]) if gap]
    assert place(starts, together=together)[:2] == (expected, [])


@pytest.mark.parametrize("discontinuous", [False, True])
def test_a_day_without_gaps_takes_two_reads(discontinuous):
    assert place(range(DAY), discontinuous) == ([(0, 0)], [], 2)


def test_a_gap_in_a_day_takes_a_few():
    runs, _, reads = place([second + 60 * (second >= 50_000) for second in range(DAY)], together=16)
    assert runs == [(0, 0), (50_000, 50_060)] and reads < 25


@pytest.mark.parametrize("every", [600, 43_200])
def test_evenly_spaced_gaps_do_not_pass_for_a_clocks_error(every):
    runs, warnings, _ = place([second + second // every for second in range(DAY)], width=256, together=16)
    assert (len(runs), warnings) == (DAY // every, [])


@pytest.mark.parametrize("every", [2, 5, 333])
def test_gaps_of_one_sample_do_not_either(every):
    starts = [second + second // every / 8 for second in range(1000)]
    assert place(starts)[:2] == ([(record, starts[record]) for record in range(0, 1000, every)], [])


@pytest.mark.parametrize(
    ("starts", "warning"),
    [
        ([second * 1.00005 for second in range(DAY)], "4.31995 s from where"),
        ([0] * DAY, "86399 s from where"),
        ([None] * DAY, "no time-keeping"),
    ],
    ids=["creeping", "stuck", "absent"],
)
def test_time_keeping_that_is_wrong_throughout_is_not_read_through(starts, warning):
    runs, (found,), reads = place(starts, discontinuous=False)
    assert (runs, reads) == ([(0, 0)], 4) and warning in found


@pytest.mark.parametrize(
    ("starts", "discontinuous", "runs", "warning"),
    [
        ([0, 1, 5, 6], False, [(0, 0), (2, 5)], "marked as continuous"),
        ([0, 1, 9999, 3, 4], True, [(0, 0)], "data record 2 is 9997 s"),
        ([0, 1, 0, 3, 10], True, [(0, 0), (4, 10)], "data record 2 is 2 s"),
        ([0, 0.5, 1, 10], True, [(0, 0), (3, 10)], "data record 2 is 1 s"),
        ([0, None, 2, 7], True, [(0, 0), (3, 7)], "data record 1 has no time-keeping"),
        ([0, 2, 3, 1, 8], False, [(0, 0)], "from where"),
        ([0, 2.51], True, [(0, 0), (1, 2.5)], "by 0.01 s at most"),
    ],
)
def test_a_contradiction_is_read_in_the_likeliest_way(starts, discontinuous, runs, warning):
    found, (said,), _ = place(starts, discontinuous, together=100)
    assert found == runs and warning in said


def test_jitter_below_half_a_sample_is_no_gap():
    assert place([0, 1.01, 1.99, 3.02], together=100)[:2] == ([(0, 0)], [])


def test_there_is_a_limit_to_the_gaps(monkeypatch):
    monkeypatch.setattr(edf_timeline, "MOST_RUNS", 3)
    assert len(place([0, 2, 4])[0]) == 3
    with pytest.raises(LimitExceeded, match="raw view"):
        place([0, 2, 4, 6])
