import os
import signal
import subprocess
import time

import pytest

import wfdbd_client
from support import WFDBD, Served, is_running, run_command, wait_until


@pytest.fixture
def place():
    """A socket and a state directory, with no daemon yet. Any that a test starts there is stopped."""
    place = Served()
    yield place
    run_command("stop", env=place.env, check=False)


def detach(place, *options, **more):
    return run_command("serve", "--detach", "--workers", 1, *options, env=place.env, **more)


def test_it_returns_once_the_daemon_answers_and_holds_no_pipe(place):
    said = detach(place).stdout.decode()
    status = place.status()
    log = place.state / "daemon.log"
    assert said == f"started process {status['pid']} on {place.socket}; its log is {log}\n"
    assert len(status["workers"]) == 1
    assert os.getsid(status["pid"]) == status["pid"]
    assert "listening" in log.read_text()
    assert log.stat().st_mode & 0o777 == 0o600


def test_several_at_once_give_one_daemon(place):
    command = [*WFDBD, "serve", "--detach", "--workers", "1"]
    starters = [subprocess.Popen(command, env=place.env, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    said = [starter.communicate()[0] for starter in starters]
    assert [starter.returncode for starter in starters] == [0, 0, 0]
    assert all(f"process {place.status()['pid']} " in line for line in said)
    assert sum(line.startswith("started") for line in said) == 1
    assert (place.state / "daemon.log").read_text().count("listening") == 1


def test_a_running_daemon_will_do_unless_its_access_differs(place, tmp_path):
    detach(place)
    assert b"already running" in detach(place).stdout
    refused = detach(place, "--root", tmp_path, check=False)
    assert refused.returncode == 2
    assert b"another --root" in refused.stderr


def test_it_replaces_a_dead_daemon_and_sets_a_long_log_aside(place):
    detach(place)
    dead = place.status()["pid"]
    os.kill(dead, signal.SIGKILL)
    wait_until(lambda: not is_running(dead))
    os.truncate(place.state / "daemon.log", 11 << 20)
    detach(place)
    assert place.status()["pid"] != dead
    assert (
        (place.state / "daemon.log").stat().st_size
        < 1 << 20
        < (place.state / "daemon.log.old").stat().st_size
    )


@pytest.mark.parametrize(
    ("file", "cause"), [("socket", b"is not a socket"), ("state/jobs.sqlite", b"jobs.sqlite")]
)
def test_a_failure_to_start_gives_its_cause(place, file, cause):
    place.state.mkdir()
    (place.folder / file).write_text("something else" * 100)
    done = detach(place, check=False)
    assert (done.returncode, done.stdout) == (2, b"")
    assert done.stderr.startswith(b"wfdbd: the daemon did not start: ")
    assert cause in done.stderr


def test_an_idle_daemon_leaves_but_not_while_it_has_a_client(place):
    detach(place, "--idle", 2)
    with wfdbd_client.connect(place.socket) as client:
        pid = client.status()["pid"]
        time.sleep(3)
        assert client.status()["pid"] == pid
    wait_until(lambda: not is_running(pid))
    assert "idle for 2 s" in (place.state / "daemon.log").read_text()
    assert not os.path.exists(place.socket)
