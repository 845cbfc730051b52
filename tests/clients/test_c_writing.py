"""Writing signals and headers with <wfdb/wfdb.h>. wfdb-python reads what was written."""

import datetime
import os
import subprocess

import numpy as np
import pytest
import wfdb

from c_client import Script, c_program
from support import INV, Served, noise, write_record

READ, WRITE, AHA_WRITE = 0, 1, 3


@pytest.fixture
def c(served, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Script("calls", served.env, tmp_path) as script:
        yield script


def signal(number=0, file="r.dat", fmt=16, group=0, spf=1, bsize=0, name="II", units="uV"):
    """The call that fills in one WFDB_Siginfo."""
    return "signal", number, file, name, units, 50, 0, group, fmt, spf, bsize, 12, 0, 3


def begin(c, *signals):
    c.setsampfreq(100)
    for each in signals:
        c(*each)
    assert c.osigfopen(len(signals)) == str(len(signals))


def put(c, frames):
    return [int(c.putvec(*frame)) for frame in frames]


def digital(record="r"):
    return wfdb.rdrecord(record, physical=False).d_signal.tolist()


def piped(served, folder, *calls, **options):
    """What the calls wrote to standard output, among the lines that answer them."""
    lines = "".join("\t".join(map(str, call)) + "\n" for call in calls).encode()
    command = [c_program("calls")]
    done = subprocess.run(command, input=lines, env=served.env, cwd=folder, capture_output=True, **options)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout


@pytest.mark.parametrize("fmt", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311, 508, 516, 524])
def test_every_format_reads_back(c, daemon, warnings, tmp_path, fmt):
    frames = noise(11, 2, amplitude=60).tolist()
    begin(c, signal(0, fmt=fmt), signal(1, fmt=fmt, name="V5"))
    assert put(c, frames) == [2] * 11
    assert c.newheader("r") == "0"
    c.wfdbquit()
    assert digital() == daemon.open("r").read().tolist() == frames
    header = wfdb.rdheader("r")
    assert (header.init_value, header.checksum) == (frames[0], np.sum(frames, axis=0).tolist())
    assert (header.sig_name, header.units, header.adc_gain) == (["II", "V5"], ["uV"] * 2, [50] * 2)
    assert (header.fs, header.baseline, header.fmt) == (100, [3, 3], [str(fmt)] * 2)
    assert (sorted(os.listdir(tmp_path)), c.errors, warnings) == (["r.dat", "r.hea"], "", [])


def test_a_long_copy_keeps_its_groups_rates_and_gaps(c, tmp_path):
    frames = noise(150_001, 3)
    frames[70_000:70_005] = INV
    write_record(tmp_path, "old", frames, specs=["x2", ""])
    c.isigopen("old", 2)
    begin(c, signal(0, "a.dat", 212, spf=2), signal(1, "b.dat", 24, group=1, name="V"))
    assert (c.copy(10**6), c.newheader("r")) == ("150001 = -1", "0")
    c.wfdbquit()
    fast, slow = wfdb.rdrecord("r", smooth_frames=False).e_p_signal
    expected = np.where(frames == INV, np.nan, (frames - 3) / 50)
    np.testing.assert_array_equal(fast, expected[:, :2].reshape(-1))
    np.testing.assert_array_equal(slow, expected[:, 2])


def test_values_that_do_not_fit_change_as_in_wfdb_with_a_warning(c, daemon, warnings):
    begin(c, signal(0, "a.dat", 80), signal(1, "b.dat", 8, group=1, name="V"))
    assert put(c, [[1, 0], [200, 300], [2, 300], [3, 300]]) == [2, 0, 0, 2]
    c.newheader("r")
    c.wfdbquit()
    assert digital() == daemon.open("r").read().tolist() == [[1, 0], [-56, 127], [2, 254], [3, 300]]
    assert wfdb.rdheader("r").checksum == [-50, 681]
    assert "1 samples of signal 0 did not fit format 80" in c.errors
    assert "2 samples in b.dat lag" in c.errors


