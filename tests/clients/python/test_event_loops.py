"""The trio and asyncio clients, and what a cancelled call leaves behind."""

import asyncio
import contextlib

import numpy as np
import pytest
import trio

import wfdbd_client
from wfdbd_client import NotFound, Unavailable


def test_asyncio_tasks_share_one_connection(served, frames, tmp_path):
    async def main():
        async with (
            wfdbd_client.connect_asyncio(served.socket) as daemon,
            daemon.open("r", tmp_path) as record,
        ):

            async def stream(block):
                return np.concatenate([each async for each in record.stream(block=block)])

            async def annotate():
                async with record.annotate("x", directory=tmp_path) as writer:
                    return await writer.put(np.arange(200_000), "N")

            reading = asyncio.create_task(record.read())
            stored, *found = await asyncio.gather(annotate(), reading, stream(5000), stream(7000))
            assert (stored, [np.array_equal(each, frames) for each in found]) == (200_000, [True] * 3)
            blocks = await asyncio.gather(*(record.getvec(10) for _ in range(20)))
            assert sorted(block.start for block in blocks) == list(range(0, 200, 10))
            assert len(await (await record.sigamp()).result()) == 2
            with pytest.raises(NotFound):
                await record.annotations("absent")
            for seconds in (0, 0.0002, 0.001, 0.005):
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(record.read(), seconds)
                assert np.array_equal(await record.windows([5], 4), [frames[5:9]])

    asyncio.run(main())


@pytest.mark.usefixtures("frames")
def test_asyncio_consumers_end_when_their_stream_or_connection_is_closed(served, tmp_path):
    async def main():
        daemon = wfdbd_client.connect_asyncio(served.socket)
        record = await daemon.open("r", tmp_path)
        streams = [record.stream(block=100_000, speed=1) for _ in range(2)]
        first, second = (asyncio.ensure_future(anext(stream, None)) for stream in streams)
        while not all(stream.stop for stream in streams):  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        streams[0].close()
        assert await first is None
        daemon.close()
        with pytest.raises(Unavailable, match="closed"):
            await second

    asyncio.run(asyncio.wait_for(main(), 60))


@pytest.mark.usefixtures("frames")
@pytest.mark.parametrize("has_begun", [False, True])
async def test_a_trio_consumer_ends_when_another_task_closes_its_stream(served, tmp_path, has_begun):
    async with wfdbd_client.connect_trio(served.socket) as daemon, daemon.open("r", tmp_path) as record:
        stream, blocks = record.stream(block=100_000, speed=1), []

        async def consume():
            blocks.extend([block async for block in stream])

        async with trio.open_nursery() as nursery:
            nursery.start_soon(consume)
            while has_begun and not stream.stop:
                await record.getspf()
            stream.close()
        assert blocks == []


async def give_up(call):
    with trio.move_on_after(0) as scope:
        await call
    assert scope.cancelled_caught


async def holds_only(daemon, record):
    clients = (await daemon.status())["clients"]
    (own,) = [client for client in clients if record.session in client["sessions"]]
    return (own["sessions"], own["handles"]) == ([record.session], 0)


@pytest.mark.usefixtures("frames")
async def test_what_an_abandoned_reply_opened_is_closed(served, tmp_path):
    async with wfdbd_client.connect_trio(served.socket) as daemon, daemon.open("r", tmp_path) as record:
        await give_up(record.annotate("x", directory=tmp_path))
        async with record.annotate("x", directory=tmp_path) as writer:
            await writer.put(5, "N")
        assert (tmp_path / "r.x").exists()
        await give_up(record.annotations("x"))
        await give_up(daemon.open("r", tmp_path))
        await record.annotations("x")
        with trio.fail_after(60):
            while not await holds_only(daemon, record):  # noqa: ASYNC110
                await trio.sleep(0.01)


@pytest.mark.usefixtures("frames")
async def test_an_abandoned_resume_keeps_the_work(served, tmp_path):
    async with wfdbd_client.connect_trio(served.socket) as daemon:
        async with daemon.open("r", tmp_path) as record:
            writer = await record.annotate("x", directory=tmp_path)
            await writer.put([5, 6], "N")
        record = await daemon.open("r", tmp_path)
        await give_up(record.annotate("x", "resume", directory=tmp_path))
        writer = await record.annotate("x", "resume", directory=tmp_path)
        assert await writer.close() == 2
