"""What a relinked program depends on to give WFDB's results. The expected values are WFDB 10.7.0's."""

import os
import re
import shlex
import socket
import tempfile
import threading
from pathlib import Path

import pytest
import wfdb

from c_client import Script, compile_program, run
from edf_files import signal, write_edf
from support import INV, WFDBD, environment, noise, run_command, write_record

READ, WRITE, NOTE = 0, 1, 22


@pytest.fixture
def c(served, tmp_path):
    with Script("calls", served.env, tmp_path) as script:
        yield script


def positions(c, count):
    found = [int(c.strtim("i"))]
    for _ in range(count):
        c.getvec(1)
        found.append(int(c.strtim("i")))
    return found


def test_the_position_runs_ahead_when_resampling(c, tmp_path):
    write_record(tmp_path, "r", noise(2000, 2), frequency=360)
    c.isigopen("r", 2)
    c.setifreq(250)
    assert positions(c, 10) == [1, 1, 2, 2, 4, 4, 6, 6, 8, 9, 9]
    c.isigsettime(1001)
    assert positions(c, 8) == [1002, 1002, 1002, 1003, 1004, 1005, 1006, 1007, 1009]


def test_the_position_counts_whole_frames_in_high_resolution(c, tmp_path):
    write_record(tmp_path, "r", noise(100, 5), specs=["x4", ""])
    c.setgvmode(1)
    c.isigopen("r", 2)
    assert positions(c, 5) == [0, 4, 4, 4, 4, 8]
    c.isigsettime(10)
    assert positions(c, 3) == [12, 12, 12, 16]


def test_a_negative_time_rounds_towards_zero(c, tmp_path):
    write_record(tmp_path, "r", noise(9, 1), frequency=360)
    c.sampfreq("r")
    typed = ("-.05", ".05", "-1", "-0.004", "-1:30")
    assert [int(c.strtim(text)) for text in typed] == [-17, 18, -359, 0, -10799]


def test_a_time_may_begin_a_line(c, tmp_path):
    write_record(tmp_path, "r", noise(9, 1), start="15:08:24")
    c.sampfreq("r")
    lines = ('[15:08:26.500]    250     "    0  255    0', "0:02.500  250  N", "s7 9", "i 5")
    assert [int(c.strtim(line)) for line in lines] == [-250, 250, 7, 0]
    assert c.errors == ""
    assert [c.strtim(text) for text in ("5 min", "4:05 pm", "2001-12-24 13:05")] == ["0"] * 3
    assert c.errors.count("strtim") == 3


def lengths(line):
    return {int(described.split(",")[12]) for described in line.split("|")[1:]}


@pytest.mark.parametrize("gvmode", [0, 1])
def test_nsamp_is_the_whole_length_unless_the_first_segments_is_asked_for(c, tmp_path, gvmode):
    write_record(tmp_path, "part", noise(7, 3), specs=["x2", ""])
    (tmp_path / "fixed.hea").write_text("fixed/2 2 100 14\npart 7\npart 7\n")
    write_record(tmp_path, "skewed", noise(9, 4), specs=["x4:8"])
    (tmp_path / "layout.hea").write_text(re.sub(r"part\.dat \d+", "~ 0", (tmp_path / "part.hea").read_text()))
    (tmp_path / "varied.hea").write_text("varied/3 2 100 10\nlayout 0\n~ 3\npart 7\n")
    c.setgvmode(gvmode)
    for expected in ([7, 14, 9, 10], [7, 7, 9, 0]):
        for record, frames in zip(("part", "fixed", "skewed", "varied"), expected, strict=True):
            assert lengths(c.isigopen(record, 2)) == lengths(c.describe(record)) == {frames}
        c.wfdbd_use_exact_siginfo()


def test_a_flag_of_the_compiler_gives_libwfdbs_siginfo(served, tmp_path):
    (tmp_path / "r.hea").write_text("r 1 100 5\n~ 0\n")
    (tmp_path / "a.c").write_text(
        "#include <stdio.h>\n#include <wfdb/wfdb.h>\n"
        'int main(void) { WFDB_Siginfo s; isigopen("r", &s, -1);\n'
        'return !puts(s.units ? s.units : "none"); }\n'
    )
    for flag, units in (("-UWFDBD_EXACT_SIGINFO", "mV\n"), ("-DWFDBD_EXACT_SIGINFO", "none\n")):
        program = compile_program(tmp_path / "a.c", tmp_path / "a", flag, "-std=c89")
        assert run(program, env=served.env, cwd=tmp_path) == units


def test_setsampfreq_leaves_the_end_where_it_is(c, tmp_path):
    write_record(tmp_path, "r", noise(1001, 1), frequency=360)
    write_record(tmp_path, "other", noise(5, 1), frequency=125)
    c.isigopen("r", 1)
    assert (c.setsampfreq(250), c.strtim("e"), c.strtim("1")) == ("0", "1001", "250")
    assert (c.sampfreq("other"), c.strtim("e")) == ("125", "1001")


def test_the_end_is_that_of_the_record_that_is_open_now(c, tmp_path):
    for name, length in [("long", 9), ("short", 5)]:
        write_record(tmp_path, name, noise(length, 1))
        c.isigopen(name, 1)
        assert c.strtim("e") == str(length)


