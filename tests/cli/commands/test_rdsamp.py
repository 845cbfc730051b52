import csv
import subprocess

import numpy as np
import pytest

from support import INV, WFDBD, noise, write_record
from wfdbd_cli.text.sample_headings import headings
from wfdbd_protocol.printing.layouts import SampleLayout
from wfdbd_protocol.printing.sample_rows import sample_texts

FRAMES = [[10, INV], [20, INV], [-30, 3], [INV, 4], [50, 5]]
DATED = SampleLayout(100, "08:05:00", "2001-02-03")


@pytest.fixture(autouse=True)
def record(tmp_path):
    write_record(tmp_path, "r", FRAMES, names=["lead one", "II"])


def test_a_long_record_prints_as_printf_would(wfdbd, tmp_path):
    rows = list(enumerate(write_record(tmp_path, "long", noise(40_000, 2), gain="2000(7)/mV").tolist()))
    assert wfdbd("rdsamp", "-r", "long").stdout == b"".join(b"%15d\t%7d\t%7d\n" % (t, *v) for t, v in rows)
    expected = (b"%.3f,%.3f,%.3f\n" % (t / 100, (a - 7) / 2000, (b - 7) / 2000) for t, (a, b) in rows)
    assert wfdbd("rdsamp", "-r", "long", "-c", "-p").stdout == b"".join(expected)


@pytest.mark.parametrize(
    ("letter", "title", "unit", "time"),
    [
        ("s", "   Elapsed time", "      (seconds)", "         90.000"),
        ("m", "   Elapsed time", "      (minutes)", "        1.50000"),
        ("h", "   Elapsed time", "        (hours)", "      0.0250000"),
        ("e", "   Elapsed time", "   hh:mm:ss.mmm", "       1:30.000"),
        ("S", "sample interval", "     (0.01 sec)", "           9000"),
        ("d", "      Time      Date    ", "(hh:mm:ss.mmm dd/mm/yyyy)", "[08:06:30.000 03/02/2001]"),
    ],
)
def test_time_formats(letter, title, unit, time):
    layout = DATED._replace(time_format=letter)
    text = headings(layout, ["lead one", "record r, signal 1"], ["mV", "litres"], "utf-8")
    text += next(sample_texts(layout, 9000, np.array([[-0.25, np.nan]])))
    assert text.decode() == f"{title}\tead one\t  sig 1\n{unit}\t   (mV)\t(litre)\n{time}\t -0.250\t      -\n"


@pytest.mark.parametrize(
    ("is_csv", "text"),
    [
        (
            False,
            "   Time      Date    \t     HR\n(hh:mm:ss dd/mm/yyyy)\t  (bpm)\n"
            "[08:06:30 03/02/2001]\t 61.000\n",
        ),
        (True, "'Time and date','HR'\n'hh:mm:ss dd/mm/yyyy','bpm'\n'[08:06:30 03/02/2001]',61.000\n"),
    ],
)
def test_a_dated_record_of_one_sample_a_second_has_whole_seconds(is_csv, text):
    layout = DATED._replace(frequency=1, time_format="d", csv=is_csv)
    assert (
        headings(layout, ["HR"], ["bpm"], "utf-8") + next(sample_texts(layout, 90, np.array([[61.0]])))
        == text.encode()
    )


@pytest.mark.parametrize("quote", ["'", '"'])
def test_no_name_becomes_a_formula(quote):
    names = ["=1+1", "+a", "-a", "@a", "a,=1", 'a,"=1"', "it's',=1"]
    text = headings(DATED._replace(time_format="s", csv=True), names, names, "utf-8").decode()
    cells = [cell for row in csv.reader(text.splitlines(), quotechar=quote) for cell in row]
    assert len(cells) >= 16
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


def test_signals_search_and_length(wfdbd):
    done = wfdbd("rdsamp", "-r", "r", "-c", "-v", "-s", "II", "0", "1", "-S", "II", "-l", "s2", "-t", "9")
    assert done.stdout == b"'sample #','II','lead one','II'\n2,3,-30,3\n3,4,-32768,4\n"


