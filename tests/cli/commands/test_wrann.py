import io
import re
import sys

import pytest

from support import noise, write_record
from wfdbd.formats.annotation_file import Preamble, decode_annotations, encode_annotations
from wfdbd.formats.annotations import Annotations
from wfdbd_cli.commands.wrann import wrann
from wfdbd_cli.text.annotation_lines import parse_lines
from wfdbd_client import AnnotationWriter
from wfdbd_protocol.errors import BadRequest, Stale
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.text import first_legacy_line

CLEAN = """\
    0:00.300       30     V   -1  200   -2\tcafé au lait
    0:00.100       10     N    0    0    0
    0:00.200       20  [43]    0    0    0
"""


def read(path):
    return decode_annotations(path.read_bytes(), "test", Limits())


@pytest.fixture(autouse=True)
def record(tmp_path):
    write_record(tmp_path, "r", noise(100, 1), start="23:59:59 31/12/1999")


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1")),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n \n", "\t\t\n")),
        *(re.sub(" {2,}", gap, CLEAN).encode() for gap in (" ", "\t", "\xa0")),
        CLEAN.expandtabs().rstrip().encode(),
        f"      Time   Sample #  Type  Sub Chan  Num\tAux\n# checked\n{CLEAN}".encode(),
    ],
)
def test_text_as_people_save_it(data):
    lines = parse_lines(data)
    assert lines.samples.tolist() == [30, 10, 20]
    assert lines.fields.tolist() == [[5, -1, 200, -2], [1, 0, 0, 0], [43, 0, 0, 0]]
    assert lines.aux == ["café au lait".encode(), None, None]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("0:01 100 N 0 0", "5 of the 6 fields"),
        ("0:01 100 0 0 0", "a field is missing"),
        ("0:01 1,000 N 0 0 0", "SAMPLE must be a whole number"),
        ("0:01 100 N 0 0 0x", "NUM must be a whole number"),
        ("0:01 100 N 0 256 0", "CHAN must be from 0 to 255"),
        ("0:01 100 Z 0 0 0", "unknown annotation symbol 'Z'"),
        ("0:01 99999999999999999 N 0 0 0", "past 2"),
        ("0:01 100 N 0 0 0\t" + "é" * 128, "256 bytes"),
        ("    1.000   0.01667 0.0002778     N    0    0    0", "rdann -x"),
    ],
)
def test_a_bad_line_is_named(line, cause):
    with pytest.raises(BadRequest, match=f"line 5: .*{cause}"):
        parse_lines(f"{CLEAN}\n{line}\n{CLEAN}".encode())


def test_only_a_guessed_encoding_is_reported():
    encodings = ("utf-8-sig", "utf-16", "latin-1")
    assert [first_legacy_line(f"\r\n{CLEAN}".encode(name)) for name in encodings] == [None, None, 2]


def test_it_sorts_and_notes_the_resolution_with_no_daemon(alone, tmp_path):
    text = CLEAN + "0:00.100 10 A 0 0 0\n    0:00.200       20          0    0    0\n"
    done = alone("wrann", "-r", "r", "-a", "new", stdin=text.encode())
    file = read(tmp_path / "r.new")
    assert (file.annotations.time.tolist(), file.annotations.anntyp.tolist()) == ([10, 30], [8, 5])
    assert file.preamble.resolution == 100
    assert b"2 of the annotations gave way" in done.stderr


@pytest.mark.parametrize("variables", [{"WFDBANNSORT": "0"}, {"WFDBNOSORT": ""}])
def test_sorting_can_be_turned_off(wfdbd, served, tmp_path, variables):
    wfdbd("wrann", "-r", "r", "-a", "new", stdin=CLEAN.encode(), env=served.env | variables)
    assert read(tmp_path / "r.new").annotations.time.tolist() == [30, 10, 20]


def test_a_clock_time_counts_before_the_sample_number(wfdbd, tmp_path):
    times = ("[23:59:59.5]", "[ 0:00:00.104\t 01/01/2000 ]", "[00:00:01 1]", "[0:0:2 2000-01-01]", "9:99")
    wfdbd("wrann", "-r", "r", "-a", "new", stdin="".join(f"{time} 7 N 0 0 0\n" for time in times).encode())
    assert read(tmp_path / "r.new").annotations.time.tolist() == [7, 50, 110, 200, 300]


def test_a_clock_time_halfway_between_two_samples_names_the_later(wfdbd, tmp_path):
    lines = [f"[22:14:03.{10 * n + 5:03} 1] 7 N 0 0 0\n" for n in range(100)]
    wfdbd("wrann", "-r", "r", "-a", "new", stdin="".join(lines).encode())
    assert read(tmp_path / "r.new").annotations.time.tolist() == list(range(8_004_401, 8_004_501))


