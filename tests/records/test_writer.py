"""Writing records on disks that fail, lose data, or take a file only once and in order."""

import errno
import functools
import multiprocessing
import os
import pickle
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
import wfdb

import failing_disk
from failing_disk import FailingDisk, each_failure
from support import contents, noise, write_record
from wfdbd.jobs.kinds.fir import work
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.jobs.spec import Spec
from wfdbd.records.library import Library
from wfdbd.sessions.view import Settings
from wfdbd.storage.access import Access
from wfdbd.storage.publishing import Staging
from wfdbd_protocol.errors import Denied, IoFailure, Stale
from wfdbd_protocol.limits import Limits

FRAMES = noise(12, 2, amplitude=20)
TWO_FILES = b"# written by hand\nout 2 100 12\nout.a 16\nout.b 212\n"


def plan(folder, gain=2, token="t", source="r", **options):
    library = Library((str(folder),), Access(), Limits())
    spec = Spec(KINDS["fir"], FirOptions(coefficients=(gain,), **options), source, library, Settings())
    return spec.plan(spec.open(), token)


@pytest.fixture
def short_spans(monkeypatch):
    monkeypatch.setattr(work, "SPAN_NANOSECONDS", 1)


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def fill(folder, files):
    shutil.rmtree(folder)
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)


@functools.cache
def _gain_read_by_wfdb_python(name, files):
    with tempfile.TemporaryDirectory() as scratch:
        fill(Path(scratch), dict(files))
        try:
            samples = wfdb.rdrecord(f"{scratch}/{name}", physical=False).d_signal
        except FileNotFoundError:
            return None
    return next((gain for gain in (1, 2, 3) if np.array_equal(samples, gain * FRAMES)), "a mixture")


def gain_found(folder, name="out"):
    """What FRAMES are multiplied by in the record, to another reader. None if it is not all there."""
    files = visible(folder)
    header = files.get(f"{name}.hea", b"")
    # Passing names are random. With them made the same, few states are left for the slow reader to read.
    suffix = re.compile(r"(?<=_passing)[0-9a-f]{8}\b")
    used = {suffix.sub("p", file): data for file, data in files.items()}
    if header:
        used[f"{name}.hea"] = suffix.sub("p", header.decode()).encode()
    return _gain_read_by_wfdb_python(name, frozenset(used.items()))


def prepared(folder, case):
    """The output's name and the options that write it. If it exists, it holds FRAMES."""
    write_record(folder, "r", FRAMES)
    if case == "in place":
        return "r", {"name": "r"}
    options = {"name": "out"}
    if case == "-o":
        (folder / "out.hea").write_bytes(TWO_FILES)
        options = {"output_record": "out"}
    if case != "new":
        plan(folder, 1, **options).run_here()
    return "out", options


@pytest.mark.parametrize("case", ["new", "replacing", "in place", "-o"])
def test_whichever_call_fails_the_old_or_the_new_record_is_whole(quick_folder, request, case):
    folder = quick_folder
    if case == "new":
        request.getfixturevalue("short_spans")
    name, options = prepared(folder, case)
    before, old_gain = visible(folder), gain_found(folder, name)
    planned = plan(folder, **options)
    planned.run_here()
    after = visible(folder)
    for disk in each_failure(folder, stride=5):
        fill(folder, before)
        planned = plan(folder, **options)
        with disk:
            planned.run_here()
        found = gain_found(folder, name)
        if disk.error is None:
            assert found == 2, disk
        elif found not in (old_gain, 2):  # no rename works, so the old files can only be pointed to
            assert (disk.way, found) == (failing_disk.KEEPS_REMOVING, None), disk
            kept = dict(re.findall(r"the earlier (\S+) is kept as ([^;]+)", str(disk.error)))
            assert (
                before.items()
                <= (visible(folder) | {n: Path(p).read_bytes() for n, p in kept.items()}).items()
            )
        staging = Staging(str(folder), "t", Access())
        staging.repair(f"{name}.hea")
        staging.clear()
        if disk.error is None or old_gain:
            assert visible(folder) in ([after] if disk.error is None else [before, after]), disk
    assert disk.at > 20


