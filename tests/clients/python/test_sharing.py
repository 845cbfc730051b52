"""A record gives each thread and each process its own samples."""

import concurrent.futures
import gc
import io
import multiprocessing
import pickle
import socket
import threading

import numpy as np
import pytest

import wfdbd_client
from support import noise, wait_until, write_record
from wfdbd.formats.flac import flac_length, write_flac
from wfdbd_client import NotFound, Stale, Unavailable

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")

INHERITED = {}
FORK = multiprocessing.get_context("fork")


def read_inherited(start):
    return INHERITED["record"].read(start, start + 500)


def read_given(record, start):
    return record.read(start, start + 500)


def in_child(work):
    """What `work` returns or raises in a forked child."""
    receiver, sender = FORK.Pipe(duplex=False)

    def run():
        try:
            sender.send(work())
        except Exception as error:
            sender.send(error)

    child = FORK.Process(target=run, daemon=True)
    child.start()
    assert receiver.poll(60), "the child hangs"
    outcome = receiver.recv()
    child.join()
    return outcome


def test_a_forked_pool_uses_its_parents_record_while_the_parent_does(open_record, frames, monkeypatch):
    record, starts, is_done = open_record("r"), range(0, 180_000, 3000), threading.Event()
    monkeypatch.setitem(INHERITED, "record", record)

    def read_on():  # so that some fork comes while a lock is held and a reply is on its way
        position = 0
        while not is_done.is_set():
            assert np.array_equal(record.getvec(1), frames[position : position + 1])
            position += 1

    with concurrent.futures.ThreadPoolExecutor() as threads:
        reading = threads.submit(read_on)
        try:
            with FORK.Pool(4) as pool:
                inherited = pool.map_async(read_inherited, starts, 1).get(60)
                given = pool.starmap_async(read_given, [(record, start) for start in starts], 1).get(60)
        finally:
            is_done.set()
        reading.result()
    expected = [frames[start : start + 500] for start in starts]
    assert np.array_equal(inherited, expected)
    assert np.array_equal(given, expected)


def test_a_child_reads_flac_though_a_thread_was_opening_some_at_the_fork(here, tmp_path):
    frames = noise(1000, 1)
    (tmp_path / "f.hea").write_text("f 1 100 1000\nf.dat 516 100 16 0 0\n")
    with open(tmp_path / "f.dat", "wb") as file:
        write_flac(file, 516, 1, [frames.astype(np.int32)])
    record, is_opening, has_forked = here("f"), threading.Event(), threading.Event()

    class SlowFile(io.BytesIO):
        def readinto(self, buffer):
            is_opening.set()
            has_forked.wait(60)
            return super().readinto(buffer)

    with concurrent.futures.ThreadPoolExecutor() as threads:
        opening = threads.submit(flac_length, SlowFile((tmp_path / "f.dat").read_bytes()), "f.dat")
        assert is_opening.wait(60)
        with FORK.Pool(1) as pool:
            has_forked.set()
            assert np.array_equal(pool.apply_async(read_given, (record, 0)).get(30), frames[:500])
        assert opening.result() == 1000


def test_a_child_has_its_own_cursor_writers_and_jobs(open_record, frames):
    record = open_record("r")
    record.isigsettime(40)
    record.getvec(2)
    writer = record.annotate("parents")
    writer.put(1, "N")

    def work():
        with record.annotate("childs") as own:
            own.put(5, "V")
        found = record.getvec(3).samples, record.sigamp(count=2).result().counts
        record.close()
        return found

    samples, counts = in_child(work)
    assert (samples.tolist(), counts) == (frames[42:45].tolist(), [2, 2])
    refusal = in_child(lambda: writer.put(2, "N"))
    assert isinstance(refusal, Unavailable)
    assert "forked from" in str(refusal)
    assert np.array_equal(record.getvec(3), frames[42:45])
    assert writer.close() == 1
    assert record.annotations("childs").time.tolist() == [5]


@pytest.mark.usefixtures("frames")
def test_an_idle_child_does_not_hold_its_parents_writer(open_record):
    record, is_done = open_record("r"), FORK.Event()
    writer = record.annotate("x")
    writer.put(1, "N")
    child = FORK.Process(target=is_done.wait, daemon=True)
    child.start()
    try:
        writer.abandon()
        assert record.annotate("x", "resume").close() == 1
    finally:
        is_done.set()
        child.join()


def test_a_child_still_shares_a_named_session(daemon, frames, tmp_path):
    record = daemon.open("r", name=tmp_path.name)
    assert in_child(lambda: record.getvec(7).start) == 0
    assert pickle.loads(pickle.dumps(record)).getvec(3).start == 7
    assert np.array_equal(record.getvec(2), frames[10:12])


