"""Ctrl-C at any point of a call spoils nothing."""

import contextlib
import gc
import itertools
import os
import signal
import sys
import threading

import numpy as np
import pytest

from support import noise, wait_until, write_record

pytestmark = pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning",  # Python drops an interrupt that comes in a `__del__`
    "ignore:coroutine .* was never awaited",
)


def interrupted_everywhere(work):
    """Run `work` again and again, interrupted at its first point, its second, and so on to its last.

    The points are where CPython runs a signal's handler: on entering a function, and after a built-in one.
    Yields what it returned, or None.
    """
    for point in itertools.count():
        left, result = point, None

        def profile(frame, event, argument):
            nonlocal left
            if event in ("call", "c_return") and "wfdbd" in frame.f_globals.get("__name__", ""):
                left -= 1
                if left == -1:
                    raise KeyboardInterrupt

        with contextlib.suppress(KeyboardInterrupt):
            sys.setprofile(profile)
            try:
                result = work()
            finally:
                sys.setprofile(None)
        yield result
        if left >= 0:
            assert point > 10
            return


def test_reads_and_an_open_writer_survive(open_record, frames):
    record = open_record("r")
    writer = record.annotate("x")
    for start, _ in enumerate(interrupted_everywhere(lambda: record.read(5, 40_000))):
        assert np.array_equal(record.read(start, start + 3), frames[start : start + 3])
    writer.put(1, "N")
    assert writer.close() == 1


@pytest.mark.usefixtures("frames")
def test_an_interrupted_call_leaves_no_stream_running(daemon):
    record = daemon.open("r")
    streams = list(interrupted_everywhere(lambda: record.stream(block=10)))
    assert streams.pop() is not None
    gc.collect()
    wait_until(lambda: not any(client["streams"] for client in daemon.status()["clients"]))


def test_an_interrupted_stream_skips_no_block(open_record, frames):
    stream = open_record("r").stream(0, 30_000, block=10)
    blocks = [block for block in interrupted_everywhere(lambda: next(stream)) if block is not None]
    blocks += [block for block in interrupted_everywhere(lambda: next(stream)) if block is not None]
    assert np.array_equal(np.concatenate([*blocks, *stream]), frames[:30_000])


def test_an_interrupted_stream_of_large_blocks_loses_no_byte(daemon, tmp_path):
    frames = write_record(tmp_path, "large", noise(30_000, 2))
    record = daemon.open("large")
    streams = [record.stream(block=10_000)]
    for first in interrupted_everywhere(lambda: next(streams[-1])):
        blocks = [*([] if first is None else [first]), *streams[-1]]
        assert np.array_equal(np.concatenate(blocks), frames)
        streams.append(record.stream(block=10_000))


def test_an_interrupted_getvec_skips_no_row(open_record, frames):
    record, position = open_record("r"), 0
    for block in interrupted_everywhere(lambda: record.getvec(2)):
        position += 0 if block is None else 2
        assert np.array_equal(record.getvec(1), frames[position : position + 1])
        position += 1


@pytest.mark.usefixtures("frames")
def test_after_an_interrupted_change_the_record_knows_its_rate(open_record):
    record, rates = open_record("r"), itertools.count(101)
    for _ in interrupted_everywhere(lambda: record.setifreq(next(rates), "linear")):
        assert record.getifreq() == record.frequency
        assert len(record.read("0", "1")) == record.frequency


def test_a_real_signal_ends_a_wait(open_record, frames):
    record = open_record("r")
    stream = record.stream(block=100_000, speed=1)
    sender = threading.Thread(
        target=lambda: wait_until(lambda: stream.stop) and os.kill(os.getpid(), signal.SIGINT)
    )
    with pytest.raises(KeyboardInterrupt):
        sender.start()
        list(stream)
    sender.join()
    assert np.array_equal(record.read(), frames)
