"""An actor: one task that owns its state and takes requests from a bounded mailbox, in order."""

from collections.abc import Awaitable, Callable
from typing import Any, Generic, NamedTuple, TypeVar

import trio

from wfdbd.failures import own_error
from wfdbd_protocol.errors import Unavailable, WfdbdError
from wfdbd_protocol.messages import Params

T = TypeVar("T")

_MAILBOX = 64


class Caller(NamedTuple):
    """A connection, as actors know it."""

    id: int
    uid: int
    notify: Callable[[str, Params], None]  # never waits


class Reply(Generic[T]):
    """A value or an error that is not there yet."""

    def __init__(self) -> None:
        self.ready = trio.Event()
        self._outcome: T | WfdbdError

    def settle(self, outcome: T | WfdbdError) -> None:
        self._outcome = outcome
        self.ready.set()

    async def get(self) -> T:
        await self.ready.wait()
        if isinstance(self._outcome, WfdbdError):
            raise self._outcome
        return self._outcome


class _Message(NamedTuple):
    action: Callable[[], Awaitable[Any]]
    reply: Reply[Any]


class Actor:
    def __init__(self) -> None:
        self._send, self._receive = trio.open_memory_channel[_Message](_MAILBOX)

    async def post(self, action: Callable[[], Awaitable[T]]) -> Reply[T]:
        """Queue an action for the actor's task. Once queued it runs, even if the caller is cancelled."""
        message = _Message(action, Reply[T]())
        try:
            try:
                self._send.send_nowait(message)
            except trio.WouldBlock:
                await self._send.send(message)
        except (trio.ClosedResourceError, trio.BrokenResourceError):
            raise Unavailable("the daemon is stopping") from None
        return message.reply

    async def ask(self, action: Callable[[], Awaitable[T]]) -> T:
        return await (await self.post(action)).get()

    def stop(self) -> None:
        """End the task once the mailbox is empty."""
        self._send.close()

    async def run(self) -> None:
        with self._receive:
            async for message in self._receive:
                try:
                    message.reply.settle(await message.action())
                except Exception as error:
                    message.reply.settle(own_error(error))
                del message  # or an idle actor would hold on to its last reply
