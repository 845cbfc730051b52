"""Following wfdbd's own writer."""

import numpy as np
import pytest

import wfdbd_client
from recorders import append
from support import Rpc, Served, array_of, noise, wait_until
from wfdbd.records.recording import Counts, Phase, marker_name, recording_state
from wfdbd.storage.access import Access
from wfdbd_client import Stale, Unavailable, Unfinished
from wfdbd_protocol.arrays import pack_array


class Writer:
    def __init__(self, link, folder, signals=({}, {}), **params):
        self.link = link
        created = link.call(
            "create", record="r", path=[str(folder)], frequency=100, signals=signals, **params
        )
        self.id = created["writer"]

    def append(self, frames):
        self.link.call("putvec", writer=self.id, samples=pack_array(np.ascontiguousarray(frames, np.int32)))

    def finish(self, **params):
        self.link.call("finish", writer=self.id, **params)


@pytest.fixture(params=["in the writer's daemon", "in another process"])
def open_live(request, daemon, tmp_path, warnings):
    opener = daemon.open if "daemon" in request.param else wfdbd_client.open
    yield lambda **options: opener(tmp_path / "r", **options)
    assert warnings == []


def rows_up_to(stream, stop):
    blocks = []
    while stream.position < stop:
        blocks.append(next(stream).samples)
    return np.concatenate(blocks)


@pytest.mark.parametrize("fmt", [8, 16, 212, 310, 311, 508, 516, 524])
def test_each_append_comes_at_once_and_the_stream_ends_with_the_writer(open_live, rpc, tmp_path, fmt):
    """One signal, so that appends end within groups."""
    frames, writer = noise(12, 1, amplitude=50) + 60, Writer(rpc, tmp_path, [{"format": fmt}])
    stream = open_live().stream(follow=True)
    for start, stop in [(0, 1), (1, 2), (2, 7), (7, 8), (8, 11)]:
        writer.append(frames[start:stop])
        assert np.array_equal(rows_up_to(stream, stop), frames[start:stop])
    late = open_live()
    writer.append(frames[11:])
    assert np.array_equal(late.read(), frames[:11])
    writer.finish()
    assert np.array_equal(np.concatenate(list(stream)), frames[11:])
    assert np.array_equal(np.concatenate(list(late.stream(follow=True))), frames)
    assert late.refresh() == 12
    assert np.array_equal(late.read(), frames)


def test_the_last_rows_are_filtered_when_the_writer_finishes(open_live, rpc, tmp_path):
    def opened():
        record = open_live(pad=True)
        record.setfilter(bandpass=(2, 30))
        record.setifreq(77, "polyphase")
        return record

    frames, writer = noise(900, 3), Writer(rpc, tmp_path, [{"spf": 2}, {}])
    frames[:5, 2] = frames[400:450, 0] = -32768
    stream, blocks = opened().stream(physical=True, follow=True), []
    for start in range(0, 900, 300):
        writer.append(frames[start : start + 300])
        blocks.append(next(stream))
    writer.finish()
    blocks += stream
    np.testing.assert_allclose(np.concatenate(blocks), opened().read(physical=True), atol=1e-9)


def test_a_record_that_is_finished_empty_ends_its_stream(open_live, rpc, tmp_path):
    writer = Writer(rpc, tmp_path)
    stream = open_live().stream("e", follow=True)
    writer.finish()
    assert list(stream) == []


@pytest.mark.parametrize("fmt", [16, 516])
def test_a_follower_that_takes_nothing_holds_up_nothing_and_misses_nothing(open_live, rpc, tmp_path, fmt):
    frames, writer = noise(6000, 2), Writer(rpc, tmp_path, [{"format": fmt}] * 2)
    writer.append(frames[:3000])
    stream = open_live().stream(block=10, follow=True)
    first = next(stream)
    for start in range(3000, 6000, 500):
        writer.append(frames[start : start + 500])
    writer.finish()
    assert np.array_equal(np.concatenate([first, *stream]), frames)


def interrupt(link, folder):
    link.socket.close()
    wait_until(lambda: recording_state(str(folder / "r.hea"), Access()).phase == Phase.INTERRUPTED)


@pytest.mark.parametrize("acknowledged", [0, 101])
def test_an_interruption_is_an_error_and_a_resume_is_followed(open_live, served, rpc, tmp_path, acknowledged):
    frames, signals = noise(300, 1), [{"format": 212}]
    with Rpc(served.socket) as link:
        Writer(link, tmp_path, signals).append(frames[:acknowledged])
        interrupt(link, tmp_path)
    with open(tmp_path / marker_name("r"), "r+b") as marker:  # as a kill in the middle of an append leaves it
        marker.write(Counts(acknowledged, acknowledged + 100).encode())
    append(tmp_path / "r.dat", b"never acknowledged")
    record = open_live()
    assert record.length == acknowledged
    patient, blocks = record.stream("s0", follow=True, timeout=60), []
    with pytest.raises(Unfinished, match=f"interrupted after {acknowledged} frames"):
        blocks.extend(record.stream(follow=True, timeout=0))
    assert sum(map(len, blocks)) == acknowledged
    writer = Writer(rpc, tmp_path, signals, mode="a")
    writer.append(frames[acknowledged:])
    writer.finish()
    assert np.array_equal(np.concatenate(list(patient)), frames)
    assert np.array_equal(record.read(), frames[:acknowledged])


