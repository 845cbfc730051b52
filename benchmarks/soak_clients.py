"""The kinds of client in the soak test. Each connects, does one round of its work, and goes."""

import collections
import dataclasses
import random
import socket
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
import scipy.signal
import trio

import wfdbd_client
from harness import require
from records import HOUR, heartbeats, write_record

NAMES = {"packed": 212, "plain": 16, "flac": 516}
_GAIN = 200
_LOWPASS = 40
_EDGE = 360  # rows at each end of a record, where a filter's way with the ends shows


@dataclasses.dataclass
class World:
    folder: Path
    socket: str
    counts: collections.Counter[str]
    truth: Any = dataclasses.field(default_factory=lambda: heartbeats(HOUR, 2))
    amplitudes: Any = None
    smoothed: Any = None

    def prepare(self, client: Any, published: Path) -> None:
        for name, fmt in NAMES.items():
            for folder in (self.folder, published):
                write_record(folder, name, self.truth, 1, fmt)
        with client.open(self.folder / "plain") as record:
            record.setfilter(lowpass=_LOWPASS)
            taps = record.getfilter().coefficients[:, None]
        self.smoothed = scipy.signal.oaconvolve(self.truth / _GAIN, taps, "same", axes=0)
        client.open(self.folder / "packed", name="ward")
        self.amplitudes = list(client.open(self.folder / "plain").sigamp().result())

    def connect(self) -> Any:
        return wfdbd_client.connect_trio(self.socket, on_warning=lambda text: require("is new" in text, text))

    def any_record(self, chance: random.Random) -> Path:
        return self.folder / chance.choice(list(NAMES))

    def check(self, start: int, samples: Any, rows: int | None = None) -> None:
        expected = self.truth[start : start + (len(samples) if rows is None else rows)]
        require(np.array_equal(samples, expected), f"the samples at {start}")
        self.counts["samples checked"] += samples.size

    def check_smoothed(self, start: int, samples: Any) -> None:
        expected = self.smoothed[start : start + len(samples)]
        require(np.allclose(samples, expected, rtol=0, atol=1e-9), f"the filtered samples at {start}")
        self.counts["samples checked"] += samples.size


async def windows(world: World, index: int, chance: random.Random) -> None:
    async with world.connect() as daemon, daemon.open(world.any_record(chance)) as record:
        for _ in range(20):
            start, rows = chance.randrange(HOUR), chance.choice((1, 3600, 50_000))
            world.check(start, await record.read(start, start + rows), rows)
            await trio.sleep(chance.uniform(0, 0.5))


async def streams(world: World, index: int, chance: random.Random) -> None:
    async with world.connect() as daemon, daemon.open(world.any_record(chance)) as record:
        position = chance.randrange(HOUR)
        async for block in record.stream(position, block=chance.choice((None, 20_000)), speed=1000):
            world.check(position, block.samples)
            position = block.stop
        require(position == HOUR, "the stream ran to the end")


async def filters(world: World, index: int, chance: random.Random) -> None:
    async with world.connect() as daemon, daemon.open(world.any_record(chance)) as record:
        await record.setfilter(lowpass=_LOWPASS)
        for _ in range(10):
            start = chance.randrange(_EDGE, HOUR - _EDGE - 50_000)
            stop = start + chance.choice((1, 3600, 50_000))
            world.check_smoothed(start, await record.read(start, stop, physical=True))
            await trio.sleep(chance.uniform(0, 0.5))


async def remote_windows(world: World, index: int, chance: random.Random) -> None:
    name = f"physionet:db/1.0.0/{chance.choice(list(NAMES))}"
    async with world.connect() as daemon, daemon.open(name) as record:
        for _ in range(10):
            start, rows = chance.randrange(HOUR), chance.choice((1, 3600, 50_000))
            world.check(start, await record.read(start, start + rows), rows)
            await trio.sleep(chance.uniform(0, 0.5))


