"""A stream from a daemon, which is granted credit as its blocks are taken."""

from __future__ import annotations

import collections
from collections.abc import Awaitable, Callable

from wfdbd_client.lease import Lease
from wfdbd_client.session.base import Feed, Session
from wfdbd_client.session.saved import same_choices
from wfdbd_protocol.errors import Unavailable, WfdbdError, error_from_wire
from wfdbd_protocol.messages import Notification, Params
from wfdbd_protocol.results import StreamResult

_GRANT = 4  # blocks of credit in a message: half of what a stream starts with

Retrying = Callable[[Callable[[Lease], Awaitable[None]]], Awaitable[None]]


class ServedFeed(Feed):
    """Until the daemon has answered, the request follows its session to a new link. After that it cannot."""

    def __init__(self, session: Session, retrying: Retrying, lease: Lease | None, params: Params) -> None:
        self._session = session
        self._retrying = retrying
        self._params = params
        self._settings = session.settings
        self._request: tuple[Lease, int] | None = None
        self._opened: StreamResult | None = None
        self._queue: collections.deque[Notification] = collections.deque()
        self._ungranted = 0
        self._is_closed = False
        if lease is not None and not lease.link.has_ended:
            self._ask(lease)

    def _ask(self, lease: Lease) -> None:
        self._request = lease, lease.link.request("stream", {"session": lease.id, **self._params})
        lease.link.send_some()

    @property
    def _asked(self) -> tuple[Lease, int]:
        assert self._request is not None
        return self._request

    async def opened(self) -> StreamResult | None:
        if self._opened is None and not self._is_closed and self._request is not None:
            try:
                await self._await_answer()
            except WfdbdError:
                if self._is_closed or not self._asked[0].link.has_ended:
                    raise
        if self._opened is None and not self._is_closed:
            await self._retrying(self._ask_again)
        return self._opened

    async def _ask_again(self, lease: Lease) -> None:
        if self._request is None or self._asked[0] is not lease:
            if not same_choices(self._settings, self._session.settings):
                raise Unavailable("the settings changed before this stream could begin; start another")
            self._ask(lease)
        await self._await_answer()

    async def _await_answer(self) -> None:
        lease, id = self._asked
        core = lease.link.core
        await lease.link.until(lambda: id in core.responses or self._is_closed)
        response = core.responses.get(id)  # it stays there, so that `close` has one thing to abandon
        if response is None:
            return
        if response.error:
            self.close()
            raise error_from_wire(response.error)
        self._queue = core.streams.get(response.result["stream"], self._queue)
        self._opened = response.result

    async def peek(self) -> Notification | None:
        found: list[Notification] = []

        def has_message() -> bool:
            if self._queue and not self._is_closed:
                found.append(self._queue[0])
            return bool(found) or self._is_closed

        await self._asked[0].link.until(has_message)
        return found[0] if found else None

    def take(self, message: Notification) -> None:
        link = self._asked[0].link
        with link.lock:
            if not self._queue or self._queue[0] is not message:
                return
            # Counted first: after an interruption, too much credit does no harm, but too little would hang.
            self._ungranted += 1
            if self._ungranted >= _GRANT:
                link.core.notify("credit", {"stream": message.params["stream"], "blocks": _GRANT})
                self._ungranted = 0
            self._queue.popleft()

    def close(self) -> None:
        self._is_closed = True
        if self._request is not None:
            lease, id = self._request
            lease.link.abandon(id)

    def __del__(self) -> None:
        if hasattr(self, "_is_closed"):  # or Ctrl-C stopped `__init__`
            self.close()