@pytest.mark.parametrize("case", ["replacing", "-o"])
@pytest.mark.parametrize("lacking", [{}, {"link": errno.ENOSYS}], ids=["links", "no links"])
def test_at_every_moment_a_reader_finds_the_old_or_the_new_record(quick_folder, case, lacking):
    _, options = prepared(quick_folder, case)
    seen = []
    with FailingDisk(quick_folder, lacking=lacking, before=lambda: seen.append(gain_found(quick_folder))):
        plan(quick_folder, **options).run_here()
    assert set(seen) == {1, 2} and seen == sorted(seen)
    assert case != "-o" or (quick_folder / "out.hea").read_bytes() == TWO_FILES


def test_files_whose_header_is_elsewhere_are_never_found_mixed(tmp_path):
    prepared(tmp_path, "-o")
    there = tmp_path / "there"
    plan(tmp_path, 1, output_record="out", directory=str(there)).run_here()
    old, seen = visible(there), []
    with FailingDisk(there, before=lambda: seen.append(visible(there))):
        plan(tmp_path, 2, output_record="out", directory=str(there)).run_here()
    new = visible(there)
    assert old != new and all(files in (old, new) or len(files) == 1 for files in seen)


def _write_repeatedly(folder, gain):
    for _ in range(15):
        plan(folder, gain, f"t{gain}", output_record="out").run_here()


def test_two_processes_that_publish_one_name_take_turns(quick_folder):
    prepared(quick_folder, "-o")
    context = multiprocessing.get_context("fork")
    writers = [context.Process(target=_write_repeatedly, args=(quick_folder, gain)) for gain in (2, 3)]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert [writer.exitcode for writer in writers] == [0, 0]
    assert gain_found(quick_folder) in (2, 3)
    assert sorted(os.listdir(quick_folder)) == ["out.a", "out.b", "out.hea", "r.dat", "r.hea"]
    assert (quick_folder / "out.hea").read_bytes() == TWO_FILES


def test_a_header_that_a_crash_left_passing_is_not_the_one_to_fill(quick_folder):
    _, options = prepared(quick_folder, "-o")
    before = visible(quick_folder)
    for disk in each_failure(quick_folder, [failing_disk.CRASH]):
        fill(quick_folder, before)
        with disk:
            plan(quick_folder, **options).run_here()
        if (quick_folder / "out.hea").read_bytes() != TWO_FILES:
            break
    assert disk.struck
    plan(quick_folder, 3, "next", **options).run_here()
    assert (gain_found(quick_folder), visible(quick_folder).keys()) == (3, before.keys())


def test_what_a_crash_left_half_in_place_is_not_filtered_again(quick_folder):
    _, options = prepared(quick_folder, "in place")
    before = visible(quick_folder)
    for disk in each_failure(quick_folder, [failing_disk.CRASH]):
        fill(quick_folder, before)
        with disk:
            plan(quick_folder, **options).run_here()
        if b"_passing" in (quick_folder / "r.hea").read_bytes():
            break
    assert disk.struck
    with pytest.raises(Stale, match="put back as they had been"):
        plan(quick_folder, 3, "next", **options).run_here()
    assert visible(quick_folder) == before


@pytest.mark.parametrize("change", ["a recorder appends", "another job publishes"])
def test_work_in_place_does_not_erase_what_came_after_its_reading(quick_folder, change):
    _, options = prepared(quick_folder, "in place")
    late, spans, _ = plan(quick_folder, **options)
    outcome = late.finish([late.run_span(span) for span in spans])
    if change == "a recorder appends":
        with open(quick_folder / "r.dat", "ab") as file:
            file.write(bytes(4))
    else:
        plan(quick_folder, 3, "other", **options).run_here()
    before = visible(quick_folder)
    with pytest.raises(Stale):
        late.publish(outcome)
    assert visible(quick_folder) == before