def test_threads_share_a_record(open_record, frames):
    record = open_record("r")

    def work(thread):
        blocks = [record.getvec(10) for _ in range(30)]
        for start in range(thread * 1000, thread * 1000 + 30):
            assert np.array_equal(record.read(start, start + 100), frames[start : start + 100])
        assert np.array_equal(np.concatenate(list(record.stream(block=9000 + thread))), frames)
        with record.annotate(f"t{thread}") as writer:
            writer.put(np.arange(20_000), "N")
        return blocks

    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        blocks = [block for blocks in pool.map(work, range(6), timeout=120) for block in blocks]
    assert np.array_equal(np.concatenate(sorted(blocks, key=lambda block: block.start)), frames[:1800])


def test_threads_that_share_a_stream_get_each_block_once(open_record, frames):
    stream = open_record("r").stream(0, 20_000, block=100)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        taken = pool.map(lambda _: list(iter(lambda: next(stream, None), None)), range(4), timeout=120)
        blocks = sorted((block for blocks in taken for block in blocks), key=lambda block: block.start)
    assert np.array_equal(np.concatenate(blocks), frames[:20_000])


def test_a_thread_that_waits_holds_up_no_other_and_is_ended_by_close(daemon, frames):
    record = daemon.open("r")
    stream = record.stream(block=100_000, speed=1)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        waiting = pool.submit(next, stream)
        wait_until(lambda: stream.stop)
        assert np.array_equal(record.read(), frames)
        daemon.close()
        with pytest.raises(Unavailable, match="closed"):
            waiting.result(60)
    with pytest.raises(Unavailable, match="closed"):
        record.read(0, 1)


def test_a_pickle_keeps_the_settings_the_cursor_and_the_files(open_record, tmp_path, monkeypatch):
    stored = write_record(tmp_path, "m", noise(2000, 3), specs=["x2", ""])
    record = open_record("m", highres=True)
    record.setifreq(200, "linear")  # its rate as it is, but no longer following the mode
    record.setafreq(1000)
    record.setfilter(lowpass=20)
    record.getvec(11)
    pickled = pickle.dumps(record)
    monkeypatch.chdir("/")
    copy = pickle.loads(pickled)
    assert (copy.names, copy.settings) == (record.names, record.settings)
    assert np.array_equal(copy.getvec(5), record.getvec(5))
    copy.setgvmode(0)
    assert (copy.getifreq(), copy.getafreq(), record.getgvmode()) == (200, 1000, 1)
    record.close()
    with pytest.raises(NotFound, match="closed"):
        pickle.loads(pickle.dumps(record)).read()

    write_record(tmp_path, "m", stored[::-1], specs=["x2", ""])
    late = pickle.loads(pickled)  # an error here would hang a pool
    with pytest.raises(Stale):
        late.read()


def test_annotations_can_be_sent_to_another_process(open_record, frames):
    record = open_record("r")
    with record.annotate("qrs", notes=["a note"]) as writer:
        writer.put([5, 9], ["N", "+"], aux=[None, "(AFIB"])
    found = record.annotations("qrs")
    sent = pickle.loads(pickle.dumps(found))
    assert list(sent) == list(found)
    assert (sent.beats().time.tolist(), sent.beats().notes) == ([5], ["a note"])


def test_a_pickled_daemon_closes_apart_from_pickled_records(daemon, frames):
    record = daemon.open("r")
    other, copy, job = pickle.loads(pickle.dumps((daemon, record, record.sigamp(count=2))))
    assert other.open("r").length == len(frames)
    other.close()
    assert np.array_equal(copy.read(0, 5), frames[:5])
    assert job.result().counts == [2, 2]


@pytest.mark.usefixtures("frames")
def test_a_connection_that_was_given_as_a_socket_stays_in_its_process(served, tmp_path):
    connected = socket.socket(socket.AF_UNIX)
    connected.connect(served.socket)
    with wfdbd_client.connect(connected) as daemon:
        record = daemon.open(tmp_path / "r")
        assert "given as a socket" in str(in_child(record.read))
        with pytest.raises(TypeError, match="cannot be pickled"):
            pickle.dumps(record)
        assert len(record.read(0, 5)) == 5


@pytest.mark.usefixtures("frames")
def test_dropped_records_are_closed(daemon):
    kept = daemon.open("r")
    for count in range(300):
        record = daemon.open("r")
        next(record.stream(0, 10))
        if count % 10 == 0:
            record.itself = record  # only the collector frees this one
    del record
    gc.collect()
    wait_until(lambda: [kept.session] in [client["sessions"] for client in daemon.status()["clients"]])
