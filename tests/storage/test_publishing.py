import errno
import multiprocessing
import os
import re
import shutil
from pathlib import Path

import pytest

import failing_disk
from failing_disk import FailingDisk, each_failure
from support import FALLBACKS_FORCED, contents
from wfdbd.storage.access import Access
from wfdbd.storage.durable import NO_SYNC_WARNING
from wfdbd.storage.publishing import Staging
from wfdbd.storage.undo import Stamp
from wfdbd_protocol.errors import Denied, IoFailure, Stale

OLD, NEW = {"a": b"old a", "b": b"old b"}, {"a": b"the new a", "b": b"the new b"}
POOR = {"link": errno.EIO, "fsync of a folder": errno.EINVAL, "flock": errno.ENOSYS, "chmod": errno.ENOSYS}
DISKS = pytest.mark.parametrize("lacking", [{}, POOR], ids=["local", "poor"])


def fill(folder, files):
    shutil.rmtree(folder)
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)


def publish(folder, files, token="t"):
    staging = Staging(str(folder), token, Access())
    try:
        for name, data in files.items():
            staging.write(name, data)
        with staging.publishing("a") as publication:
            for name in files:
                publication.put(name, name, is_last=name == max(files))
    finally:
        staging.clear()
    return staging.warnings


def visible(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


@DISKS
@pytest.mark.parametrize("names", ["a", "ab"])
@pytest.mark.parametrize("way", failing_disk.WAYS)
def test_whichever_call_fails_the_old_or_the_new_files_are_whole(tmp_path, way, names, lacking):
    old, new = ({name: files[name] for name in names} for files in (OLD, NEW))
    for disk in each_failure(tmp_path, [way], lacking=lacking):
        fill(tmp_path, old)
        with disk:
            publish(tmp_path, new)
        if disk.error is None:
            assert visible(tmp_path) == new, disk
        elif visible(tmp_path) not in (old, new) and way != failing_disk.CRASH:
            kept = dict(re.findall(r"the earlier (\w) is kept as ([^;]+)", str(disk.error)))
            assert visible(tmp_path) | {n: Path(path).read_bytes() for n, path in kept.items()} == old, disk
        publish(tmp_path, {"c": b""}, "next")
        assert visible(tmp_path) in (
            [new | {"c": b""}] if disk.error is None else [files | {"c": b""} for files in (old, new)]
        ), disk
        Staging(str(tmp_path), "t", Access()).clear()
        assert contents(tmp_path) == visible(tmp_path), disk
    assert disk.at > 0


def crash_between_two_files(folder):
    fill(folder, OLD)
    for disk in each_failure(folder, [failing_disk.CRASH]):
        fill(folder, OLD)
        with disk:
            publish(folder, NEW)
        if visible(folder) == {"a": NEW["a"], "b": OLD["b"]} and disk.struck[0] == "rename":
            return
    pytest.fail("no crash fell between the two")


def test_clearing_after_a_crash_puts_the_old_files_back(tmp_path):
    crash_between_two_files(tmp_path)
    Staging(str(tmp_path), "t", Access()).clear()
    assert contents(tmp_path) == OLD


@pytest.mark.parametrize("names", ["a", "ab"])
def test_a_whole_result_that_a_crash_has_left_in_sight_stays(tmp_path, names):
    new, seen = {name: NEW[name] for name in names}, 0
    for disk in each_failure(tmp_path, [failing_disk.CRASH]):
        fill(tmp_path, {name: OLD[name] for name in names})
        with disk:
            publish(tmp_path, new)
        if disk.error and visible(tmp_path) == new:
            seen += 1
            Staging(str(tmp_path), "u", Access()).repair("a")
            assert visible(tmp_path) == new, disk
    assert seen


@pytest.mark.parametrize("way", failing_disk.WAYS)
def test_a_repair_that_fails_can_be_made_again(tmp_path, tmp_path_factory, way):
    crashed = tmp_path_factory.mktemp("crashed")
    crash_between_two_files(crashed)
    for disk in each_failure(tmp_path, [way]):
        shutil.rmtree(tmp_path)
        shutil.copytree(crashed, tmp_path)
        with disk:
            Staging(str(tmp_path), "u", Access()).repair("a")
        Staging(str(tmp_path), "u", Access()).repair("a")
        assert visible(tmp_path) == OLD, disk


def test_a_repair_never_overwrites_later_work_and_says_where_the_old_files_are(tmp_path):
    crash_between_two_files(tmp_path)
    (tmp_path / "a").write_bytes(b"written since, by another program")
    (warning,) = publish(tmp_path, {"c": b""}, "next")
    assert (tmp_path / "a").read_bytes() == b"written since, by another program"
    assert Path(re.search("the earlier a is kept as ([^;]+)", warning)[1]).read_bytes() == OLD["a"]
    assert publish(tmp_path, {"c": b""}, "next") == []


@pytest.mark.parametrize(
    "note", ['{"version": 2, "steps": []}', '{"version": 1, "steps": [["../x", null, null, false]]}', "7"]
)
def test_an_undo_log_that_is_not_understood_is_left_alone(tmp_path, note):
    crash_between_two_files(tmp_path)
    next(tmp_path.glob(".wfdbd-undo-*/0.step")).write_text(note)
    with pytest.raises(IoFailure, match="not a version 1 undo log"):
        publish(tmp_path, NEW, "next")
    assert OLD["a"] in contents(tmp_path).values()


@pytest.mark.parametrize(
    ("lacking", "warned"),
    [
        ({"link": errno.EIO}, []),
        ({"link": errno.ENOSYS, "chmod": errno.EPERM, "utime": errno.ENOSYS}, []),
        ({"fsync of a folder": errno.EINVAL}, ["power loss"]),
        ({"fsync": errno.ENOSYS}, ["power loss"]),
        ({"flock": errno.ENOSYS}, ["no locks"]),
        ({"flock": errno.ENOLCK}, ["no locks"]),
    ],
)
def test_a_poor_file_system_works_and_each_weakness_is_told_once(tmp_path, lacking, warned):
    if "flock" in lacking and FALLBACKS_FORCED:
        warned = []  # flock is then never tried
    fill(tmp_path, OLD)
    with FailingDisk(tmp_path, lacking=lacking):
        warnings = publish(tmp_path, NEW)
    assert contents(tmp_path) == NEW
    assert all(part in warning for part, warning in zip(warned, warnings, strict=True))


@DISKS
def test_a_failure_leaves_the_mode_the_time_and_a_link_as_they_were(tmp_path, lacking):
    lacking = {call: number for call, number in lacking.items() if call != "chmod"}
    fill(tmp_path, {"a": b"old", "elsewhere": b"kept"})
    (tmp_path / "a").chmod(0o600)
    (tmp_path / "b").symlink_to("elsewhere")
    (tmp_path / "c").mkdir()
    before = (tmp_path / "a").stat()
    with FailingDisk(tmp_path, lacking=lacking), pytest.raises(IoFailure, match="c exists"):
        publish(tmp_path, NEW | {"c": b""})
    after = (tmp_path / "a").stat()
    assert (Stamp.of(after), after.st_mode) == (Stamp.of(before), before.st_mode)
    assert os.readlink(tmp_path / "b") == "elsewhere"
    assert contents(tmp_path) == {"a": b"old", "b": b"kept", "c": None, "elsewhere": b"kept"}


def count_up(folder, token, lacking):
    with FailingDisk(folder, lacking=lacking):
        for _ in range(15):
            staging = Staging(str(folder), token, Access())
            staging.write("a", b"")
            with staging.publishing("a") as publication:
                staging.write("a", b"%d" % (int((folder / "a").read_bytes()) + 1))
                publication.put("a", "a")
            staging.clear()


@DISKS
def test_publishers_of_one_name_go_one_at_a_time_and_leave_no_litter(tmp_path, lacking):
    fill(tmp_path, {"a": b"0"})
    fork = multiprocessing.get_context("fork")
    rivals = [fork.Process(target=count_up, args=(tmp_path, token, lacking)) for token in "wxyz"]
    for rival in rivals:
        rival.start()
    for rival in rivals:
        rival.join()
    assert contents(tmp_path) == {"a": b"60"}


def test_a_publisher_can_insist_on_the_version_that_it_knows(tmp_path):
    fill(tmp_path, OLD)
    known = Stamp.of((tmp_path / "a").stat())
    staging = Staging(str(tmp_path), "t", Access())
    staging.write("a", b"new")
    with staging.publishing("a") as publication:
        publication.expect("a", known)
        publication.expect("missing", None)
        (tmp_path / "a").write_bytes(b"another's")
        for name, stamp in (("a", known), ("a", None), ("missing", known)):
            with pytest.raises(Stale):
                publication.expect(name, stamp)


@pytest.mark.parametrize("lost", [".wfdbd-t/a", ".wfdbd-t"])
def test_a_staged_file_that_has_gone_is_an_error(tmp_path, lost):
    fill(tmp_path, OLD)
    staging = Staging(str(tmp_path), "t", Access())
    staging.write("a", b"new")
    (tmp_path / lost).rename(tmp_path / ".taken")
    with pytest.raises(IoFailure, match="has gone"), staging.reopen("a"):
        pass
    with pytest.raises(IoFailure, match="has gone"):
        staging.settle("a")
    with pytest.raises(IoFailure, match="has gone"), staging.publishing("a") as publication:
        publication.put("a", "a")
    assert visible(tmp_path) == OLD


def test_a_staged_file_that_cannot_be_opened_again_is_published_with_a_warning(tmp_path, monkeypatch):
    staging = Staging(str(tmp_path), "t", Access())
    staging.write("a", b"new")
    real_open = os.open

    def open_once(name, *arguments, **options):
        if name == "a":
            raise PermissionError(errno.EPERM, "Operation not permitted")
        return real_open(name, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", open_once)
        assert staging.settle("a") == 3
        with staging.publishing("a") as publication:
            publication.put("a", "a", is_last=True)
    assert (visible(tmp_path), staging.warnings) == ({"a": b"new"}, [NO_SYNC_WARNING])


def test_an_undo_log_of_version_1_is_read(tmp_path):
    log = tmp_path / ".wfdbd-undo-ca978112ca1bbdca"
    log.mkdir()
    (log / "0.step").write_text('{"version": 1, "steps": [["a", [5, 1000000000], [9, 2000000000], false]]}')
    (log / "a.before-0").write_bytes(OLD["a"])
    (tmp_path / "a").write_bytes(NEW["a"])
    os.utime(tmp_path / "a", (2, 2))
    Staging(str(tmp_path), "t", Access()).repair("a")
    assert contents(tmp_path) == {"a": OLD["a"]}


def test_a_read_only_file_stays_but_a_link_to_one_is_replaced(tmp_path):
    fill(tmp_path, OLD)
    (tmp_path / "b").chmod(0o444)
    with pytest.raises(Denied, match="b is read-only"):
        publish(tmp_path, NEW)
    assert contents(tmp_path) == OLD
    (tmp_path / "b").rename(tmp_path / "kept")
    (tmp_path / "b").symlink_to("kept")
    publish(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"kept": OLD["b"]}


def test_a_file_is_replaced_only_once_its_undo_note_and_its_copy_are_on_the_disk(tmp_path):
    fill(tmp_path, OLD)
    with FailingDisk(tmp_path, failing_disk.CRASH) as disk:
        publish(tmp_path, NEW)
    calls = iter((call, re.sub(r"\.wfdbd-undo-\w+", "log", path)) for call, path in disk.calls)
    for number, name in enumerate(NEW):
        noted = [("fsync", f"log/{number}.step"), ("fsync", "log")]
        for call in [*noted, ("rename", f".wfdbd-t/{name}"), ("fsync", ".")]:
            assert call in calls, disk.calls
