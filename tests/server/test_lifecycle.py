import os
import signal
import stat

import pytest

from support import Rpc, Served, is_running, noise, run_command, wait_until, write_record
from wfdbd.system import MAX_SOCKET_PATH
from wfdbd_client import Unavailable


def worker_pids(served):
    return wait_until(lambda: all(pids := [worker["pid"] for worker in served.status()["workers"]]) and pids)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_stops_the_daemon_cleanly(tmp_path, number):
    write_record(tmp_path, "r", noise(1000, 1))
    with Served() as served, Rpc(served.socket) as rpc, Rpc(served.socket) as idle:
        workers = worker_pids(served)
        idle.call("hello")
        rpc.call("stream", session=rpc.open("r", tmp_path), credit=0)
        assert served.stop(number) == 0
        assert rpc.notification()[1]["error"]["code"] == "unavailable"
        assert not os.path.exists(served.socket)
        assert not any(map(is_running, workers))
        assert "listening" in served.log
        assert "stopped" in served.log


def test_a_live_daemon_is_not_displaced_and_a_stale_socket_is_replaced():
    with Served() as served:
        second = run_command("serve", env=served.env, check=False)
        assert second.returncode == 2
        assert b"already running" in second.stderr
        workers = worker_pids(served)
        served.kill()
        wait_until(lambda: not any(map(is_running, workers)))
        assert os.path.exists(served.socket)
        assert served.start().status()["pid"] == served.process.pid
        assert stat.S_IMODE(os.stat(served.socket).st_mode) == 0o600


def test_a_file_that_is_no_socket_is_left_alone(alone, tmp_path):
    (tmp_path / "notes").write_text("precious")
    assert b"not a socket" in alone("serve", "--socket", "notes", check=False).stderr
    assert (tmp_path / "notes").read_text() == "precious"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--socket", "x" * 120], b"%d bytes" % MAX_SOCKET_PATH),
        (["--group", "0"], b"--root"),
        (["--root", "absent"], b"not a directory"),
        (["--limit", "speed=1"], b"no limit 'speed'"),
        (["--root", ".", "--output", ".", "--state", "state"], b"inside --output"),
    ],
)
def test_bad_options_are_explained(alone, options, cause):
    assert cause in alone("serve", *options, check=False).stderr


def test_the_stop_command_waits_for_the_end():
    with Served() as served:
        run_command("stop", env=served.env)
        assert not is_running(served.process.pid)
        assert served.process.wait() == 0
        with pytest.raises(Unavailable, match="wfdbd serve"):
            served.connect()


def test_a_stalled_client_does_not_hold_up_the_end(tmp_path):
    write_record(tmp_path, "r", noise(2_000_000, 2))
    with Served() as served, Rpc(served.socket) as rpc:
        rpc.send("read", session=rpc.open("r", tmp_path))
        wait_until(lambda: any(client["queued_bytes"] for client in served.status()["clients"]))
        assert served.stop() == 0


def test_the_demo_runs_and_leaves_only_what_it_was_asked_to_keep(alone, tmp_path):
    output = alone("demo", "--keep", "kept").stdout.decode()
    assert "read back sorted" in output
    assert "equal a read of the finished record" in output
    assert not is_running(int(output.split("process ")[1].split(".")[0]))
    names = ["demo-clean.dat", "demo-clean.hea", "demo-live.dat", "demo-live.hea"]
    names += [
        "demo.dat",
        "demo.hea",
        "demo.qrs",
        "cohort",
        "night.edf",
        "night-Hypnogram.edf",
        "wearable.csv",
    ]
    assert set(os.listdir(tmp_path / "kept")) == set(names)


@pytest.mark.parametrize("name", ["demo.hea", "demo-clean.dat", "night-Hypnogram.edf"])
def test_the_demo_replaces_no_file(alone, tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert f"already holds {name}" in alone("demo", "--keep", ".", check=False).stderr.decode()
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "mine"}
