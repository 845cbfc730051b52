"""`fetch` from a server that stalls, cuts, fails and changes."""

import os
import pty
import re
import subprocess
import termios

import pytest

import lying_server as lies
import wfdbd_client as wd
from lying_server import LyingServer
from nginx import write_sums
from support import WFDBD, Served, contents, noise, wait_until, write_record

FRAMES = 200_000  # several pieces


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "www/db"
    write_record(folder, "r", noise(FRAMES, 2))
    (folder / "RECORDS").write_text("r\n")
    return folder


@pytest.fixture
def server(folder):
    with LyingServer(folder.parent) as server:
        yield server


def without_validators(answer):
    for name in ("ETag", "Last-Modified"):
        answer.headers.pop(name, None)


@pytest.mark.parametrize(
    "fault",
    [
        lies.cut(200_000),
        lies.gzipped,
        without_validators,
        lies.together(lies.ignore_range, lies.framed("chunked")),
    ],
    ids=["cut", "gzip", "no validators", "no length"],
)
def test_the_copy_is_true_with_no_sum_to_show_it(server, folder, daemon, tmp_path, fault):
    server.always = fault
    for _ in range(2):
        assert daemon.fetch(f"{server.url}/db", "out").result().failures == {}
        assert contents(tmp_path / "out") == contents(folder)


def test_two_versions_are_never_mixed(server, folder, daemon, tmp_path):
    def change_after_the_first_piece(answer):
        server.always = lies.honest
        write_record(folder / "new", "r", noise(FRAMES, 2, seed=1))
        (folder / "new/r.dat").rename(folder / "r.dat")

    server.always = lies.only(".dat", change_after_the_first_piece)
    assert daemon.fetch(f"{server.url}/db", "out").result().failures == {}
    assert (tmp_path / "out/r.dat").read_bytes() == (folder / "r.dat").read_bytes()


def test_a_stalled_fetch_shows_bytes_and_stops_at_ctrl_c(server, folder, alone, tmp_path):
    server.always = lies.only(".dat", lies.stall(after=100_000))
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [*WFDBD, "fetch", f"{server.url}/db/r", "out"]
    with subprocess.Popen(command, stderr=terminal, **alone.keywords) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"\dk/800k \[.*B/s", shown):
            shown += os.read(screen, 1000)
        process.send_signal(2)
    os.close(screen)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [".wfdbd-fetch", "r.hea"]
    server.always = lies.honest
    alone(*command[len(WFDBD) :])
    assert (tmp_path / "out/r.dat").read_bytes() == (folder / "r.dat").read_bytes()


def test_a_failing_server_ends_the_fetch_and_a_stalled_one_keeps_no_daemon_from_stopping(
    server, folder, tmp_path
):
    for number in range(200):
        (folder / f"{number}.bin").touch()
    write_sums(folder)
    with Served(env={"WFDBD_NETWORK_RETRIES": "0"}) as served:
        warnings = []
        with served.connect(on_warning=warnings.append) as daemon:
            server.always = lies.only(".bin", lies.status(503))
            with pytest.raises(wd.IoFailure, match=r"50 failures in a row.*503"):
                daemon.fetch(f"{server.url}/db", tmp_path / "out").result()
            assert 50 <= sum(".bin: " in warning for warning in warnings) < 100
            server.always = lies.only(".bin", lies.stall())
            id = daemon.fetch(f"{server.url}/db", tmp_path / "out").id
            wait_until(lambda: (tmp_path / "out/.wfdbd-fetch").exists())
        assert served.stop() == 0
        server.always = lies.honest
        with served.start().connect() as daemon:
            assert daemon.job(id).result().failures == {}
    assert contents(tmp_path / "out") == contents(folder)


def test_sums_that_cannot_be_read_are_not_taken_for_missing(server, folder, daemon, tmp_path):
    server.always = lies.only("SHA256SUMS.txt", lies.status(501))
    with pytest.raises(wd.IoFailure, match="SHA256SUMS"):
        daemon.fetch(f"{server.url}/db", "out").result()
    assert not (tmp_path / "out").exists()
