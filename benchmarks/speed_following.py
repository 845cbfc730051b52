"""The speed benchmark's rows on following a live record."""

import multiprocessing
import os
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

import wfdbd_client
from harness import require
from speed_rig import Rig, Row

SIGNALS, RATE, APPENDS_A_RUN = 2, 100, 200
APPENDS_A_TURN = 100  # after each append instead, the bare write would pay for syncing the new header
PAST_FRAMES = 60_000  # so that the file passes the size at which it is dearest to know again
ALLOWANCE = 0.002  # seconds, beyond three synced writes
IDLE_FOLLOWERS, IDLE_SECONDS = 50, 5


def _follow(socket: str, record: str, report: Connection) -> None:
    """In a process of its own. The monotonic clock is the same in all."""
    arrivals, values = [], []
    with wfdbd_client.connect(socket) as daemon:
        stream = daemon.open(record).stream("e", follow=True)
        report.send("following")
        for block in stream:
            arrivals += [time.monotonic()] * len(block)
            values += block.samples[:, 0].tolist()
    report.send((arrivals, values))


def _synced_write(descriptor: int, data: bytes) -> float:
    began = time.monotonic()
    os.write(descriptor, data)
    os.fsync(descriptor)
    return time.monotonic() - began


def _create(rig: Rig, name: str) -> wfdbd_client.RecordWriter[wfdbd_client.Blocking]:
    names = [f"s{index}" for index in range(SIGNALS)]
    writer = rig.client.create(rig.folder / name, frequency=RATE, names=names, mode="w")
    writer.append(np.zeros((PAST_FRAMES, SIGNALS), np.int16))
    return writer


def following(rig: Rig) -> Iterator[Row]:
    """One frame at a time in real time, by turns with synced writes of the same bytes."""
    writer, context = _create(rig, "live"), multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    follower = context.Process(target=_follow, args=(rig.daemon.socket, str(rig.folder / "live"), theirs))
    follower.start()
    ours.recv()
    sent, synced, count = [], [], APPENDS_A_RUN * rig.runs
    with open(rig.folder / "synced", "ab", buffering=0) as file:
        for first in range(0, count, APPENDS_A_TURN):
            frames = [np.full((1, SIGNALS), first + index, np.int16) for index in range(APPENDS_A_TURN)]
            for frame in frames:
                sent.append(time.monotonic())
                writer.append(frame)
                time.sleep(1 / RATE)
            for frame in frames:
                synced.append(_synced_write(file.fileno(), frame.tobytes()))
                time.sleep(1 / RATE)
    writer.close()
    arrivals, values = ours.recv()
    follower.join()
    require(values == list(range(count)), "the follower got every frame, in order")
    delays = np.subtract(arrivals, sent)
    work = "A frame appended reaches a follower"
    yield Row(
        f"{work}, median", float(np.median(delays)), "one synced write", float(np.median(synced)), None, True
    )
    delay, write = float(np.percentile(delays, 99)), float(np.percentile(synced, 99))
    yield Row("The same, 99th percentile", delay, "3 synced writes and 2 ms", 3 * write + ALLOWANCE, 1, True)


def _processor_seconds(pid: int) -> float:
    return (
        sum(int(task.read_text().split()[0]) for task in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    )


def idle_followers(rig: Rig) -> Iterator[Row]:
    writer = _create(rig, "idle")
    record = rig.client.open(rig.folder / "idle")
    streams = [record.stream("e", follow=True) for _ in range(IDLE_FOLLOWERS)]
    time.sleep(3)  # until they look as seldom as they ever will
    before = _processor_seconds(rig.daemon.process.pid)
    time.sleep(IDLE_SECONDS)
    share = (_processor_seconds(rig.daemon.process.pid) - before) / IDLE_SECONDS / IDLE_FOLLOWERS
    writer.close()
    require(all(list(stream) == [] for stream in streams), "each follower ended, with no frame")
    yield Row(
        "The daemon's processor time for an idle follower, each second", share, "a second", 1.0, None, True
    )


GROUPS = (following, idle_followers)
