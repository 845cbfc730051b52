import concurrent.futures
import socket

import msgpack
import numpy as np
import pytest

from support import INV, Rpc, Served, array_of, noise, wait_until, write_record
from wfdbd_client import BadRequest, Busy, NotFound


@pytest.fixture
def multi(tmp_path):
    return write_record(
        tmp_path, "r", np.arange(500).reshape(100, 5), specs=["x4", ""], start="10:00:00 01/02/2003"
    )


@pytest.mark.usefixtures("multi")
def test_two_sessions_on_one_record_never_affect_each_other(daemon):
    low, high = daemon.open("r"), daemon.open("r", highres=True)
    high.setifreq(200)
    high.getvec(50)
    assert (low.getspf(), low.sampfreq(), low.getifreq(), low.getafreq(), low.getgvmode()) == (
        1,
        100,
        100,
        0,
        0,
    )
    assert (high.getspf(), high.sampfreq(), high.getifreq(), high.getafreq()) == (4, 400, 200, 200)
    assert low.getvec(2).samples.tolist() == [[2, 4], [7, 9]]


def test_low_resolution_rounds_half_up_and_a_gap_spoils_its_frame(daemon, tmp_path):
    write_record(tmp_path, "r", [[1, 2], [-1, -2], [100, INV], [7, 7]], specs=["x2"])
    assert daemon.open("r").read()[:, 0].tolist() == [2, -1, INV, 7]


@pytest.mark.usefixtures("multi")
def test_a_change_of_settings_keeps_the_cursor_at_the_same_instant(daemon):
    record = daemon.open("r", highres=True)
    record.isigsettime(43)
    for _ in range(3):
        record.setgvmode(0)
        assert record.strtim("i") == 10
        record.setgvmode(1)
    record.setifreq(800)
    assert record.getvec().start == 86


@pytest.mark.usefixtures("multi")
def test_getframe_and_getvec_share_the_cursor(daemon):
    record = daemon.open("r", highres=True)
    record.getvec(5)
    frame = record.getframe()
    assert (frame.start, frame.samples.tolist()) == (2, [[10, 11, 12, 13, 14]])
    assert record.getvec().start == 12


@pytest.mark.usefixtures("multi")
def test_reading_ends_with_fewer_rows_and_then_none(daemon):
    record = daemon.open("r")
    record.isigsettime("[10:00:00.97]")
    assert [len(record.getvec(10**12)) for _ in range(2)] == [3, 0]
    assert record.read(500, 600).shape == (0, 2)
    assert (record.timstr(100).strip(), record.mstimstr(-50)) == ("0:01", "[10:00:00.500 01/02/2003]")


def test_resampling_to_the_records_own_rate_loses_nothing(daemon, tmp_path):
    frames = write_record(tmp_path, "r", np.arange(0, 800, 100))
    record = daemon.open("r")
    for method, start in (("wfdb", [0, 100, 100, 150]), ("linear", [0, 50, 100, 150])):
        record.setifreq(200, method)
        assert (record.read(0, 4)[:, 0].tolist(), record.strtim("e")) == (start, 16)
        record.setifreq(100, method)
        assert np.array_equal(record.read(), frames)


def test_a_rate_that_the_wfdb_method_misses_is_a_warning(daemon, tmp_path, warnings):
    write_record(tmp_path, "r", noise(10, 1), frequency=0.0166667)
    daemon.open("r").setifreq(0.013)
    assert "linear" in warnings[0]


@pytest.mark.usefixtures("multi")
@pytest.mark.parametrize(
    ("method", "params", "cause"),
    [
        ("getvec", {"cuont": 1}, "cuont"),
        ("getvec", {"count": -1}, "count"),
        ("getvec", {"count": True}, "count"),
        ("getvec", {"signals": ["nope"]}, "nope"),
        ("setgvmode", {}, "mode"),
        ("setgvmode", {"mode": 4}, "mode"),
        ("setifreq", {"frequency": float("nan")}, "frequency"),
        ("setifreq", {"frequency": 0}, "frequency"),
        ("setifreq", {"frequency": 5, "method": "cubic"}, "polyphase"),
        ("strtim", {"text": "soon"}, "soon"),
        ("stream", {"start": 5, "stop": 2}, "before"),
        ("dance", {}, "dance"),
    ],
)
def test_a_bad_request_names_its_cause_and_changes_nothing(rpc, tmp_path, method, params, cause):
    session = rpc.open("r", tmp_path)
    with pytest.raises(BadRequest, match=cause):
        rpc.call(method, session=session, **params)
    block = rpc.call("getvec", session=session, count=1)
    assert (block["start"], block["revision"]) == (0, 0)


@pytest.mark.usefixtures("multi")
def test_pipelined_requests_on_a_session_take_effect_in_order(rpc, tmp_path):
    session, expected = rpc.open("r", tmp_path), {}
    for turn in range(400):
        rpc.send("setgvmode", session=session, mode=turn % 2)
        rpc.send("isigsettime", session=session, time=turn % 50)
        expected[rpc.send("getvec", session=session, count=2)] = turn % 50
        expected[rpc.send("read", session=session, start="e")] = 400 if turn % 2 else 100
    assert {id: rpc.reply(id)["start"] for id in expected} == expected


