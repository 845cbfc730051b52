"""`fir` with a designed filter or centred coefficients, and what WFDB's way warns of."""

import csv

import numpy as np
import pytest
import wfdb

from support import INV, Served, contents, noise, write_record
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd_client import BadRequest


def filtered(daemon, name, **chosen):
    record = daemon.open(name)
    record.setfilter(**chosen)
    return record


def test_the_record_has_the_inputs_frames_gaps_and_start_and_says_how_it_was_made(daemon, tmp_path):
    frames = noise(3000, 5)
    frames[700:900, 0], frames[50, 2] = INV, INV
    write_record(tmp_path, "r", frames, specs=["", "x4"], gain="200(1024)/uV", start="10:00:00 02/03/2004")
    with open(tmp_path / "r.hea", "a") as header:
        header.write("# age: 60\n")
    record = filtered(daemon, "r", bandpass=(0.5, 40))
    assert record.fir(name="out").result().frames == 3000
    written = wfdb.rdrecord(str(tmp_path / "out"), smooth_frames=False)
    assert (written.fs, written.samps_per_frame, written.units) == (100, [1, 4], ["uV", "uV"])
    assert str(written.base_datetime) == "2004-03-02 10:00:00"
    assert written.comments == ["age: 60", "Filtered by wfdbd from r: band-pass 0.5 to 40 Hz (FIR, centred)"]
    for found, expected in zip(written.e_p_signal, record.read_native(physical=True), strict=True):
        assert np.allclose(found, expected.samples, atol=1 / 200 / 32, rtol=0, equal_nan=True)
    digital = wfdb.rdrecord(str(tmp_path / "out"), smooth_frames=False, physical=False)
    assert [total % 65536 for total in digital.checksum] == digital.calc_checksum(expanded=True)


@pytest.mark.parametrize("fmt", [80, 212, 16, 24, 32])
@pytest.mark.parametrize("taps", [[-3, 7, -3], [1e-4] * 3])
def test_the_worst_input_neither_clips_nor_loses_precision(daemon, tmp_path, warnings, fmt, taps):
    highest = min((1 << (FORMAT_BITS[fmt] - 1)) - 1, 1 << 24)
    write_record(
        tmp_path, "r", np.tile([highest, -highest, highest, 1, 0], 20)[:, None], fmt=fmt, gain="100(-50)"
    )
    result = daemon.open("r").fir(taps, "out", centred=True).result()
    expected = filtered(daemon, "r", coefficients=taps).read(physical=True)
    one_input_step = np.linalg.norm(taps) / 100
    assert np.abs(daemon.open("out").read(physical=True) - expected).max() < one_input_step / 16
    assert (result.out_of_range, warnings) == (0, [])


def test_an_input_that_fills_32_bits_is_scaled_down_with_a_warning(daemon, tmp_path, warnings):
    write_record(tmp_path, "r", [[2**31 - 1], [-(2**31) + 1]], fmt=32)
    daemon.open("r").fir([-1, 3, -1], "out", centred=True).result()
    assert np.allclose(daemon.open("out").read(physical=True)[:, 0], np.array([3, -3]) * 2**31 / 100)
    assert "steps of" in warnings[0]


def test_no_value_is_written_that_wfdb_would_take_for_a_gap(daemon, tmp_path):
    write_record(tmp_path, "r", [[-2048]])
    daemon.open("r").fir([1], "out", centred=True).result()
    assert daemon.open("out").read().tolist() == [[-32767]]


def test_segments_are_written_at_the_finest_of_their_gains(daemon, tmp_path):
    write_record(tmp_path, "a", noise(300, 1), gain="10/mV")
    write_record(tmp_path, "b", noise(300, 1), gain="4000/mV")
    (tmp_path / "layout.hea").write_text("layout 1 100 0\n~ 0 10/mV 16 0 0 0 0 s0\n")
    (tmp_path / "r.hea").write_text("r/4 1 100 650\nlayout 0\na 300\n~ 50\nb 300\n")
    record = filtered(daemon, "r", lowpass=10)
    record.fir(name="out").result()
    found = daemon.open("out").read(physical=True)
    assert np.allclose(found, record.read(physical=True), atol=1 / 4000 / 32, rtol=0, equal_nan=True)


def test_the_bytes_do_not_depend_on_spans_or_on_the_number_of_workers(daemon, tmp_path):
    frames = noise(1_500_000, 4)
    frames[599_990:600_100, 1] = INV
    write_record(tmp_path, "r", frames, specs=["", "x3"])
    record = filtered(daemon, "r", bandpass=(0.5, 40))
    job = record.fir(name="out", directory="two")
    assert job.wait()["total"] > 2
    with Served("--workers", 1) as lone, lone.connect() as other:
        filtered(other, "r", bandpass=(0.5, 40)).fir(name="out", directory="one").result()
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    for found, expected in zip(
        daemon.open("two/out").read_native(physical=True), record.read_native(physical=True), strict=True
    ):
        assert np.allclose(found.samples, expected.samples, atol=1 / 100 / 16, rtol=0, equal_nan=True)


