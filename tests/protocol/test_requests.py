import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd_protocol.arrays import DTYPES, pack_array, unpack_array
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.messages import Notification, Request, Response, encode, encode_parts
from wfdbd_protocol.requests import Refusal, RequestDecoder

PREFIX = b"\x94\x00\x07\xa4open\x91\x81\xa1x"  # request 7, up to the value of its one parameter


def decode(*pieces, **limits):
    decoder, messages = RequestDecoder(Limits(**limits)), []
    for piece in pieces:
        decoder.feed(piece)
        while message := decoder.next():
            messages.append(message)
            if isinstance(message, Refusal) and message.fatal:
                return messages
    return messages


def test_messages_decode_alike_whole_and_a_byte_at_a_time():
    messages = [
        Request(1, "open", {"record": "café", "path": ["/a"], "x": b"\xc6" * 70_000}),
        Notification("credit", {"stream": 1 << 40, "blocks": -1.5}),
        Request(2**32 - 1, "hello", {}),
    ]
    data = b"".join(map(encode, messages))
    assert decode(data) == messages
    assert decode(*(data[at : at + 1] for at in range(len(data)))) == messages


@pytest.mark.parametrize("claim", [b"\xc6\x7f\xff\xff\xff", b"\xdb\x7f\xff\xff\xff", b"\xdd\x7f\xff\xff\xff"])
def test_a_size_past_the_limit_is_refused_as_soon_as_it_is_announced(claim):
    (refusal,) = decode(PREFIX + claim)
    assert (refusal.id, refusal.error.code, refusal.fatal) == (7, "limit", True)


def test_many_small_values_count_toward_the_size():
    (refusal,) = decode(PREFIX, b"\xdc\x00\x40", *[b"\xa3abc"] * 64, request_bytes=200)
    assert (refusal.id, refusal.error.code) == (7, "limit")


@pytest.mark.parametrize(
    "value",
    [b"\x91" * 100_000 + b"\x00", b"\xdc\x10\x00" + b"\x90" * 4096, b"\xdc\x10\x00" + b"\x00" * 4096],
    ids=["deep", "many lists", "many values"],
)
def test_what_is_small_on_the_wire_and_large_in_memory_is_refused(value):
    (refusal,) = decode(PREFIX + value, request_values=4000)
    assert (refusal.id, refusal.error.code) == (7, "limit")


@pytest.mark.parametrize("value", [[0, 7, "open", {}], [0, 7, 5, [{}]], [0, 7, "open", [{1: 2}]], [0, 7]])
def test_a_malformed_request_is_answered_and_the_next_is_served(value):
    refusal, request = decode(msgpack.packb(value) + encode(Request(8, "hello", {})))
    assert (refusal.id, refusal.error.code, refusal.fatal) == (7, "bad_request", False)
    assert request.id == 8


@given(st.lists(st.binary(max_size=60), max_size=6), st.sampled_from([b"", PREFIX]))
def test_any_bytes_give_only_messages_and_refusals(pieces, start):
    assert all(isinstance(each, Request | Notification | Refusal) for each in decode(start, *pieces))


@pytest.mark.parametrize("rows", [0, 3, 50_000])
def test_a_reply_in_parts_is_the_same_message(rows):
    samples = pack_array(np.arange(rows * 2, dtype=np.int16).reshape(rows, 2))
    message = Response(3, None, {"samples": samples, "start": 5})
    assert msgpack.unpackb(b"".join(encode_parts(message))) == msgpack.unpackb(encode(message))


@pytest.mark.parametrize("dtype", DTYPES)
def test_arrays_round_trip(dtype):
    array = np.arange(12).astype(dtype).reshape(3, 4).T
    assert np.array_equal(unpack_array(pack_array(array), "x"), array)


@pytest.mark.parametrize(
    "value",
    [
        {"dtype": "O", "shape": [1], "data": bytes(8)},
        {"dtype": "<i2", "shape": [3], "data": bytes(4)},
        {"dtype": "<i2", "shape": [-1], "data": b""},
        [1, "2"],
        [2**64 - 1],
        "text",
    ],
)
def test_a_bad_array_names_its_parameter(value):
    with pytest.raises(BadRequest, match="taps"):
        unpack_array(value, "taps")