@pytest.mark.usefixtures("multi")
def test_a_client_that_closes_its_sending_side_still_gets_its_answers(served, tmp_path):
    with Rpc(served.socket) as rpc:
        id = rpc.send("open", record="r", path=[str(tmp_path)])
        rpc.socket.shutdown(socket.SHUT_WR)
        assert rpc.reply(id)["info"]["length"] == 100


def test_a_failed_notification_is_reported(rpc):
    rpc.socket.sendall(msgpack.packb([2, "credit", [{"stream": 9}]]))
    assert rpc.notification() == (
        "error",
        {"code": "not_found", "message": "this connection has no stream 9"},
    )


@pytest.mark.usefixtures("multi")
def test_handles_work_only_on_the_connection_that_obtained_them(rpc, served, tmp_path):
    session = rpc.open("r", tmp_path)
    handle = rpc.call("annopen", session=session, annotator="x", mode="w")["handle"]
    stream = rpc.call("stream", session=session, credit=0)["stream"]
    with Rpc(served.socket) as other:
        for method, params in (
            ("getvec", {"session": session}),
            ("annclose", {"handle": handle}),
            ("cancel", {"stream": stream}),
        ):
            with pytest.raises(NotFound):
                other.call(method, **params)


def test_32_clients_draining_one_cursor_get_every_sample_exactly_once(served, rpc, tmp_path):
    frames = write_record(tmp_path, "r", noise(300_000, 2), fmt=212)
    rpc.open("r", tmp_path, name=tmp_path.name)

    def drain(index):
        with served.connect() as daemon, daemon.attach(tmp_path.name) as record:
            return list(iter(lambda: record.getvec(101 + 37 * index) or None, None))

    with concurrent.futures.ThreadPoolExecutor(32) as pool:
        shares = list(pool.map(drain, range(32)))
    blocks = sorted((block for share in shares for block in share), key=lambda block: block.start)
    assert np.array_equal(np.concatenate(blocks), frames)
    assert sum(map(bool, shares)) > 1


@pytest.mark.usefixtures("multi")
def test_changes_are_ordered_carry_a_revision_and_notify_the_others(served, rpc, tmp_path):
    session = rpc.open("r", tmp_path, name=tmp_path.name)

    def change(rate):
        with Rpc(served.socket) as other:
            other.call("attach", name=tmp_path.name)
            reply = other.call("setifreq", session=session, frequency=rate)
            assert reply["revision"] not in [params["revision"] for _, params in other.notifications]
            return reply["revision"], rate

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        made = sorted(pool.map(change, range(50, 70)))
    heard = [rpc.notification() for _ in made]
    assert [(params["revision"], params["ifreq"]) for _, params in heard] == made
    assert [revision for revision, _ in made] == list(range(1, 21))


@pytest.mark.usefixtures("multi")
def test_a_named_session_outlives_its_last_client_for_a_while(tmp_path):
    with Served("--linger", 2) as served:
        with Rpc(served.socket) as first, Rpc(served.socket) as rival:
            first.call("getvec", session=first.open("r", tmp_path, name="ward"), count=7)
            with pytest.raises(Busy, match="attach"):
                rival.open("r", tmp_path, name="ward")
        with Rpc(served.socket) as later:
            block = later.call("getvec", session=later.call("attach", name="ward")["session"], count=1)
            assert (block["start"], array_of(block["samples"]).tolist()) == (7, [[37, 39]])
        wait_until(lambda: not served.status()["sessions"])


@pytest.mark.usefixtures("multi")
def test_a_session_that_is_attached_twice_is_closed_twice(daemon, tmp_path):
    first, second = daemon.open("r", name=tmp_path.name), daemon.attach(tmp_path.name)
    first.close()
    second.setifreq(50)
    assert second.getvec(3).frequency == 50
    second.close()
    with pytest.raises(NotFound):
        second.getvec()


def test_a_vanished_client_frees_all_that_it_held(tmp_path):
    write_record(tmp_path, "r", noise(2_000_000, 2))
    (tmp_path / "r.atr").write_bytes(b"\x01\x04\x00\x00")
    with Served() as served:
        with Rpc(served.socket) as rpc:
            session = rpc.open("r", tmp_path)
            rpc.call("annopen", session=session, annotator="atr")
            rpc.call("annopen", session=session, annotator="new", mode="w")
            rpc.call("stream", session=session, credit=0)
            rpc.send("stream", session=session, credit=1000)
            rpc.send("getvec", session=session, count=10**6)
            rpc.socket.sendall(b"\x94\x00")
        status = wait_until(lambda: len((status := served.status())["clients"]) == 1 and status)
        assert (status["sessions"], status["writers"]) == ([], [])
        assert (status["counters"]["buffered_bytes"], status["counters"]["open_annotations"]) == (0, 0)
        assert not list(served.state.glob("journals/*"))
