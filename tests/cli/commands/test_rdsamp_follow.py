import subprocess

import pytest

from recorders import append, encoded, write_header
from support import WFDBD, environment


@pytest.fixture
def begun(tmp_path):
    write_header(tmp_path, "r", ["r.dat 16"])
    append(tmp_path / "r.dat", b"")


def test_each_row_reaches_a_pipe_as_it_is_recorded(tmp_path, begun):
    env = environment(WFDBD_SOCKET="/nonexistent/socket", WFDBD_STATE=str(tmp_path / "state"))
    env.pop("PYTHONUNBUFFERED", None)
    command = [*WFDBD, "rdsamp", "-r", "r", "--follow", "-c", "-v", "-f", "s1", "-t", "s3"]
    with subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE) as follower:
        assert follower.stdout.readline() == b"'sample #','s0'\n"
        append(tmp_path / "r.dat", encoded([7, 8]))
        assert follower.stdout.readline() == b"1,8\n"
        append(tmp_path / "r.dat", encoded([9, 10]))
        assert follower.stdout.read() == b"2,9\n"
    assert follower.returncode == 0


def test_a_timeout_is_a_failure(wfdbd, tmp_path, begun):
    append(tmp_path / "r.dat", encoded([7]))
    done = wfdbd("rdsamp", "-r", "r", "-c", "--follow", "--timeout", 0.05, check=False)
    assert (done.returncode, done.stdout) == (2, b"0,7\n")
    assert b"has not grown for 0.05 s" in done.stderr
    assert b"goes with --follow" in wfdbd("rdsamp", "-r", "r", "--timeout", 1, check=False).stderr


@pytest.mark.parametrize(("ending", "status"), [("close", 0), ("abandon", 2)])
def test_it_ends_as_wfdbds_own_writer_does(served, daemon, tmp_path, ending, status):
    writer = daemon.create(tmp_path / "r", frequency=100, names="a")
    writer.append([7])
    command = [*WFDBD, "rdsamp", "-r", "r", "--follow", "-c"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    env = environment(WFDBD_SOCKET=served.socket)
    with subprocess.Popen(command, cwd=tmp_path, env=env, **pipes) as follower:
        assert follower.stdout.readline() == b"0,7\n"
        writer.append([8])
        getattr(writer, ending)()
        output, errors = follower.communicate()
    assert (follower.returncode, output) == (status, b"1,8\n")
    assert (b"interrupted after 2 frames" in errors) == bool(status)
