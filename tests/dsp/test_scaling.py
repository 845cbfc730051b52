import functools

import numpy as np
import pytest

from wfdbd.dsp.scaling import Extent, choose_bits, choose_scale
from wfdbd_protocol.errors import BadRequest


def in_blocks(values, rng):
    cuts = np.sort(rng.integers(0, len(values) + 1, rng.integers(0, 6)))
    return functools.reduce(Extent.then, map(Extent.of, np.split(values, cuts)))


def round_trip(values, extent=None, bits=None):
    extent = extent or Extent.of(values)
    bits = bits or choose_bits(extent)
    scale = choose_scale(extent, bits)
    digital = np.rint(values.astype(float) * scale.gain) + scale.baseline
    assert not (np.abs(digital) >= 2 ** (bits - 1)).any() and abs(scale.baseline) < 2**31
    return (digital - scale.baseline) / scale.gain, bits, scale


@pytest.mark.parametrize("seed", range(60))
def test_decimals_come_back_exactly(seed):
    rng = np.random.default_rng(seed)
    reach, places = 2 ** int(rng.integers(1, 32)) - 1, rng.integers(0, 15)
    values = np.array([float(f"{n}e-{places}") for n in rng.integers(-reach, reach, rng.integers(1, 500))])
    values[rng.random(len(values)) < 0.1] = np.nan
    back, _, scale = round_trip(values, in_blocks(values, rng))
    np.testing.assert_array_equal(back, values)
    assert scale.is_exact


@pytest.mark.parametrize("seed", range(60))
def test_the_steps_of_an_adc_come_back_exactly(seed):
    rng = np.random.default_rng(seed)
    gain = float(f"{10 ** rng.uniform(-9, 9):.{rng.integers(4, 13)}g}")
    bits = int(rng.choice([8, 12, 16, 20, 23]))
    digital = rng.integers(1 - 2 ** (bits - 1), 2 ** (bits - 1), rng.choice([20, 300, 20_000]))
    values = (digital - rng.integers(-1000, 1000)) / gain
    back, chosen, _ = round_trip(values, in_blocks(values, rng))
    np.testing.assert_array_equal(back, values)
    assert chosen <= max(bits + 7, 16)


@pytest.mark.parametrize("gain", [200, 1024, 204.8, 2963.77])
def test_float32_steps_need_no_more_bits(gain):
    values = (np.random.default_rng(0).integers(-2000, 2000, 5000) / gain).astype(np.float32)
    back, bits, scale = round_trip(values)
    np.testing.assert_array_equal(back.astype(np.float32), values)
    assert (bits, scale.gain) == (16, gain)


def test_a_grid_that_misses_zero_is_kept():
    values = (np.random.default_rng(0).integers(-3000, 3000, 5000) + 32768) * (350 / 65535) - 100
    back, bits, _ = round_trip(values)
    assert bits <= 24 and np.abs(back - values).max() < 1e-12


def test_one_stray_value_is_not_rounded_to_the_grid_of_the_rest():
    values = np.random.default_rng(0).integers(-2000, 2000, 200_000) / 2963.77
    values[123_457] = 0.5 / 2963.77
    np.testing.assert_array_equal(round_trip(values)[0], values)


@pytest.mark.parametrize("size", [1e-290, 1e-12, 1, 1e15, 1e307])
@pytest.mark.parametrize("bits", [None, 8, 12, 16, 24])
def test_other_values_fill_the_bits(size, bits):
    values = np.random.default_rng(1).uniform(-3, 9, 1000) * size
    back, bits, scale = round_trip(values, bits=bits)
    assert not scale.is_exact
    assert np.abs(back - values).max() <= size * (12 / 2 ** (bits if bits <= 16 else bits - 2))
    assert (values * scale.gain + scale.baseline).min() > -32767.5  # WFDB's gap is never hit


@pytest.mark.parametrize("value", [0, np.nan, 3.7, np.pi, -1e-30, 1e300, 2**40 + 1, 5e-324, 1.79e308])
def test_a_constant_comes_back(value):
    values = np.full(5, value, float)
    np.testing.assert_allclose(round_trip(values)[0], values, rtol=3e-16, atol=1e-308)


def test_the_narrowest_format_and_plainest_scale():
    assert round_trip(np.array([0.005, -1.2, 0.345]))[1:] == (16, (200, 0, True))
    assert round_trip(np.array([1000.01, 1000.02]))[1] == 16
    assert round_trip(np.array([0.001, 40, -40]))[1:] == (24, (1000, 7233, True))


def test_differences_bound_the_gain():
    extent = Extent.of(np.array([0.0, 0.01])).then(Extent.of(np.array([5.0])))
    assert 25 < choose_scale(extent, 16, 127).gain < 127 / 4.99


def test_infinity_is_refused():
    with pytest.raises(BadRequest, match="II has an infinite value"):
        Extent.of(np.array([1, np.nan, -np.inf]), "II")


@pytest.mark.parametrize("outliers", [[1e15], [1e20], [9.9e37, -9.91e37]])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_signal_beside_a_huge_value_is_not_taken_for_noise(outliers, dtype, is_sparse):
    values = np.zeros(20_000) if is_sparse else np.arange(20_000) % 977 / 100
    values[1501], values[7001 : 7001 + len(outliers)] = 2.5, outliers
    assert not choose_scale(Extent.of(values.astype(dtype)), 32).is_exact
