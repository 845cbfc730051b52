import math
from fractions import Fraction

import numpy as np
import pytest

from wfdbd.dsp.units import rescale, to_physical


@pytest.mark.parametrize(("own", "layout"), [("10", "7"), ("50", "77.5"), ("9.8", "14.7"), ("166", "-25")])
@pytest.mark.parametrize("middle", [0, -(10**9)])
def test_a_rescaled_half_rounds_up(own, layout, middle):
    samples = np.arange(middle - 1000, middle + 1000, dtype=np.int32)
    ratio = Fraction(layout) / Fraction(own)
    expected = [math.floor((sample + 7) * ratio + Fraction(1, 2)) for sample in samples.tolist()]
    assert rescale(samples, (-7, float(own)), (0, float(layout))).tolist() == expected


@pytest.mark.parametrize(
    ("shape", "baselines", "gains"),
    [
        ((50_001, 3), [0.5, -3, 7], [200, -0.1, 3]),
        ((50_001,), [4], [3]),
        ((9, 2), [4], [3]),
        ((0, 1), [4], [3]),
    ],
)
def test_physical_values_are_the_formulas_in_any_shape(shape, baselines, gains):
    samples = np.random.default_rng(0).integers(-32768, -32760, shape, np.int16)
    expected = np.where(samples == -32768, np.nan, (samples.astype(float) - baselines) / gains)
    np.testing.assert_array_equal(to_physical(samples, baselines, gains), expected, strict=True)
