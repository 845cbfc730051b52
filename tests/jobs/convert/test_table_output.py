"""CSV, TSV and Parquet output, read by pandas, pyarrow and the csv module."""

import csv
import json

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import wfdb

from converting import convert
from edf_files import kept, signal, write_edf
from support import INV, noise, write_record
from wfdbd_client import BadRequest

READERS = {
    "csv": pd.read_csv,
    "tsv": lambda path: pd.read_csv(path, sep="\t"),
    "parquet": pd.read_parquet,
}


def record_with(folder, frames, gains, names=None, start="", frequency=360):
    write_record(folder, "r", frames)
    names = names or [f"s{index}" for index in range(len(gains))]
    lines = [
        f"r.dat 16 {gain} 16 0 0 {int(total) % 65536} 0 {name}"
        for gain, name, total in zip(gains, names, np.sum(frames, axis=0), strict=True)
    ]
    (folder / "r.hea").write_text(
        "\n".join([f"r {len(gains)} {frequency} {len(frames)} {start}", *lines, "#a note"])
    )


@pytest.mark.parametrize("ending", READERS)
def test_every_value_is_wfdb_pythons_across_spans(daemon, tmp_path, ending):
    frames = noise(400_000, 3)
    frames[[0, 7, 399_999], 1] = frames[100_000:300_000, 0] = frames[9] = INV
    record_with(tmp_path, frames, ["200(1024)/mV", "7247(-3)/uV", "1/bpm"])
    daemon.open("r").convert(f"out.{ending}").result()
    table = READERS[ending](tmp_path / f"out.{ending}")
    assert list(table) == ["time (s)", "s0 (mV)", "s1 (uV)", "s2 (bpm)"]
    np.testing.assert_array_equal(table.iloc[:, 1:], wfdb.rdrecord(str(tmp_path / "r")).p_signal)
    np.testing.assert_allclose(table["time (s)"], np.arange(400_000) / 360, rtol=0, atol=5.1e-7)


def test_the_text_is_plain(daemon, tmp_path):
    record_with(tmp_path, [[1, 0], [-200, INV], [0, 61]], ["200/mV", "1/bpm"], frequency=250)
    daemon.open("r").convert("out.csv").result()
    expected = "time (s),s0 (mV),s1 (bpm)\n0.000,0.005,0\n0.004,-1.000,\n0.008,0.000,61\n"
    assert (tmp_path / "out.csv").read_text() == expected


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_clock_times_cross_midnight_from_the_spans_start(daemon, tmp_path, ending):
    record_with(tmp_path, noise(2000, 1), ["200"], start="23:59:58.250 28/02/2024")
    daemon.open("r").convert(f"out.{ending}", start=360, time="clock").result()
    times = pd.to_datetime(READERS[ending](tmp_path / f"out.{ending}")["time"])
    offsets = pd.to_timedelta(np.rint(np.arange(1640) / 360 * 1e6), "us")
    assert list(times) == list(pd.Timestamp("2024-02-28 23:59:59.25") + offsets)


def test_a_clock_without_a_date_gives_times_of_day_and_none_is_refused(daemon, tmp_path):
    record_with(tmp_path, [[0], [0]], ["1"], start="23:59:59.5", frequency=2)
    daemon.open("r").convert("out.csv", time="clock").result()
    assert (tmp_path / "out.csv").read_text() == "time,s0 (mV)\n23:59:59.500,0\n00:00:00.000,0\n"
    record_with(tmp_path, [[0]], ["1"])
    with pytest.raises(BadRequest, match="no base time"):
        daemon.open("r").convert("none.csv", time="clock").result()


@pytest.mark.parametrize("ending", ["csv", "tsv"])
def test_names_stay_text_and_differ(daemon, tmp_path, ending):
    names = ["=1+1", '-a,"b"', "@x;=1", "µ", "µ"]
    record_with(tmp_path, noise(3, 5), ["200"] * 5, names)
    daemon.open("r").convert(f"out.{ending}").result()
    with open(tmp_path / f"out.{ending}", encoding="utf-8", newline="") as file:
        heading = next(csv.reader(file, delimiter="," if ending == "csv" else "\t"))
    assert heading[1:] == ["'=1+1 (mV)", '\'-a,"b" (mV)', "'@x;=1 (mV)", "µ (mV)", "µ 2 (mV)"]


@pytest.mark.parametrize("ending", READERS)
def test_annotations_point_at_their_rows_after_a_span_and_resampling(daemon, tmp_path, ending):
    record_with(tmp_path, noise(3600, 1), ["200"])
    notes = ["", "(AFIB", "=cmd"]
    wfdb.wrann("r", "atr", np.array([10, 720, 1800]), list("N+V"), aux_note=notes, write_dir=str(tmp_path))
    record = daemon.open("r")
    record.setifreq(250, "polyphase")
    record.convert(f"out.{ending}", start="1", annotators="atr").result()
    table, marks = (READERS[ending](tmp_path / f"out{side}.{ending}") for side in ("", ".atr"))
    np.testing.assert_allclose(table.iloc[:, 1:], record.read("1", physical=True), rtol=0, atol=1e-9)
    assert list(marks["time (s)"]) == list(table["time (s)"][marks["sample"]]) == [2, 5]
    assert list(marks["symbol"]) == ["+", "V"]
    assert list(marks["text"]) == ["(AFIB", "=cmd" if ending == "parquet" else "'=cmd"]


def test_slower_signals_repeat_with_a_warning_and_durations_come_along(daemon, tmp_path, warnings):
    lists = [*kept(0), b"+1\x14\x14\0+1.25\x150.5\x14Apnea\x14\0"]
    write_edf(tmp_path / "n.edf", signal(noise(2, 4), "EEG"), signal(noise(2, 2), "Resp"), lists=lists)
    record = daemon.open("n.edf")
    record.convert("out.csv").result()
    assert any("repeat their samples (Resp)" in warning for warning in warnings)
    fast, slow = (each.samples for each in record.read_native(physical=True))
    np.testing.assert_array_equal(READERS["csv"](tmp_path / "out.csv").iloc[:, 1:].T, [fast, slow.repeat(2)])
    (event,) = pd.read_csv(tmp_path / "out.events.csv").to_dict("records")
    assert (event["time (s)"], event["sample"], event["text"], event["duration"]) == (1.25, 5, "Apnea", 0.5)


def test_parquet_has_nulls_and_describes_the_record(daemon, tmp_path):
    record_with(tmp_path, [[1], [INV], [3]], ["200(7)/uV"], start="08:00:00 01/02/2003")
    daemon.open("r").convert("out.parquet").result()
    table = pyarrow.parquet.read_table(tmp_path / "out.parquet")
    assert table.column(1).to_pylist() == [-0.03, None, -0.02]
    assert json.loads(table.schema.metadata[b"wfdbd"]) == {
        "version": 1,
        "frequency": 360,
        "base_time": "2003-02-01T08:00:00",
        "comments": ["a note"],
        "signals": [{"name": "s0", "units": "uV", "gain": 200, "baseline": 7}],
    }


def test_a_signal_too_slow_for_the_filter_keeps_every_digit(tmp_path):
    frames = write_record(tmp_path, "r", noise(200, 11), frequency=10, specs=["x10", ""], gain="3/mV")
    convert(tmp_path, "r", "o.csv", filter={"lowpass": 20})
    slow = np.loadtxt(tmp_path / "o.csv", delimiter=",", skiprows=1)[::10, 2]
    assert np.array_equal(slow, frames[:, 10] / 3)
