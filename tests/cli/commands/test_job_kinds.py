import json
import socket
import tempfile
import threading

import msgpack
import numpy as np
import pytest

from wfdbd_protocol.arrays import pack_array

RESULT = {
    "peaks": pack_array(np.array([[1.5, np.nan]], "<f4")),
    "nested": [{"none": pack_array(np.arange(0))}],
}
STATUS = {
    "job": "peaks-1",
    "kind": "peaks",
    "batch": False,
    "record": "r",
    "owner": 0,
    "state": "done",
    "progress": 1.0,
    "done": 1,
    "failed": 0,
    "total": 1,
    "submitted": 1.0,
    "finished": 2.0,
    "error": None,
    "warnings": [],
}


@pytest.fixture
def newer_daemon():
    """The socket of a server that answers one client about a job of a kind that the command lacks."""

    def answer(listener):
        link, _ = listener.accept()
        with link, link.makefile("rb", buffering=0) as requests:
            for _, id, method, _ in msgpack.Unpacker(requests):
                reply = [STATUS] if method == "jobs" else STATUS | {"result": RESULT}
                link.sendall(msgpack.packb([1, id, None, reply]))

    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        path = f"{folder}/socket"
        listener.bind(path)
        listener.listen()
        threading.Thread(target=answer, args=(listener,), daemon=True).start()
        yield path


def test_wait_prints_the_result_of_an_unknown_kind_as_json(newer_daemon, alone):
    done = alone("wait", "peaks-1", "--socket", newer_daemon)
    assert json.loads(done.stdout) == {"peaks": [[1.5, None]], "nested": [{"none": []}]}


def test_jobs_lists_an_unknown_kind(newer_daemon, alone):
    row = alone("jobs", "--socket", newer_daemon).stdout.splitlines()[1]
    assert row.split()[:3] == [b"peaks-1", b"done", b"100%"]
