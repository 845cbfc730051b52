"""Following what another process records, with a daemon and without."""

import asyncio
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
import trio

import wfdbd_client
from recorders import append, encoded, write_header
from support import noise, wait_until
from wfdbd_client import Stale, Unfinished

SIGNALS = ["r.dat 16"] * 2

# Records 40 seconds, waiting for a line of input before the first half and before the second.
PYEDFLIB = """
import sys, numpy as np, pyedflib
writer = pyedflib.EdfWriter("r.edf", 2, pyedflib.FILETYPE_EDFPLUS)
writer.setSignalHeaders([
    dict(label=label, dimension="uV", sample_frequency=rate, physical_min=-100, physical_max=100,
         digital_min=-32768, digital_max=32767)
    for label, rate in (("EEG", 4000), ("Resp", 50))
])
random = np.random.default_rng(0)
for second in range(40):
    writer.writeSamples([random.uniform(-90, 90, 4000), random.uniform(-90, 90, 50)])
    writer.writeAnnotation(second + 0.5, -1, "mark")
    if second in (1, 38):
        print(flush=True)
        input()
writer.close()
"""


@pytest.fixture
def begun(tmp_path):
    frames = noise(300, 2)
    write_header(tmp_path, "r", SIGNALS)
    append(tmp_path / "r.dat", encoded(frames[:100]))
    return frames


def test_pyedflib_is_followed_to_its_close_which_rewrites_the_annotations(open_record, tmp_path):
    def opened():
        record = open_record("r.edf")
        record.setfilter(lowpass=20)
        return record

    command = [sys.executable, "-c", PYEDFLIB]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:

        def go_on():
            writer.stdin.write(b"\n")
            writer.stdin.flush()

        writer.stdout.readline()
        stream = opened().stream(physical=True, follow=True)
        blocks = [next(stream)]
        go_on()
        while stream.position < 37 * 4000:
            blocks.append(next(stream))
        writer.stdout.readline()
        late = opened()
        seen_late = late.read()
        go_on()
        blocks += stream
    assert writer.returncode == 0
    assert stream.stop == 40 * 4000
    np.testing.assert_allclose(np.concatenate(blocks), opened().read(physical=True), atol=1e-9)
    assert np.array_equal(late.read(), seen_late)
    assert late.refresh() == 40 * 4000
    assert len(late.annotations("edf")) == 40


def test_the_end_is_where_it_was_when_the_stream_was_made(open_record, tmp_path, begun):
    record = open_record("r")
    append(tmp_path / "r.dat", encoded(begun[100:150]))
    stream = record.stream("e", 300, follow=True)
    append(tmp_path / "r.dat", encoded(begun[150:]))
    assert np.array_equal(np.concatenate(list(stream)), begun[150:])


def test_a_timeout_is_an_error_after_all_the_rows(open_record, begun):
    stream = open_record("r").stream(follow=True, timeout=0.05)
    assert np.array_equal(next(stream), begun[:100])
    with pytest.raises(Unfinished, match=r"has not grown for 0\.05 s"):
        next(stream)


def test_closing_ends_a_wait_in_another_thread(open_record, begun):
    stream = open_record("r").stream(follow=True)
    next(stream)
    threading.Timer(0.05, stream.close).start()
    assert list(stream) == []


def test_a_follower_that_is_cancelled_or_leaves_is_forgotten(served, daemon, begun):
    def streams():
        return sum(client["streams"] for client in daemon.status()["clients"])

    with served.connect() as other:
        record = other.open("r")
        first, second = record.stream("e", follow=True), record.stream("e", follow=True)
        assert streams() == 2
        first.close()
        record.getifreq()
        wait_until(lambda: streams() == 1)
    wait_until(lambda: streams() == 0)
    del second


@pytest.mark.parametrize("flavour", ["trio", "asyncio"])
def test_following_in_an_event_loop(served, tmp_path, begun, flavour):
    async def main():
        connect = getattr(wfdbd_client, f"connect_{flavour}")
        async with connect(served.socket) as daemon, daemon.open(tmp_path / "r") as record:
            async with record.stream("e", 300, follow=True) as stream:
                append(tmp_path / "r.dat", encoded(begun[100:101]))
                blocks = [await anext(stream)]
                append(tmp_path / "r.dat", encoded(begun[101:]))
                blocks += [block async for block in stream]
            assert await record.refresh() == 300
        return np.concatenate(blocks)

    found = trio.run(main) if flavour == "trio" else asyncio.run(main())
    assert np.array_equal(found, begun[100:])


def test_refresh_lets_reads_and_jobs_see_what_was_appended(open_record, tmp_path, begun):
    record = open_record("r")
    assert len(record.getvec(500)) == 100
    append(tmp_path / "r.dat", encoded(begun[100:200]))
    assert len(record.read()) == 100
    assert record.refresh() == record.length == 200
    assert np.array_equal(record.getvec(500), begun[100:200])
    append(tmp_path / "r.dat", encoded(begun[200:]))
    write_header(tmp_path, "r", SIGNALS, 300)
    assert np.array_equal(record.read(), begun[:200])
    assert record.refresh() == record.info()["frames"] == 300
    assert np.array_equal(record.read(), begun)
    assert record.fir([1], "copy").result().frames == 300


def test_jobs_and_copies_have_the_record_as_it_was_though_its_header_is_rewritten(
    open_record, tmp_path, begun
):
    record = open_record("r")
    append(tmp_path / "r.dat", encoded(begun[100:]))
    write_header(tmp_path, "r", SIGNALS, 300)
    assert record.fir([1], "copy").result().frames == 100
    assert np.array_equal(pickle.loads(pickle.dumps(record)).read(), begun[:100])
    write_header(tmp_path, "r", SIGNALS, 300, frequency=200)
    with pytest.raises(Stale, match=r"r\.hea"):
        record.fir([1], "other").result()


def test_a_refreshed_record_is_not_replaced_by_less_than_it_holds(daemon, tmp_path, begun):
    record = daemon.open("r")
    append(tmp_path / "r.dat", encoded(begun[100:200]))
    record.refresh()
    append(tmp_path / "r.dat", encoded(begun[200:]))
    with pytest.raises(Stale, match="has grown"):
        record.fir([1], output_record="r").result()
    assert np.array_equal(daemon.open("r").read(), begun)


def test_all_who_share_a_session_hear_of_its_growth(served, daemon, tmp_path, begun):
    with served.connect() as other:
        first, second = daemon.open("r", name="growing"), other.attach("growing")
        append(tmp_path / "r.dat", encoded(begun[100:]))
        first.refresh()
        assert np.array_equal(second.read(), begun)
        assert second.length == 300