def test_a_span_is_the_same_as_that_part_of_the_whole(daemon, tmp_path):
    write_record(tmp_path, "r", noise(3000, 3), specs=["", "x2"], start="23:59:55")
    record = filtered(daemon, "r", highpass=1)
    record.setgvmode(1)
    record.fir(name="out", start="10", stop="12").result()
    part = daemon.open("out", highres=True)
    assert str(part.base_time) == "00:00:05"
    assert np.allclose(part.read(physical=True), record.read("10", "12", physical=True), atol=1e-3)


def test_a_resampled_record_is_written_at_the_new_rate(daemon, tmp_path, warnings):
    write_record(tmp_path, "r", noise(3000, 3), specs=["", "x2"])
    record = filtered(daemon, "r", lowpass=20)
    record.setifreq(64, "polyphase")
    record.fir(name="out").result()
    assert np.allclose(daemon.open("out").read(physical=True), record.read(physical=True), atol=1e-3)
    assert "annotation files" in warnings[-1]


def test_an_envelope_rectifies_physical_values(daemon, tmp_path):
    write_record(tmp_path, "r", np.tile([1100, 900], 200)[:, None], gain="100(1000)/mV")
    filtered(daemon, "r", lowpass=5).fir(name="out", rectify_input=True).result()
    assert np.allclose(daemon.open("out").read(physical=True), 1)


def test_an_existing_header_gets_values_on_its_own_scale(daemon, tmp_path, warnings):
    write_record(tmp_path, "r", np.repeat([100, INV, 30_000], 3)[:, None])
    (tmp_path / "out.hea").write_text("out 1 100\nout.dat 212 10(5)/mV\n")
    daemon.open("r").fir([0.25, 0.5, 0.25], output_record="out", centred=True).result()
    assert daemon.open("out").read()[:, 0].tolist() == [15] * 3 + [INV] * 3 + [2047] * 3
    assert "3 output values" in warnings[0]


def test_mistakes_are_refused(daemon, tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    with pytest.raises(BadRequest, match="coefficients, or a filter"):
        daemon.open("r").fir(name="out")
    with pytest.raises(BadRequest, match="no delay"):
        filtered(daemon, "r", lowpass=5).fir(name="out", shift=3).result()


def test_a_batch_takes_a_filter_and_is_another_batch_with_another(daemon, tmp_path):
    write_record(tmp_path / "db", "fast", noise(1000, 1))
    write_record(tmp_path / "db", "slow", noise(1000, 1), frequency=10)
    report = daemon.batch("fir", "db", "out", bandpass=(1, 20)).result()
    with open(report.results, newline="") as file:
        fast, slow = csv.DictReader(file)
    assert (fast["status"], slow["status"], "impossible" in slow["error"]) == ("ok", "failed", True)
    expected = filtered(daemon, "db/fast", bandpass=(1, 20)).read(physical=True)
    assert np.allclose(daemon.open("out/fast").read(physical=True), expected, atol=1e-3)
    ids = []
    for edge in (2, 3):
        job = daemon.batch("sigamp", "db", "amplitudes", lowpass=edge)
        ids.append(job.id)
        job.wait()
    assert ids[0] != ids[1]


@pytest.mark.parametrize(("taps", "level"), [([-1, 2, -1], 0), ([1, 1], 3), ([0.5, 0.5], 1.5)])
def test_exact_writes_the_baseline_that_makes_its_samples_right(daemon, tmp_path, warnings, taps, level):
    write_record(tmp_path, "r", np.full((50, 1), 1324), gain="200(1024)/mV")
    daemon.open("r").fir(taps, "exact", exact=True).result()
    assert (daemon.open("exact").read(5, physical=True) == level).all()
    assert warnings == []
    daemon.open("r").fir(taps, "plain").result()
    assert daemon.open("plain").signals[0].baseline == 1024
    assert np.array_equal(daemon.open("plain").read(), daemon.open("exact").read())
    assert ["exact=True" in warning or "--exact" in warning for warning in warnings] == [True] * (
        sum(taps) != 1
    )


def test_a_name_that_other_programs_refuse_is_warned_of(daemon, tmp_path, warnings):
    write_record(tmp_path, "r", noise(10, 1))
    daemon.open("r").fir([1], "my-out_2").result()
    assert warnings == []
    daemon.open("r").fir([1], "my.out").result()
    assert "digits, underscores and hyphens" in warnings[0]
