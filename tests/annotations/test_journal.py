"""Damage costs only the entries that it touches, is reported, and is never tidied away."""

import contextlib
import os

import pytest

from annotating import UID, encoded
from support import contents
from wfdbd.annotations import journal as journal_module
from wfdbd.annotations.journal import Journal
from wfdbd.annotations.publishing import Ending
from wfdbd_protocol.errors import BadRecord, BadRequest, Unfinished

pytestmark = pytest.mark.usefixtures("without_syncs")

MAGIC_BYTES = 19


def opened(path):
    return contextlib.closing(Journal(str(path), "test"))


def damaged_versions(whole):
    for at in range(len(whole)):
        for bit in range(8):
            yield whole[:at] + bytes([whole[at] ^ 1 << bit]) + whole[at + 1 :]
        for length in (1, 30, len(whole)):
            yield (whole[:at] + bytes(length) + whole[at + length :])[: len(whole)]
        yield whole[:at]
        yield whole[:at] + bytes(200)


def test_a_journal_flipped_zeroed_or_cut_at_any_byte_gives_every_untouched_entry_and_can_go_on(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(journal_module, "_SEARCH_BYTES", 23)  # so that entries straddle the searched blocks
    path, entries, ends = tmp_path / "j", [{"a": 1}, ["put", b"\0" * 20], ["drop", 3], "last"], [MAGIC_BYTES]
    with opened(path) as journal:
        journal.restart()
        for entry in entries:
            journal.append([entry])
            ends.append(path.stat().st_size)
    whole = path.read_bytes()
    for data in damaged_versions(whole):
        path.write_bytes(data)
        version = data[14:18]
        if data[:14] + data[18:19] == b"wfdbd journal \n" and version.isdigit() and int(version) > 2:
            with opened(path) as journal, pytest.raises(BadRecord, match="upgrade"):
                list(journal.entries())
            assert path.read_bytes() == data
            continue
        spans = zip(entries, ends, ends[1:], strict=False)
        untouched = [entry for entry, start, end in spans if data[start:end] == whole[start:end]]
        with opened(path) as journal:
            assert list(journal.entries()) == untouched
            assert path.read_bytes() == data
            assert bool(journal.damaged_bytes) == (not whole.startswith(data))
            journal.append(["next"])
        with opened(path) as journal:
            assert list(journal.entries()) == [*untouched, "next"]


def test_entries_are_found_after_bytes_were_lost_or_gained(tmp_path):
    with opened(tmp_path / "j") as journal:
        journal.restart()
        journal.append([bytes(100), "b", bytes(100)])
    whole = (tmp_path / "j").read_bytes()
    for data in (whole[:50] + whole[57:], whole[:50] + b"gained" + whole[50:]):
        (tmp_path / "j").write_bytes(data)
        with opened(tmp_path / "j") as journal:
            assert list(journal.entries()) == ["b", bytes(100)]


def test_an_edit_damaged_anywhere_is_listed_and_loses_one_put_at_most(desk):
    old = encoded([1, 2])
    desk.file.write_bytes(old)
    writer = desk.writer()
    keeper, discarder = desk.join(writer, "a"), desk.join(writer, "a")
    desk.put(writer, keeper, [10, 11])
    desk.put(writer, discarder, [99])
    writer.finish(discarder.number, discard=True)
    desk.put(writer, keeper, [20, 21])
    writer.abandon(keeper.number)
    path, whole, outcomes = desk.journal, desk.journal.read_bytes(), set()
    for at in range(0, len(whole), 13):  # every frame and every payload is longer than that
        data = whole[:at] + bytes([whole[at] ^ 0x80]) + whole[at + 1 :]
        path.write_bytes(data)
        desk.file.write_bytes(old)
        (listed,) = desk.unfinished()
        assert listed["damaged"] and "damaged" in listed["warnings"][0]
        assert path.read_bytes() == data
        assert "is damaged" in desk.writer().recover(UID)["warnings"][0]
        outcomes.add(tuple(desk.times()))
        (kept,) = path.parent.iterdir()
        assert kept.read_bytes()[MAGIC_BYTES:].startswith(data[MAGIC_BYTES:])
        kept.unlink()
    assert outcomes == {(1, 2, 10, 11, 20, 21), (1, 2, 10, 11), (1, 2, 20, 21)}


def flip(path, marker):
    path.write_bytes(path.read_bytes().replace(marker, marker.swapcase()))


def test_a_journal_that_has_lost_its_file_name_can_be_saved_under_a_new_one(desk):
    desk.leave_unfinished("w", [5], [6])
    flip(desk.journal, b"annotator")
    (listed,) = desk.unfinished()
    assert listed["file"] == str(desk.journal) and "2 annotations are sound" in listed["error"]
    with pytest.raises(Unfinished):
        desk.join(desk.writer(), "w")
    with pytest.raises(BadRequest, match="--as"):
        desk.writer(desk.journal).recover(UID)
    desk.writer(desk.journal).recover(UID, ending=Ending(save_as=str(desk.data / "r.saved")))
    assert (desk.times(desk.data / "r.saved"), desk.unfinished()) == ([5, 6], [])


def test_an_edit_named_by_its_journal_is_salvaged_all_the_same(desk):
    desk.file.write_bytes(encoded([1]))
    desk.leave_unfinished("a", [5])
    flip(desk.journal, b"\xa4base")
    assert "was read again" in desk.writer(desk.journal).recover(UID)["warnings"][1]
    assert desk.times() == [1, 5]


def test_a_journal_with_no_sound_put_does_not_empty_the_file(desk):
    desk.file.write_bytes(encoded([1]))
    desk.leave_unfinished("w", [5])
    flip(desk.journal, b"put")
    with pytest.raises(BadRecord, match="--discard"):
        desk.writer().recover(UID)
    assert "is kept as" in desk.writer().recover(UID, discard=True)["warnings"][-1]
    assert (desk.times(), desk.unfinished()) == ([1], [])


def test_damage_while_a_writer_is_open_is_not_published_in_silence(desk):
    writer = desk.writer()
    author = desk.join(writer, "w")
    desk.put(writer, author, [5])
    desk.put(writer, author, [6])
    with open(desk.journal, "r+b") as file:
        file.seek(-3, os.SEEK_END)
        file.write(b"!")
    with pytest.raises(BadRecord, match="damaged while it was open"):
        writer.finish(author.number)
    writer.abandon(author.number)
    assert desk.writer().recover(UID)["warnings"] and desk.times() == [5]


def test_a_journal_of_a_later_version_is_refused_and_kept(desk):
    desk.leave_unfinished("w", [5])
    desk.journal.write_bytes(desk.journal.read_bytes().replace(b"journal 0002", b"journal 0003"))
    before = contents(desk.state)
    assert "upgrade" in desk.unfinished()[0]["error"]
    with pytest.raises(BadRecord, match="upgrade"):
        desk.join(desk.writer(), "w")
    with pytest.raises(BadRecord, match="upgrade"):
        desk.writer().recover(UID, discard=True)
    assert contents(desk.state) == before
