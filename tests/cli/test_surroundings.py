"""The commands where homes, runtime directories, locales and folders' names are not the usual ones."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import Served, environment, need, noise, run_command, write_record
from wfdbd_protocol.locations import default_socket

BEAT = b"0:00.050 5 N 0 0 0\n"
STRANGER = 54321
ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}

# The command, for a user who has no entry in /etc/passwd, with a folder of the test's as /tmp and /var/tmp.
HOMELESS = """
import os, pwd, sys
from wfdbd_protocol import locations
from wfdbd_cli.main import main
locations._FALLBACK_RUNTIME = os.environ["TMPDIR"]
locations._FALLBACK_PARENTS = (os.environ["TMPDIR"],)
pwd.getpwuid = {}.__getitem__
sys.exit(main())
"""


@pytest.fixture
def homeless(tmp_path):
    """Runs the command beside the record `r`, with no variable that names a place but those given."""
    write_record(tmp_path / "work", "r", noise(100, 1))
    (tmp_path / "tmp").mkdir()
    prefix = []
    if os.geteuid() == 0:
        need(shutil.which("setpriv"), "setpriv, to make root heed permissions,")
        prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    env = {name: value for name, value in environment().items() if not name.startswith(("HOME", "XDG_"))}

    def run(*arguments, **variables):
        done = subprocess.run(
            [*prefix, sys.executable, "-c", HOMELESS, *arguments],
            env=env | {"TMPDIR": str(tmp_path / "tmp")} | variables,
            cwd=tmp_path / "work",
            input=BEAT,
            capture_output=True,
        )
        assert done.returncode == 0, done.stderr.decode()
        return done

    return run


@pytest.mark.parametrize("home", ["read-only", "missing", None])
def test_annotations_are_written_without_a_home_to_write_in(homeless, tmp_path, home):
    (tmp_path / "read-only").mkdir(0o555)
    variables = {"HOME": str(tmp_path / home)} if home else {}
    assert b"WFDBD_STATE names another place" in homeless("wrann", "-r", "r", "-a", "a", **variables).stderr
    assert homeless("rdann", "-r", "r", "-a", "a", **variables).stdout.split() == BEAT.split()
    assert sorted(os.listdir(tmp_path / "work")) == ["r.a", "r.dat", "r.hea"]
    assert sorted(os.listdir(tmp_path)) == ["read-only", "tmp", "work"]
    assert os.listdir(tmp_path / "read-only") == []


@pytest.mark.parametrize(("name", "mode"), [("long" * 30, 0o700), ("closed", 0o000)])
def test_a_lone_command_needs_no_runtime_directory(homeless, tmp_path, name, mode):
    runtime = tmp_path / name
    runtime.mkdir(mode)
    if os.geteuid() == 0 and not mode:
        os.chown(runtime, STRANGER, STRANGER)
    assert b"100 samples" in homeless("info", "r", XDG_RUNTIME_DIR=str(runtime)).stdout
    runtime.chmod(0o700)


def test_the_runtime_directory_of_another_user_is_passed_over_unless_they_are_trusted(tmp_path_factory):
    runtime = tmp_path_factory.mktemp("run")
    owner = os.geteuid() or STRANGER
    os.chown(runtime, owner, -1)
    environ = {"XDG_RUNTIME_DIR": str(runtime)}
    assert default_socket(environ, owner) == f"{runtime}/wfdbd/socket"
    assert default_socket(environ, owner + 1) == f"/tmp/wfdbd-{owner + 1}/socket"
    assert default_socket(environ | {"WFDBD_OWNER": str(owner)}, owner + 1) == f"{runtime}/wfdbd/socket"


@pytest.fixture
def legacy(tmp_path):
    """A folder that is named in Latin-1, with the record `r`."""
    folder = tmp_path / os.fsdecode(b"donn\xe9es")
    try:
        write_record(folder, "r", noise(100, 1))
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    return folder


@pytest.mark.parametrize("runner", ["wfdbd", "alone"])
def test_commands_work_in_a_folder_whose_name_is_not_utf8(request, legacy, tmp_path, runner):
    run = request.getfixturevalue(runner)
    assert run("fir", "-i", "r", "-n", "out", "-c", "1", cwd=legacy).stderr == b""
    run("fir", "-i", legacy / "r", "-n", legacy / "far", "-c", "1")
    assert run("wrann", "-r", "out", "-a", "a", cwd=legacy, stdin=BEAT).stderr == b""
    assert run("rdann", "-r", f"{legacy.name}/out", "-a", "a").stdout.split() == BEAT.split()
    assert b"3 ok" in run("batch", "--records", legacy.name, "--output", legacy / "all", "sigamp").stdout
    assert os.listdir(tmp_path) == [legacy.name]
    assert {"out.hea", "out.dat", "out.a", "far.hea", "all"} < set(os.listdir(legacy))


def test_python_gets_back_the_names_of_such_a_folder(daemon, legacy, tmp_path, warnings):
    record = daemon.open(legacy / "r")
    filtered = record.fir([1], "out", directory=legacy).result()
    with record.annotate("a", directory=legacy) as writer:
        writer.put(5, "N")
    np.testing.assert_array_equal(daemon.open(filtered.record).read(), record.read())
    assert Path(filtered.record) == legacy / "out"
    assert Path(writer.file) == legacy / "r.a"
    assert Path(record.info()["file"]) == legacy / "r.hea"
    assert (os.listdir(tmp_path), warnings) == ([legacy.name], [])


def test_commands_and_a_daemon_work_in_an_ascii_locale(tmp_path):
    folder = tmp_path / "données"
    write_record(folder, "é", noise(100, 1), names=["心"], gain="100/µV")
    with Served(env=ASCII) as served:

        def run(*arguments, stdin=b""):
            return run_command(*arguments, env=served.env, cwd=folder, stdin=stdin).stdout

        assert rb"\u5fc3" in run("info", "é")
        assert "心".encode() in run("rdsamp", "-r", "é", "-s", "心", "-v")
        run("fir", "-i", "é", "-n", "out", "-c", "1")
        assert rb"\xe9" in run("jobs")
        with served.connect() as daemon:
            assert daemon.open(folder / "out").names == ("心",)
