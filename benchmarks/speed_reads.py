"""The speed benchmark's rows on reading samples."""

import os
import socket
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import trio
import wfdb

import wfdbd_client
from harness import Daemon, require
from records import DAY
from speed_rig import Rig, Row
from wfdbd.dsp.checksum import column_sums

WINDOW = 3600
_CHUNK = 512 << 10


def drain(record: Any) -> int:
    return sum(len(block) for block in record.stream())


def totals(record: Any) -> list[int]:
    """The rows and each signal's sum, as the `getvec` loop prints them."""
    sums = [[len(block), *block.samples.T.copy().sum(axis=1, dtype=np.int64)] for block in record.stream()]
    return [int(total) for total in np.sum(sums, axis=0)]


def _stream_rows(
    rig: Rig, work: str, name: str, ifreq: int | None, targets: tuple[float | None, ...] = ()
) -> Iterator[Row]:
    record, arguments = rig.open(name), [name, *([ifreq] if ifreq else [])]
    if ifreq:
        record.setifreq(ifreq)
    ours, _ = rig.time(lambda: drain(record))
    _, loop = rig.c_programs("getvec_loop")
    theirs, printed = rig.time_program(loop, *arguments)
    require(theirs is None or list(map(int, printed.split())) == totals(record), f"{work}: sums equal WFDB's")
    yield Row(work, ours, "WFDB `getvec` loop", theirs, *targets[:1])
    if not ifreq:
        python, read = rig.time(
            lambda: wfdb.rdrecord(rig.record(name), physical=False, return_res=16).d_signal
        )
        require(np.array_equal(read, record.read()), f"{work}: samples equal wfdb-python's")
        yield Row(work, ours, "wfdb-python `rdrecord`", python, *targets[1:])


def _copy_through_a_socket(size: int) -> None:
    ours, theirs = socket.socketpair()
    theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _CHUNK)
    if not (child := os.fork()):
        chunk = b"\1" * _CHUNK
        for _ in range(size // _CHUNK):
            theirs.sendall(chunk)
        os._exit(0)
    theirs.close()
    with ours:
        buffer = bytearray(2 * _CHUNK)
        while ours.recv_into(buffer):
            pass
    os.waitpid(child, 0)


def streams(rig: Rig) -> Iterator[Row]:
    rows = list(_stream_rows(rig, "Stream Day to a Python client", "day", None, (4, 2.5)))
    yield from rows
    bare, _ = rig.time(lambda: _copy_through_a_socket(DAY * 4))
    yield Row(rows[0].work, rows[0].ours, "the same bytes through a bare socket", bare, at_most=True)
    yield from _stream_rows(rig, "The same with `setifreq(250)`", "day", 250, (2,))


def formats(rig: Rig) -> Iterator[Row]:
    yield from _stream_rows(rig, "Stream Day in FLAC", "flac", None, (None, 1.5))
    yield from _stream_rows(rig, "Stream 256 signals, 12 minutes", "wide", None)


def _drain_together(daemon: Daemon, path: str, clients: int) -> set[tuple[int, ...]]:
    """Each client's rows and checksums."""
    found = set()

    async def one() -> None:
        async with wfdbd_client.connect_trio(daemon.socket) as client, client.open(path) as record:
            rows, sums = 0, np.zeros(2, np.uint16)
            async for block in record.stream():
                rows, sums = rows + len(block), sums + column_sums(block.samples)
            found.add((rows, *sums.tolist()))

    async def together() -> None:
        async with trio.open_nursery() as nursery:
            for _ in range(clients):
                nursery.start_soon(one)

    trio.run(together)
    return found


def clients(rig: Rig) -> Iterator[Row]:
    rows, *sums = totals(rig.open("day"))
    with Daemon(rig.folder / "clients", "--workers=2") as daemon:
        for count in (1, 8, 64):
            ours, found = rig.time(lambda count=count: _drain_together(daemon, rig.record("day"), count))
            require(found == {(rows, *(total % 65536 for total in sums))}, "every client's checksums")
            bare, _ = rig.time(lambda count=count: _copy_through_a_socket(DAY * 4 * count))
            target = 2 if count == 64 else None
            yield Row(f"Stream Day to {count} at once", ours, "a bare socket", bare, target, at_most=True)
        yield Row("Daemon's peak memory with 64", daemon.peak_megabytes()[0], "the bound", 150, 1, True, "MB")


def _latencies(read: Callable[[int], Any], count: int, pause: float = 0, seed: int = 0) -> list[float]:
    seconds = []
    for start in np.random.default_rng(seed).integers(0, DAY - WINDOW, count).tolist():
        began = time.perf_counter()
        read(start)
        seconds.append(time.perf_counter() - began)
        if pause:
            time.sleep(pause)
    return seconds


def windows(rig: Rig) -> Iterator[Row]:
    record, path = rig.open("day"), rig.record("day")

    def ours(start: int) -> Any:
        return record.read(start, start + WINDOW)

    def theirs(start: int) -> Any:
        return wfdb.rdrecord(path, start, start + WINDOW, physical=False, return_res=16).d_signal

    _latencies(lambda start: require(np.array_equal(ours(start), theirs(start)), "windows are equal"), 200)
    # By turns, so that a change in the machine's speed reaches both alike.
    turns = [[_latencies(read, 300, seed=turn) for read in (ours, theirs)] for turn in range(30)]
    medians = np.median(turns, axis=(0, 2)).tolist()
    yield Row("Random 10-second window", medians[0], "wfdb-python", medians[1], 4)

    def tails(pause: float) -> float:
        return statistics.median(np.quantile(_latencies(ours, 2000, pause), 0.99) for _ in range(rig.runs))

    for pause, how in ((0, "back to back"), (0.001, "1 ms apart")):
        idle = tails(pause)
        job = rig.open("day").fir([0.0001] * 20_000, "endless")
        while not all(worker["busy"] for worker in rig.client.status()["workers"]):
            time.sleep(0.01)
        busy = tails(pause)
        require(job.cancel(), "the workers were busy throughout")
        yield Row(f"Windows {how}, all workers busy, 99th percentile", busy, "idle", idle, 5, at_most=True)


GROUPS = (streams, formats, clients, windows)
