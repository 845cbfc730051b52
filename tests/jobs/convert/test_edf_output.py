"""Converting to EDF+ and BDF+, which edfio and pyEDFlib read."""

import datetime

import edfio
import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings

import wfdbd_client as wd
from converting import convert, physical, records, write_drawn, write_segments
from support import noise, write_record


def by_peers(path):
    """Each reader's rates and physical values."""
    signals = (edfio.read_edf if path.suffix == ".edf" else edfio.read_bdf)(path).signals
    yield [signal.sampling_frequency for signal in signals], [signal.data for signal in signals]
    with pyedflib.EdfReader(str(path)) as file:
        yield file.getSampleFrequencies(), [file.readSignal(index) for index in range(file.signals_in_file)]


@pytest.mark.parametrize("output", ["out.edf", "out.bdf"])
@settings(max_examples=40)
@given(drawn=records())
def test_no_value_shifts_and_each_signal_keeps_its_rate(tmp_path, output, drawn):
    _, widths, _, rate, gain, baseline = drawn
    expected = [(own - baseline) / gain for own in write_drawn(tmp_path, drawn)]
    warnings = convert(tmp_path, "r", output, overwrite=True)
    assert not any("change the values" in warning for warning in warnings)
    for rates, signals in by_peers(tmp_path / output):
        np.testing.assert_allclose(rates, np.multiply(widths, rate), rtol=1e-9)
        for own, found in zip(expected, signals, strict=True):
            is_valid = ~np.isnan(own)
            np.testing.assert_allclose(
                found[: len(own)][is_valid], own[is_valid], atol=0.01 / abs(gain), rtol=0
            )
    for own, found in zip(expected, physical(tmp_path / output), strict=True):
        padded = np.r_[own, np.full(len(found) - len(own), np.nan)]
        np.testing.assert_allclose(found, padded, atol=0.01 / abs(gain), rtol=0)
    gaps = sum(np.isnan(own).sum() for own in expected)
    assert any(f"holds {gaps:,} invalid sample" in warning for warning in warnings) == (gaps > 0)


@pytest.mark.parametrize(
    ("frames", "rate", "seconds", "padding"),
    [(3600, 360, 1, 0), (3780, 360, 1.05, 0), (1000, 360, 1, 80), (771, 128.5, 2, 0), (7, 1 / 60, 60, 0)],
)
def test_data_records_divide_the_samples_if_they_can(tmp_path, frames, rate, seconds, padding):
    write_record(tmp_path, "r", noise(frames, 1), frequency=f"{rate:.12g}")
    warnings = convert(tmp_path, "r", "out.edf")
    out = edfio.read_edf(tmp_path / "out.edf")
    assert (out.data_record_duration, len(out.signals[0].data)) == (seconds, frames + padding)
    assert [f"filled out with {padding} samples" in warning for warning in warnings] == [True] * (padding > 0)


@pytest.mark.parametrize("gain", ["1e13/T", "1e-7/x", "1000(-2000000000)/Pa", "1/x"])
def test_values_that_the_limits_or_the_bits_cannot_hold_change_no_more_than_is_told(tmp_path, gain):
    write_record(tmp_path, "r", noise(100, 1, amplitude=100_000), 32, gain=gain)
    (warning,) = convert(tmp_path, "r", "out.edf")
    told = float(warning.split("by up to ")[1].split()[0])
    (expected,) = physical(tmp_path / "r")
    assert told < np.ptp(expected) / 100_000
    for _, (found,) in by_peers(tmp_path / "out.edf"):
        np.testing.assert_allclose(found, expected, atol=told * 1.05, rtol=0)


def test_segments_of_different_gains_keep_their_values(tmp_path):
    write_segments(tmp_path, "r", [(noise(100, 1), "200/mV"), (noise(100, 1, seed=1), "500/mV")])
    assert convert(tmp_path, "r", "out.edf") == []
    np.testing.assert_allclose(
        edfio.read_edf(tmp_path / "out.edf").signals[0].data, physical(tmp_path / "r")[0], atol=1e-12
    )


def test_labels_are_ascii_stay_apart_and_their_changes_are_told(tmp_path):
    names = [
        "Électrode µ",
        "a very long signal name 1",
        "a very long signal name 2",
        "EDF Annotations",
        "心電図",
    ]
    write_record(tmp_path, "r", noise(100, 5), names=names, gain="10/µV")
    (warning,) = convert(tmp_path, "r", "out.edf")
    assert "changes 5 names: 'Électrode µ' to 'Electrode u'" in warning
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as file:
        assert file.getSignalLabels() == [
            "Electrode u",
            "a very long sign",
            "a very long si~2",
            "EDF Annotation~2",
            "???",
        ]
        assert (file.getPhysicalDimension(0), file.getTransducer(2)) == ("uV", names[2])


@pytest.mark.parametrize("year", [1970, 2020, 2131])
def test_the_start_keeps_its_century_and_its_fraction_of_a_second(tmp_path, year):
    write_record(tmp_path, "r", noise(500, 1), start=f"10:20:30.125 04/05/{year}")
    convert(tmp_path, "r", "out.edf", start="1.5")
    time, date = datetime.time(10, 20, 31, 625_000), datetime.date(year, 5, 4)
    out = wd.open(tmp_path / "out.edf", on_warning=pytest.fail)
    assert (out.base_time, out.base_date) == (time, date)
    peer = edfio.read_edf(tmp_path / "out.edf")
    assert (peer.starttime, peer.recording.startdate) == (time, date)
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as file:
        assert (file.startdate_year, file.starttime_second, file.starttime_subsecond) == (year, 31, 6_250_000)


def test_no_date_is_made_up(tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    convert(tmp_path, "r", "out.edf")
    assert wd.open(tmp_path / "out.edf").base_date is None


def test_a_copy_of_edf_keeps_its_digital_samples_limits_and_texts(tmp_path):
    values = np.r_[-250, 250, np.random.default_rng(0).uniform(-250, 250, 2558)]
    eeg = edfio.EdfSignal(values, 256, label="EEG", transducer_type="AgAgCl", prefiltering="HP:0.1Hz")
    patient, recording = edfio.Patient(code="P1", sex="F"), edfio.Recording(equipment_code="rig")
    edfio.Edf([eeg], patient=patient, recording=recording, annotations=[]).write(tmp_path / "in.edf")
    assert convert(tmp_path, "in.edf", "out.edf") == []
    out = edfio.read_edf(tmp_path / "out.edf")
    (found,) = out.signals
    assert (found.physical_range, found.digital_range) == ((-250, 250), (-32768, 32767))
    assert found.digital.tolist() == eeg.digital.tolist()
    assert (found.transducer_type, found.prefiltering) == ("AgAgCl", "HP:0.1Hz")
    assert (out.patient.code, out.patient.sex, out.recording.equipment_code) == ("P1", "F", "rig")


def test_prefiltering_names_only_what_a_signal_was_fast_enough_for(tmp_path):
    write_record(tmp_path, "r", noise(500, 5), frequency=50, specs=["x4", ""])
    convert(tmp_path, "r", "o.edf", filter={"highpass": 1, "notch": 60})
    fast, slow = (signal.prefiltering for signal in edfio.read_edf(tmp_path / "o.edf").signals)
    assert "60" in fast
    assert slow == "high-pass 1 Hz"


def test_signals_without_names_are_labelled_by_number(tmp_path):
    write_record(tmp_path, "r", noise(100, 2), names=["", ""])
    assert convert(tmp_path, "r", "o.edf", signals=[1, 0]) == []
    assert edfio.read_edf(tmp_path / "o.edf").labels == ("signal 1", "signal 0")
