import time

import numpy as np
import pytest

from support import array_of, noise, write_record


@pytest.fixture
def frames(tmp_path):
    return write_record(tmp_path, "r", noise(5000, 3), fmt=212, specs=["x2", ":1"])


@pytest.mark.usefixtures("frames")
@pytest.mark.parametrize("method", ["wfdb", "linear", "polyphase"])
def test_the_values_do_not_depend_on_the_block_size_and_a_stream_can_be_resumed(daemon, served, method):
    record = daemon.open("r", highres=True)
    record.setifreq(333, method)
    whole = record.read(11)
    for block in (37, 4096, None):
        assert np.array_equal(np.concatenate(list(record.stream(11, block=block))), whole)
    with record.stream(11, block=100) as stream:
        first = next(stream)
    with served.connect() as later, later.open("r", highres=True) as again:
        again.setifreq(333, method)
        rest = list(again.stream(stream.position, origin=stream.start))
    assert np.array_equal(np.concatenate([first, *rest]), whole)


@pytest.mark.usefixtures("frames")
def test_a_stream_sends_only_what_it_has_credit_for(rpc, tmp_path):
    session = rpc.open("r", tmp_path)
    stream = rpc.call("stream", session=session, block=10, credit=2)["stream"]
    assert [rpc.notification()[1]["start"] for _ in range(2)] == [0, 10]
    rpc.call("credit", stream=stream, blocks=1)
    assert rpc.notification()[1]["start"] == 20
    for _ in range(20):
        rpc.call("read", session=session)
    rpc.call("cancel", stream=stream)
    kind, end = rpc.notification()
    assert (kind, end["error"]["code"], end["next"]) == ("end", "cancelled", 30)
    assert rpc.call("credit", stream=stream, blocks=1) is None


@pytest.mark.usefixtures("frames")
def test_a_running_stream_keeps_its_settings_and_leaves_the_cursor(rpc, tmp_path):
    session = rpc.open("r", tmp_path)
    before = array_of(rpc.call("read", session=session, count=20)["samples"])
    stream = rpc.call("stream", session=session, stop=20, block=20, credit=0)["stream"]
    rpc.call("setgvmode", session=session, mode=1)
    rpc.call("credit", stream=stream)
    assert np.array_equal(array_of(rpc.notification()[1]["samples"]), before)
    assert rpc.notification() == ("end", {"stream": stream, "error": None, "next": 20, "warnings": []})
    assert rpc.call("getvec", session=session)["start"] == 0


@pytest.mark.usefixtures("frames")
def test_a_paced_stream_sends_nothing_before_it_is_due(daemon):
    record, began = daemon.open("r"), time.monotonic()
    arrivals = [(block.stop, time.monotonic() - began) for block in record.stream(0, 80, speed=2)]
    assert [stop for stop, _ in arrivals] == [20, 40, 60, 80]
    assert all(elapsed >= stop / 200 for stop, elapsed in arrivals)


@pytest.mark.usefixtures("frames")
def test_an_empty_stream_just_ends(daemon):
    assert list(daemon.open("r").stream(10**6)) == []
