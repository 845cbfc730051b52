"""The way to a daemon. It makes a new link after a fork, a restart of the daemon, or unpickling."""

import os
import socket
import weakref
from collections.abc import Awaitable, Callable, Hashable, Iterable
from typing import Any, NamedTuple, TypeVar

from wfdbd_client.link import Link
from wfdbd_client.locks import LockPerProcess
from wfdbd_client.sockets import Address, open_socket
from wfdbd_client.wording import OnWarning, warn_in_python
from wfdbd_protocol.errors import Unavailable, WfdbdError

T = TypeVar("T")


class Dialled(NamedTuple):
    link: Link
    daemon: Hashable  # differs once the daemon has been restarted


class Connection:
    """`dial` is a daemon's address, or a function that gives a connected socket."""

    def __init__(
        self, dial: Address | Callable[[], socket.socket], link_type: type[Link], on_warning: OnWarning
    ) -> None:
        self.is_blocking = link_type.is_blocking
        self.on_warning = on_warning
        self._dial = dial
        self._link_type = link_type
        self._dialled: Dialled | None = None
        self._dialling = LockPerProcess()
        self._is_closed = False

    @classmethod
    def over(cls, connected: socket.socket, link_type: type[Link], on_warning: OnWarning) -> "Connection":
        """One that lasts only as long as a socket which the caller connected."""
        unused = [connected]

        def dial() -> socket.socket:
            if not unused:
                raise Unavailable(
                    "the connection has ended, or belongs to a parent process; "
                    "it cannot be made again, since it was given as a socket and not as a path"
                )
            return unused.pop()

        return cls(dial, link_type, on_warning)

    @property
    def address(self) -> str:
        return self._dial.path if isinstance(self._dial, Address) else "in this process"

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            self.on_warning(message)

    def dialled(self) -> Dialled:
        """A link that is not known to have ended."""
        dialled = self._dialled
        if dialled is not None and not dialled.link.has_ended:
            return dialled
        with self._dialling.here():
            if self._is_closed:
                raise Unavailable("this connection is closed")
            if self._dialled is None or self._dialled.link.has_ended:
                self._dialled = self._dial_again()
            return self._dialled

    def _dial_again(self) -> Dialled:
        if not isinstance(self._dial, Address):
            return Dialled(self._link_type(self._dial()), object())
        link = self._link_type(open_socket(*self._dial))
        try:
            status = os.stat(self._dial.path)  # each daemon makes its socket anew
        except OSError:
            return Dialled(link, object())
        return Dialled(link, (status.st_ino, status.st_mtime_ns))

    def checked(self) -> Dialled:
        """For a request that must not be sent twice: a daemon that has gone is noticed beforehand."""
        self.dialled().link.look_for_end()
        return self.dialled()

    async def retrying(self, work: Callable[[Dialled], Awaitable[T]]) -> T:
        """Do work that does no harm if repeated. If its link ends, it is done again on a new one."""
        dialled = self.dialled()
        try:
            return await work(dialled)
        except WfdbdError as error:
            if not dialled.link.has_ended:
                raise
            try:
                dialled = self.dialled()
            except Unavailable:
                raise error from None
        return await work(dialled)

    async def ask(self, method: str, /, **params: object) -> Any:
        """Make a request that does no harm if repeated."""
        return await self.retrying(lambda dialled: dialled.link.call(method, **params))

    async def call_once(self, method: str, /, **params: object) -> Any:
        return await self.checked().link.call(method, **params)

    def close(self) -> None:
        with self._dialling.here():
            self._is_closed = True
        if self._dialled is not None:
            self._dialled.link.close()

    def copy(self) -> "Connection":
        """Another to the same daemon, which closes apart from this one."""
        return Connection(self._dial, self._link_type, self.on_warning)

    def __reduce__(self) -> "tuple[Callable[..., Connection], tuple[object, ...]]":
        if not isinstance(self._dial, Address):
            raise TypeError("this cannot be pickled: its daemon has no socket that another process could use")
        return _unpickled, (self._dial, self._link_type)


_UNPICKLED: weakref.WeakValueDictionary[Address, Connection] = weakref.WeakValueDictionary()


def _unpickled(address: Address, link_type: type[Link]) -> Connection:
    """Blocking ones are shared, so that a worker which is sent many records makes one connection."""
    connection = Connection(address, link_type, warn_in_python)
    return _UNPICKLED.setdefault(address, connection) if link_type.is_blocking else connection
