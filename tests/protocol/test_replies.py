import io

import numpy as np
import pytest

from wfdbd_protocol.arrays import pack_array
from wfdbd_protocol.messages import Notification, Response, encode_parts
from wfdbd_protocol.replies import LOOK_AHEAD, ReplyDecoder


def block(samples):
    return Notification("samples", {"stream": 1, "start": 0, "samples": pack_array(samples)})


def wire(*messages):
    return b"".join(part for message in messages for part in encode_parts(message))


def received(data, piece):
    """As from a socket that holds `piece` bytes at a time."""
    decoder, scratch, messages = ReplyDecoder(), memoryview(bytearray(1 << 20)), []
    for first in range(0, len(data), piece):
        source = io.BytesIO(held := data[first : first + piece])
        while coming := held[source.tell() :][:LOOK_AHEAD]:
            decoder.receive(source.readinto, coming, scratch)
            messages += decoder.messages()
    return messages


LARGE = np.arange(5000.0)


@pytest.mark.parametrize("piece", [7, 70, 71, 72, 73, 74, 75, 1000, 40_001, 1 << 20])
def test_messages_are_the_same_however_they_arrive(piece):
    lookalike = np.frombuffer(
        wire(block(LARGE))[:100] * 1000, np.uint8
    )  # samples that read as a block's head
    native = Notification("samples", {"stream": 1, "samples": [pack_array(LARGE), pack_array(-LARGE)]})
    reply = Response(2, None, {"samples": pack_array(lookalike)})
    sent = [
        block(LARGE),
        block(lookalike),
        Response(1, None, 5),
        block(-LARGE),
        native,
        reply,
        block(LARGE[:3]),
    ]
    assert received(wire(*sent), piece) == list(ReplyDecoder().feed(wire(*sent)))


def test_large_blocks_need_no_copy_even_behind_a_short_message():
    _, *blocks = received(wire(Response(1, None, {"stream": 1}), block(LARGE), block(LARGE)), 1 << 20)
    arrays = [np.frombuffer(each.params["samples"]["data"]) for each in blocks]
    assert [(array.flags.writeable, array.flags.aligned) for array in arrays] == [(True, True)] * 2
    assert np.array_equal(arrays, [LARGE, LARGE])