def test_edf_opens_in_high_resolution_and_may_then_be_lowered(c, tmp_path):
    write_edf(tmp_path / "r.edf", signal([[1, 3, 5, 7], [10, 20, 30, 40]]))
    c.setgvmode(0)
    for _ in range(2):
        c.isigopen("r.edf", 1)
        assert (c.getgvmode(), c.sampfreq(), c.strtim("e"), c.getvec(4)) == ("1", "4", "8", "1 3 5 7 = 1")
        c.setgvmode(0)
        assert (c.getgvmode(), c.sampfreq(), c.strtim("e"), c.getvec(4)) == ("0", "1", "2", "25 = -1")


def test_padding_leaves_a_signal_invalid_where_no_segment_holds_it(c, daemon, tmp_path):
    write_record(tmp_path, "part", [[5], [INV], [7]])
    (tmp_path / "part.hea").write_text("part 1 100 3\npart.dat 16 200 12 0 5 -32756 0 II\n")
    (tmp_path / "layout.hea").write_text("layout 2 100 0\n~ 0 200 12 0 0 0 0 II\n~ 0 200 12 0 0 0 0 V\n")
    (tmp_path / "r.hea").write_text("r/4 2 100 6\nlayout 0\n~ 2\npart 3\n~ 1\n")
    c.setgvmode(2)
    c.isigopen("r", 2)
    invalid = f"{INV} -1"
    assert [c.sample(0, time) for time in range(6)] == [invalid, invalid, "5 1", "5 1", "7 1", invalid]
    assert c.sample(1, 3) == invalid
    assert daemon.open("r", pad=True).read()[:, 0].tolist() == [0, 0, 5, 5, 7, 7]


@pytest.mark.parametrize("skip", [300, 9000, 40_000])
def test_going_from_beat_to_beat_gives_the_right_samples(c, tmp_path, skip):
    frames = write_record(tmp_path, "r", noise(skip * 40, 2))
    c.isigopen("r", 2)
    for time in range(7, len(frames), skip):
        assert c.sample(1, time) == f"{frames[time, 1]} 1"
        c.isigsettime(time - 3)
        assert c.getvec(1) == f"{frames[time - 3, 0]} {frames[time - 3, 1]} = 2"


@pytest.mark.parametrize(("afreq", "expected"), [(0, [5]), (500, [0, 5])])
def test_leading_notes_are_comments_unless_wfdb_writes_a_preamble(c, daemon, tmp_path, afreq, expected):
    write_record(tmp_path, "r", noise(9, 1), frequency=500)
    c.annopen("r", "qrs", WRITE)
    c.setafreq(afreq)
    assert c.putann(0, 0, NOTE, 0, 0, 0, "detector -r r") == c.putann(0, 5, 1) == "0"
    c.wfdbquit()
    assert daemon.open("r").annotations("qrs").time.tolist() == expected
    assert b"detector -r r" in (tmp_path / "r.qrs").read_bytes()
    assert wfdb.rdann(str(tmp_path / "r"), "qrs").sample[-1] == 5


@pytest.mark.parametrize("text", ["all there is", "7 looks like a label"])
def test_a_lone_leading_note_is_never_lost(c, tmp_path, text):
    c.annopen("r", "qrs", WRITE)
    c.putann(0, 0, NOTE, 0, 0, 0, text)
    c.wfdbquit()
    assert text.encode() in (tmp_path / "r.qrs").read_bytes()
    assert "not written" not in c.errors


@pytest.fixture
def bare():
    """An environment with `wfdbd` on its PATH, a default socket of its own, and no daemon."""
    with tempfile.TemporaryDirectory(prefix="wfdbd-") as folder:
        command = Path(folder, "bin/wfdbd")
        command.parent.mkdir()
        command.write_text(f'#!/bin/sh\necho "$@" >> {folder}/bin/calls\nexec {shlex.join(WFDBD)} "$@"\n')
        command.chmod(0o755)
        env = environment(XDG_RUNTIME_DIR=folder, WFDBD_STATE=f"{folder}/state", PATH=f"{folder}/bin")
        yield env
        run_command("stop", env=env, check=False)


def calls(env):
    log = Path(env["PATH"], "calls")
    return log.read_text().splitlines() if log.exists() else []


def test_a_program_starts_the_daemon_once_though_another_was_just_leaving(bare, tmp_path):
    write_record(tmp_path, "r", noise(9, 1))
    path = Path(bare["XDG_RUNTIME_DIR"], "wfdbd/socket")
    path.parent.mkdir(0o700)
    leaving = socket.socket(socket.AF_UNIX)
    leaving.bind(str(path))
    leaving.listen()

    def leave():
        with leaving.accept()[0], leaving:
            path.unlink()

    threading.Thread(target=leave, daemon=True).start()
    for _ in range(2):
        with Script("calls", bare, tmp_path) as c:
            assert (c.sampfreq("r"), c.errors) == ("100", "")
    assert calls(bare) == ["serve --detach --idle 300"]


@pytest.mark.parametrize(
    "more", [{"WFDBD_AUTOSTART": "0"}, {"WFDBD_SOCKET": "named"}, {"PATH": os.devnull}], ids=str
)
def test_no_daemon_is_started_when_it_is_unwanted_or_missing(bare, tmp_path, more):
    with Script("calls", bare | more, tmp_path) as c:
        assert c.sampfreq("r") == "-1"
        assert "wfdbd serve" in c.errors
    assert calls(bare) == []
