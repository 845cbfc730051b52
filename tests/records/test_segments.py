import os

import numpy as np
import pytest

from support import INV, write_record
from wfdbd_client import BadRecord, NotFound


def write_master(folder, segments, layout=None, name="r", signals=1):
    lines = [f"{segment} {length}" for segment, length in segments]
    if layout:
        described = [f"~ 0 {gain} 16 0 0 0 0 {signal}" for signal, gain in layout]
        (folder / "layout.hea").write_text("\n".join([f"layout {len(layout)} 100 0", *described]))
        lines, signals = ["layout 0", *lines], len(layout)
    total = sum(length for _, length in segments)
    (folder / f"{name}.hea").write_text("\n".join([f"{name}/{len(lines)} {signals} 100 {total}", *lines]))


@pytest.fixture
def variable(tmp_path):
    write_record(tmp_path, "a", [[100, 5], [101, 6]], names=["alpha", "beta"])
    write_record(tmp_path, "b-2", [[300], [301]], names=["alpha"], gain="300/mV", fmt=212)
    write_master(tmp_path, [("a", 2), ("~", 2), ("b-2", 2)], [("beta", "100"), ("alpha", "100")])


@pytest.mark.usefixtures("variable")
def test_a_variable_layout_matches_by_name_and_rescales(daemon):
    record = daemon.open("r")
    assert record.read().T.tolist() == [[5, 6, INV, INV, INV, INV], [100, 101, INV, INV, 100, 100]]
    assert record.read().dtype == np.int16
    expected = [1, 1.01, np.nan, np.nan, 1, 301 / 300]
    assert np.array_equal(record.read(signals="alpha", physical=True)[:, 0], expected, equal_nan=True)


@pytest.mark.usefixtures("variable")
def test_padding_reaches_back_over_gaps_and_absences_however_it_is_reached(daemon):
    assert daemon.open("r", pad=True).read(5, 6).tolist() == [[6, 100]]
    assert daemon.open("r", pad=True).read(3, 4, physical=True).tolist() == [[0.06, 1.01]]


@pytest.mark.usefixtures("variable")
def test_info_says_which_signals_exist_when_without_their_samples(daemon, tmp_path):
    for file in tmp_path.glob("*.dat"):
        file.unlink()
    info = daemon.open("r").info()
    assert [signal["present"] for signal in info["signals"]] == [[[0, 2]], [[0, 2], [4, 6]]]
    assert info["gaps"] == [[2, 4]]


@pytest.mark.usefixtures("variable")
def test_fir_and_sigamp_work_across_segments(daemon, warnings):
    record = daemon.open("r")
    filtered = daemon.open(record.fir([1, 1], "out").result().record)
    assert filtered.signals[0].format == 16
    assert filtered.read().T.tolist() == [[5, 11, 12, 12, 12, 12], [100, 201, 202, 202, 201, 200]]
    assert list(record.sigamp(window=2, start=4).result()) == [None, 0]
    assert "beta" in warnings[-1]


def test_repeated_names_match_in_order(daemon, tmp_path):
    write_record(tmp_path, "a", [[1, 2, 3]], names=["x", "y", "x"])
    write_master(tmp_path, [("a", 1)], [("x", "100"), ("x", "100"), ("y", "100")])
    assert daemon.open("r").read().tolist() == [[1, 3, 2]]


def test_a_fixed_layout_may_change_format_and_never_narrows_a_value(daemon, tmp_path):
    write_record(tmp_path, "a", [[1], [2], [3]], fmt=212)
    write_record(tmp_path, "b", [[100_000]], fmt=24)
    write_master(tmp_path, [("a", 3), ("b", 1), ("a", 3)])
    record = daemon.open("r")
    assert record.read()[:, 0].tolist() == [1, 2, 3, 100_000, 1, 2, 3]
    assert daemon.open(record.fir([1], "out").result().record).signals[0].format == 24


def test_physical_means_are_those_of_the_digital_ones(daemon, tmp_path):
    write_record(tmp_path, "a", [[1, 2], [4, 7]], specs=["x2"])
    write_master(tmp_path, [("a", 2)])
    assert daemon.open("r").read(physical=True).tolist() == [[0.02], [0.06]]


def test_weeks_of_segments_open_lazily_and_hold_no_file(daemon, served, tmp_path):
    write_record(tmp_path, "last", [[7]], names=["x"])
    segments = [each for index in range(5000) for each in ((f"absent{index}", 1000), ("~", 10**9))]
    write_master(tmp_path, [*segments, ("last", 1)], [("x", "100")])
    record = daemon.open("r")
    assert record.read(record.length - 2).tolist() == [[INV], [7]]
    held = f"/proc/{served.process.pid}/fd"
    assert not [fd for fd in os.listdir(held) if str(tmp_path) in os.path.realpath(f"{held}/{fd}")]
    with pytest.raises(NotFound, match="absent0"):
        record.read(0, 1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"frequency": 250}, "250 Hz"),
        ({"frames": [[1, 2], [3, 4]]}, "2 signals"),
        ({"frames": [[1]]}, "2 frames"),
    ],
)
def test_a_segment_that_contradicts_its_record_is_an_error(daemon, tmp_path, change, cause):
    write_record(tmp_path, "a", [[1], [2]])
    write_record(tmp_path, "b", **{"frames": [[3], [4]], **change})
    write_master(tmp_path, [("a", 2), ("b", 2)])
    with pytest.raises(BadRecord, match=cause):
        daemon.open("r").read()


def test_a_segment_that_names_its_own_record_is_an_error(daemon, tmp_path):
    write_master(tmp_path, [("r", 5), ("r", 5)])
    with pytest.raises(BadRecord, match="segments of its own"):
        daemon.open("r")


@pytest.mark.parametrize("name", ["r", "a"])
def test_an_initial_value_that_marks_a_gap_is_not_padded_in_as_a_number(daemon, tmp_path, name):
    write_record(tmp_path, "a", [[INV, INV], [INV, 100], [100, 100]], specs=["x2"])
    write_master(tmp_path, [("a", 3)])
    record = daemon.open(name, pad=True)
    assert record.read()[:, 0].tolist() == [INV, INV, 100]
    assert np.array_equal(record.read(physical=True)[:, 0], [np.nan, np.nan, 1], equal_nan=True)
    assert daemon.open(record.fir([0.5], "out").result().record).read()[:, 0].tolist() == [-16384, -16384, 50]
    assert list(record.sigamp(window=2, start=1).result()) == [(100 - INV) / 2]
