"""Bytes from a client to requests, with the cost of each bounded before it is paid."""

from typing import Any, NamedTuple

import msgpack

from wfdbd_protocol.errors import BadRequest, LimitExceeded, WfdbdError
from wfdbd_protocol.file_names import params_from_wire
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.messages import NOTIFICATION, REQUEST, Buffer, Notification, Params, Request

MAX_ID = (1 << 32) - 1
_MAX_KEYS = 256
_MAX_CONTAINERS = 1024  # no method takes more than a dozen, so this also bounds nesting
_SMALL = 256  # too few bytes to hold too many containers or values
_ITEMS_INSPECTED = 256


class Refusal(NamedTuple):
    """A message that cannot be served. After a fatal one, the next message's start is unknown."""

    id: int | None
    error: WfdbdError
    fatal: bool = False


class RequestDecoder:
    """Takes bytes in pieces of any size and gives one message at a time."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._buffer = bytearray()
        self._restart()

    def _restart(self) -> None:
        # Skipping finds where a message ends without building any of its values.
        self._framer = msgpack.Unpacker(max_buffer_size=0, read_size=1024)
        self._consumed = 0

    @property
    def buffered(self) -> int:
        return len(self._buffer)

    @property
    def partial_id(self) -> int | None:
        """The id of the next request, if enough of it has come."""
        return _id_in(self._buffer)

    def feed(self, data: Buffer) -> None:
        self._buffer += data
        self._framer.feed(data)

    def next(self) -> Request | Notification | Refusal | None:
        """The next message, or None until all of it has been fed."""
        if not self._buffer:
            return None
        try:
            self._framer.skip()
        except msgpack.OutOfData:
            return self._refuse_size(max(len(self._buffer), _announced_size(self._buffer)))
        except msgpack.StackError:
            return Refusal(_id_in(self._buffer), LimitExceeded("the request is nested too deeply"), True)
        except (ValueError, msgpack.UnpackException):
            return Refusal(_id_in(self._buffer), BadRequest("the request is not MessagePack"), True)
        size = self._framer.tell() - self._consumed
        return self._refuse_size(size) or self._take(size)

    def _refuse_size(self, size: int) -> Refusal | None:
        limit = self._limits.request_bytes
        if size <= limit:
            return None
        error = LimitExceeded(f"the request is over {limit} bytes (request_bytes); send it in parts")
        return Refusal(_id_in(self._buffer), error, True)

    def _take(self, size: int) -> Request | Notification | Refusal:
        data = self._buffer[:size]
        del self._buffer[:size]
        self._consumed += size
        if size > 1 << 16:  # the framer's buffer never shrinks
            self._restart()
            self._framer.feed(self._buffer)
        try:
            return _message(self._unpack(data))
        except WfdbdError as error:
            return Refusal(_id_in(data), error)

    def _unpack(self, data: bytearray) -> object:
        try:
            if len(data) <= _SMALL:
                return msgpack.unpackb(data)
            count = _Census(self._limits.request_values).count
            return msgpack.unpackb(
                data,
                list_hook=count,
                object_hook=count,
                max_array_len=self._limits.request_values,
                max_map_len=_MAX_KEYS,
            )
        except UnicodeDecodeError:
            raise BadRequest("a string in the request is not UTF-8; send bytes as bin") from None
        except (ValueError, TypeError, OverflowError) as error:
            if "exceeds max_" in str(error):
                raise LimitExceeded(f"a list or map is too long ({error}); send an array") from None
            raise BadRequest(f"the request cannot be read: {error}") from None


class _Census:
    """Stops the unpacking of a request that is small on the wire and huge in memory."""

    def __init__(self, values: int) -> None:
        self._values = values
        self._containers = _MAX_CONTAINERS

    def count(self, container: list[Any] | dict[str, Any]) -> object:
        self._values -= len(container)
        self._containers -= 1
        if self._values < 0 or self._containers < 0:
            raise LimitExceeded("the request holds too many values (request_values); send arrays, in parts")
        return container


def _message(value: object) -> Request | Notification:
    match value:
        case [int(kind), int(id), str(method), params] if kind == REQUEST and 0 <= id <= MAX_ID:
            return Request(id, method, _params(params))
        case [int(kind), str(method), params] if kind == NOTIFICATION:
            return Notification(method, _params(params))
    raise BadRequest("a request is [0, id, method, [params]], with an id that fits in 32 bits")


def _params(value: object) -> Params:
    match value:
        case [dict(params)]:
            return params_from_wire(params)
        case [] | [None] | [[]]:  # some languages cannot tell an empty map from an empty list
            return {}
    raise BadRequest("params must be a list that holds one map")


def _id_in(data: bytearray) -> int | None:
    """The id of a request of which only the start may be sound."""
    head = msgpack.Unpacker(max_buffer_size=64)
    head.feed(data[:32])
    try:
        head.read_array_header()
        kind, id = head.unpack(), head.unpack()
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        return None
    return id if kind == REQUEST and type(id) is int and 0 <= id <= MAX_ID else None


# First byte -> width of the length that follows it: bin, ext and str, then array and map.
_SIZED = {0xC4: 1, 0xC5: 2, 0xC6: 4, 0xC7: 1, 0xC8: 2, 0xC9: 4, 0xD9: 1, 0xDA: 2, 0xDB: 4}
_COUNTED = {0xDC: 2, 0xDD: 4, 0xDE: 2, 0xDF: 4}
_FIXED = {0xCA: 4, 0xCB: 8, 0xCC: 1, 0xCD: 2, 0xCE: 4, 0xCF: 8, 0xD0: 1, 0xD1: 2, 0xD2: 4, 0xD3: 8}
_FIXED |= {0xD4: 2, 0xD5: 3, 0xD6: 5, 0xD7: 9, 0xD8: 17}


def _announced_size(data: bytearray) -> int:
    """A lower bound on a partial message's size, from the lengths that its first items claim."""
    at = least = 0
    for _ in range(_ITEMS_INSPECTED):
        if at >= len(data):
            break
        first = data[at]
        width = _SIZED.get(first) or _COUNTED.get(first, 0)
        length = int.from_bytes(data[at + 1 : at + 1 + width], "big")
        at += 1 + width
        if first in _COUNTED:
            least = max(least, at + length)
        elif first in _SIZED:
            at += length + (0xC7 <= first <= 0xC9)
        else:
            at += first & 0x1F if 0xA0 <= first <= 0xBF else _FIXED.get(first, 0)
    return max(at, least)
