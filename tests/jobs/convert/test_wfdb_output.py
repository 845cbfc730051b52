"""Converting to WFDB records, which wfdb-python reads."""

import datetime

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings

import wfdbd_client as wd
from converting import convert, physical, plan_of, records, write_drawn, write_segments
from edf_files import kept, signal, write_edf
from support import contents, noise, write_record
from wfdbd_client import BadRequest


def peer(path, **options):
    return wfdb.rdrecord(str(path), smooth_frames=False, **options)


@settings(max_examples=30)
@given(records())
def test_a_copy_has_the_same_digital_samples_scales_and_rates(tmp_path, drawn):
    format, widths, _, rate, gain, baseline = drawn
    digital = write_drawn(tmp_path, drawn)
    assert convert(tmp_path, "r", "copy", overwrite=True) == []
    copy = peer(tmp_path / "copy")
    assert (copy.fs, copy.samps_per_frame, set(copy.fmt)) == (rate, widths, {str(format)})
    assert (set(copy.adc_gain), set(copy.baseline)) == ({gain}, {baseline})
    for own, found in zip(digital, copy.e_p_signal, strict=True):
        np.testing.assert_array_equal(found, (own - baseline) / gain)


@pytest.mark.parametrize("format", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311, 508, 516, 524])
def test_every_format_holds_several_rates_and_many_signals(tmp_path, format):
    frames = write_record(tmp_path, "r", noise(101, 13, amplitude=60), specs=["x3", *[""] * 10])
    assert convert(tmp_path, "r", "out", format=format) == []
    assert {signal.format for signal in wd.open(tmp_path / "out").signals} == {format}
    found = peer(tmp_path / "out").e_p_signal
    np.testing.assert_array_equal(found[0], frames[:, :3].reshape(-1) / 100)
    np.testing.assert_array_equal(np.transpose(found[1:]), frames[:, 3:] / 100)


def test_a_narrow_format_moves_the_baseline_or_else_rounds_and_never_wraps(tmp_path):
    frames = write_record(tmp_path, "r", np.c_[noise(500, 1, amplitude=100) + 5000, noise(500, 1)])
    moved, rounded = convert(tmp_path, "r", "out", format=80)
    assert "moves the baseline of 1 signal: s0 by -5000" in moved
    assert "rounds 1 signal: s1 to steps of 0.07" in rounded
    first, second = peer(tmp_path / "out").e_p_signal
    np.testing.assert_array_equal(first, frames[:, 0] / 100)
    np.testing.assert_allclose(second, frames[:, 1] / 100, atol=0.04, rtol=0)


def test_format_8_rounds_what_is_too_steep_and_refuses_a_gap(tmp_path):
    frames = write_record(tmp_path, "r", noise(500, 1))
    assert "rounds 1 signal" in convert(tmp_path, "r", "out", format=8)[0]
    np.testing.assert_allclose(physical(tmp_path / "out")[0], frames[:, 0] / 100, atol=0.08, rtol=0)
    write_record(tmp_path, "gap", [1, 2, -32768, 4])
    with pytest.raises(BadRequest, match="frame 2: format 8 cannot mark a gap"):
        convert(tmp_path, "gap", "other", format=8)


def test_segments_of_different_gains_keep_every_physical_value(tmp_path):
    first, second = noise(300, 1)[:, 0], noise(200, 1, seed=1)[:, 0]
    write_segments(tmp_path, "r", [(first, "83(7)/mV"), 50, (second, "0.2/uV")])
    convert(tmp_path, "r", "out")
    expected = np.r_[(first - 7) / 83, np.full(50, np.nan), second / 200]
    np.testing.assert_allclose(peer(tmp_path / "out").e_p_signal[0], expected, rtol=1e-14)

    convert(tmp_path, "r", "early", stop="s250")  # one segment's own scale, and not the layout's
    early = peer(tmp_path / "early", physical=False)
    assert (early.adc_gain, early.baseline, early.e_d_signal[0].tolist()) == ([83], [7], first[:250].tolist())


