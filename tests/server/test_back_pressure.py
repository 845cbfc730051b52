"""A client that stops reading, or floods, costs bounded memory and stops nobody else."""

import contextlib
import socket

import msgpack
import pytest

from support import Rpc, Served, memory_of, wait_until, write_sparse_record
from wfdbd.server.outbox import ALLOWANCE

MIB = 1 << 20


@pytest.fixture
def long(tmp_path):
    write_sparse_record(tmp_path, "r", 50_000_000)
    return tmp_path


def send_until_blocked(rpc, message):
    """How many copies the daemon took before it stopped reading."""
    data, sent = msgpack.packb(message), 0
    rpc.socket.settimeout(0.5)
    with contextlib.suppress(TimeoutError):
        while sent < 1_000_000:
            rpc.socket.sendall(data)
            sent += 1
    rpc.socket.settimeout(60)
    return sent


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("getspf", {}),
        ("read", {"count": 500}),
        ("read", {"count": 2_000_000}),
        ("getvec", {"count": 20_000}),
        ("info", {}),
    ],
)
def test_a_flood_that_is_never_read_costs_little(long, method, params):
    with Served("--workers", 1) as served, Rpc(served.socket) as flooder, Rpc(served.socket) as other:
        session, own = flooder.open("r", long), other.open("r", long)
        before = memory_of(served.process.pid)
        assert send_until_blocked(flooder, [0, 9, method, [{"session": session, **params}]]) < 1_000_000
        assert other.call("read", session=own, count=1_000_000)["samples"]["shape"] == [1_000_000, 2]
        assert memory_of(served.process.pid) - before < 40 * MIB


def test_every_request_of_a_flood_is_answered_once_it_is_read(rpc, long):
    sent = send_until_blocked(rpc, [0, 9, "read", [{"session": rpc.open("r", long), "count": 200}]])
    replies = msgpack.Unpacker(rpc.socket.makefile("rb", buffering=0))
    assert sent > 256
    assert all(next(replies)[:3] == [1, 9, None] for _ in range(sent))


def test_a_stalled_stream_holds_one_block_and_then_goes_on_from_where_it_was(served, rpc, long):
    session = rpc.open("r", long)
    rpc.call("stream", session=session, stop=5_000_000, credit=10**9)

    def queued():
        return next(
            client["queued_bytes"] for client in served.status()["clients"] if session in client["sessions"]
        )

    assert 0 < wait_until(queued) <= ALLOWANCE + 100
    position = 0
    while (message := rpc.notification())[0] == "samples":
        assert message[1]["start"] == position
        position += message[1]["samples"]["shape"][0]
    assert (position, message[1]["error"]) == (5_000_000, None)


def test_memory_is_bounded_over_all_clients_and_the_stalled_ones_give_way(long):
    with (
        Served("--workers", 1, "--limit", f"buffered_bytes={32 * MIB}") as served,
        contextlib.ExitStack() as stack,
    ):
        before = memory_of(served.process.pid)
        stalled = [stack.enter_context(Rpc(served.socket)) for _ in range(12)]
        for rpc in stalled:
            rpc.send("read", session=rpc.open("r", long), count=2_500_000)
        with Rpc(served.socket) as rpc:
            session = rpc.open("r", long)
            assert rpc.call("read", session=session, count=100_000)["samples"]["shape"] == [100_000, 2]
            assert rpc.call("read", session=session, count=2_500_000)["samples"]["shape"] == [2_500_000, 2]
        assert memory_of(served.process.pid) - before < 64 * MIB
        assert "stalled" in served.log


def test_requests_that_never_end_are_bounded_too(long):
    start = b"\x94\x00\x01\xa5hello\x91\x81\xa1x\xc6" + (15 * MIB).to_bytes(4, "big")
    with (
        Served("--workers", 1, "--limit", f"buffered_bytes={32 * MIB}") as served,
        contextlib.ExitStack() as stack,
    ):
        before = memory_of(served.process.pid)
        for _ in range(6):
            hoarder = stack.enter_context(Rpc(served.socket))
            with contextlib.suppress(ConnectionError):
                hoarder.socket.sendall(start + bytes(10 * MIB), socket.MSG_NOSIGNAL)
        assert served.status()["counters"]["evictions"] > 0
        assert memory_of(served.process.pid) - before < 80 * MIB


def test_a_client_that_is_far_behind_hears_the_latest_change(served, rpc, long):
    session = rpc.open("r", long, name=long.name)
    blocked = rpc.send("read", session=session, count=2_000_000)
    wait_until(lambda: any(client["queued_bytes"] for client in served.status()["clients"]))
    with Rpc(served.socket) as other:
        other.call("attach", name=long.name)
        for rate in range(100, 200):
            other.call("setifreq", session=session, frequency=rate)
    rpc.reply(blocked)
    assert rpc.notification()[1]["revision"] == 100