def test_a_search_fails_only_if_the_rest_of_the_record_has_no_valid_sample(wfdbd, tmp_path):
    write_record(tmp_path, "ends", [INV, INV, 7, INV, INV])
    assert wfdbd("rdsamp", "-r", "ends", "-S", "0", "-t", "s1").stdout == b""
    done = wfdbd("rdsamp", "-r", "ends", "-S", "0", "-f", "s3", check=False)
    assert (done.returncode, done.stdout) == (2, b"")
    assert b"no valid sample from sample 3 on" in done.stderr


def test_no_headings_come_before_the_error_for_a_missing_file(wfdbd, tmp_path):
    assert wfdbd("rdsamp", "-r", "r", "-v", "-c", "-f", "e").stdout == b"'sample #','lead one','II'\n"
    (tmp_path / "r.dat").unlink()
    done = wfdbd("rdsamp", "-r", "r", "-v", check=False)
    assert (done.returncode, done.stdout) == (2, b"")


def test_padding_and_resampling(wfdbd, served):
    done = wfdbd("rdsamp", "-r", "r", "-c", "-s", "0", "-f", "s3", env=served.env | {"WFDBGVMODE": "2"})
    assert done.stdout == b"3,-30\n4,50\n"
    done = wfdbd("rdsamp", "-r", "r", "-c", "-s", "0", "-t", "s3", "--ifreq", "200", "--resample", "linear")
    assert done.stdout == b"0,10\n1,15\n2,20\n"


def test_the_invalid_marker_is_a_real_value_in_24_bits(wfdbd, tmp_path):
    write_record(tmp_path, "wide", [INV, -(2**23)], fmt=24)
    assert wfdbd("rdsamp", "-r", "wide", "-c", "-pS").stdout == b"0,-327.680\n1,-\n"


def test_exact_uses_each_segments_gain(wfdbd, tmp_path):
    write_record(tmp_path, "part", [301], gain="300/mV")
    (tmp_path / "layout.hea").write_text("layout 1 100 0\n~ 0 100/mV 16 0 0 0 0 s0\n")
    (tmp_path / "whole.hea").write_text("whole/2 1 100 1\nlayout 0\npart 1\n")
    assert wfdbd("rdsamp", "-r", "whole", "-c", "-PS").stdout == b"0,1.00000000\n"
    assert wfdbd("rdsamp", "-r", "whole", "-c", "-PS", "--exact").stdout == b"0,1.00333333\n"


def test_a_truncated_file_gives_its_whole_frames_and_fails(wfdbd, tmp_path):
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:10])
    done = wfdbd("rdsamp", "-r", "r", "-c", check=False)
    assert (done.returncode, done.stdout) == (2, b"0,10,-32768\n1,20,-32768\n")
    assert b"r.dat" in done.stderr


def test_record_16_is_standard_input_with_no_daemon(alone):
    done = alone("rdsamp", "-r", "16", "-c", stdin=np.array([1, -2, 3, 4], "<i2").tobytes())
    assert done.stdout == b"0,1,-2\n1,3,4\n"


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["-X"], 1, b"XML"),
        (["-f", "1,5"], 2, b"'1,5'"),
        (["-f", "9"], 2, b"past the end"),
        (["-s", "V5"], 2, b"no signal 'V5'; it has 0 (lead one), 1 (II)"),
    ],
)
def test_mistakes(wfdbd, flags, status, message):
    done = wfdbd("rdsamp", "-r", "r", *flags, check=False)
    assert (done.returncode, done.stdout) == (status, b"")
    assert message in done.stderr


def test_a_closed_pipe_is_quiet(served, tmp_path):
    write_record(tmp_path, "long", noise(100_000, 2))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*WFDBD, "rdsamp", "-r", "long"], env=served.env, cwd=tmp_path, **pipes) as process:
        assert process.stdout.readline().split()[0] == b"0"
        process.stdout.close()
        assert process.stderr.read() == b""
