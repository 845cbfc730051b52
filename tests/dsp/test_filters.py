import math

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from support import need, noise
from wfdbd.dsp import amplitude, fir
from wfdbd.dsp.accelerated import numba_is_usable
from wfdbd.dsp.checksum import column_sums

taps = st.lists(st.floats(-4, 4), min_size=1, max_size=40).map(np.array)
seeds = st.integers(0, 1000)


@given(taps, seeds)
def test_wfdb_arithmetic_truncates_after_every_tap(taps, seed):
    samples = noise(len(taps) + 20, 2, seed).astype(np.int16)
    for row, outputs in enumerate(fir.truncating(samples, taps)):
        for column, output in enumerate(outputs):
            total = 0
            for tap, sample in zip(taps.tolist(), samples[row:, column].tolist(), strict=False):
                total = math.trunc(total + tap * sample)
            assert output == total


@pytest.mark.parametrize("width", [1, 3, 700])
def test_a_filter_is_the_same_across_its_internal_blocks(width):
    samples, taps = noise(90_000 // width, width), np.linspace(-0.3, 0.4, 50)
    whole = fir.truncating(samples, taps)
    assert np.array_equal(whole[-10:], fir.truncating(samples[-59:], taps))


@given(taps, seeds, st.sampled_from([np.int16, np.int32, np.int64]), st.integers(1, 5))
def test_the_compiled_filter_is_bit_identical(taps, seed, dtype, width):
    need(numba_is_usable(), "numba (the extra `fast`)")
    from wfdbd.dsp import fir_numba

    samples = noise(len(taps) + 1500, width, seed, min(np.iinfo(dtype).max, 2**31)).astype(dtype)
    compiled, plain = fir_numba.truncating(samples, taps), fir.truncating(samples, taps)
    assert compiled.astype(np.int64).tobytes() == plain.astype(np.int64).tobytes()


@pytest.mark.parametrize("count", [1, 5, 23, 24, 101, 1001, 9000])
def test_exact_arithmetic_agrees_with_scipy(count):
    taps, samples = np.random.default_rng(count).normal(size=count) / count**0.5, noise(count + 20_000, 2)
    expected = scipy.signal.convolve(samples, taps[::-1, None], "valid")
    assert np.abs(fir.exact(samples, taps) - expected).max() <= 0.5 + 1e-6


def test_ties_go_to_even_by_fft_too():
    samples = noise(30_000, 1)
    sums = np.convolve(samples[:, 0], np.ones(64, int), "valid")
    assert (sums % 64 == 32).any()
    assert np.array_equal(fir.exact(samples, np.full(64, 1 / 64))[:, 0], np.rint(sums / 64))


@given(seeds, st.integers(1, 50), st.booleans())
def test_rms_follows_its_definition_whole_or_in_pieces(seed, window, truncate):
    vectors = noise(window * 4, 3, seed).astype(np.int16)
    deviations = [part - part.mean(axis=0) for part in np.split(vectors, 4)]
    expected = np.sqrt(np.mean(np.square(np.trunc(deviations) if truncate else deviations), axis=1))
    assert np.allclose(amplitude.rms(vectors, window, truncate), expected, rtol=1e-12)
    pieces = [piece for piece in np.array_split(vectors[:window], 3) if len(piece)]
    assert np.allclose(amplitude.long_rms(lambda: pieces, window, truncate), expected[:1], rtol=1e-12)


def test_peak_to_peak_does_not_overflow():
    vectors = np.array([[32767], [-32767], [0], [5]], np.int16)
    assert amplitude.peak_to_peak(vectors, np.array([0, 2]), 2).tolist() == [[65534], [5]]
    assert amplitude.long_peak_to_peak([vectors[:1], vectors[1:]]).tolist() == [[65534]]


def test_a_trimmed_mean_drops_a_twentieth_at_each_end_and_ignores_nan():
    values = np.array([[-1000.0, 1000.0, *[5.0] * 18], [1.0, 2.0, *[np.nan] * 18], [np.nan] * 20]).T
    assert amplitude.trimmed_means(values) == [5.0, 1.5, None]


@given(seeds, st.integers(0, 9000), st.integers(1, 7))
def test_column_sums_wrap_at_16_bits(seed, rows, width):
    samples = noise(rows, width, seed, 30_000)
    assert np.array_equal(column_sums(samples.astype(np.int16)), samples.sum(axis=0) % 65536)
