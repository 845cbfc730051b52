import numpy as np
import pytest

from wfdbd.dsp.scaling import choose_bits
from wfdbd.formats.model import Signal
from wfdbd.records.fitting import Fitter, extents_of, misfit_warnings, scaled
from wfdbd_protocol.errors import BadRequest

SIGNALS = [Signal("a", 212, 2, gain=100, baseline=5, name="I"), Signal("b", 24, gain=10)]


def test_gaps_become_the_lowest_value_of_each_format():
    fitter = Fitter(SIGNALS)
    assert fitter.stored(np.array([[1, np.nan, np.nan]])).tolist() == [[105, -2048, -(2**23)]]
    digital = np.array([[-32768, 7, -32768]])
    assert fitter.stored(digital, invalid=-32768).tolist() == [[-2048, 7, -(2**23)]]
    assert fitter.stored(np.array([[-(2**31), 7, -32768]], np.int32)).tolist() == [[-2048, 7, -32768]]


@pytest.mark.parametrize("value", [2048, -2048, 2**32, 20.43, -20.53, np.inf, 1e308])
def test_a_misfit_is_refused_or_counted(value):
    frames = np.array([[0, 0, 0], [0, value, 0]])
    with pytest.raises(BadRequest, match=r"signal 0 \(I\), frame 11: .* does not fit format 212"):
        Fitter(SIGNALS).stored(frames, 10, invalid=-32768)
    fitter = Fitter(SIGNALS, clips=True)
    assert fitter.stored(frames, invalid=-32768)[1, 1] == np.sign(value) * 2047
    assert misfit_warnings(SIGNALS, fitter.misfits) == [
        "1 sample of signal 0 (I) did not fit format 212, and was clipped"
    ]


def test_format_8_has_no_gaps():
    with pytest.raises(BadRequest, match="cannot mark a gap"):
        Fitter([Signal("a", 8)]).stored(np.array([[np.nan]]))


def test_a_format_too_narrow_for_the_values_is_warned_of():
    extents, warnings = extents_of(np.array([[0.001, 50, 0.1]]), SIGNALS), []
    assert max(map(choose_bits, extents)) == 16
    assert scaled(1, SIGNALS[1], extents[1], warnings).gain == 10 and not warnings
    assert scaled(0, SIGNALS[0], extents[0], warnings).gain < 100 and "rounded to steps" in warnings[0]
