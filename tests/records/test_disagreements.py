"""Headers that disagree with their files, and segments with their layouts."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wfdbd_client
from support import write_record
from wfdbd.formats.flac import write_flac


@pytest.fixture
def opened(tmp_path, warnings):
    return lambda: wfdbd_client.open(tmp_path / "r", on_warning=warnings.append)


@pytest.mark.parametrize(
    ("lines", "sizes", "warning"),
    [
        ("r 1 100 4\na 16", [8], None),
        ("r 1 100 4\na 16", [6], "it has 6 bytes, but the header's 4 frames need 8"),
        ("r 1 100 4\na 16", [10], "holds 5 frames, but its header says 4"),
        ("r 1 100 4\na 16+24", [32], None),
        ("r 1 100 3\na 212", [6], None),
        ("r 1 100 4\na 310", [8], None),
        ("r 1 100 4\na 16 200 16 0 0 0 512", [512], None),
        ("r 2 100\na 16\nb 16", [8, 8], None),
        ("r 2 100\na 16\nb 16", [8, 12], "holds 6 frames"),
    ],
)
def test_a_size_is_checked_on_opening(opened, tmp_path, warnings, lines, sizes, warning):
    (tmp_path / "r.hea").write_text(lines + "\n")
    for name, size in zip("ab", sizes, strict=False):
        (tmp_path / name).write_bytes(bytes(size))
    opened()
    assert [warning in each for each in warnings] == [True] * bool(warning)


def test_so_is_the_length_of_a_flac_stream(opened, tmp_path, warnings):
    (tmp_path / "r.hea").write_text("r 1 100 40\nr.dat 516\n")
    with open(tmp_path / "r.dat", "w+b") as file:
        write_flac(file, 516, 1, [np.zeros((50, 1), np.int16)])
    opened()
    assert "holds 50 frames, but its header says 40" in warnings[0]


def segments(folder, variable, start="", **second):
    """Two segments of 100 200, the first at 100/mV."""
    write_record(folder, "one", [100, 200])
    write_record(folder, "two", [100, 200], start=start, **second)
    (folder / "layout.hea").write_text("layout 1 100 0\n~ 0 100/mV 16 0 0 0 0 s0\n")
    layout = "layout 0\n" * variable
    (folder / "r.hea").write_text(f"r/{2 + variable} 1 100 4 10:00:00\n{layout}one 2\ntwo 2\n")


@pytest.mark.parametrize("variable", [False, True])
@pytest.mark.parametrize(("gain", "value"), [("100/V", 1000), ("0.1/uV", 1), ("0.001/µV", 100)])
def test_units_are_converted(opened, tmp_path, warnings, variable, gain, value):
    segments(tmp_path, variable, gain=gain)
    record = opened()
    assert_allclose(record.read(physical=True)[:, 0], [1, 2, value, 2 * value])
    assert "values are converted" in warnings[0]
    assert record.read(2, 3).item() == (100 * value if variable else 100)


@pytest.mark.parametrize(
    ("variable", "second", "warning"),
    [
        (True, {"gain": "100/mmHg"}, "is in mmHg, but the record is in mV; its values cannot be converted"),
        (False, {"gain": "100/mmHg"}, "cannot be converted"),
        (True, {"gain": "0/mV"}, "is uncalibrated"),
        (False, {"names": ["II"]}, "'II' is read as 's0'"),
        (True, {"start": "10:05:00.02"}, "300 s later"),
        (True, {"start": "10:00:00.02"}, None),
    ],
)
def test_what_cannot_be_converted_is_a_warning(opened, tmp_path, warnings, variable, second, warning):
    segments(tmp_path, variable, **second)
    record = opened()
    surveyed = record.info()["warnings"]
    record.read(physical=True)
    for found in (surveyed, warnings):
        assert [warning in each for each in found] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("gain", "warning"), [("10000/mV", "loses precision"), ("1e-6/mV", "become invalid")]
)
def test_only_a_digital_read_warns_of_what_the_layouts_gain_loses(opened, tmp_path, warnings, gain, warning):
    segments(tmp_path, True, gain=gain)
    record = opened()
    assert_allclose(record.read(2, 3, physical=True), 100 / float(gain[:-3]))
    assert not warnings
    record.read()
    assert warning in warnings[0]


def test_a_part_of_a_record_keeps_its_clock_and_its_counter(wfdbd, tmp_path):
    write_record(tmp_path, "r", np.zeros(9000), frequency="4000/10(7)", start="23:59:59 31/12/1999")
    wfdbd("fir", "-i", "r", "-n", "part", "-f", "s8001", "-c", 1)
    info = wfdbd_client.open(tmp_path / "part").info()
    assert (info["base_date"], info["base_time"]) == ("2000-01-01", str(datetime.time(0, 0, 1, 250)))
    assert (info["counter_frequency"], info["base_counter"]) == (10, 27.0025)
