"""What a follower of wfdbd's own writer gets is a read of the finished record."""

import asyncio
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import trio

import wfdbd_client as wd
from support import noise

SEEDS = int(os.environ.get("FOLLOWING_SEEDS", 12))
FILTERS = [{}, {"lowpass": 20}, {"bandpass": (2, 30)}, {"notch": 25}, {"coefficients": [0.25, 0.5, 0.25]}]
RESAMPLINGS = [None, (77, "polyphase"), (250, "polyphase"), (130, "linear"), (60, "wfdb")]

# Appends the numbers from where the record ends, as fast as it can, up to its argument.
RECORDER = """
import sys, numpy as np, wfdbd_client as wd
with wd.create("r", frequency=100, names="count", format=int(sys.argv[1]), mode="a") as writer:
    print(flush=True)
    while writer.frames < int(sys.argv[2]):
        writer.append(np.arange(writer.frames, writer.frames + 7) % 500)
"""


def joined(blocks, is_native):
    if is_native:
        return [np.concatenate([signal.samples for signal in own]) for own in zip(*blocks, strict=True)]
    return [np.concatenate(blocks)]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_followed_values_are_those_of_the_finished_record(open_record, daemon, tmp_path, seed):
    random = np.random.default_rng(seed)

    def any_of(choices):
        return choices[random.integers(len(choices))]

    widths, formats = any_of([[1], [1, 1], [4, 1], [3, 2, 1]]), [16, 212, 310, 311, 24, 516, 524]
    modes = {"highres": any_of([True, False]), "pad": any_of([True, False])}
    filter, resampling, is_native = any_of(FILTERS), any_of(RESAMPLINGS), seed % 3 == 0
    options = {"physical": any_of([True, False]), "native": is_native, "block": any_of([None, 37])}
    frames = noise(700, sum(widths), amplitude=400, seed=seed)
    for start in (0, *random.integers(700, size=3)):
        frames[start : start + random.integers(40), random.integers(sum(widths))] = wd.INVALID

    def opened():
        record = open_record("r", **modes)
        record.setfilter(**filter)
        if resampling:
            record.setifreq(*resampling)
        return record

    layout = {"names": list("abc")[: len(widths)], "spf": widths, "format": [any_of(formats) for _ in widths]}
    writer = any_of([daemon, wd]).create(tmp_path / "r", frequency=100, gain=200, **layout)
    first, *appends = np.split(frames, np.sort(random.integers(700, size=20)))
    writer.append(first[: any_of([0, None])])
    with ThreadPoolExecutor(1) as pool, writer:
        followed = pool.submit(list, opened().stream(follow=True, timeout=30, **options))
        for block in (first[writer.frames :], *appends):
            writer.append(block)
            time.sleep(0.003)  # so that the follower sees many lengths
    whole = joined(list(opened().stream(**options)), is_native)
    for ours, expected in zip(joined(followed.result(), is_native), whole, strict=True):
        np.testing.assert_allclose(
            ours, expected, atol=1e-9 if options["physical"] else int(bool(filter or resampling))
        )


@pytest.mark.parametrize("fmt", [212, 516])
def test_a_writer_that_is_killed_and_resumed_is_followed_throughout(open_record, tmp_path, fmt):
    def recorder(frames):
        command = [sys.executable, "-c", RECORDER, str(fmt), str(frames)]
        process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE)
        process.stdout.readline()
        return process

    with recorder(10**9) as first:
        try:
            stream, blocks = open_record("r").stream(follow=True, timeout=30), []
            while stream.position < 200:
                blocks.append(next(stream))
        finally:
            first.kill()
    with recorder(open_record("r").length + 200) as second:
        blocks += stream
    assert second.returncode == 0
    assert np.array_equal(np.concatenate(blocks)[:, 0], np.arange(open_record("r").length) % 500)


@pytest.mark.parametrize("library", ["trio", "asyncio"])
def test_one_connection_records_and_follows(served, tmp_path, library):
    frames, connect = noise(300, 2), getattr(wd, f"connect_{library}")

    async def main():
        async with connect(served.socket) as daemon:
            async with daemon.create(tmp_path / "r", frequency=100, names=["a", "b"]) as writer:
                record = await daemon.open(tmp_path / "r")
                await record.setfilter(lowpass=20)
                stream, blocks = aiter(record.stream(physical=True, follow=True)), []
                for part in np.split(frames, 3):
                    await writer.append(part)
                    blocks.append(await anext(stream))
            blocks += [block async for block in stream]
            assert await record.refresh() == 300
            np.testing.assert_allclose(np.concatenate(blocks), await record.read(physical=True), atol=1e-9)

    trio.run(main) if library == "trio" else asyncio.run(main())
