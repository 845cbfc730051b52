"""A read that is slow, or stuck, delays only those who wait for the same place; and it can be stopped."""

import contextlib

import numpy as np
import pytest

import toys
from support import INV, Rpc, Served, array_of, noise, wait_until, write_record
from wfdbd_client import Cancelled

LONG_GAP = 4_000_000


@pytest.fixture(scope="module")
def extended():
    with Served(**toys.DAEMON) as running:
        yield running


def reads_in(folder):
    return (folder / "reads").read_text().splitlines()


@contextlib.contextmanager
def stuck(folder):
    (folder / "reads").write_text("")
    (folder / "gate").touch()
    try:
        yield
    finally:
        (folder / "gate").unlink()


def test_reads_that_are_stuck_on_one_store_hold_up_no_other(extended, tmp_path):
    frames = write_record(tmp_path, "r", noise(600_000, 2))
    with Rpc(extended.socket) as waiting, Rpc(extended.socket) as bystander:
        sessions = [waiting.open("r", f"slow:{tmp_path}") for _ in range(20)]
        with stuck(tmp_path):
            requests = [waiting.send("read", session=session, count=5) for session in sessions]
            opens = [waiting.send("open", record="r", path=[f"slow:{tmp_path}"]) for _ in range(8)]
            wait_until(lambda: len(reads_in(tmp_path)) == len(requests) + len(opens))
            local = bystander.call("read", session=bystander.open("r", tmp_path))
            assert np.array_equal(array_of(local["samples"]), frames)
        for request in requests:
            assert np.array_equal(array_of(waiting.reply(request)["samples"]), frames[:5])


def test_jobs_that_are_stuck_on_one_store_hold_up_no_other(extended, tmp_path):
    frames = write_record(tmp_path, "r", noise(1000, 2))
    with Rpc(extended.socket) as rpc:

        def submit(folder):
            return rpc.call("submit", kind="peak", record=f"{folder}/r")["job"]

        with stuck(tmp_path):
            jobs = [submit(f"slow:{tmp_path}") for _ in range(5)]
            wait_until(lambda: len(reads_in(tmp_path)) == 2)
            local = rpc.call("wait", job=submit(str(tmp_path)), timeout=60)
            assert local["state"] == "done" and len(reads_in(tmp_path)) == 2
            assert list(local["result"].values()) == frames.max(axis=0).tolist()
        assert [rpc.call("wait", job=job)["result"] for job in jobs] == [local["result"]] * 5
        wait_until(lambda: len(rpc.call("status")["workers"]) == 2)


def test_jobs_that_are_stuck_publishing_on_one_volume_hold_up_no_other(extended, tmp_path, quick_folder):
    write_record(tmp_path, "r", noise(1000, 2))
    others = [{"kind": "peak"}]
    if quick_folder.stat().st_dev != tmp_path.stat().st_dev:
        others.append({"kind": "fir", "coefficients": [1], "name": "f", "directory": str(quick_folder)})
    with Rpc(extended.socket) as rpc:

        def submit(**options):
            return rpc.call("submit", record=f"{tmp_path}/r", **options)["job"]

        with stuck(tmp_path):
            jobs = [submit(kind="hang", folder=str(tmp_path)) for _ in range(45)]
            wait_until(lambda: len(reads_in(tmp_path)) == 40)
            for options in others:
                assert rpc.call("wait", job=submit(**options), timeout=10)["state"] == "done"
            assert len(reads_in(tmp_path)) == 40
        assert {rpc.call("wait", job=job)["state"] for job in jobs} == {"done"}


@pytest.mark.parametrize("how", ["cancel", "leave"])
def test_padding_stops_looking_back_once_nobody_waits(extended, tmp_path, how):
    write_record(tmp_path, "r", np.concatenate(([7], np.full(LONG_GAP, INV)))[:, None])
    with Rpc(extended.socket) as rpc, Rpc(extended.socket) as watcher:
        session = rpc.open("r", f"slow:{tmp_path}", gvmode=2)
        with stuck(tmp_path):
            request = rpc.send("read", session=session, start=LONG_GAP)
            wait_until(lambda: reads_in(tmp_path))
            if how == "cancel":
                rpc.call("cancel", request=request)
            else:
                rpc.socket.close()
                for _ in range(3):  # each round trip lets the daemon's loop see the hang-up
                    watcher.call("status")
        if how == "cancel":
            with pytest.raises(Cancelled):
                rpc.reply(request)
        else:
            wait_until(lambda: len(watcher.call("status")["clients"]) == 1)
        assert len(reads_in(tmp_path)) <= 2
        session = watcher.open("r", f"slow:{tmp_path}", gvmode=2)
        assert array_of(watcher.call("read", session=session, start=LONG_GAP)["samples"]).tolist() == [[7]]
        assert len(reads_in(tmp_path)) > 8
