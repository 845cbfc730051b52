"""A conversation over a socket. Its coroutines suspend only on trio; on a blocking socket they just run."""

import abc
import contextlib
import socket
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from wfdbd import system
from wfdbd_client.core import Core
from wfdbd_protocol.errors import Unavailable, WfdbdError
from wfdbd_protocol.results import RevisedSettings

RECEIVE_BYTES = 1 << 20


class WfdbdWarning(UserWarning):
    """Something that the daemon noticed and worked around."""


def warn_in_python(message: str) -> None:
    depth = 1
    while sys._getframe(depth).f_globals.get("__name__", "").startswith("wfdbd_client"):
        depth += 1
    warnings.warn(message, WfdbdWarning, stacklevel=depth + 1)


class Link(abc.ABC):
    is_blocking: bool

    def __init__(self, connection: socket.socket, on_warning: Callable[[str], None]) -> None:
        self.core = Core()
        self.settings = self.core.settings
        self.address = connection.getpeername() or "in this process"
        self._socket = connection
        self._on_warning = on_warning
        self._buffer = memoryview(bytearray(RECEIVE_BYTES))

    @abc.abstractmethod
    async def until(self, condition: Callable[[], object]) -> None:
        """Send what is unsent, and receive until the condition holds."""

    async def call(self, method: str, /, **params: object) -> Any:
        return await self.reply(self.core.request(method, params))

    async def reply(self, id: int) -> Any:
        try:
            await self.until(lambda: id in self.core.responses)
        except BaseException:
            self.core.abandon(id)
            raise
        return self.core.result(id)

    def notify(self, method: str, /, **params: object) -> None:
        """Send a request that gets no answer. This never waits and never fails."""
        self.core.notify(method, params)
        self.send_some()

    def note_settings(self, session: int, settings: RevisedSettings) -> None:
        self.core.note_settings(session, settings)

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            self._on_warning(message)

    def send_some(self) -> None:
        """Send what fits without waiting. A failure shows at the next receive, after any reason for it."""
        unsent = self.core.unsent
        try:
            del unsent[: system.send_without_waiting(self._socket, [unsent])]
        except BlockingIOError:
            pass
        except OSError:
            unsent.clear()

    def _receive_some(self) -> None:
        try:
            size = self._socket.recv_into(self._buffer)
        except BlockingIOError:
            return
        except OSError as error:
            raise self._lost() from error
        if not size:
            raise self._lost()
        self.core.receive(self._buffer[:size])

    def _lost(self) -> WfdbdError:
        if self._socket.fileno() < 0:
            return Unavailable("this connection is closed")
        return self.core.complaint or Unavailable("the daemon closed the connection; its log says why")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # even if a forked child still has it open
        self._socket.close()
