"""A session, and each of its jobs, reads one version of a record or says that it is stale."""

import os
import pickle
import shutil

import numpy as np
import pytest

from support import array_of, noise, write_record
from wfdbd.jobs.work import merged_context
from wfdbd.records.context import ReadContext
from wfdbd.records.opening import open_record
from wfdbd.sessions.chain_building import Columns, row_chain
from wfdbd.sessions.view import Settings, View
from wfdbd_client import BadRequest, Stale

SHORT, LONG = 1000, 200_000  # frames: files that are compared whole, and by probes


def copy_over(path, data):
    path.write_bytes(data)


def remove_and_make_again(path, data):
    path.unlink()
    path.write_bytes(data)


def rename_over(path, data):
    path.with_name("new").write_bytes(data)
    path.with_name("new").replace(path)


def copy_over_keeping_the_time(path, data):
    before = path.stat()
    path.write_bytes(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def renumber(folder):
    """As sshfs and s3fs do by themselves: the same bytes and times under other inode numbers."""
    for path in list(folder.glob("*.*")):
        shutil.copy2(path, folder / "copy")
        (folder / "copy").replace(path)


def write_segments(folder, count):
    for index in range(count):
        write_record(folder, f"s{index}", np.full((10, 1), index))
    lines = "".join(f"s{index} 10\n" for index in range(count))
    (folder / "r.hea").write_text(f"r/{count} 1 100 {10 * count}\n{lines}")


@pytest.mark.parametrize("frames", [SHORT, LONG])
@pytest.mark.parametrize("more", [0, 500])
@pytest.mark.parametrize(
    "replace", [copy_over, remove_and_make_again, rename_over, copy_over_keeping_the_time]
)
def test_another_signal_file_never_passes_for_growth(daemon, tmp_path, frames, more, replace):
    write_record(tmp_path, "r", noise(frames, 2))
    record = daemon.open("r")
    record.getvec(10)
    replace(tmp_path / "r.dat", noise(frames + more, 2, seed=1).astype("<i2").tobytes())
    for read in (record.getvec, record.read, lambda: next(record.stream())):
        with pytest.raises(Stale, match=r"r\.dat"):
            read()


@pytest.mark.parametrize("frames", [SHORT, LONG])
@pytest.mark.parametrize("more", [0, 500])
def test_a_file_that_differs_in_one_sample_is_another_file(daemon, tmp_path, frames, more):
    samples = noise(frames + more, 2)
    write_record(tmp_path, "r", samples[:frames])
    os.utime(tmp_path / "r.dat", (1, 1))  # so that the change cannot fall in the same tick of the clock
    record = daemon.open("r")
    samples[frames // 20] += 1
    copy_over(tmp_path / "r.dat", samples.astype("<i2").tobytes())
    with pytest.raises(Stale):
        record.read(0, 10)


@pytest.mark.parametrize("frames", [SHORT, LONG])
def test_growth_and_new_inode_numbers_raise_no_alarm(daemon, tmp_path, frames):
    samples = write_record(tmp_path, "r", noise(frames, 2))
    record = daemon.open("r")
    for _ in range(3):
        renumber(tmp_path)
        assert np.array_equal(record.read(), samples)
        with open(tmp_path / "r.dat", "ab") as file:
            file.write(bytes(400))
        assert np.array_equal(record.read(), samples)
    assert len(record.sigamp().result()) == 2


def test_windows_notice_a_replaced_header(daemon, tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    record = daemon.open("r")
    (tmp_path / "r.hea").write_text((tmp_path / "r.hea").read_text().replace("100/mV", "50/mV"))
    with pytest.raises(Stale, match=r"r\.hea"):
        record.windows([0, 50], 10)


@pytest.mark.parametrize("ending", ["dat", "hea"])
@pytest.mark.parametrize("segments", [3, 40])
def test_a_replaced_segment_is_stale_however_many_were_read_since(daemon, tmp_path, segments, ending):
    write_segments(tmp_path, segments)
    record = daemon.open("r")
    record.read()
    write_record(tmp_path / "other", "s1", np.full((10, 1), 99), gain="50/mV")
    shutil.copy(tmp_path / "other" / f"s1.{ending}", tmp_path)
    assert record.read(20, 21).tolist() == [[2]]
    for use in (lambda: record.read(10, 11), lambda: record.fir([1], "out").result()):
        with pytest.raises(Stale, match=f"s1.{ending}"):
            use()
    assert not list(tmp_path.glob("out*"))


def test_another_record_of_the_same_shape_is_stale_though_its_headers_read_the_same(daemon, tmp_path):
    def write(value):
        for name in "ab":
            write_record(tmp_path, name, np.full((10, 1), value))
        (tmp_path / "layout.hea").write_text("layout 1 100 0\n~ 0 100/mV 16 0 0 0 0 s0\n")
        (tmp_path / "r.hea").write_text("r/3 1 100 20\nlayout 0\na 10\nb 10\n")

    write(1)
    os.utime(tmp_path / "r.hea", (1, 1))  # so that the change cannot fall in the same tick of the clock
    record = daemon.open("r")
    renumber(tmp_path)
    assert record.getvec(10).samples.tolist() == [[1]] * 10
    write(2)
    with pytest.raises(Stale, match=r"r\.hea"):
        record.getvec()
    with pytest.raises(Stale):
        record.sigamp(start=10, window=5).result()


def test_a_replacements_annotations_are_not_read_as_the_open_records(daemon, tmp_path):
    write_record(tmp_path, "r", noise(SHORT, 1))
    record = daemon.open("r")
    write_record(tmp_path, "r", noise(SHORT, 1, seed=1), frequency=500)
    with daemon.open("r") as replacement, replacement.annotate("atr") as writer:
        writer.put([777], "V")
    with pytest.raises(Stale, match=r"r\.hea"):
        record.annotations("atr")


def test_two_workers_cannot_each_read_their_own_version_of_a_segment(tmp_path, library):
    write_segments(tmp_path, 3)
    sent = pickle.dumps(View(open_record("r", library), Settings()))

    def span_on_a_worker(start, stop):
        context = ReadContext()
        row_chain(pickle.loads(sent), Columns((0,))).read(start, stop, context)
        return pickle.loads(pickle.dumps(context))

    first = span_on_a_worker(0, 15)
    assert merged_context(pickle.loads(sent), [first, span_on_a_worker(15, 30)]).warnings == []
    write_record(tmp_path, "s1", np.full((10, 1), 99))
    with pytest.raises(Stale, match="s1"):
        merged_context(pickle.loads(sent), [first, span_on_a_worker(15, 30)])


def test_a_sessions_job_never_measures_a_replacement(daemon, tmp_path):
    write_record(tmp_path, "r", np.tile([3, -3], 100)[:, None])
    record = daemon.open("r")
    assert list(record.sigamp().result()) == [3]
    write_record(tmp_path, "r", np.tile([7, -7], 100)[:, None])
    with pytest.raises(Stale):
        record.sigamp().result()
    assert list(daemon.open("r").sigamp().result()) == [7]


def test_a_new_record_earlier_on_the_path_does_not_take_a_sessions_job(daemon, tmp_path):
    write_record(tmp_path / "second", "r", np.tile([3, -3], 100)[:, None])
    record = daemon.open("r", [tmp_path / "first", tmp_path / "second"])
    write_record(tmp_path / "first", "r", np.tile([7, -7], 100)[:, None])
    assert list(record.sigamp().result()) == [3]


def test_a_sessions_job_finds_the_annotator_that_the_session_reads(daemon, tmp_path):
    write_record(tmp_path, "r", np.arange(200)[:, None] ** 2 // 4)
    with daemon.open("r") as other, other.annotate("qrs") as writer:
        writer.put([20], "N")
    record = daemon.open("r")
    with record.annotate("qrs", directory=tmp_path / "mine") as writer:
        writer.put([100], "N")
    assert record.annotations("qrs").time.tolist() == [100]
    assert list(record.sigamp(annotator="qrs", before=2, after=2).result()) == [(102**2 - 98**2) // 4]


def test_a_snapshot_opens_the_same_record_again_or_is_stale(rpc, tmp_path):
    samples = write_record(tmp_path, "r", noise(SHORT, 2))
    saved = rpc.call("snapshot", session=rpc.open("r", tmp_path))
    assert np.array_equal(
        array_of(rpc.call("read", session=rpc.open("r", tmp_path, snapshot=saved))["samples"]), samples
    )
    with pytest.raises(BadRequest, match="snapshot"):
        rpc.open("r", tmp_path, snapshot=saved[:-1])
    copy_over(tmp_path / "r.dat", bytes(4 * SHORT))
    with pytest.raises(Stale):
        rpc.open("r", tmp_path, snapshot=saved)
