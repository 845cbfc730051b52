import math

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from support import noise
from wfdbd.dsp.resample import PASSBAND, LinearResampler, PolyphaseResampler, WfdbResampler, wfdb_ratio

RATES = [(360, 250), (250, 360), (1000, 100), (125, 500), (62.4725, 100), (360, 99.99)]


def run(resampler, inputs, start=0, stop=None):
    stop = resampler.outputs(len(inputs)) if stop is None else stop
    rows = np.clip(np.arange(*resampler.needs(start, stop)), 0, len(inputs) - 1)
    return resampler.apply(inputs[rows], start, stop)


def wfdb_by_the_rule(inputs, m, n):
    outputs, last_right = [], None
    while (right := max(math.ceil(len(outputs) * m / n), 1)) < len(inputs):
        left = right - (right != last_right)
        step = len(outputs) * m % n * (inputs[right] - inputs[left])
        outputs.append(inputs[left] + abs(step) // n * (1 if step > 0 else -1))
        last_right = right
    return outputs


@given(st.sampled_from(RATES), st.integers(0, 99), st.sampled_from([np.int16, np.int32]), st.integers(1, 400))
def test_the_wfdb_method_follows_its_rule_in_blocks_of_any_size(rates, seed, dtype, block):
    inputs = noise(600, 2, seed, np.iinfo(dtype).max).astype(dtype)
    resampler = WfdbResampler(*rates)
    end = resampler.outputs(len(inputs))
    outputs = np.concatenate(
        [run(resampler, inputs, at, min(at + block, end)) for at in range(0, end, block)]
    )
    assert outputs[:, 1].tolist() == wfdb_by_the_rule(inputs[:, 1].tolist(), resampler.m, resampler.n)


@pytest.mark.parametrize(
    ("raw", "wanted", "ratio"),
    [(360, 250, (36, 25)), (100, 400, (1, 4)), (360, 360.004, (1, 1)), (1e6, 1e6 + 1, (10**6, 10**6 + 1))],
)
def test_rates_reduce_to_lowest_terms(raw, wanted, ratio):
    assert wfdb_ratio(raw, wanted) == ratio


@pytest.mark.parametrize(("raw", "wanted"), RATES)
def test_linear_is_numpys_interpolation(raw, wanted):
    inputs = noise(500, 1).astype(float)
    outputs = run(LinearResampler(raw, wanted), inputs)[:, 0]
    assert len(outputs) == math.floor(499 * wanted / raw) + 1
    assert np.allclose(
        outputs, np.interp(np.arange(len(outputs)) / wanted, np.arange(500) / raw, inputs[:, 0])
    )


def response(raw, wanted, frequencies):
    """The middle of the resampled unit sines, and the ideal values there."""
    count = int(300 * max(raw / wanted, 1))
    outputs = run(
        PolyphaseResampler(raw, wanted), np.sin(2 * np.pi * np.outer(np.arange(count) / raw, frequencies) + 1)
    )
    ideal = np.sin(2 * np.pi * np.outer(np.arange(len(outputs)) / wanted, frequencies) + 1)
    middle = slice(len(outputs) // 5, -len(outputs) // 5)
    return outputs[middle], ideal[middle]


@pytest.mark.parametrize(("raw", "wanted"), [*RATES, (360, 250.00001)])
def test_polyphase_passes_its_passband_within_three_thousandths_of_a_decibel_without_delay(raw, wanted):
    outputs, ideal = response(raw, wanted, np.linspace(0, PASSBAND * min(raw, wanted) / 2, 120))
    assert np.abs(outputs - ideal).max() < 10 ** (0.003 / 20) - 1  # images included, so they are below -69 dB


@pytest.mark.parametrize(("raw", "wanted"), [rates for rates in RATES if rates[0] > rates[1]])
def test_polyphase_holds_every_alias_70_decibels_down(raw, wanted):
    outputs, _ = response(raw, wanted, np.linspace(wanted / 2, raw / 2, 400))
    assert 20 * np.log10(np.abs(outputs).max()) < -70


def test_polyphase_agrees_with_scipy_on_a_band_limited_signal():
    inputs = scipy.signal.sosfiltfilt(
        scipy.signal.butter(10, 60, fs=360, output="sos"), noise(3000, 1), axis=0
    )
    ours, theirs = run(PolyphaseResampler(360, 250), inputs), scipy.signal.resample_poly(inputs, 25, 36)
    assert ours.shape == theirs.shape
    assert np.abs(ours - theirs)[50:-50].max() < 0.003 * np.abs(inputs).max()


@pytest.mark.parametrize(("kind", "reach"), [(LinearResampler, 1), (PolyphaseResampler, 26)])
def test_an_invalid_sample_spoils_only_the_outputs_that_depend_on_it(kind, reach):
    clean = noise(200, 1).astype(float)
    holed = clean.copy()
    holed[100] = np.nan
    expected, outputs = run(kind(100, 200), clean), run(kind(100, 200), holed)
    spoilt = np.isnan(outputs[:, 0])
    distance = np.abs(np.arange(len(outputs)) / 2 - 100)
    assert spoilt[distance < reach].all()
    assert not spoilt[distance > reach].any()
    assert np.array_equal(outputs[~spoilt], expected[~spoilt])
