import json

import pytest

from support import noise, write_record
from wfdbd.formats.annotation_file import Preamble, decode_annotations, encode_annotations
from wfdbd.formats.annotations import Annotations
from wfdbd_protocol.limits import Limits

PREAMBLE = Preamble(1000, {42: ("blink", "eyes closed")}, (b"a note",))


def read(path):
    file = decode_annotations(path.read_bytes(), "test", Limits())
    assert file.preamble == PREAMBLE
    return file.annotations.time.tolist()


@pytest.fixture(autouse=True)
def record(tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    annotations = Annotations.from_wire({"time": [300, 99, 100, 299, -5], "anntyp": [1, 1, 42, 1, 1]})
    (tmp_path / "r.atr").write_bytes(encode_annotations(PREAMBLE, annotations))


def test_it_sorts_in_place_once(wfdbd, alone, tmp_path):
    alone("sortann", "-r", "r", "-a", "atr")
    assert read(tmp_path / "r.atr") == [-5, 99, 100, 299, 300]
    assert json.loads(wfdbd("sortann", "-r", "r", "-a", "atr", "--json").stdout)["published"] is False


@pytest.mark.parametrize(("stop", "expected"), [("s30", [100, 299]), ("0", [100, 299, 300])])
def test_a_span_is_half_open_in_the_files_ticks(wfdbd, tmp_path, stop, expected):
    wfdbd("sortann", "-r", "r", "-a", "atr", "-o", "part", "-f", "s10", "-t", stop)
    assert read(tmp_path / "r.part") == expected


@pytest.mark.parametrize("flags", ["-f 1", "-o atr -t 1"])
def test_a_span_never_replaces_its_input(wfdbd, tmp_path, flags):
    assert wfdbd("sortann", "-r", "r", "-a", "atr", *flags.split(), check=False).returncode == 1
    assert read(tmp_path / "r.atr") == [300, 99, 100, 299, -5]
