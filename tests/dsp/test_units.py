import math
from fractions import Fraction

import numpy as np
import pytest

from wfdbd.dsp.units import rescale


@pytest.mark.parametrize(("own", "layout"), [("10", "7"), ("50", "77.5"), ("9.8", "14.7"), ("166", "-25")])
@pytest.mark.parametrize("middle", [0, -(10**9)])
def test_a_rescaled_half_rounds_up(own, layout, middle):
    samples = np.arange(middle - 1000, middle + 1000, dtype=np.int32)
    ratio = Fraction(layout) / Fraction(own)
    expected = [math.floor((sample + 7) * ratio + Fraction(1, 2)) for sample in samples.tolist()]
    assert rescale(samples, (-7, float(own)), (0, float(layout))).tolist() == expected
