"""An interrupted recording of each version can be resumed. The markers beside this are never rewritten."""

import os
from pathlib import Path

import pytest
import wfdb

from support import contents
from wfdbd.records import recording
from wfdbd.storage.access import Access
from wfdbd_protocol.errors import BadRecord
from writing import as_wfdb_python_reads, create

HERE = Path(__file__).parent


def interrupted(folder, marker):
    """Three frames, of which the first signal is to become FLAC. A power loss has emptied the header."""
    (folder / ".r.recording").write_bytes(marker)
    (folder / "r.hea").touch()
    (folder / "r_livebad8b8b2.dat").write_bytes(b"\1\0\2\0\3\0")
    (folder / "r_signals1.dat").write_bytes(b"\x84\x85\x86")


@pytest.mark.parametrize("version", range(1, recording.VERSION + 1))
def test_a_marker_keeps_its_count_its_header_and_its_plan(tmp_path, version):
    interrupted(tmp_path, (HERE / f"marker-{version}.recording").read_bytes())
    assert recording.recording_state(str(tmp_path / "r.hea"), Access())[:2] == (
        recording.Phase.INTERRUPTED,
        3,
    )
    create(tmp_path, signals=None, mode="a").finish()
    assert as_wfdb_python_reads(tmp_path / "r").tolist() == [[1, 4], [2, 5], [3, 6]]
    header = wfdb.rdheader(str(tmp_path / "r"))
    assert (header.sig_name, header.adc_gain, header.fmt) == (["I", "II"], [10, 10], ["516", "80"])
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea", "r_signals1.dat"]


def test_a_newer_marker_is_refused_and_left_alone(tmp_path):
    interrupted(tmp_path, b"wfdbd recording %d\n" % (recording.VERSION + 1))
    before = contents(tmp_path)
    with pytest.raises(BadRecord, match="newer wfdbd"):
        create(tmp_path, signals=None, mode="a")
    assert contents(tmp_path) == before
