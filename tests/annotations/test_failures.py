"""Every I/O call of an annotation write fails in turn. The old or the new file stays whole."""

import contextlib
import errno
import os
import shutil

import pytest

from annotating import UID, annotations, die, encoded
from failing_disk import (
    CRASH,
    DONE_YET_FAILS,
    FAILS_ONCE,
    FULL,
    HALF_WRITTEN,
    KEEPS_REMOVING,
    REMOVES_TARGET,
    STAYS_DOWN,
    WAYS,
    FailingDisk,
    each_failure,
)
from wfdbd.annotations.publishing import Ending
from wfdbd_protocol.errors import Busy, NotFound, WfdbdError

pytestmark = pytest.mark.usefixtures("without_syncs")

LACKS = {"link": errno.EIO, "flock": errno.ENOSYS, "fsync of a folder": errno.EINVAL}
OLD = [1, 2]


def ways(*usual):
    """Every way for every write takes a minute, so that is left to CI."""
    return list(WAYS) if os.environ.get("WFDBD_EVERY_FAILURE") else [REMOVES_TARGET, KEEPS_REMOVING, *usual]


def reset(desk):
    shutil.rmtree(desk.state, ignore_errors=True)
    for path in desk.data.glob(".*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    desk.file.write_bytes(encoded(OLD))


def assert_whole(desk, disk, *allowed):
    if desk.file.exists():
        assert desk.times() in allowed, disk
    else:  # the file system removed it and would not take it back, so the user is told where it is
        assert disk.way == KEEPS_REMOVING and "is kept as" in str(disk.error), disk
        assert desk.times(desk.data / str(disk.error).rpartition("is kept as ")[2]) in allowed, disk


@pytest.mark.parametrize("way", ways(FAILS_ONCE, DONE_YET_FAILS, CRASH))
def test_an_edit_loses_nothing_acknowledged(desk, tmp_path, way):
    for disk in each_failure(tmp_path, [way]):
        reset(desk)
        writer, steps = desk.writer(), 0
        with disk:
            author = desk.join(writer, "a")
            desk.put(writer, author, [30, 20])
            steps = 1
            writer.delete(author.number, author.rate, annotations([1]))
            steps = 2
            writer.finish(author.number)
            steps = 3
        die(writer)
        stages = [OLD, [1, 2, 20, 30], [2, 20, 30], [2, 20, 30]]
        assert disk.error is None or isinstance(disk.error, WfdbdError) or way == CRASH, disk
        assert_whole(desk, disk, *([stages[3]] if steps == 3 else [OLD, stages[3]]))
        with contextlib.suppress(NotFound):
            desk.writer().recover(UID)
        assert desk.times() in stages[steps : steps + 2], disk  # the step that failed may count too, whole
        assert desk.unfinished() == [], disk
        if desk.times() != OLD:
            desk.writer().undo(UID)
            assert desk.times() == OLD, disk
    assert disk.at > 1


@pytest.mark.parametrize("way", [way for way in ways(HALF_WRITTEN, FULL) if way not in (CRASH, STAYS_DOWN)])
def test_a_writer_goes_on_once_the_disk_works_again(desk, tmp_path, way):
    for disk in each_failure(tmp_path, [way]):
        reset(desk)
        writer, expected = desk.writer(), [5, 6]
        author = desk.join(writer, "w")
        desk.put(writer, author, [5])
        with disk:
            desk.put(writer, author, [7])
            expected.append(7)
            writer.finish(author.number)
        if disk.error is None:
            assert desk.times() == [5, 7], disk
            continue
        desk.put(writer, author, [6])
        writer.finish(author.number)
        assert desk.times() == expected, disk  # so a put that failed left nothing
        assert sorted(os.listdir(desk.data)) == ["r.dat", "r.hea", "r.x"], disk


@pytest.mark.parametrize("way", ways())
def test_a_merge_keeps_both_sides(desk, tmp_path, way):
    for disk in each_failure(tmp_path, [way]):
        reset(desk)
        desk.leave_unfinished("a", [5])
        desk.file.write_bytes(encoded([1, 2, 3]))
        writer = desk.writer()
        with disk:
            writer.recover(UID, ending=Ending(merge=True))
        die(writer)
        assert_whole(desk, disk, [1, 2, 3], [1, 2, 3, 5])
        with contextlib.suppress(NotFound):
            desk.writer().recover(UID, ending=Ending(merge=True))
        assert desk.times() == [1, 2, 3, 5], disk


@pytest.mark.parametrize("way", ways())
def test_an_undo_loses_neither_file(desk, tmp_path, way):
    for disk in each_failure(tmp_path, [way]):
        reset(desk)
        desk.leave_unfinished("w", [5])
        desk.writer().recover(UID)
        with disk:
            desk.writer().undo(UID)
        assert_whole(desk, disk, *([[5], OLD] if disk.error else [OLD]))
        seen = []
        for _ in range(2):
            desk.writer().undo(UID)
            seen.append(desk.times())
        assert sorted(seen) == [OLD, [5]], disk


def test_a_file_system_without_links_locks_or_folder_syncs_does_its_best_and_says_so_once(desk, tmp_path):
    reset(desk)
    with FailingDisk(tmp_path, lacking=LACKS):
        writer = desk.writer()
        author = desk.join(writer, "a")
        desk.put(writer, author, [5])
        with pytest.raises(Busy, match="another process"):
            desk.join(desk.writer(), "a")
        assert desk.unfinished() == []
        warnings = author.warnings + writer.finish(author.number)["warnings"]
        assert desk.times() == [1, 2, 5]
        desk.writer().undo(UID)
    assert desk.times() == OLD
    assert sum("power loss" in warning for warning in warnings) == 1
    assert len(set(warnings)) == len(warnings)
    assert sorted(os.listdir(desk.data)) == ["r.dat", "r.hea", "r.x"]


def test_without_links_or_locks_a_failure_loses_nothing(desk, tmp_path):
    for disk in each_failure(tmp_path, ways(), lacking=LACKS):
        reset(desk)
        desk.leave_unfinished("a", [5])
        writer = desk.writer()
        with disk:
            writer.recover(UID)
        die(writer)
        assert_whole(desk, disk, OLD, [1, 2, 5])
        with contextlib.suppress(NotFound):
            desk.writer().recover(UID)
        assert desk.times() == [1, 2, 5], disk


def test_each_step_is_synced_before_the_next_relies_on_it(desk, tmp_path):
    reset(desk)
    writer = desk.writer()

    def changes(action):
        with FailingDisk(tmp_path, CRASH) as disk:
            result = action()
        return result, [(name, os.path.basename(path).rpartition(".")[2]) for name, path in disk.calls]

    author, calls = changes(lambda: desk.join(writer, "a"))
    assert calls.index(("fsync", "journal")) < calls.index(("fsync", "journals"))
    assert changes(lambda: desk.put(writer, author, [5]))[1] == [("pwrite", "journal"), ("fsync", "journal")]
    _, calls = changes(lambda: writer.finish(author.number))
    order = [("fsync", "x"), ("fsync", "pending"), ("fsync", "replaced"), ("rename", "x"), ("fsync", "data")]
    remaining = iter(calls)
    assert all(call in remaining for call in [*order, ("unlink", "journal")])