def test_a_long_gap_in_format_8_loses_nothing(c, tmp_path):
    begin(c, signal(fmt=8))
    put(c, [[-32700], [INV], [INV], [-32700]])
    assert c.newheader("r") == "0"
    c.wfdbquit()
    assert np.fromfile("r.dat", "i1").tolist() == [0, -68, 0, 68]


def test_a_value_that_wraps_to_wfdbs_mark_is_stored_as_the_checksum_counts_it(c, tmp_path):
    begin(c, signal(fmt=24))
    put(c, [[2**24 + INV], [INV], [-40_000]])
    c.wfdbquit()
    assert (tmp_path / "r.dat").read_bytes()[:6] == bytes.fromhex("0080ff 000080")
    assert c.errors.count("warning") == 1


def test_strtim_o_counts_the_frames_that_were_put(c):
    begin(c, signal(spf=2))
    put(c, [[1, 2]] * 3)
    assert (c.strtim("o"), c.osigfopen(0), c.strtim("o")) == ("3", "0", "0")


def test_files_whose_names_differ_only_in_odd_characters_are_written_together(c, tmp_path):
    files = ["é.dat", "è.dat", "a.b_c", "a_b.c", "a_b_c", "a.b.c"]
    begin(c, *(signal(number, file, group=number) for number, file in enumerate(files)))
    c.putvec(*range(6))
    c.wfdbquit()
    assert {file: (tmp_path / file).read_bytes()[0] for file in os.listdir()} == dict(
        zip(files, range(6), strict=True)
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("record", "file"), [("r", "r.dat"), ("whole", "./r.dat"), ("db/far", "db/far.dat")])
def test_an_input_is_not_replaced_before_it_is_read(c, tmp_path, record, file):
    (tmp_path / "db").mkdir()
    for folder, name in ((tmp_path, "first"), (tmp_path, "r"), (tmp_path / "db", "far")):
        write_record(folder, name, noise(4, 1))
    (tmp_path / "whole.hea").write_text("whole/2 1 100 8\nfirst 4\nr 4\n")
    before = contents(tmp_path)
    assert c.newheader(record) == "0"  # as snip tries a name
    c.isigopen(record, 1)
    assert c.newheader(record) == "0"  # and as xform does
    c(*signal(file=file))
    assert c.osigfopen(1) == "-3"
    assert "has not been read to its end" in c.errors
    assert contents(tmp_path) == before
    c.getvec(9)
    assert (c.osigfopen(1), c.putvec(5), c.newheader(record)) == ("1", "1", "0")
    c.wfdbquit()
    c.isigopen(record, 1)
    assert c.getvec(2) == "5 = -1"


def test_a_header_without_signals_replaces_one_that_is_not_being_read(c, tmp_path):
    write_record(tmp_path, "r", noise(4, 1))
    assert (c.setsampfreq(50), c.newheader("r")) == ("0", "0")
    assert (tmp_path / "r.hea").read_text().split()[:3] == ["r", "0", "50"]


def test_setheader_does_not_flatten_a_record_with_segments(c, tmp_path):
    write_record(tmp_path, "part", noise(4, 1))
    (tmp_path / "r.hea").write_text("r/2 1 100 8\npart 4\npart 4\n")
    before = contents(tmp_path)
    c.describe("r")
    assert (c.setheader("r", 1), contents(tmp_path)) == ("-1", before)
    assert "has segments" in c.errors


def test_osigopen_writes_the_files_that_a_header_names(c, tmp_path):
    (tmp_path / "plan.hea").write_text("plan 2 125\na.dat 212 10/V 12 0 0 0 0 I\nb.dat 16 20 12 0 0 0 0 II\n")
    assert c.osigopen("plan", 3) == "-3"
    assert c.osigopen("plan", 2).startswith("2|a.dat,I,V,10,")
    put(c, [[1, 2], [3, 4]])
    c.newheader("r")
    c.wfdbquit()
    assert (digital(), wfdb.rdheader("r").fs) == ([[1, 2], [3, 4]], 125)


