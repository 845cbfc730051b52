"""The three MessagePack-RPC messages, and their bytes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgpack

from wfdbd_protocol.file_names import params_to_wire
from wfdbd_protocol.results import WireError

REQUEST, RESPONSE, NOTIFICATION = 0, 1, 2

Params = Mapping[str, Any]
Buffer = bytes | memoryview

# Below this, one more copy costs less than one more write.
_WORTH_A_VIEW = 1 << 15


class Request(NamedTuple):
    id: int
    method: str
    params: Params


class Response(NamedTuple):
    id: int
    error: WireError | None
    result: Any


class Notification(NamedTuple):
    method: str
    params: Params


Message = Request | Response | Notification


def encode(message: Message) -> bytes:
    return _pack(_as_list(message))


def encode_parts(message: Response | Notification) -> list[Buffer]:
    """The bytes of `encode` in pieces, so that a large array of samples is not copied."""
    body = message[-1]
    samples = body.get("samples") if isinstance(body, dict) else None
    if not isinstance(samples, dict) or len(samples["data"]) < _WORTH_A_VIEW:
        return [encode(message)]
    # Pack the message with empty data as its very last value, then swap that for the real thing.
    rest = {key: value for key, value in body.items() if key != "samples"}
    hollow = {**rest, "samples": {"dtype": samples["dtype"], "shape": samples["shape"], "data": b""}}
    head = encode(type(message)._make([*message[:-1], hollow])).removesuffix(b"\xc4\x00")
    return [head + b"\xc6" + len(samples["data"]).to_bytes(4, "big"), samples["data"]]


def _as_list(message: Message) -> list[Any]:
    if isinstance(message, Response):
        return [RESPONSE, *message]
    if isinstance(message, Request):
        return [REQUEST, message.id, message.method, [params_to_wire(message.params)]]
    return [NOTIFICATION, message.method, [message.params]]


def _pack(value: object) -> bytes:
    # A file name that is not valid UTF-8 must not make the reply that mentions it unsendable.
    packer = msgpack.Packer(default=_plain, unicode_errors="backslashreplace", buf_size=1024)
    packed: bytes = packer.pack(value)
    return packed


def _plain(value: Any) -> Any:
    """NumPy scalars and arrays, and paths, as the plain values that MessagePack knows."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__fspath__"):
        return value.__fspath__()
    raise TypeError(f"{type(value).__name__} cannot be sent to the daemon")