def test_a_killed_daemon_ends_its_followers_and_those_elsewhere(tmp_path):
    frames = noise(100, 2)
    with Served() as served, Rpc(served.socket) as link, served.connect() as daemon:
        Writer(link, tmp_path).append(frames)
        streams = [opener(tmp_path / "r").stream(follow=True) for opener in (daemon.open, wfdbd_client.open)]
        assert all(np.array_equal(next(stream), frames) for stream in streams)
        served.kill()
        for stream, error in zip(streams, (Unavailable, Unfinished), strict=True):
            with pytest.raises(error):
                next(stream)


def test_a_silent_writer_is_timed_out_only_on_request(open_live, rpc, tmp_path):
    Writer(rpc, tmp_path)
    with pytest.raises(Unfinished, match="its writer still has it open"):
        next(open_live().stream(follow=True, timeout=0.05))


@pytest.mark.parametrize("fmt", [16, 516])
@pytest.mark.parametrize("how", ["discarded", "replaced"])
def test_a_recording_that_is_taken_back_is_stale(open_live, rpc, tmp_path, how, fmt):
    signals = [{"format": fmt}] * 2
    writer = Writer(rpc, tmp_path, signals)
    writer.append(noise(100, 2))
    record = open_live()
    stream = record.stream(follow=True, timeout=60)
    next(stream)
    writer.finish(discard=how == "discarded", abandon=how == "replaced")
    if how == "replaced":
        writer = Writer(rpc, tmp_path, signals, mode="w")
        writer.append(noise(200, 2, seed=1))
        writer.finish()
    for use in (lambda: next(stream), record.refresh):
        with pytest.raises(Stale):
            use()


def test_on_the_wire(rpc, tmp_path):
    frames, writer = noise(30, 2), Writer(rpc, tmp_path)
    writer.append(frames[:10])
    opened = rpc.call("stream", session=rpc.open("r", tmp_path), start="e", follow=True)
    assert (opened["start"], opened["stop"]) == (10, 10)
    writer.append(frames[10:])
    _, block = rpc.notification()
    assert (block["start"], array_of(block["samples"]).tolist()) == (10, frames[10:].tolist())
    rpc.call("cancel", stream=opened["stream"])
    method, end = rpc.notification()
    assert (method, end["error"]["code"], end["next"]) == ("end", "cancelled", 30)


@pytest.mark.parametrize("is_waiting", [True, False], ids=["caught up", "behind"])
def test_a_new_recording_that_begins_alike_is_not_taken_for_the_old(open_live, rpc, tmp_path, is_waiting):
    """Both begin flat, and the follower has only read the rest of the first as it was appended."""
    flat, writer = np.zeros((10, 2)), Writer(rpc, tmp_path)
    writer.append(flat)
    stream = open_live().stream(block=1, follow=True, timeout=60)
    rows_up_to(stream, 10)
    old = np.vstack([flat, noise(500, 2)])
    writer.append(old[10:])
    rows_up_to(stream, 510 if is_waiting else 20)
    writer.finish(abandon=True)
    writer = Writer(rpc, tmp_path, mode="w")
    writer.append(np.vstack([flat, noise(600, 2, seed=1)]))
    with pytest.raises(Stale):
        for block in stream:
            assert np.array_equal(block, old[block.start : block.start + 1])


@pytest.mark.parametrize("fmt", [16, 212])
def test_a_long_recording_is_followed_past_what_is_compared_whole(open_live, rpc, tmp_path, fmt):
    frames, writer = noise(450_015, 1), Writer(rpc, tmp_path, [{"format": fmt}])
    stream = open_live().stream(follow=True)
    for start in range(0, len(frames), 30_001):
        writer.append(frames[start : start + 30_001])
        assert np.array_equal(rows_up_to(stream, start + 30_001), frames[start : start + 30_001])
    writer.finish()
    assert list(stream) == []


@pytest.mark.parametrize("fmt", [16, 310])
@pytest.mark.parametrize("ending", [{}, {"abandon": True}], ids=["finished", "interrupted"])
def test_a_resumed_writer_that_takes_back_a_frame_makes_its_followers_stale(
    open_live, rpc, tmp_path, fmt, ending
):
    """In format 310, two samples take as many bytes as three."""
    signals = [{"format": fmt}]
    writer = Writer(rpc, tmp_path, signals)
    writer.append([[1], [2]])
    writer.finish(**ending)
    writer = Writer(rpc, tmp_path, signals, mode="a")
    stream = open_live().stream(follow=True, timeout=5)
    rows_up_to(stream, 2)
    writer.append([[3]])
    rows_up_to(stream, 3)
    writer.finish(discard=True)
    with pytest.raises(Stale):
        next(stream)
