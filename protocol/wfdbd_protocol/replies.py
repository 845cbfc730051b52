"""Bytes from a daemon to messages."""

import collections
from collections.abc import Callable, Iterator
from typing import cast

import msgpack

from wfdbd_protocol.errors import Unavailable
from wfdbd_protocol.file_names import result_from_wire
from wfdbd_protocol.messages import NOTIFICATION, RESPONSE, Buffer, Notification, Response
from wfdbd_protocol.results import WireError


class ReplyDecoder:
    """Takes bytes in pieces of any size and gives whole responses and notifications."""

    def __init__(self) -> None:
        self._unpacker = msgpack.Unpacker(max_buffer_size=0)  # the daemon bounds its own replies
        self._values: collections.deque[object] = collections.deque()
        self.store: Callable[[Buffer], None] = self._unpacker.feed  # built in, for `without_interruption`

    def feed(self, data: Buffer) -> Iterator[Response | Notification]:
        self.store(data)
        return self.messages()

    def messages(self) -> Iterator[Response | Notification]:
        """Those that are stored. One whose handling is interrupted comes again the next time."""
        try:
            self._values.extend(self._unpacker)
            while self._values:
                yield _message(self._values[0])
                self._values.popleft()
        except (ValueError, msgpack.UnpackException):
            raise Unavailable("what listens on the socket does not speak MessagePack-RPC") from None


def _message(value: object) -> Response | Notification:
    match value:
        case [kind, int(id), dict() | None as error, result] if kind == RESPONSE:
            return Response(id, cast(WireError | None, error), result_from_wire(result))
        case [kind, str(method), [dict(params)]] if kind == NOTIFICATION:
            return Notification(method, params)
    raise ValueError("neither a response nor a notification")
