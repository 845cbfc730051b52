"""Reading samples: at the cursor, anywhere, or as a stream."""

from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from wfdbd.actors.read_threads import TRIFLE, without_waiting
from wfdbd.actors.session import SessionActor
from wfdbd.server.client import Call
from wfdbd.server.methods.method import Method, methods_of, session_methods
from wfdbd.server.stream import Stream
from wfdbd.sessions import operations, playback
from wfdbd.sessions.playback import Playback
from wfdbd.sessions.reads import Read
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import LimitExceeded, Unavailable
from wfdbd_protocol.parameters import Signature
from wfdbd_protocol.results import StreamResult

T = TypeVar("T")

DEFAULT_CREDIT = 8


def _reply_size(call: Call, read: Read[object]) -> int:
    """Refuses more than a reply may hold."""
    size, limit = read.rows * read.row_bytes, call.services.config.limits.reply_bytes
    if size > limit:
        raise LimitExceeded(
            f"{read.rows} rows are {size} bytes, over the limit of {limit} (reply_bytes); "
            f"ask for {limit // read.row_bytes} at most, or stream them"
        )
    return size


def _count(call: Call, read: Read[object]) -> None:
    call.services.counters["samples"] += read.rows * read.chain.width


async def _cursor_read(call: Call, actor: SessionActor, plan: Callable[[], Read[T]]) -> T:
    await call.reserve(_reply_size(call, plan()))
    with call.cancellable() as cancellation:

        def plan_again() -> Read[T]:
            read = plan()
            read.context.cancellation = cancellation
            _reply_size(call, read)
            _count(call, read)
            return read

        return await actor.read_at_cursor(plan_again)


def _read(call: Call, actor: SessionActor, plan: Callable[[], Read[T]]) -> T | Coroutine[Any, Any, T]:
    """Answers at once when the span is short and the page cache holds it."""
    read = plan()
    size = _reply_size(call, read)
    _count(call, read)
    if read.effort <= TRIFLE and call.client.outbox.can_take(size):
        result = without_waiting(read)
        if result is not None:
            return result
    return _read_in_time(call, read, size)


async def _read_in_time(call: Call, read: Read[T], size: int) -> T:
    call.let_next_begin()
    with call.cancellable() as read.context.cancellation:
        await call.reserve(size)
        return await call.services.threads.run(read)


def stream(
    call: Call, *, session: p.Id, credit: p.Count = DEFAULT_CREDIT, **params: Any
) -> StreamResult | Coroutine[Any, Any, StreamResult]:
    owner = call.client.session(session)
    call.client.check_room(call.client.streams, "streams")
    if not params.get("follow"):
        return _started(call, playback.stream(owner, **params), credit)

    async def after_first_look() -> StreamResult:
        volume = owner.view.record.volume
        played = await call.services.threads.in_thread(lambda: playback.stream(owner, **params), volume)
        call.client.check_room(call.client.streams, "streams")
        if call.services.stopping.is_set():  # the streams have been interrupted already
            raise Unavailable("the daemon is stopping")
        return _started(call, played, credit)

    return after_first_look()


def _started(call: Call, played: Playback, credit: int) -> StreamResult:
    client, services = call.client, call.services
    _reply_size(call, played.largest_block())
    played.id = client.last_stream = client.last_stream + 1
    started = client.streams[played.id] = Stream(played, credit)

    async def run() -> None:
        await started.run(client.outbox, services)
        del client.streams[played.id]

    call.then = run
    return played.describe()


def credit(call: Call, *, stream: p.Id, blocks: p.Count = 1) -> None:
    if running := call.client.running_stream(stream):
        running.grant(blocks)


METHODS = {
    **session_methods(operations.CURSOR_READS, _cursor_read),
    **session_methods(operations.READS, _read),
    "stream": Method(stream, Signature(stream, playback.stream)),
    **methods_of(credit),
}
