import glob
import os
import signal
import subprocess
import sys

import pytest

from support import WFDBD, environment, noise, wait_until, write_record, write_sparse_record

LONG_FIR = ["fir", "-i", "r", "-n", "out", "-c", *["1"] * 1000]


@pytest.mark.parametrize("with_daemon", [True, False])
def test_a_closed_terminal_leaves_no_staging_folder(served, tmp_path, with_daemon):
    write_sparse_record(tmp_path, "r", 10**9)
    env = served.env | ({} if with_daemon else {"WFDBD_SOCKET": "/nonexistent/socket"})
    with subprocess.Popen([*WFDBD, *LONG_FIR], env=env, cwd=tmp_path, stderr=subprocess.PIPE) as process:

        def hang_up():  # again and again, as the terminal and then its shell do
            process.send_signal(signal.SIGHUP)
            return process.poll() is not None

        wait_until(lambda: glob.glob(f"{tmp_path}/.wfdbd-*/*"))
        wait_until(hang_up)
        assert (process.stderr.read(), process.returncode) == (b"", -signal.SIGHUP)
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea"]


def test_under_nohup_it_goes_on(served, tmp_path):
    write_record(tmp_path, "r", noise(100_000, 1))
    argv = ["nohup", *WFDBD, "rdsamp", "-r", "r"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
    with subprocess.Popen(argv, env=served.env, cwd=tmp_path, **pipes) as process:
        first = process.stdout.readline()  # and the pipe is too small for the rest
        process.send_signal(signal.SIGHUP)
        assert (first + process.stdout.read()).count(b"\n") == 100_000
    assert process.returncode == 0


INTERRUPTED_IMPORT = """
import signal, sys, time

def plainly():
    signal.raise_signal(signal.SIGINT)

def in_an_extension_module():
    try:
        plainly()
    except KeyboardInterrupt:
        raise ImportError("it could not be initialised") from None

def in_a_finalizer():
    type("Garbage", (), {"__del__": lambda self: plainly()})()
    for _ in range(6000):
        time.sleep(0.01)

module, how = sys.argv[1:3]
del sys.argv[1:3]
sys.addaudithook(lambda event, details: event == "import" and details[0] == module and globals()[how]())
from wfdbd_cli.main import main
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("module", "how"),
    [
        ("wfdbd_protocol", "plainly"),
        ("trio", "plainly"),
        ("numpy", "in_an_extension_module"),
        ("msgpack", "in_a_finalizer"),
    ],
)
def test_ctrl_c_during_start_up_is_quiet(tmp_path, module, how):
    write_record(tmp_path, "r", noise(10, 1))
    env = environment(WFDBD_SOCKET="/nonexistent/socket", WFDBD_STATE=str(tmp_path / "state"))
    argv = [sys.executable, "-c", INTERRUPTED_IMPORT, module, how, "sigamp", "-r", "r"]
    done = subprocess.run(argv, env=env, cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (-signal.SIGINT, b"", b"")