def test_a_prolog_comes_first_and_zeros_fill_the_last_block(c, tmp_path):
    begin(c, signal(bsize=16))
    assert c.wfdbputprolog("abc", 0) == "0"
    put(c, [[1], [2], [3]])
    assert c.wfdbputprolog("late", 0) == "-1"
    c.newheader("r")
    c.wfdbquit()
    assert (tmp_path / "r.dat").read_bytes() == b"abc\1\0\2\0\3\0" + bytes(10)
    assert digital() == [[1], [2], [3]]
    c.isigopen("r", 1)
    assert c.wfdbgetstart(0) == "3"


@pytest.mark.parametrize(
    ("second", "status", "cause"),
    [
        (signal(1, fmt=212), -2, "differ in fmt"),
        (signal(1, "b.dat", 17, group=1), -2, "unknown format 17"),
        (signal(1, "b.dat"), -2, "groups count the files"),
        (signal(1, "NULL", group=1), -2, "no fname"),
        (signal(1, "taken/b.dat", group=1), -3, "taken/b.dat"),
    ],
)
def test_signals_open_together_or_not_at_all(c, tmp_path, second, status, cause):
    (tmp_path / "taken").write_text("a file, not a folder")
    c(*signal())
    c(*second)
    assert c.osigfopen(2) == str(status)
    assert cause in c.errors
    assert os.listdir(tmp_path) == ["taken"]


def test_files_are_finished_when_a_program_exits_without_wfdbquit(served, tmp_path):
    calls = signal(), ("setsampfreq", 100), ("osigfopen", 1), ("putvec", 7), ("newheader", "r")
    piped(served, tmp_path, *calls, ("putinfo", "last words"), ("exit",))
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea"]
    assert (digital(tmp_path / "r"), wfdb.rdheader(tmp_path / "r").comments) == ([[7]], ["last words"])


def test_a_child_that_exits_leaves_its_parents_files_open(c, tmp_path):
    begin(c, signal())
    c.annopen("r", "qrs", WRITE)
    assert (c.putvec(1), c.putann(0, 1, 1), c.setinfo("r"), c.putinfo("once")) == ("1", "0", "0", "0")
    c.fork()
    assert (c.putvec(2), c.putann(0, 2, 1), c.newheader("r")) == ("1", "0", "0")
    c.wfdbquit()
    assert (digital(), wfdb.rdann("r", "qrs").sample.tolist()) == ([[1], [2]], [1, 2])
    assert (tmp_path / "r.info").read_bytes() == b"#once\r\n"


@pytest.mark.parametrize("fmt", [212, 310, 311])
def test_a_pipe_gets_no_byte_that_a_later_sample_shares(c, tmp_path, fmt):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        begin(c, signal(0, "pipe", fmt), signal(1, "r.dat", fmt, group=1))
        for value in range(-300, -292):
            c.putvec(value, value)
            c.wfdbflush()
        c.wfdbquit()
        assert pipe.read() == (tmp_path / "r.dat").read_bytes() != b""


def test_flushed_samples_can_be_read_before_there_is_a_header(c):
    begin(c, signal())
    put(c, [[5], [6]])
    c.wfdbflush()
    assert digital("r_dat_unfinished") == [[5], [6]]


def test_no_header_promises_samples_that_were_lost(tmp_path):
    with Served() as doomed, Script("calls", doomed.env, tmp_path) as c:
        begin(c, signal())
        put(c, [[5]])
        c.wfdbflush()
        doomed.kill()
        c.wfdbquiet()
        c.putvec(6)
        assert (c.newheader("r"), c.putvec(7)) == ("-1", "-1")
        assert "some samples were not written to r.dat" in c.errors
    assert not (tmp_path / "r.hea").exists()
    assert digital(tmp_path / "r_dat_unfinished") == [[5]]


def test_signals_headers_and_annotations_go_to_standard_output(served, tmp_path):
    calls = ("setsampfreq", 100), signal(file="-"), ("osigfopen", 1), ("putvec", 0x4241), ("putvec", 0x4443)
    calls += ("newheader", "-"), ("annopen", "r", "-", WRITE), ("putann", 0, 5, 1), ("wfdbquit",)
    (tmp_path / "tmp").mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(served.env, "TMPDIR", str(tmp_path / "tmp"))
        output = piped(served, tmp_path, *calls)
    assert b"- 1 100 2\r\n- 16 50(3)/uV 12 0 16961 -31100 0 II\r\n" in output
    assert b"ABCD" in output
    assert b"\5\4\0\0" in output
    assert [path.name for path in tmp_path.rglob("*")] == ["tmp"]


