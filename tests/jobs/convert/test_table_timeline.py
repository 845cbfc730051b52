"""The rate and the gaps that a column of times gives, without the files around it."""

import numpy as np
import pytest

from wfdbd.formats.table.pace import Pace, Witnesses
from wfdbd.formats.table.timeline import Irregular, fit_timeline


def fit(times):
    pace = Pace.of(times, times)
    return fit_timeline(Witnesses.of(times, np.arange(len(times)) + 1, pace), pace, 1.0, None, "line")


def at_random(count, lost):
    return np.random.default_rng(0).integers(1, count - 1, lost)


@pytest.mark.parametrize(
    ("rate", "decimals", "count", "lost", "jitter"),
    [
        pytest.param(0.1, 2, 3000, [1000, 2000], 0, id="two gaps are no pattern"),
        pytest.param(10, 6, 3000, [187, 1500, 2998], 0, id="nor are three"),
        pytest.param(8, 1, 600, [], 0, id="halves rounded to even"),
        pytest.param(720, 3, 600, [], 0, id="steps of one digit or two"),
        pytest.param(1024, 3, 600, [], 0, id="repeated times"),
        pytest.param(199, 3, 100, at_random(100, 20), 0, id="short runs"),
        pytest.param(257, 3, 600, at_random(600, 120), 0, id="short runs near a usual rate"),
        pytest.param(333, 3, 3000, at_random(3000, 600), 0, id="short runs of nearly even steps"),
        pytest.param(1001, 5, 3000, at_random(3000, 100), 0.08, id="short runs with jitter"),
        pytest.param(4000, 4, 600, at_random(600, 120), 0, id="gaps of four digits among steps of three"),
        pytest.param(104, 3, 3000, [7], 0.08, id="jitter on top of rounding"),
        pytest.param(125, 3, 3000, [7], 0.08, id="jitter of a last digit each way"),
    ],
)
def test_each_row_has_its_frame(rate, decimals, count, lost, jitter):
    frames = np.delete(np.arange(count), lost)
    instants = frames + np.random.default_rng(1).uniform(-jitter, jitter, len(frames))
    timeline = fit(np.round(instants / rate, decimals))
    assert timeline.frequency == rate
    np.testing.assert_array_equal(timeline.frames_of(np.arange(len(frames))), frames)


def test_two_repeated_rows_are_not_a_faster_rate():
    with pytest.raises(Irregular, match="line 202: the time is that of the row before"):
        fit(np.sort(np.append(np.arange(600.0), [200, 400])))


def test_a_lost_row_does_not_turn_rounding_into_gaps():
    with pytest.raises(Irregular, match="skip a step at even distances"):
        fit(np.round(np.delete(np.arange(3000), 1234) / 99, 2))


def test_a_clock_that_slips_by_one_digit_keeps_its_rate():
    assert fit(np.round(0.0004 + np.arange(100) / 249.89, 3)).frequency == 250


def test_a_few_gaps_that_may_be_rounding_are_pointed_out():
    timeline = fit(np.round(np.arange(3000) / 999, 3))
    assert (timeline.frequency, timeline.length) == (1000, 3003)
    assert timeline.warnings[-1].endswith("give --frequency 999")


def test_a_few_rounded_times_leave_the_rate_in_doubt():
    assert "too few to be sure of 360 Hz" in fit(np.round(np.arange(8) / 360, 3)).warnings[0]


def test_a_pause_that_ends_out_of_step_does_not_bend_the_rate():
    timeline = fit(np.round(np.arange(600) / 250 + 1.001 * (np.arange(600) >= 300), 3))
    assert (timeline.frequency, timeline.frames.tolist()) == (250, [0, 550])
    assert "moved by up to 0.001 s" in timeline.warnings[-1]
