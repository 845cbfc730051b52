"""Bytes from a daemon to messages."""

import collections
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import msgpack

from wfdbd_protocol.errors import Unavailable
from wfdbd_protocol.file_names import result_from_wire
from wfdbd_protocol.messages import NOTIFICATION, RESPONSE, Buffer, Notification, Response
from wfdbd_protocol.results import WireError
from wfdbd_protocol.uninterrupted import without_interruption

LOOK_AHEAD = 1024  # bytes: enough for a short message, and then what precedes a block's samples

# How `encode_parts` begins a large array's bytes, and how an empty array's are written.
_LARGE_DATA, _NO_DATA = b"\xa4data\xc6", b"\xa4data\xc4\x00"
_LENGTH_BYTES = 4
_ALIGNMENT = 16


class _LargeBlock(NamedTuple):
    """A stream's message, which is received straight into the memory that its array will use."""

    message: Notification
    memory: memoryview
    received: list[int]  # the size of each piece

    @property
    def room(self) -> memoryview:
        return self.memory[sum(self.received) :]


class ReplyDecoder:
    """Takes bytes in pieces of any size and gives whole responses and notifications.

    Ctrl-C may stop `receive` or `messages` anywhere, and no byte is lost.
    """

    def __init__(self) -> None:
        self._unpacker = msgpack.Unpacker(max_buffer_size=0)  # the daemon bounds its own replies
        self._values: collections.deque[tuple[object, int]] = collections.deque()  # each with where it ends
        self._stored: dict[str, int] = {}  # these add up to the bytes that the unpacker has been given
        self._taken = 0  # of those bytes
        self._block: _LargeBlock | None = None

    def feed(self, data: Buffer) -> Iterator[Response | Notification]:
        self.store(data)
        return self.messages()

    def store(self, data: Buffer) -> None:
        """For a caller that never uses `receive`."""
        self._unpacker.feed(data)

    def receive(self, read_into: Callable[[memoryview], int], coming: bytes, scratch: memoryview) -> None:
        """Call `read_into`, which must be built in, once. `coming` is the start of what it will give."""
        stored = sum(self._stored.values())
        is_between_messages = self._block is None and stored == self._taken
        if is_between_messages and _LARGE_DATA in coming:
            try:
                self._block = _large_block(coming)
            except msgpack.ExtraData as error:  # a short message comes first, so stop at its end
                scratch = scratch[: coming.index(_LARGE_DATA) + len(_NO_DATA) - len(error.extra)]
        if self._block:
            without_interruption(self._block.room, read_into, self._block.received.append)
            return
        self._stored = {"before": stored}
        count = functools.partial(self._stored.setdefault, "now")
        without_interruption(scratch, read_into, count, slice, scratch.__getitem__, self._unpacker.feed)

    def messages(self) -> Iterator[Response | Notification]:
        """Those that are stored. One whose handling is interrupted comes again the next time."""
        try:
            self._values.extend(zip(self._unpacker, iter(self._unpacker.tell, None), strict=False))
            while self._values:
                value, self._taken = self._values[0]
                yield _message(value)
                self._values.popleft()
        except (ValueError, msgpack.UnpackException):
            raise Unavailable("what listens on the socket does not speak MessagePack-RPC") from None
        if self._block and not self._block.room:
            yield self._block.message
            self._block = None


def _large_block(coming: bytes) -> _LargeBlock | None:
    """If these are the first bytes of one. Raises ExtraData if a whole message lies before the array."""
    before, _, after = coming.partition(_LARGE_DATA)
    try:
        value = msgpack.unpackb(before + _NO_DATA)
    except msgpack.ExtraData:
        raise
    except (ValueError, msgpack.UnpackException):  # the array is not the message's last value
        return None
    match value:
        case [kind, "samples", [{"samples": {"data": b""}} as params]] if kind == NOTIFICATION:
            if len(after) >= _LENGTH_BYTES:
                head = len(before) + len(_LARGE_DATA) + _LENGTH_BYTES
                memory = _memory_for(head, int.from_bytes(after[:_LENGTH_BYTES], "big"))
                params["samples"]["data"] = memory[head:]
                return _LargeBlock(Notification("samples", params), memory, [])
    return None


def _memory_for(head: int, data: int) -> memoryview:
    """With the data aligned. A bytearray would be cleared first, which costs about as much as a copy."""
    import numpy as np

    padding = -head % _ALIGNMENT
    return np.empty(padding + head + data, np.uint8).data[padding:]


def _message(value: object) -> Response | Notification:
    match value:
        case [kind, int(id), dict() | None as error, result] if kind == RESPONSE:
            return Response(id, cast(WireError | None, error), result_from_wire(result))
        case [kind, str(method), [dict(params)]] if kind == NOTIFICATION:
            return Notification(method, params)
    raise ValueError("neither a response nor a notification")
