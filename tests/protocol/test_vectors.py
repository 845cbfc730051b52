"""protocol/vectors against the protocol package, the client's core and a daemon."""

import json
from pathlib import Path

import msgpack
import numpy as np
import pytest

import wfdbd_client as wd
from support import Rpc, Served, array_of, noise, write_record
from wfdbd_client.core import Core
from wfdbd_protocol.arrays import DTYPES, pack_array, unpack_array
from wfdbd_protocol.errors import WfdbdError
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.messages import Notification, Request, Response, encode
from wfdbd_protocol.replies import ReplyDecoder
from wfdbd_protocol.requests import RequestDecoder

FOLDER = Path(__file__).parents[2] / "protocol" / "vectors"
FROM_CLIENT, FROM_DAEMON = (
    {vector["name"]: vector for vector in json.loads((FOLDER / name).read_bytes())}
    for name in ("from_client.json", "from_daemon.json")
)
TAGS = {"$bin": bytes.fromhex, "$int": int, "$float": float}

in_pieces = pytest.mark.parametrize("size", [1, 1 << 20], ids=["bytes", "whole"])


def each(vectors):
    return pytest.mark.parametrize("vector", vectors, ids=lambda vector: vector["name"])


def untagged(value):
    if isinstance(value, list):
        return list(map(untagged, value))
    if not isinstance(value, dict):
        return value
    for tag in TAGS.keys() & value.keys():
        return TAGS[tag](value[tag])
    return {key: untagged(item) for key, item in value.items() if key != "$values"}


def arrays_in(value):
    if isinstance(value, dict) and "$values" in value:
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from arrays_in(item)


def message_of(vector):
    kind, *rest = untagged(vector["message"])
    return Response(*rest) if kind == 1 else (Notification if kind else Request)(*rest[:-1], rest[-1][0])


def pieces(vector, size):
    data = bytes.fromhex(vector["hex"])
    return [data[at : at + size] for at in range(0, len(data), size)]


@in_pieces
@each(FROM_CLIENT.values())
def test_requests_decode(vector, size):
    decoder, messages = RequestDecoder(Limits()), []
    for piece in pieces(vector, size):
        decoder.feed(piece)
        messages += iter(decoder.next, None)
    assert messages == [message_of(vector)]


@in_pieces
@each(FROM_DAEMON.values())
def test_replies_decode(vector, size):
    decoder = ReplyDecoder()
    messages = [message for piece in pieces(vector, size) for message in decoder.feed(piece)]
    assert messages == [message_of(vector)]


@each([*FROM_CLIENT.values(), *FROM_DAEMON.values()])
def test_encoding_gives_the_minimal_bytes(vector):
    assert (encode(message_of(vector)).hex() == vector["hex"]) == vector["minimal"]


def test_arrays_of_every_dtype_hold_their_values():
    arrays = list(arrays_in([*FROM_CLIENT.values(), *FROM_DAEMON.values()]))
    assert {array["dtype"] for array in arrays} == set(DTYPES)
    for array in arrays:
        values = np.array(untagged(array["$values"]), array["dtype"]).reshape(array["shape"])
        if values.ndim < 3:  # windows come only in replies, and this reads requests
            np.testing.assert_array_equal(unpack_array(untagged(array), "array"), values, strict=True)
        assert pack_array(values) == untagged(array)


def receive(core, vector, size):
    for piece in pieces(vector, size):
        core.receive(piece)


@in_pieces
@each([vector for vector in FROM_DAEMON.values() if vector["message"][:2] == [1, 1]])
def test_the_core_gives_results_and_errors(vector, size):
    core, expected = Core(), message_of(vector)
    id = core.request(vector["method"], {})
    receive(core, vector, size)
    if expected.error is None:
        assert core.result(id) == expected.result
        return
    with pytest.raises(WfdbdError) as caught:
        core.result(id)
    assert (caught.value.code, str(caught.value)) == (expected.error["code"], expected.error["message"])


@in_pieces
def test_the_core_routes_notifications(size):
    core = Core()
    core.receive(msgpack.packb([1, core.request("stream", {}), None, {"stream": 1}]))
    notifications = [vector for vector in FROM_DAEMON.values() if vector["message"][0] == 2]
    for vector in notifications:
        receive(core, vector, size)
    assert list(core.streams[1]) == [
        message_of(vector) for vector in notifications if vector["method"] in ("samples", "end")
    ]
    assert core.settings[1]["ifreq"] == 62.5
    assert core.complaint.code == "bad_request"


def test_a_daemon_accepts_the_conversation(tmp_path):
    frames = write_record(tmp_path, "vectors", noise(10, 2), names=["ECG", "Résp"])
    results = {}
    with Served("--root", tmp_path, "--output", tmp_path) as served, Rpc(served.socket) as rpc:
        for name, vector in FROM_CLIENT.items():
            rpc.socket.sendall(bytes.fromhex(vector["hex"]))
            message = message_of(vector)
            if name == "submit_fetch":
                with pytest.raises(wd.Denied):
                    rpc.reply(message.id)
            elif isinstance(message, Request):
                results[name] = rpc.reply(message.id)
            else:  # the credit lets the stream finish
                assert [rpc.notification()[0] for _ in range(6)] == ["samples"] * 5 + ["end"]
    assert unpack_array(results["wide_request"]["samples"], "samples").tolist() == frames[3:5].tolist()
    physical = unpack_array(results["signals_and_time_string"]["samples"], "samples")
    np.testing.assert_allclose(physical, frames[2:4, ::-1] / 100)
    assert [count for name, count in results.items() if name.startswith("putann")] == [4, 2, 1, 0]
    windows = array_of(results["windows_f4"]["samples"])
    np.testing.assert_allclose(windows[..., 0], np.float32([frames[5:7, 1], frames[:2, 1]]) / 100, rtol=1e-6)
    assert results["delann"]["count"] == 2
    with wd.open(tmp_path / "made") as made:
        stored = made.getframe(9, dtype="float64").samples
    np.testing.assert_equal(stored[:, 0], [1, -2, 8, 12, 5, 7])
    np.testing.assert_equal(stored[:, 2], [8388607, 4, -300, 50, np.nan, -32768])
