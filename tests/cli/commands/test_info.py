import json
import re
import subprocess
import sys

import pytest

from support import noise, write_record


def lines_of(done):
    return [" ".join(line.split()) for line in done.stdout.decode().splitlines()]


@pytest.fixture
def mixed(tmp_path):
    write_record(
        tmp_path, "r", noise(150, 5), specs=["x4", ""], names=["ECG", "Résp"], start="23:59:59 31/12/1999"
    )


def write_segmented(folder, repeats):
    """Each repeat is a second of A, a second of A and B, and a gap of half a second."""
    write_record(folder, "one", noise(100, 1), names=["A"])
    write_record(folder, "two", noise(100, 2), names=["A", "B"])
    layout = "".join(f"~ 0 100/mV 16 0 0 0 0 {name}\n" for name in "ABC")
    (folder / "layout.hea").write_text(f"layout 3 100 0\n{layout}")
    segments = "one 100\ntwo 100\n~ 50\n" * repeats
    (folder / "m.hea").write_text(f"m/{3 * repeats + 1} 3 100 {250 * repeats}\nlayout 0\n{segments}")


def test_signals_length_clock_and_annotators(wfdbd, daemon, mixed, tmp_path):
    with daemon.open("r").annotate("beats") as writer:
        writer.put([1, 2, 3], "N")
    lines = lines_of(wfdbd("info", "r"))
    assert "Length 0:00:01.500, 150 frames at 100 Hz" in lines
    assert "Clock 23:59:59.000 31/12/1999 to 00:00:00.500 01/01/2000" in lines
    assert "0 ECG 400 mV 100 0 16 16 r.dat" in lines
    assert "1 Résp 100 mV 100 0 16 16 r.dat" in lines
    assert f"beats 3 {tmp_path}/r.beats" in lines


def test_high_resolution_and_the_flag_form_without_a_daemon(alone, mixed):
    assert "Length 0:00:01.500, 600 samples at 400 Hz" in lines_of(alone("info", "-H", "-r", "r"))


def test_which_signals_exist_when(wfdbd, tmp_path):
    write_segmented(tmp_path, 2)
    lines = lines_of(wfdbd("info", "m"))
    assert "Gaps 2, lasting 0:00:01" in lines
    assert "1 B 40.0% 0:00:01 to 0:00:02, 0:00:03.500 to 0:00:04.500" in lines
    assert "2 C 0% never" in lines
    assert "(gap) 0:00:02 0:00:02.500 0:00:00.500" in lines


def test_thousands_of_segments_are_summarised_and_json_has_them_all(wfdbd, tmp_path):
    write_segmented(tmp_path, 1000)
    lines = lines_of(wfdbd("info", "m"))
    assert len(lines) < 50
    assert "0 A 80.0% 1,000 spans from 0:00:00 to 0:41:39.500" in lines
    assert "... 2,991 more, which --json lists" in lines
    found = json.loads(wfdbd("info", "--json", "m").stdout)
    assert (len(found["segments"]), found["duration"], found["annotators"]) == (3001, 2500, [])
    assert found["signals"][1]["present"] == [[at + 100, at + 200] for at in range(0, 250_000, 250)]


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_header_text_cannot_steer_the_terminal(wfdbd, tmp_path, flags):
    text = "r 1 100 5\nr.dat 16 0/\x1b[1m 16 0 0 0 0 a\x1b[2J\u202e\n# b\x1b]0;x\x07\x9b\n"
    (tmp_path / "r.hea").write_text(text, encoding="utf-8")
    done = wfdbd("info", "r", *flags)
    shown = (done.stdout + done.stderr).decode()
    assert shown.replace("\n", "").isprintable()
    assert re.search(r"a\\(x1b|u001b)\[2J", shown)
    assert done.stderr.count(b"warning: signal file") == 1


@pytest.mark.parametrize(("arguments", "status"), [([], 1), (["r", "-r", "r"], 1), (["absent"], 2)])
def test_mistakes(wfdbd, arguments, status):
    done = wfdbd("info", *arguments, check=False)
    assert (done.returncode, done.stdout, done.stderr.count(b"\n")) == (status, b"", 1)


def test_it_does_not_import_numpy(served, mixed, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "wfdbd_cli", "info", "r"]
    imported = subprocess.run(command, env=served.env, cwd=tmp_path, capture_output=True, check=True).stderr
    assert b"wfdbd_client" in imported
    assert b"numpy" not in imported


def test_missing_segments_are_summed_up_in_one_warning(wfdbd, tmp_path):
    write_record(tmp_path, "s0", noise(4, 1))
    (tmp_path / "m.hea").write_text("m/301 1 100 1204\n" + "".join(f"s{n} 4\n" for n in range(301)))
    (warning,) = wfdbd("info", "m").stderr.decode().splitlines()
    assert "300 segments cannot be read (s1, s2, s3, s4, s5, ...)" in warning
    assert "s1.hea" in warning
