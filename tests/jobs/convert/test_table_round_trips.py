"""Whatever convert writes as a table, it reads back."""

import datetime

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import wfdbd_client as wd
from converting import convert, physical, records, write_annotations, write_drawn
from support import INV, noise, write_record

ENDINGS = ("csv", "tsv", "parquet")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(records(), st.sampled_from(ENDINGS))
def test_values_come_back_exactly(tmp_path_factory, drawn, ending):
    folder = tmp_path_factory.mktemp("trip")
    _, widths, frames, rate, _, _ = drawn
    write_drawn(folder, drawn)
    convert(folder, "r", f"t.{ending}")
    rows = len(frames) * max(widths)
    convert(folder, f"t.{ending}", "back", **({"frequency": rate * max(widths)} if rows < 100 else {}))
    for before, after in zip(physical(folder / "r"), physical(folder / "back"), strict=True):
        assert len(after) == rows
        if rows % len(before) == 0:
            np.testing.assert_allclose(after, np.repeat(before, rows // len(before)), rtol=1e-11)
    assert wfdb.rdheader(str(folder / "back")).fs == pytest.approx(rate * max(widths), rel=1e-12)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("date", ["", "31/12/2003"])
def test_clock_times_come_back_over_midnight(tmp_path, ending, date):
    frames = noise(2000, 2)
    frames[:5] = frames[-3:] = INV
    write_record(tmp_path, "r", frames, frequency=360)
    header = (tmp_path / "r.hea").read_text().replace("360 2000", f"360 2000 23:59:58.25 {date}")
    (tmp_path / "r.hea").write_text(header)
    convert(tmp_path, "r", f"t.{ending}", time="clock")
    assert convert(tmp_path, f"t.{ending}", "back") == []
    back, original = (wfdb.rdrecord(str(tmp_path / name)) for name in ("back", "r"))
    assert (back.fs, back.base_time) == (360, datetime.time(23, 59, 58, 250_000))
    assert back.base_date == (datetime.date(2003, 12, 31) if date else None)
    np.testing.assert_array_equal(back.p_signal, original.p_signal)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    "names",
    [
        ["=SUM(A1)", "-aVR", "+"],
        ['say "hi", you; now', "ECG (lead II)", "Größe"],
        ["1", "2", "3"],
        ["T", "index", "x"],
        ["Time", "Inspiratory time", "ms"],
    ],
)
def test_names_and_units_come_back(tmp_path, ending, names):
    samples, units = np.column_stack([np.arange(50), np.arange(50) * 4, noise(50, 1)]), ["mV", "l/min", "%"]
    write_record(tmp_path, "r", samples)
    lines = [f"r.dat 16 1/{unit} 16 0 0 0 0 {name}" for name, unit in zip(names, units, strict=True)]
    (tmp_path / "r.hea").write_text("\n".join(["r 3 250", *lines]))
    convert(tmp_path, "r", f"t.{ending}")
    assert convert(tmp_path, f"t.{ending}", "back") == []
    back = wd.open(tmp_path / "back")
    assert [(signal.name, signal.units) for signal in back.signals] == list(zip(names, units, strict=True))
    np.testing.assert_array_equal(back.read(physical=True), samples)


def test_parquet_keeps_the_digital_values_and_comments(tmp_path):
    frames = noise(500, 2)
    write_record(tmp_path, "r", frames, gain="2963.77(-1605)/mmHg")
    with (tmp_path / "r.hea").open("a") as header:
        header.write("# aged 69\n")
    convert(tmp_path, "r", "t.parquet")
    convert(tmp_path, "t.parquet", "back")
    back = wfdb.rdrecord(str(tmp_path / "back"), physical=False)
    assert (back.adc_gain, back.baseline, back.comments) == ([2963.77] * 2, [-1605] * 2, ["aged 69"])
    np.testing.assert_array_equal(back.d_signal, frames)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_long_table_comes_back_through_a_daemon(daemon, tmp_path, ending):
    frames = noise(500_000, 2)
    frames[100_000:300_000, 0] = frames[9] = INV
    write_record(tmp_path, "r", frames, frequency=360)
    daemon.open("r").convert(f"t.{ending}").result()
    wd.convert(tmp_path / f"t.{ending}", tmp_path / "back", daemon=daemon)
    back, original = (wfdb.rdrecord(str(tmp_path / name)) for name in ("back", "r"))
    assert back.fs == 360
    np.testing.assert_array_equal(back.p_signal, original.p_signal)
    assert not [path for path in tmp_path.rglob(".wfdbd*") if path.is_dir()]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("time", ["seconds", "clock"])
def test_annotations_come_back_from_a_span(tmp_path, ending, time):
    write_record(tmp_path, "r", noise(2000, 2), frequency=360)
    header = (tmp_path / "r.hea").read_text().replace("360 2000", "360 2000 23:59:58 31/12/2003")
    (tmp_path / "r.hea").write_text(header)
    texts = [None, None, "(AFIB", '=1+2, "é"\nmore', "Stage W duration: 1.5", None]
    columns = {"subtyp": [0, -1, 0, 0, 0, 3], "chan": [0, 1, 0, 0, 0, 0], "num": [0, 0, 0, 0, 0, 7]}
    write_annotations(
        tmp_path / "r.atr", [5, 100, 101, 700, 1001, 1999], [1, 5, 28, 22, 22, 45], aux=texts, **columns
    )
    convert(tmp_path, "r", "direct", start=100, annotators=["atr"])
    convert(tmp_path, "r", f"t.{ending}", start=100, annotators=["atr"], time=time)
    convert(tmp_path, f"t.{ending}", "back", annotators=["atr"])
    assert wfdb.rdann(str(tmp_path / "back"), "atr").sample.tolist() == [0, 1, 600, 901, 1899]
    assert (tmp_path / "back.atr").read_bytes() == (tmp_path / "direct.atr").read_bytes()
