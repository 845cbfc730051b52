"""Each design's measured response is within the tolerances that the manual states."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from wfdbd.dsp.convolution import Kernel
from wfdbd.dsp.design import FilterSpec, count_taps, design

RATES = [1, 7.5, 25, 100, 125, 360, 500, 1000, 8000, 48_000]


def transition(edge, room):
    return min(max(edge / 4, 2), room)


def check_response(spec, rate):
    taps, half = design(spec, rate).taps, rate / 2
    assert len(taps) == count_taps(spec, rate)
    assert np.array_equal(taps, taps[::-1])
    low, high = spec.highpass or 0, spec.lowpass or half
    stop_below = low - transition(low, low) if spec.highpass else -1
    stop_above = high + transition(high, half - high) if spec.lowpass else rate
    edges = [low, high, stop_below, stop_above, *(n + d for n in spec.notches for d in (-3, -0.5, 0.5, 3))]
    edges = np.array([edge for edge in edges if 0 <= edge <= half])
    points = max(1 << (4 * len(taps)).bit_length(), 4096)
    frequencies = np.concatenate((np.fft.rfftfreq(points, 1 / rate), edges))
    at_edges = [abs(np.exp(-2j * np.pi * edge / rate * np.arange(len(taps))) @ taps) for edge in edges]
    gains = np.concatenate((np.abs(np.fft.rfft(taps, points)), at_edges))
    from_notch = np.abs(frequencies[:, None] - np.array([*spec.notches, np.inf])).min(axis=1)
    passed = (frequencies >= low) & (frequencies <= high) & (from_notch >= 3 - 1e-9)
    stopped = (frequencies <= stop_below) | (frequencies >= stop_above) | (from_notch <= 0.5 + 1e-9)
    assert np.abs(20 * np.log10(gains[passed])).max(initial=0) < 0.1
    assert gains[stopped].max() < 10 ** (-50 / 20)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("share", [0.002, 0.02, 0.1, 0.3, 0.45, 0.499])
def test_one_edge_at_any_place_and_rate(rate, share):
    check_response(FilterSpec(lowpass=share * rate), rate)
    check_response(FilterSpec(highpass=share * rate), rate)


def test_a_band_just_below_half_the_rate():
    check_response(FilterSpec(3.720703125, 3.735), 7.5)


@pytest.mark.parametrize("rate", [125, 360, 1000, 48_000])
def test_the_usual_ecg_filter(rate):
    check_response(FilterSpec(0.5, 40, (50, 60)), rate)


@pytest.mark.parametrize("notch", [0.3, 0.99, 1, 1.5, 1.76, 1.8, 2, 2.5, 3])
def test_a_notch_near_zero_is_as_deep_as_any_and_keeps_the_level_where_it_can(notch):
    spec = FilterSpec(notches=(notch,))
    check_response(spec, 100)
    assert design(spec, 100).taps.sum() == pytest.approx(1 if notch >= 1 else 0, abs=1e-12)


def test_the_most_notches_leave_the_passband_flat():
    check_response(FilterSpec(0.5, 200, tuple(6.0 * k for k in range(1, 17))), 500)


@settings(max_examples=150)
@given(
    rate=st.sampled_from(RATES[:-1]),
    shares=st.lists(st.floats(0.002, 0.498), min_size=4, max_size=4),
    data=st.data(),
)
def test_any_combination(rate, shares, data):
    low, high = sorted(share * rate for share in shares[:2])
    notches = tuple(share * rate for share in shares[2 : data.draw(st.integers(2, 4))])
    spec = FilterSpec(
        data.draw(st.sampled_from([low, None])), data.draw(st.sampled_from([high, None])), notches
    )
    assume(low < high and spec != FilterSpec() and spec.within_reach_of(rate) == spec)
    check_response(spec, rate)


def test_a_constant_is_kept_or_removed_exactly():
    assert design(FilterSpec(lowpass=40, notches=(60,)), 360).taps.sum() == pytest.approx(1, abs=1e-12)
    assert design(FilterSpec(0.5, 40), 360).taps.sum() == pytest.approx(0, abs=1e-12)


@given(
    taps=st.integers(1, 120), seed=st.integers(0, 999), gaps=st.sampled_from([0, 0.01, 0.5]), data=st.data()
)
def test_each_run_between_gaps_is_scipys_convolution_of_it_mirrored(taps, seed, gaps, data):
    random = np.random.default_rng(seed)
    coefficients, signal = random.normal(size=taps), random.normal(size=data.draw(st.integers(1, 600)))
    signal[random.random(len(signal)) < gaps] = np.nan
    expected = np.full(len(signal), np.nan)
    for run in np.ma.clump_unmasked(np.ma.masked_invalid(signal)):
        mirrored = np.pad(signal[run], taps, "symmetric")
        expected[run] = scipy.signal.convolve(mirrored, coefficients[::-1], "same")[taps:-taps]
    start = data.draw(st.integers(0, len(signal) - 1))
    stop = data.draw(st.integers(start + 1, len(signal)))
    found = Kernel(coefficients).centred(signal, start, stop)
    assert np.allclose(found, expected[start:stop], atol=1e-9, equal_nan=True)
