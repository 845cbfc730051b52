"""The copies that an undo brings back."""

import os
import time

import pytest

from annotating import UID, annotations, encoded
from wfdbd.annotations.sorting import plan_sort, write_sorted
from wfdbd.annotations.starts import Start, header_for
from wfdbd.formats.annotation_file import Preamble
from wfdbd_protocol.errors import BadRecord, Denied, NotFound, Stale

DAY = 86_400


def replace(desk, path):
    path.write_bytes(encoded([1]))
    writer = desk.writer(path)
    writer.finish(desk.join(writer, "w").number)


def test_a_copy_is_kept_for_thirty_days(desk):
    for name, age in (("r.old", 31), ("r.recent", 29)):
        before = set(desk.state.glob("replaced/*.kept"))
        replace(desk, desk.data / name)
        (copy,) = set(desk.state.glob("replaced/*.kept")) - before
        os.utime(copy, (time.time() - age * DAY,) * 2)
    os.utime(desk.state / "replaced" / "pruned", (time.time() - 2 * DAY,) * 2)
    replace(desk, desk.file)
    assert desk.writer(desk.data / "r.recent").undo(UID)["count"] == 1
    with pytest.raises(NotFound, match="30 days"):
        desk.writer(desk.data / "r.old").undo(UID)


def test_a_damaged_copy_is_not_brought_back(desk):
    replace(desk, desk.file)
    (copy,) = desk.state.glob("replaced/*.kept")
    copy.write_bytes(copy.read_bytes()[:-1] + b"!")
    with pytest.raises(BadRecord, match="damaged"):
        desk.writer().undo(UID)
    assert desk.times() == []


def test_only_its_author_or_the_daemons_owner_may_undo_a_write(desk):
    replace(desk, desk.file)
    with pytest.raises(Denied):
        desk.writer().undo(UID + 1)


def sort_plan(desk):
    nothing = dict.fromkeys(("output", "directory", "start", "stop"))
    return plan_sort(desk.annotators, "x", rate=100, owner=UID, **nothing)


def test_sorting_says_what_it_drops_and_can_be_undone(desk):
    desk.file.write_bytes(encoded([(5, 28), (5, 1), (2, 1)]))
    assert "1 of the annotations gave way" in write_sorted(desk.writer(), sort_plan(desk))["warnings"][0]
    assert desk.pairs() == [(2, 1), (5, 1)]
    desk.writer().undo(UID)
    assert desk.pairs() == [(5, 28), (5, 1), (2, 1)]


def test_sorting_does_not_overwrite_a_change_made_meanwhile(desk):
    desk.file.write_bytes(encoded([5, 2]))
    request = sort_plan(desk).request

    def sort_slowly():
        desk.file.write_bytes(encoded([9]))
        return Start(header_for(request, 100, Preamble()), annotations([2, 5]), [])

    with pytest.raises(Stale):
        desk.writer().write_whole(sort_slowly)
    assert desk.times() == [9]