def test_edf_gives_short_frames_keeps_its_gaps_and_its_lowest_value(tmp_path):
    fast, slow = noise(3, 200), noise(3, 20, seed=1)
    fast[0, 0] = -32768
    full = signal(fast, "EEG", physical=(-250, 250), digital=(-32768, 32767))
    write_edf(
        tmp_path / "n.edf", full, signal(slow, "Resp"), lists=kept(0.25, 2.25, 10.25), kind="EDF+D", seconds=2
    )
    (warning,) = convert(tmp_path, "n.edf", "out")
    assert "shifts 1 signal by under a step: EEG by +0.00381 uV" in warning
    out = peer(tmp_path / "out", physical=False)
    assert (out.fs, out.samps_per_frame, out.fmt) == (10, [10, 1], ["24", "24"])
    assert out.base_datetime == datetime.datetime(2001, 2, 3, 4, 5, 6, 250_000)
    assert out.e_d_signal[0].tolist() == [*fast[:2].ravel(), *[-(2**23)] * 600, *fast[2]]
    assert out.e_d_signal[1].tolist() == [*slow[:2].ravel(), *[-(2**23)] * 60, *slow[2]]


def test_a_span_of_chosen_signals_starts_at_its_own_clock_time(tmp_path):
    frames = write_record(tmp_path, "r", noise(900, 5), specs=["x4", ""], start="23:59:58 31/12/2020")
    convert(tmp_path, "r", "out", signals=["s0"], start="2.5", stop="4")
    out = wfdb.rdrecord(str(tmp_path / "out"), physical=False)
    assert (out.fs, out.sig_name) == (400, ["s0"])
    assert out.base_datetime == datetime.datetime(2021, 1, 1, 0, 0, 0, 500_000)
    assert out.d_signal[:, 0].tolist() == frames[250:400, :4].ravel().tolist()


def test_a_start_between_a_slow_signals_samples_is_told(tmp_path):
    fast = noise(5, 100)
    write_edf(tmp_path / "n.edf", signal(fast), signal(noise(5, 1), "b"))
    (warning,) = convert(tmp_path, "n.edf", "out", start="1.25")
    assert "0.25 s before the start" in warning
    assert physical(tmp_path / "out")[0].tolist() == fast[1:].ravel().tolist()


@pytest.mark.parametrize("output", ["out", "out.edf"])
def test_filtering_and_resampling_are_right_in_physical_units_and_keep_gaps(tmp_path, output):
    seconds = np.arange(20 * 360) / 360
    tones = (
        2
        + np.sin(2 * np.pi * 7 * seconds)
        + np.sin(2 * np.pi * 60 * seconds)
        + np.sin(2 * np.pi * 170 * seconds)
    )
    digital = np.rint(tones * 1000 + 1024)
    digital[3600:3960] = -32768
    write_record(tmp_path, "r", digital, frequency=360, gain="1000(1024)/mV")
    convert(tmp_path, "r", output, ifreq=250, filter={"notch": 60}, start="2")
    (found,) = physical(tmp_path / output)
    times = 2 + np.arange(18 * 250) / 250
    is_clear = ((times < 8) | (times > 13)) & (times < 18)
    np.testing.assert_allclose(found[is_clear], 2 + np.sin(2 * np.pi * 7 * times[is_clear]), atol=0.02)
    assert np.isnan(found[(times >= 10) & (times < 11)]).all()


def test_a_signal_too_slow_for_the_filter_keeps_its_values(tmp_path):
    frames = write_record(tmp_path, "r", noise(50, 101), specs=["x100", ""], frequency=1)
    assert "s1" in convert(tmp_path, "r", "out", filter={"lowpass": 20})[0]
    out = peer(tmp_path / "out")
    np.testing.assert_array_equal(out.e_p_signal[1], frames[:, 100] / 100)
    assert out.comments[0].startswith("Converted by wfdbd from r: low")


@pytest.mark.parametrize("output", ["out", "out.edf", "out.bdf", "out.mat"])
@pytest.mark.parametrize("options", [{}, {"ifreq": 77}])
def test_the_output_does_not_depend_on_its_spans(tmp_path, monkeypatch, output, options):
    write_record(tmp_path, "r", noise(5003, 3), 212, specs=["x2", ""])
    convert(tmp_path, "r", output, directory=str(tmp_path / "whole"), **options)
    monkeypatch.setattr("wfdbd.jobs.kinds.convert.work.SPAN_NANOSECONDS", 20_000)
    monkeypatch.setattr("wfdbd.jobs.kinds.convert.excerpt.Excerpt.fewest_frames", 1)
    plan = plan_of(tmp_path, "r", output, directory=str(tmp_path / "parts"), **options)
    assert len(plan.spans) > 5
    plan.run_here()
    if output == "out.mat" and options:  # floats keep the resampler's rounding noise
        assert (tmp_path / "whole" / output).stat().st_size == (tmp_path / "parts" / output).stat().st_size
    else:
        assert contents(tmp_path / "whole") == contents(tmp_path / "parts")
