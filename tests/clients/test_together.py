import subprocess

import numpy as np

from c_client import c_program
from node_client import built, drain_command
from support import noise, wait_until, write_record

ROWS = 50


def test_python_node_and_c_drain_one_session_and_each_sample_goes_to_one(daemon, served, tmp_path):
    commands = [
        [c_program("attach"), tmp_path.name, str(ROWS)],
        drain_command(built(), tmp_path.name, ROWS),
    ]
    frames = write_record(tmp_path, "r", noise(600_000, 2), fmt=212)
    record, clients = daemon.open("r", name=tmp_path.name), []
    for index, command in enumerate(reversed(commands)):  # the slower to start goes first
        with open(tmp_path / f"out{index}", "wb") as output:
            clients.append(subprocess.Popen(command, env=served.env, stdout=output))
        wait_until(lambda: attached(daemon, record) == len(clients) + 1)
    ours = [(b.start, len(b), int(b.samples.sum())) for b in iter(lambda: record.getvec(ROWS) or None, None)]
    assert [client.wait() for client in clients] == [0, 0]
    shares = [ours, *(np.loadtxt(tmp_path / f"out{index}", int, ndmin=2).tolist() for index in range(2))]
    expected = [
        (start, ROWS, int(frames[start : start + ROWS].sum())) for start in range(0, len(frames), ROWS)
    ]
    assert sorted(tuple(block) for share in shares for block in share) == expected
    assert all(shares)


def attached(daemon, record):
    return next(
        len(each["clients"]) for each in daemon.status()["sessions"] if each["session"] == record.session
    )
