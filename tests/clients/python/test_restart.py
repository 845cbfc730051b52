"""Records outlive their daemon."""

import os
import signal

import numpy as np
import pytest

import wfdbd_client
from support import Served, is_running, noise, wait_until, write_record
from wfdbd_client import Stale, Unavailable


def write_segments(folder):
    parts = [write_record(folder, f"s{index}", noise(100, 1, index)) for index in range(3)]
    (folder / "m.hea").write_text("m/3 1 100 300\ns0 100\ns1 100\ns2 100\n")
    return np.concatenate(parts)


@pytest.fixture(scope="module")
def restarted(tmp_path_factory):
    """All that a client held when its daemon was killed, and the daemon that has taken its place."""
    folder = tmp_path_factory.mktemp("restart")
    frames = write_record(folder, "r", noise(5000, 2))
    write_record(folder, "replaced", frames)
    segments = write_segments(folder)
    with Served() as served, served.connect() as daemon, served.connect() as other:
        held = {
            name: daemon.open(folder / "r") for name in ("plain", "resampled", "wfdb", "streaming", "writing")
        }
        held["replaced"], held["segments"] = daemon.open(folder / "replaced"), daemon.open(folder / "m")
        held["shared"] = daemon.open(folder / "r", name="ward")
        held["attached"] = other.attach("ward")
        held["attached"].setifreq(50, "linear")
        held["shared"].getifreq()
        held["plain"].getvec(10)
        held["resampled"].setifreq(250, "polyphase")
        held["resampled values"] = held["resampled"].read()
        held["wfdb"].setifreq(77)
        held["wfdb"].getvec(10)
        held["segments"].read(0, 150)
        held["stream"] = held["streaming"].stream(block=10)
        next(held["stream"])
        held["writer"] = held["writing"].annotate("x", directory=folder)
        held["writer"].put(3, "N")
        held["job"] = held["plain"].sigamp(count=2)
        held["job"].result()

        served.kill()
        with pytest.raises(Unavailable):
            held["plain"].read(0, 1)
        write_record(folder, "replaced", frames[::-1])
        write_record(folder, "s1", segments[:100])
        served.start()
        yield {**held, "daemon": daemon, "frames": frames, "folder": folder, "segment values": segments}


def test_reads_go_on_with_their_settings_and_cursor(restarted):
    assert np.array_equal(restarted["resampled"].read(), restarted["resampled values"])
    assert np.array_equal(restarted["plain"].read("i", 12), restarted["frames"][10:12])
    assert np.array_equal(restarted["plain"].getvec(5), restarted["frames"][10:15])
    assert restarted["job"].result().counts == [2, 2]


def test_files_that_were_replaced_meanwhile_are_stale(restarted):
    with pytest.raises(Stale):
        restarted["replaced"].read()
    assert np.array_equal(restarted["segments"].read(200, 300), restarted["segment values"][200:])
    with pytest.raises(Stale, match="s1"):
        restarted["segments"].read(100, 200)


def test_a_cursor_that_no_seek_would_give_is_an_error(restarted):
    record = restarted["wfdb"]
    with pytest.raises(Unavailable, match="isigsettime places it"):
        record.getvec()
    record.isigsettime(10)
    assert np.array_equal(record.getvec(5), record.read(10, 15))


def test_a_shared_session_can_only_be_read(restarted):
    with restarted["daemon"].open(restarted["folder"] / "m", name="ward"):  # not the session that it was
        for record in (restarted["attached"], restarted["shared"]):
            assert next(record.stream(0, 10)).frequency == 50
            assert record.read().shape == (2500, 2)
            for change, argument in ((record.getvec, 1), (record.isigsettime, 0), (record.setifreq, 9)):
                with pytest.raises(Unavailable, match="shared session 'ward' has ended"):
                    change(argument)


def test_streams_and_writers_fail_and_can_be_resumed(restarted):
    stream, record = restarted["stream"], restarted["streaming"]
    with pytest.raises(Unavailable):
        list(stream)
    assert np.array_equal(next(record.stream(stream.position)), restarted["frames"][stream.position :])
    with pytest.raises(Unavailable):
        restarted["writer"].put(4, "N")
    assert restarted["writing"].annotate("x", "resume", directory=restarted["folder"]).close() == 1


def test_connect_starts_a_daemon_only_if_none_runs(monkeypatch):
    scratch = Served()
    monkeypatch.setenv("WFDBD_STATE", str(scratch.state))
    with pytest.raises(Unavailable):
        wfdbd_client.connect(scratch.socket)
    with wfdbd_client.connect(scratch.socket, start=True) as daemon:
        pid = daemon.status()["pid"]
    try:
        with wfdbd_client.connect(scratch.socket, start=True) as daemon:
            assert daemon.status()["pid"] == pid
    finally:
        os.kill(pid, signal.SIGTERM)
        wait_until(lambda: not is_running(pid))
    monkeypatch.setenv("WFDBD_STATE", "/dev/null/state")
    with pytest.raises(Unavailable, match="state directory"):
        wfdbd_client.connect(scratch.socket, start=True)
