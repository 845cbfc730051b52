"""With a daemon, a short listing needs no NumPy, and is the same text."""

import subprocess
import sys

import numpy as np
import pytest
import wfdb

from support import INV, Served, environment, noise, run_command, write_record
from wfdbd_protocol.errors import BadRequest, LimitExceeded

COMMANDS = [
    "rdsamp -r r -v",
    "rdsamp -r r -f 1 -t 3 -Pd -c -s 1",
    "rdsamp -r r -p --lowpass 10",
    "rdann -r r -a atr -v -f 0",
    "rdann -r r -a atr -x -f a1 -t #2 -p N V",
    "rdann -r r -a atr --json -f 1 -t 3 -c 1",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("listings")
    frames = noise(500, 2)
    frames[150] = INV
    write_record(folder, "r", frames, start="23:59:58.250 28/02/2024")
    fields = {"symbol": list("N+VNN"), "chan": np.array([0, 1, 1, 0, 1]), "aux_note": ["", "(AF", "", "", ""]}
    wfdb.wrann("r", "atr", np.arange(50, 500, 100), fs=100, write_dir=str(folder), **fields)
    return folder


@pytest.mark.parametrize("command", COMMANDS)
def test_the_daemons_text_is_the_commands_own(served, folder, command):
    traced = [sys.executable, "-X", "importtime", "-m", "wfdbd_cli", *command.split()]
    done = subprocess.run(traced, env=served.env, cwd=folder, capture_output=True, check=True)
    alone = environment(WFDBD_SOCKET=str(folder / "none"), WFDBD_STATE=str(folder / "state"))
    assert done.stdout == run_command(*command.split(), env=alone, cwd=folder).stdout
    assert done.stdout.count(b"\n") >= 2
    assert b"msgpack" in done.stderr
    for unneeded in (b"numpy", b"wfdbd_client.jobs", b"wfdbd_client.writing", b"wfdbd_client.annotations"):
        assert unneeded not in done.stderr


def test_a_daemon_that_takes_only_small_requests_is_not_sent_the_samples(served, folder):
    with Served("--limit", "request_bytes=1500") as strict:
        printed = run_command("rdsamp", "-r", "r", env=strict.env, cwd=folder).stdout
    assert printed == run_command("rdsamp", "-r", "r", env=served.env, cwd=folder).stdout


def test_what_cannot_be_printed_is_refused(rpc):
    def array(dtype, *shape):
        return {"dtype": dtype, "shape": shape, "data": np.zeros(shape, dtype).tobytes()}

    for params, error in (
        ({"samples": array("<i2", 3)}, BadRequest),
        ({"samples": array("<f8", 3, 1)}, BadRequest),
        ({"samples": array("<i2", 3, 2), "time_format": "s", "gains": [1], "baselines": [0]}, BadRequest),
        ({"samples": array("<i2", 3, 1), "base_time": "noon"}, BadRequest),
        ({"samples": array("<i2", 300_000, 1)}, LimitExceeded),
    ):
        with pytest.raises(error):
            rpc.call("printvec", frequency=100, **params)
    with pytest.raises(BadRequest, match="as long as its aux"):
        page = {"aux": [None], "time": array("<i8", 2)}
        rpc.call("printann", pages=[page], frequency=1, sample_rate=1, symbols=[])
