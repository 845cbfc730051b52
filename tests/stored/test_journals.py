"""Journals of each released version open whole. The files beside this are never rewritten."""

import os
import struct
import zlib
from pathlib import Path

import msgpack
import pytest

from annotating import UID, Desk, annotations, encoded
from wfdbd.annotations import journal
from wfdbd.annotations.publishing import Ending
from wfdbd.annotations.state import token_of
from wfdbd.formats.annotation_file import Preamble, decode_annotations, encode_annotations
from wfdbd_protocol.errors import Stale
from wfdbd_protocol.limits import Limits

HERE = Path(__file__).parent
PREAMBLE = Preamble(1000, {42: ("eye", "closed")}, (b"kept",))
EDITED = {1: [104, 207], 2: [104, 207, 309]}  # the file that each version's journal was editing
EACH_VERSION = pytest.mark.parametrize("version", range(1, journal.VERSION + 1))


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def install(desk, stored, folder, ending, without=None):
    """Copy a stored journal to the state directory, as one for this desk's file."""
    data = (HERE / stored).read_bytes()
    copy, at = data[:19], 19
    while at < len(data):
        end = at + 16 + int.from_bytes(data[at : at + 8], "little")
        entry = msgpack.unpackb(data[at + 16 : end], strict_map_key=False)
        if isinstance(entry, dict):
            payload = msgpack.packb(entry | {"path": str(desk.file), "owner": UID})
            length = struct.pack("<Q", len(payload))
            copy += length + struct.pack("<II", zlib.crc32(length), zlib.crc32(payload)) + payload
        elif entry[0] != without:
            copy += data[at:end]
        at = end
    (desk.state / folder).mkdir(parents=True, exist_ok=True)
    (desk.state / folder / (token_of(str(desk.file)) + ending)).write_bytes(copy)


def install_edit(desk, version, times):
    install(desk, f"{version}/edit.journal", "journals", ".journal")
    desk.file.write_bytes(encode_annotations(PREAMBLE, annotations(times)))


@EACH_VERSION
def test_an_unfinished_edit_is_finished(desk, version):
    install_edit(desk, version, EDITED[version])
    before = desk.journal.read_bytes()
    assert not desk.unfinished()[0]["damaged"] and desk.journal.read_bytes() == before
    desk.writer().recover(UID)
    file = decode_annotations(desk.file.read_bytes(), "r.x", Limits())
    found = file.annotations
    assert list(zip(found.time, found.anntyp, found.chan, found.aux, strict=True)) == [
        (-50, 28, 200, b"(N"),
        (104, 42, 0, None),
        (207, 1, 0, None),
    ]
    assert file.preamble == PREAMBLE


@EACH_VERSION
def test_resuming_makes_it_a_journal_of_this_version(desk, version):
    install_edit(desk, version, EDITED[version])
    desk.leave_unfinished("resume", [7])
    assert desk.journal.read_bytes().startswith(b"wfdbd journal %04d\n" % journal.VERSION)
    desk.writer().recover(UID)
    assert desk.times() == [-50, 70, 104, 207]


@EACH_VERSION
def test_a_file_that_has_changed_since_is_not_overwritten(desk, version):
    install_edit(desk, version, [104, 207, 555])
    with pytest.raises(Stale):
        desk.writer().recover(UID)
    desk.writer().recover(UID, ending=Ending(merge=True))
    assert desk.times() == [-50, 104, 207, 555]


def test_a_new_file_of_version_1_replaces_only_one_that_is_older_than_its_journal(desk):
    desk.file.write_bytes(encoded([1]))
    install(desk, "1/edit.journal", "journals", ".journal", without="base")
    os.utime(desk.journal, (2000, 2000))
    os.utime(desk.file, (1000, 1000))  # as if it had been moved here since
    with pytest.raises(Stale):
        desk.writer().recover(UID)
    install(desk, "1/edit.journal", "journals", ".journal", without="base")
    desk.writer().recover(UID)
    assert desk.times() == [-50, 100]


def test_a_replaced_file_is_brought_back(desk):
    install_edit(desk, 2, EDITED[2])
    original = desk.file.read_bytes()
    desk.writer().recover(UID)
    install(desk, "2/edit.kept", "replaced", ".kept")
    desk.writer().undo(UID)
    assert desk.file.read_bytes() == original