def test_a_header_has_the_start_counter_skew_and_info_that_were_set(c):
    begin(c, signal(0), signal(1, name="V"))
    put(c, [[1, 10], [2, 20], [3, 30]])
    assert c.setbasetime("10:20:30.250 01/02/2003") == "0"
    c.setcfreq(50)
    c.setbasecount(7)
    c.wfdbsetskew(1, 1)
    assert (c.newheader("r"), c.putinfo(" age: 7"), c.putinfo("second")) == ("0", "0", "0")
    c.wfdbquit()
    header = wfdb.rdheader("r")
    assert header.base_datetime == datetime.datetime(2003, 2, 1, 10, 20, 30, 250_000)
    assert (header.counter_freq, header.base_counter, header.comments) == (50, 7, ["age: 7", "second"])
    assert digital()[:2] == [[1, 20], [2, 30]]
    c.isigopen("r", 2)
    assert (c.getcfreq(), c.getbasecount(), c.wfdbgetskew(0), c.wfdbgetskew(1)) == ("50", "7", "0", "1")


def test_setheader_rewrites_a_header_and_leaves_its_samples(c, tmp_path):
    frames = write_record(tmp_path, "r", noise(9, 2), gain="100", start="01:02:03")
    before = wfdb.rdheader("r").__dict__
    c.describe("r")
    assert c.setheader("r", 2) == "0"
    assert (wfdb.rdheader("r").__dict__, digital()) == (before, frames.tolist())
    assert "mV" not in (tmp_path / "r.hea").read_text()


def test_a_header_that_is_refused_leaves_the_old_one(c, tmp_path):
    (tmp_path / "r.hea").write_text("r 0 100\n")
    c.setsampfreq(100)
    c(*signal(fmt=17))
    assert (c.setheader("r", 1), c.newheader("a.b"), c.putinfo("homeless")) == ("-1", "-1", "-1")
    assert (os.listdir(tmp_path), (tmp_path / "r.hea").read_text()) == (["r.hea"], "r 0 100\n")


def test_setmsheader_joins_records_that_match(c, tmp_path):
    a, b = (write_record(tmp_path, name, noise(rows, 2)).tolist() for name, rows in (("a", 3), ("b", 4)))
    write_record(tmp_path, "narrow", noise(3, 1))
    assert (c.setmsheader("r", "a", "none"), c.setmsheader("r", "a", "narrow")) == ("-3", "-4")
    assert not (tmp_path / "r.hea").exists()
    assert c.setmsheader("r", "a", "b", "a") == "0"
    assert digital() == a + b + a
    c.isigopen("r", 2)
    assert c.getseginfo() == "3|a,3,0|b,4,3|a,3,7"


def test_info_strings_come_from_the_header_and_then_the_info_file(c, tmp_path):
    header = "#before\nr 0 100\n#first\n#\n#last"
    (tmp_path / "r.hea").write_text(header)
    for text in ("caf\udce9", "more"):  # Latin-1
        assert (c.setinfo("r"), c.putinfo(text)) == ("0", "0")
        c.wfdbquit()
    found = [c.getinfo("r"), *(c.getinfo() for _ in range(5))]
    assert found == ["first", "", "last", "café", "more", "NULL"]
    assert (tmp_path / "r.hea").read_text() == header


def test_aha_annotations_read_back_and_what_is_lost_is_said(c, tmp_path):
    c.annopen("r", "aha", AHA_WRITE)
    c.putann(0, 70_000, 5)
    c.putann(0, 70_100, 28, 0, 0, 0, "(AFIB, and more")
    c.wfdbquit()
    data = (tmp_path / "r.aha").read_bytes()
    assert (data[:16], len(data)) == (b"\0V\1\0\x70\x11\1\0\0\5" + bytes(6), 1024)
    assert "aux past its sixth byte" in c.errors
    c.annopen("r", "aha", READ)
    assert c.getann(0, 3) == f"70000,5,0,0,0, 70100,28,0,0,0,{b'(AFIB,'.hex()} = -1"
