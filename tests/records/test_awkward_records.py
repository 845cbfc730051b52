"""Records as users bring them, through the daemon."""

import os

import numpy as np
import pytest

from support import INV, noise, write_record
from wfdbd_client import BadRecord, BadRequest, NotFound, Stale, Truncated

RAMP = [[10], [20], [30], [40]]


def rewrite(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_signals_in_several_files_formats_and_offsets(daemon, tmp_path):
    (tmp_path / "a.mat").write_bytes(bytes(24) + np.array([1, 2, 3, 4], "<i2").tobytes())
    (tmp_path / "b.dat").write_bytes(bytes([129, 0]))
    (tmp_path / "r.hea").write_text("r 4 62.5/1000\na.mat 16+24\na.mat 16+24\nb.dat 80\n~ 0\n")
    record = daemon.open("r.hea")
    assert record.read().tolist() == [[1, 2, 1, INV], [3, 4, INV, INV]]
    assert record.strtim("c16") == 1


@pytest.mark.parametrize("length", ["0", ""])
def test_an_absent_length_comes_from_the_file(daemon, tmp_path, length):
    write_record(tmp_path, "r", RAMP)
    rewrite(tmp_path / "r.hea", "100 4", f"100 {length}")
    assert daemon.open("r").read().tolist() == RAMP


@pytest.mark.parametrize("old", ["old_dir/r.dat", "/mnt/gone/r.dat", "C:\\data\\r.dat"])
def test_a_signal_file_that_moved_is_found_beside_its_header(daemon, tmp_path, warnings, old):
    write_record(tmp_path, "r", RAMP)
    rewrite(tmp_path / "r.hea", "r.dat", old)
    assert daemon.open("r").read().tolist() == RAMP
    assert old in warnings[0]


def test_a_record_opens_without_its_signal_file_but_gives_no_samples(daemon, tmp_path):
    write_record(tmp_path, "r", RAMP)
    os.remove(tmp_path / "r.dat")
    assert "r.dat" in daemon.open("r").info()["warnings"][0]
    with pytest.raises(NotFound, match=r"r\.dat"):
        daemon.open("r").read()


def test_a_missing_record_and_an_empty_header_are_named(daemon, tmp_path):
    with pytest.raises(NotFound, match=r"nothing\.hea"):
        daemon.open("nothing")
    (tmp_path / "r.hea").write_bytes(b"")
    with pytest.raises(BadRecord, match=r"r\.hea"):
        daemon.open("r")


@pytest.mark.parametrize(
    ("name", "hint"), [("r.dat", "mean r?"), ("night", "mean night.edf?"), ("db", "folder")]
)
def test_a_near_miss_gets_a_hint(daemon, tmp_path, name, hint):
    write_record(tmp_path, "r", RAMP)
    (tmp_path / "night.edf").touch()
    (tmp_path / "db").mkdir()
    with pytest.raises(NotFound) as error:
        daemon.open(name)
    assert hint in str(error.value)


def test_a_name_that_two_signals_share_is_an_error_that_lists_them(daemon, tmp_path):
    write_record(tmp_path, "r", [[1, 2, 3]], names=["state", "x", "state"])
    record = daemon.open("r")
    assert record.read(signals=[2, "x"]).tolist() == [[3, 2]]
    with pytest.raises(BadRequest, match="0, 2"):
        record.read(signals="state")


def test_a_short_file_serves_its_whole_frames_and_then_fails(daemon, tmp_path):
    write_record(tmp_path, "r", [*RAMP, [50], [60]])
    os.truncate(tmp_path / "r.dat", 9)
    record, blocks = daemon.open("r"), []
    assert record.read(0, 4).tolist() == RAMP
    assert record.getvec(100).samples.tolist() == RAMP
    for read in (record.getvec, lambda: record.read(0, 5), lambda: blocks.extend(record.stream())):
        with pytest.raises(Truncated, match=r"r\.dat.* 9 bytes.* 12"):
            read()
    assert blocks[0].samples.tolist() == RAMP


@pytest.mark.parametrize("method", ["wfdb", "linear", "polyphase"])
def test_resampling_a_short_file_invents_nothing(daemon, tmp_path, method):
    frames = noise(500, 1)
    for name in ("whole", "short"):
        write_record(tmp_path, name, frames)
    os.truncate(tmp_path / "short.dat", 600)
    whole, short, blocks = daemon.open("whole"), daemon.open("short"), []
    for record in (whole, short):
        record.setifreq(250, method)
    with pytest.raises(Truncated):
        blocks.extend(short.stream())
    served = np.concatenate(blocks)
    assert 670 < len(served) <= 750
    assert np.array_equal(served, whole.read()[: len(served)])


def test_minus_32768_is_a_real_value_in_wide_formats(daemon, tmp_path):
    write_record(tmp_path, "r", [[1], [-32768], [-(1 << 23)], [70000]], fmt=24)
    assert np.array_equal(
        daemon.open("r").read(physical=True)[:, 0], [0.01, -327.68, np.nan, 700], equal_nan=True
    )
    assert daemon.open("r", pad=True).read()[:, 0].tolist() == [1, -32768, -32768, 70000]


def test_physical_values_do_not_overflow_with_a_far_baseline(daemon, tmp_path):
    write_record(tmp_path, "r", [[2_000_000_000]], fmt=32, gain="5000000(-1500000000)/mV")
    assert daemon.open("r").read(physical=True).tolist() == [[700]]


def test_physical_values_are_nan_wherever_the_wfdb_method_blends_in_a_gap(daemon, tmp_path):
    write_record(tmp_path, "r", [[0], [100], [200], [INV], [400], [500]])
    record = daemon.open("r")
    record.setifreq(200)
    digital, physical = record.read()[:, 0], record.read(physical=True)[:, 0]
    assert np.array_equal(np.isnan(physical), digital < 0)
    assert np.array_equal(physical[digital >= 0], digital[digital >= 0] / 100)


def test_each_signal_at_its_own_rate(daemon, tmp_path):
    write_record(tmp_path, "r", np.arange(15).reshape(3, 5), specs=["x4", ""])
    fast, slow = daemon.open("r", highres=True).read_native(2, 9)
    assert (fast.frequency, fast.start, fast.samples.tolist()) == (400, 2, [2, 3, 5, 6, 7, 8, 10])
    assert (slow.frequency, slow.start, slow.samples.tolist()) == (100, 1, [9, 14])


@pytest.mark.parametrize("how", ["read", "getvec", "stream", "fir", "sigamp"])
def test_a_wrong_checksum_is_a_warning_after_a_whole_read(daemon, tmp_path, warnings, how):
    write_record(tmp_path, "r", noise(3_000_000, 3), fmt=212, specs=["x2", ":2" * (how != "sigamp")])
    reads = {
        "read": lambda record: record.read(),
        "getvec": lambda record: [record.getvec(700_001) for _ in range(5)],
        "stream": lambda record: list(record.stream()),
        "fir": lambda record: record.fir([1] * 40, "out", exact=True).result(),
        "sigamp": lambda record: record.sigamp(count=10**6).result(),
    }
    reads[how](daemon.open("r"))
    assert not [warning for warning in warnings if "checksum" in warning]
    with open(tmp_path / "r.dat", "r+b") as file:
        file.write(b"\x55")
    reads[how](daemon.open("r"))
    assert ["'s0'" in warning for warning in warnings if "checksum" in warning] == [True]


@pytest.mark.parametrize("file", ["r.hea", "r.dat"])
@pytest.mark.parametrize("change", ["replace", "overwrite", "remove"])
def test_a_record_that_changes_while_it_is_open_is_an_error(daemon, tmp_path, file, change):
    write_record(tmp_path, "r", RAMP)
    write_record(tmp_path / "new", "r", [[1], [2], [3], [4]])
    record, path = daemon.open("r"), tmp_path / file
    record.read()
    if change == "replace":
        os.replace(tmp_path / "new" / file, path)
    elif change == "overwrite":
        path.write_bytes((tmp_path / "new" / file).read_bytes())
        os.utime(path, (0, 0))  # the clock may not have ticked
    else:
        path.unlink()
    with pytest.raises(Stale, match=file):
        record.read()


def test_a_file_that_shrinks_is_truncated_and_one_that_grows_is_still_read(daemon, tmp_path):
    write_record(tmp_path, "r", RAMP)
    record = daemon.open("r")
    os.truncate(tmp_path / "r.dat", 100)
    assert record.read().tolist() == RAMP
    os.truncate(tmp_path / "r.dat", 2)
    with pytest.raises(Truncated):
        record.read()


def test_edf_opens_under_its_own_name_in_high_resolution(daemon, tmp_path):
    fixed = [
        ("0", 8),
        ("", 160),
        ("03.02.01", 8),
        ("04.05.06", 8),
        ("512", 8),
        ("", 44),
        ("2", 8),
        ("1", 8),
        ("1", 4),
    ]
    signal = [
        ("alpha", 16),
        ("", 80),
        ("µV", 8),
        ("-100", 8),
        ("100", 8),
        ("-1000", 8),
        ("1000", 8),
        ("", 80),
        ("2", 8),
    ]
    header = "".join(text.ljust(width) for text, width in [*fixed, *signal, ("", 32)]).encode("latin-1")
    (tmp_path / "r.edf").write_bytes(header + np.array([10, 20, -1, -2], "<i2").tobytes())
    record = daemon.open("r.edf")
    assert (record.frequency, record.signals[0].units) == (2, "µV")
    assert np.allclose(record.read(physical=True)[:, 0], [1, 2, -0.1, -0.2])


@pytest.mark.parametrize("line", ["~ 0", "~ 16"])
def test_a_signal_with_no_file_is_never_present(daemon, tmp_path, line):
    write_record(tmp_path, "r", RAMP)
    (tmp_path / "a.hea").write_text(f"a 2 100 4\nr.dat 16\n{line}\n")
    (tmp_path / "whole.hea").write_text("whole/1 2 100 4\na 4\n")
    for name in ("a", "whole"):
        with daemon.open(name) as record:
            info = daemon.call("info", session=record.session)
        assert [signal["present"] for signal in info["signals"]] == [[[0, 4]], []]