async def followers(world: World, index: int, chance: random.Random) -> None:
    """One connection records, and another follows it through a filter."""
    name, first, blocks = world.folder / f"live{index}", chance.randrange(HOUR - 20 * 360), []

    async def follow(record: Any) -> None:
        await record.setfilter(lowpass=_LOWPASS)
        blocks.extend([block async for block in record.stream(follow=True, physical=True)])

    async with (
        world.connect() as recorder,
        world.connect() as watcher,
        trio.open_nursery() as nursery,
        recorder.create(name, frequency=360, names=["I", "II"], gain=_GAIN, mode="w") as writer,
    ):
        nursery.start_soon(follow, await watcher.open(name))
        for start in range(first, first + 20 * 360, 360):
            await writer.append(world.truth[start : start + 360])
            await trio.sleep(chance.uniform(0, 0.5))
    followed = np.concatenate(blocks)
    require(len(followed) == 20 * 360, "the follower missed nothing")
    world.check_smoothed(first + _EDGE, followed[_EDGE:-_EDGE])


async def shared_cursor(world: World, index: int, chance: random.Random) -> None:
    async with world.connect() as daemon, daemon.attach("ward") as record:
        for _ in range(20):
            block = await record.getvec(chance.randint(1, 5000))
            world.check(block.start, block.samples)
            if not len(block):
                await record.isigsettime(0)
            await trio.sleep(chance.uniform(0, 0.5))


async def stalled_streams(world: World, index: int, chance: random.Random) -> None:
    async with world.connect() as daemon, daemon.open(world.any_record(chance)) as record:
        stream = record.stream()
        await trio.sleep(chance.uniform(2, 20))
        if chance.random() < 0.5:
            world.check(0, np.concatenate([block async for block in stream]), HOUR)


async def jobs(world: World, index: int, chance: random.Random) -> None:
    async with world.connect() as daemon, daemon.open(world.any_record(chance)) as record:
        start = chance.randrange(HOUR - 50_000)
        filtering = await record.fir(
            [-1], f"out{index}", directory=world.folder, start=start, stop=start + 50_000
        )
        require(list(await (await record.sigamp()).result()) == world.amplitudes, "the amplitudes")
        async with daemon.open((await filtering.result()).record) as filtered:
            world.check(start, -await filtered.read(), 50_000)
        doomed = await record.fir([1] * 5000, f"doomed{index}", directory=world.folder)
        await doomed.cancel()
        await trio.sleep(chance.uniform(2, 8))


async def writers(world: World, index: int, chance: random.Random) -> None:
    """Half of them vanish in the middle, and resume on a new connection."""
    times, name = chance.sample(range(HOUR), 400), f"w{index}"
    async with world.connect() as daemon:
        writer = await (await daemon.open(world.folder / "plain")).annotate(name, directory=world.folder)
        for first in range(0, 200, 20):
            await writer.put(times[first : first + 20], "N")
            await trio.sleep(chance.uniform(0, 0.5))
        if closed := chance.random() < 0.5:
            await writer.close()
    await trio.sleep(2)
    async with world.connect() as daemon, daemon.open(world.folder / "plain") as record:
        async with record.annotate(name, "a" if closed else "resume", directory=world.folder) as writer:
            await writer.put(times[200:], "N")
        require((await record.annotations(name)).time.tolist() == sorted(times), "the annotations")


async def abrupt_disconnects(world: World, index: int, chance: random.Random) -> None:
    """Hangs up on work in flight, in the middle of a request."""
    link = socket.socket(socket.AF_UNIX)
    link.connect(world.socket)
    async with wfdbd_client.connect_trio(link) as daemon:
        record = await daemon.open(world.any_record(chance))
        for method in ("read", "stream", "getvec", "info"):
            request = msgpack.packb([0, 99, method, [{"session": record.session}]])
            link.send(request)
        link.send(request[: chance.randrange(len(request))])
        await trio.sleep(chance.choice((0, 0.01, 3)))
    await trio.sleep(chance.uniform(0, 5))


ROLES = (
    windows,
    windows,
    streams,
    filters,
    remote_windows,
    followers,
    shared_cursor,
    shared_cursor,
    stalled_streams,
    stalled_streams,
    jobs,
    writers,
    abrupt_disconnects,
)
