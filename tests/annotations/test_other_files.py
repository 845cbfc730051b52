"""An annotation file among other programs, and among files of other kinds."""

import pytest

from annotating import encoded
from edf_files import signal, write_edf
from support import noise, write_record
from wfdbd.annotations import sources
from wfdbd.annotations.publishing import Ending
from wfdbd.formats import annotation_mit
from wfdbd_cli.commands import wrann
from wfdbd_client.annotation_writer import AnnotationWriter
from wfdbd_protocol.errors import BadRecord, BadRequest, Denied, Stale


def write_over(desk, path, rows):
    writer = desk.writer(path)
    author = desk.join(writer, "w")
    desk.put(writer, author, rows)
    writer.finish(author.number)


@pytest.mark.parametrize("ending", ["edf", "REC", "csv", "mat", "info"])
def test_an_annotator_never_replaces_a_recording_that_has_its_name(desk, ending):
    path = desk.data / f"r.{ending}"
    if ending in ("edf", "REC"):
        write_edf(path, signal(noise(3, 10)))
    else:
        path.write_bytes(noise(50, 1).astype("<i2").tobytes() if ending == "mat" else b"time,ECG\n0,1\n")
    before = path.read_bytes()
    with pytest.raises(BadRequest, match="not an annotation file"):
        write_over(desk, path, [1])
    assert path.read_bytes() == before
    assert not desk.unfinished()


@pytest.mark.parametrize("mode", ["w", "a"])
def test_a_writer_hears_at_once_of_a_read_only_file_and_can_save_elsewhere(daemon, tmp_path, warnings, mode):
    write_record(tmp_path, "r", noise(10, 1))
    (tmp_path / "r.x").write_bytes(encoded([1]))
    (tmp_path / "r.x").chmod(0o444)
    record = daemon.open("r")
    writer = record.annotate("x", mode)
    assert any("r.x is read-only" in warning for warning in warnings)
    writer.put(2, "N")
    writer.close(save_as="r.y")
    assert record.annotations("x").time.tolist() == [1]
    assert record.annotations("y").time.tolist() == {"w": [2], "a": [1, 2]}[mode]


def test_work_is_kept_if_its_file_becomes_read_only(daemon, tmp_path, warnings):
    write_record(tmp_path, "r", noise(10, 1))
    (tmp_path / "r.x").write_bytes(encoded([1]))
    record = daemon.open("r")
    with (
        pytest.raises(Denied, match=r"read-only.*Your 1 annotations are kept"),
        record.annotate("x", "a") as writer,
    ):
        writer.put(2, "N")
        (tmp_path / "r.x").chmod(0o444)
    writer = record.annotate("x", "resume")
    assert any("r.x is read-only" in warning for warning in warnings)
    writer.close(save_as="r.y")
    assert [record.annotations(name).time.tolist() for name in "xy"] == [[1], [1, 2]]


def test_an_annotator_with_such_an_ending_replaces_its_own_file(desk):
    for rows in ([1], [2]):
        write_over(desk, desk.data / "r.rec", rows)
    assert desk.times(desk.data / "r.rec") == [2]


def rewrite_while_read(desk, monkeypatch, versions):
    """In place, as other programs do, each time that the second block is about to be read."""
    read_part = sources._read_part

    def read(file, offset, count):
        if 0 < offset <= 64 and versions:
            desk.file.write_bytes(encoded(versions.pop(0)))
        return read_part(file, offset, count)

    desk.file.write_bytes(encoded(range(1, 101)))
    monkeypatch.setattr(annotation_mit, "BLOCK_BYTES", 64)
    monkeypatch.setattr(sources, "_read_part", read)


@pytest.mark.parametrize("later", [range(2, 202, 2), range(2, 402, 2), range(1, 50)])
def test_a_file_that_is_rewritten_while_it_is_read_gives_no_mixture(desk, monkeypatch, later):
    rewrite_while_read(desk, monkeypatch, [later])
    file = sources.load_annotations(str(desk.file), desk.library)
    assert (file.annotations.time.tolist(), file.warnings) == (list(later), ())


def test_a_file_that_never_rests_is_stale(desk, monkeypatch):
    rewrite_while_read(desk, monkeypatch, [range(first, 200) for first in range(2, 9)])
    with pytest.raises(Stale, match="kept changing"):
        sources.load_annotations(str(desk.file), desk.library)


def test_a_merge_waits_for_a_file_that_is_half_written(desk):
    desk.file.write_bytes(encoded([1]))
    writer = desk.writer()
    author = desk.join(writer, "a")
    desk.put(writer, author, [5])
    theirs = encoded([2, 3, 4])
    desk.file.write_bytes(theirs[:4])
    with pytest.raises(BadRecord, match="nothing was merged"):
        writer.finish(author.number, ending=Ending(merge=True))
    assert desk.file.read_bytes() == theirs[:4]

    desk.file.write_bytes(theirs)
    writer.finish(author.number, ending=Ending(merge=True))
    assert desk.times() == [2, 3, 4, 5]


def test_wrann_keeps_the_work_that_it_says_it_keeps(daemon, served, tmp_path, monkeypatch):
    write_record(tmp_path, "r", noise(10, 1))
    (tmp_path / "r.x").write_bytes(encoded([1]))
    close = AnnotationWriter.close

    def protect_and_close(writer):
        (tmp_path / "r.x").chmod(0o444)
        return close(writer)

    monkeypatch.setattr(AnnotationWriter, "close", protect_and_close)
    (tmp_path / "lines").write_text("0:00.020 2 N 0 0 0\n")
    with open(tmp_path / "lines") as lines, pytest.raises(Denied, match="annotations are kept"):
        monkeypatch.setattr("sys.stdin", lines)
        wrann.wrann(["-r", "r", "-a", "x", "--socket", str(served.socket)])
    (tmp_path / "r.x").chmod(0o644)
    daemon.call("recover", file=str(tmp_path / "r.x"))
    assert daemon.open("r").annotations("x").time.tolist() == [2]
