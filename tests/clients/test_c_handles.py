"""<wfdbd.h> against a real daemon."""

import json
import os

import numpy as np
import pytest

from c_client import Script, c_program, run
from support import INV, noise, write_record


@pytest.fixture
def frames(tmp_path):
    frames = noise(5000, 2)
    frames[3, 1] = INV
    return write_record(tmp_path, "r", frames, names=["II", "Résp"], start="10:00:00")


@pytest.fixture
def c(served, tmp_path, frames):
    with Script("handles", served.env, tmp_path, json.loads) as script:
        assert script.connect() is None
        assert script.open("r") == ["II", "Résp"]
        yield script


def samples(block):
    return np.reshape(block["values"], block["shape"])


def test_samples_equal_the_python_clients(c, daemon, frames):
    record = daemon.open("r")
    np.testing.assert_equal(samples(c.getvec(10)), frames[:10])
    np.testing.assert_equal(samples(c.getframe(2, 0, 1)), frames[10:12, 1:])
    assert c.setifreq(250, "polyphase")["ifreq"] == 250
    record.setifreq(250, method="polyphase")
    expected = record.read(5, 104, signals=[1, 0], physical=True)
    np.testing.assert_equal(samples(c.read(5, 99, 1, 1, 0)), expected)
    assert c.isigsettime(c.strtim("e")) is None
    assert c.getvec(1) is None


def test_errors_have_a_code_and_a_message_and_leave_the_connection_usable(c):
    error = c.open("none")
    assert error["code"] == "not_found"
    assert "none" in error["message"]
    assert c.strtim("soon")["code"] == c.getvec(1, 0, 7)["code"] == c.timstr(0, 4)["code"] == "bad_request"
    assert (c.timstr(0), c.mstimstr(150)) == ("[10:00:00]", "    0:01.500")


def test_streams_interleave_with_each_other_and_with_calls(c, frames):
    c.stream(0, 700, 2)
    c.stream(1, 10, 1, 100, 125)
    assert [c.next(1)["shape"][0] for _ in range(3)] == [10, 10, 5]
    assert c.next(1) is c.next(1) is None
    blocks = []
    while block := c.next(0):
        blocks.append(samples(block))
        assert c.strtim("2") == 200
    np.testing.assert_equal(np.vstack(blocks), frames)


def test_closing_a_stream_frees_it_in_the_daemon(c, rpc):
    for _ in range(rpc.call("hello")["limits"]["streams"] + 5):
        assert c.stream(0, 10, 2) is None
        c.stop(0)
    c.stream(0, 10, 2)
    assert c.close() is None


def test_a_large_request_gets_through_while_blocks_wait_unread(c, tmp_path):
    write_record(tmp_path, "long", noise(1_000_000, 2))
    c.open("long")
    c.annopen("new", "w")
    c.stream(0, 10_000, 100)
    assert c.putann(60_000) is None
    assert c.next(0)["start"] == 0
    assert c.annclose(1) is None


def test_annotations(c, tmp_path):
    c.annopen("new", "w")
    c.add(1, 1, 0, 256)
    assert "chan 256" in c.putann()["message"]
    c.add(900, 28, -1, 255, -128, "284e00")
    c.add(300, 1)
    assert c.putann() is c.annclose(2) is None
    assert c.annopen("new", "w")["code"] == "unfinished"
    assert c.annopen("new", "resume") is c.annclose() is c.annopen("new") is None
    assert c.getann(5) == [[300, 1, 0, 0, 0, ""], [900, 28, -1, 255, -128, "284e00"]]
    c.iannsettime(901)
    assert c.getann(5) == []


def test_a_changed_annotation_file_is_stale_and_can_be_merged(c, tmp_path):
    c.annopen("new", "x")
    c.add(300, 1)
    c.putann()
    (tmp_path / "r.new").write_bytes(b"\x05\x04\0\0")
    assert c.annclose()["code"] == "stale"
    assert c.annclose(3) is None
    assert c.annopen("new", "x")["code"] == "exists"
    c.annopen("new")
    assert [row[0] for row in c.getann(5)] == [5, 300]


def test_jobs(c, daemon):
    c.sigamp()
    expected = daemon.open("r").sigamp().result()
    assert c.wait() == {"state": "done", "error": "", "amplitudes": list(expected)}
    c.fir("twice", 2)
    assert c.wait()["state"] == c.cancel()["state"] == "done"
    np.testing.assert_equal(daemon.open("twice").read(9), 2 * daemon.open("r").read(9))


def test_a_shared_session(c, rpc, served, frames, tmp_path):
    name = tmp_path.name
    session = rpc.open("r", tmp_path, name=name)
    c.attach(name)
    rpc.call("setafreq", session=session, frequency=500)
    assert c.getvec(1000)["start"] == 0
    assert c.settings()["afreq"] == 500
    blocks = run(c_program("attach"), name, 3000, env=served.env).splitlines()
    assert blocks == [f"1000 3000 {frames[1000:4000].sum()}", f"4000 1000 {frames[4000:].sum()}"]


@pytest.mark.parametrize(
    ("owner", "code"), [(os.getuid(), None), (os.getuid() + 1, "denied"), ("me", "bad_request")]
)
def test_the_owner_is_checked(served, tmp_path, owner, code):
    with Script("handles", served.env | {"WFDBD_OWNER": str(owner)}, tmp_path, json.loads) as c:
        assert (c.connect() or {}).get("code") == code


def test_where_the_socket_is_looked_for(served, tmp_path):
    env = served.env | {"WFDBD_SOCKET": "", "XDG_RUNTIME_DIR": str(tmp_path)}
    with Script("handles", env, tmp_path, json.loads) as c:
        assert f"no daemon on {tmp_path}/wfdbd/socket" in c.connect()["message"]
        assert "longer than 107" in c.connect(tmp_path / ("x" * 108))["message"]
        assert c.connect(served.socket) is None
