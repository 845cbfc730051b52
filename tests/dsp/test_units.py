import math
from fractions import Fraction

import numpy as np
import pytest

from wfdbd.dsp.units import fill_physical, rescale, to_physical


@pytest.mark.parametrize(("own", "layout"), [("10", "7"), ("50", "77.5"), ("9.8", "14.7"), ("166", "-25")])
@pytest.mark.parametrize("middle", [0, -(10**9)])
def test_a_rescaled_half_rounds_up(own, layout, middle):
    samples = np.arange(middle - 1000, middle + 1000, dtype=np.int32)
    ratio = Fraction(layout) / Fraction(own)
    expected = [math.floor((sample + 7) * ratio + Fraction(1, 2)) for sample in samples.tolist()]
    assert rescale(samples, (-7, float(own)), (0, float(layout))).tolist() == expected


def test_filling_in_pieces_gives_the_same_physical_values():
    samples = np.random.default_rng(0).integers(-32768, -32700, (50_001, 3), np.int16)
    out, scales = np.empty(samples.shape), ([0.5, -3, 7], [200, -0.1, 3])
    fill_physical(out, samples, *scales)
    assert np.isnan(out).any() and np.array_equal(out, to_physical(samples, *scales), equal_nan=True)