@pytest.mark.parametrize(("name", "changed"), [("m", "m.hea"), ("r", "r.dat")])
def test_work_in_place_on_segments_does_not_erase_what_came_after_its_reading(quick_folder, name, changed):
    write_record(quick_folder, "r", FRAMES)
    (quick_folder / "m.hea").write_text("m/1 2 100 12\nr 12\n")
    late, spans, _ = plan(quick_folder, source="m", name=name)
    in_worker = pickle.loads(pickle.dumps(late))
    outcome = in_worker.finish([in_worker.run_span(span) for span in spans])
    with open(quick_folder / changed, "ab") as file:
        file.write(b"# a\n")
    before = visible(quick_folder)
    with pytest.raises(Stale):
        late.publish(outcome)
    assert visible(quick_folder) == before


@pytest.mark.parametrize("protected", ["r.hea", "r.dat"])
def test_a_record_with_a_read_only_file_is_not_replaced_even_for_a_moment(quick_folder, protected):
    write_record(quick_folder, "r", FRAMES)
    (quick_folder / protected).chmod(0o444)
    before, header = contents(quick_folder), (quick_folder / "r.hea").stat()
    with pytest.raises(Denied, match=f"{protected} is read-only"):
        plan(quick_folder, name="r").run_here()
    assert contents(quick_folder) == before
    assert (quick_folder / "r.hea").stat().st_ctime_ns == header.st_ctime_ns


def zero(path):
    path.write_bytes(bytes(path.stat().st_size))


def lengthen(path):
    path.write_bytes(path.read_bytes() + b"\0")


@pytest.mark.parametrize("damage", [zero, lengthen, Path.unlink, lambda path: shutil.rmtree(path.parent)])
@pytest.mark.parametrize("when", ["as a piece", "once joined"])
@pytest.mark.parametrize("format", [16, 8, 516])
def test_staged_bytes_that_are_lost_are_never_published(quick_folder, short_spans, damage, when, format):
    folder = quick_folder
    write_record(folder, "r", FRAMES)
    (folder / "out.hea").write_text(f"out 1\nout.dat {format}\n")
    before, planned = contents(folder), plan(folder, output_record="out")
    parts, gatherer = [planned.work.run_span(span) for span in planned.spans], planned.gatherer()
    with pytest.raises(IoFailure, match=r"did not read back|has gone"):
        if when == "as a piece":
            damage(next(folder.glob(".wfdbd-t/*")))
        try:
            parts = list(map(gatherer.add, parts))
        finally:
            gatherer.close()
        if when == "once joined":
            damage(folder / ".wfdbd-t" / "out.dat")
        planned.work.finish(parts)
    planned.work.tidy()
    assert contents(folder) == before


@pytest.mark.parametrize("format", ["16+5", "212", "8+3", "516"])
def test_each_file_is_written_once_and_in_order(tmp_path, monkeypatch, format):
    frames = write_record(tmp_path, "r", noise(100_001, 2, amplitude=30))
    (tmp_path / "out.hea").write_text(
        f"out 2 100 {len(frames)}\n" + "".join(f"out.dat {format} 100 12 0 {2 * v}\n" for v in frames[0])
    )
    monkeypatch.setattr(work, "SPAN_NANOSECONDS", 200_000)
    planned, real_open, real_pwrite = plan(tmp_path, output_record="out"), os.open, os.pwrite

    def open_once(path, flags, *more, **options):
        assert flags & os.O_EXCL or not flags & (os.O_RDWR | os.O_WRONLY) or ".lock" in path
        return real_open(path, flags, *more, **options)

    def append_only(descriptor, data, position):
        assert position == os.fstat(descriptor).st_size
        return real_pwrite(descriptor, data, position)

    with monkeypatch.context() as patches:
        patches.setattr(os, "open", open_once)
        patches.setattr(os, "pwrite", append_only)
        planned.run_here()
    assert len(planned.spans) > 1
    assert np.array_equal(wfdb.rdrecord(tmp_path / "out", physical=False).d_signal, 2 * frames)


def test_what_the_file_system_lacks_is_told_once(tmp_path, short_spans):
    _, options = prepared(tmp_path, "replacing")
    with FailingDisk(tmp_path, lacking={"fsync": errno.ENOSYS, "link": errno.EIO}):
        warnings = plan(tmp_path, **options).run_here().warnings
    assert gain_found(tmp_path) == 2
    assert len(warnings) == 1 and "power loss" in warnings[0]