@pytest.mark.parametrize("time", ["[23:00:00]", "[noon]", "[0:0:1 32/13/2000]"])
def test_an_error_leaves_nothing(wfdbd, rpc, tmp_path, time):
    done = wfdbd("wrann", "-r", "r", "-a", "new", stdin=f"{CLEAN}{time} 7 N 0 0 0".encode(), check=False)
    assert done.returncode == 2
    assert b"line 4" in done.stderr
    assert not (tmp_path / "r.new").exists()
    assert not [draft for draft in rpc.call("unfinished") if str(tmp_path) in draft["file"]]


@pytest.mark.parametrize(
    ("resolution", "flags"), [(1000, []), (1000, ["-e"]), (30, []), (44_100, ["--exact"])]
)
def test_rdann_and_wrann_copy_a_file(wfdbd, tmp_path, resolution, flags):
    preamble = Preamble(resolution, {42: ("eyeblink", "eyes closed")}, (b"first", b"second"))
    columns = {
        "time": [-53, 0, 17, 123_456_789],
        "anntyp": [1, 22, 42, 43],
        "aux": [None, b" x ", None, None],
    }
    original = encode_annotations(preamble, Annotations.from_wire(columns))
    (tmp_path / "r.atr").write_bytes(original)
    wfdbd(
        "wrann", "-r", "r", "-a", "new", stdin=wfdbd("rdann", "-r", "r", "-a", "atr", "-f", 0, *flags).stdout
    )
    assert (tmp_path / "r.new").read_bytes() == original


def test_without_a_header_no_rate_is_noted(wfdbd, tmp_path):
    wfdbd("wrann", "-r", "none", "-a", "new", stdin=CLEAN.encode())
    file = read(tmp_path / "none.new")
    assert (file.preamble.resolution, file.annotations.time.tolist()) == (None, [10, 20, 30])


def test_empty_input_from_a_failed_pipe_does_not_wipe_a_file(wfdbd, tmp_path):
    (tmp_path / "kept.hea").write_text("kept 0 100")
    wfdbd("wrann", "-r", "kept", "-a", "x", stdin=b"0:00 5 N 0 0 0")
    before = (tmp_path / "kept.x").read_bytes()
    assert wfdbd("wrann", "-r", "kept", "-a", "x", check=False).returncode == 2
    assert (tmp_path / "kept.x").read_bytes() == before


def test_rdann_exact_carries_every_byte_of_aux(wfdbd, tmp_path):
    aux = [
        b"(N\0",
        b"a\0b",
        b"two\nlines\r",
        b"caf\xe9",
        "café".encode(),
        b"  ",
        b"x\t",
        rb"$'\x00'",
        b"$'x'",
    ]
    columns = {"time": list(range(1, len(aux) + 1)), "anntyp": [28] * len(aux), "aux": aux}
    original = encode_annotations(Preamble(100, {}, (b"note",)), Annotations.from_wire(columns))
    (tmp_path / "r.atr").write_bytes(original)
    text = wfdbd("rdann", "-r", "r", "-a", "atr", "--exact").stdout
    assert not wfdbd("wrann", "-r", "r", "-a", "new", stdin=text).stderr.count(b"line")
    assert (tmp_path / "r.new").read_bytes() == original


@pytest.mark.parametrize(
    "text", ["77 N\n30 V", "time,label\n0.3,V\n1999-12-31 23:59:59.77,N", "0:00 30 V 0 0 0\n77 N"]
)
def test_it_takes_what_detectors_and_spreadsheets_give(wfdbd, tmp_path, text):
    wfdbd("wrann", "-r", "r", "-a", "new", stdin=text.encode())
    rows = read(tmp_path / "r.new").annotations
    assert (rows.time.tolist(), rows.anntyp.tolist()) == ([30, 77], [5, 1])


def test_a_clock_time_past_midnight_needs_no_date(wfdbd, tmp_path):
    wfdbd("wrann", "-r", "r", "-a", "new", stdin=b"[23:59:59.5] 0 N 0 0 0\n[00:00:00.0] 0 N 0 0 0")
    assert read(tmp_path / "r.new").annotations.time.tolist() == [50, 100]


def test_input_can_be_recovered_if_another_program_writes_the_file_first(
    served, daemon, tmp_path, monkeypatch
):
    file, close = tmp_path / "r.x", AnnotationWriter.close

    def close_too_late(writer):
        file.write_bytes(b"\0\0")
        return close(writer)

    monkeypatch.setattr(AnnotationWriter, "close", close_too_late)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"77 N\n")))
    with pytest.raises(Stale, match="recover"):
        wrann(["-r", "r", "-a", "x", "--socket", str(served.socket)])
    assert file.read_bytes() == b"\0\0"
    daemon.call("recover", file=str(file), force=True)
    assert daemon.open("r").annotations("x").time.tolist() == [77]
