"""A connection's outgoing bytes. Messages go whole and in order, and nothing waits to add one."""

import collections
import contextlib
import socket
from collections.abc import Hashable

import trio

from wfdbd import system
from wfdbd.server.budget import FLOOR, Account
from wfdbd_protocol.errors import Unavailable
from wfdbd_protocol.messages import Buffer

ALLOWANCE = 1 << 20  # being prepared or waiting to be sent; one reply alone may be larger
_SMALL = 4096


class Outbox:
    def __init__(self, connection: socket.socket, account: Account) -> None:
        self.queued = 0
        self.is_closed = False
        self._socket = connection
        self._account = account
        self._parts = collections.deque[Buffer | bytearray]()
        self._sent_of_first = 0
        self._reserved = 0
        self._latest: dict[Hashable, list[Buffer]] = {}
        self._filled = trio.lowlevel.ParkingLot()
        self._emptied = trio.lowlevel.ParkingLot()
        self._reserving = trio.Semaphore(1)

    def put(self, parts: list[Buffer]) -> None:
        if self.is_closed:
            return
        was_idle = not self._parts
        size = sum(map(len, parts))
        sent = self._send(parts) if was_idle else 0
        if sent == size or self.is_closed:
            return
        for part in parts:
            if sent >= len(part) and not self._parts:
                sent -= len(part)
            else:
                self._enqueue(part)
        if was_idle:
            self._sent_of_first = sent
            self._account.waiting_on_client_since = trio.current_time()
            self._filled.unpark_all()

    def put_latest(self, subject: Hashable, parts: list[Buffer]) -> None:
        """For news that a later message supersedes: a client that is far behind gets only the last."""
        self._latest.pop(subject, None)
        if self.queued > FLOOR:
            self._latest[subject] = parts
        else:
            self.put(parts)

    def _enqueue(self, part: Buffer) -> None:
        last = self._parts[-1] if self._parts else None
        if len(part) > _SMALL:
            self._parts.append(part)
        elif isinstance(last, bytearray) and len(last) < FLOOR // 4:
            last += part
        else:
            self._parts.append(bytearray(part))
        self.queued += len(part)
        self._account.charge(len(part))

    def _send(self, parts: list[Buffer]) -> int:
        try:
            return system.send_without_waiting(self._socket, parts)
        except BlockingIOError:
            return 0
        except OSError:
            self.close()
            return 0

    async def run(self) -> None:
        """Send what did not fit at once. Returns when the outbox is closed."""
        while not self.is_closed:
            if not self._parts:
                await self._filled.park()
                continue
            await trio.lowlevel.wait_writable(self._socket)
            while self._parts and self._send_first():
                pass
            if not self._parts:
                self._account.waiting_on_client_since = None
                while self._latest:
                    self.put(self._latest.pop(next(iter(self._latest))))

    def _send_first(self) -> bool:
        """Whether the first part has now gone entirely."""
        first = self._parts[0]
        with memoryview(first) as whole, whole[self._sent_of_first :] as rest:
            sent = self._send([rest])
        if not sent:
            return False
        self._account.waiting_on_client_since = trio.current_time()
        self._sent_of_first += sent
        if self._sent_of_first < len(first):
            return False
        self._parts.popleft()
        self._sent_of_first = 0
        self._give_back(queued=len(first))
        return True

    def _give_back(self, queued: int = 0, reserved: int = 0) -> None:
        self.queued -= queued
        self._reserved -= reserved
        self._account.charge(-queued - reserved)
        self._emptied.unpark_all()

    def has_room(self, size: int = 0) -> bool:
        held = self.queued + self._reserved
        return not held or held + size <= ALLOWANCE

    def can_take(self, size: int) -> bool:
        return self.has_room(size) and self._account.can_take(size) and not self.is_closed

    async def reserve(self, size: int) -> None:
        """Wait until a reply of that size may be built. Pair it with `release`."""
        if not self._reserving.value or not self.can_take(size):
            async with self._reserving:  # in order, so that a stream cannot starve a request
                while not self.can_take(size):
                    if self.is_closed:
                        raise Unavailable("the client has gone")
                    await (self._account.wait_for_room() if self.has_room(size) else self._emptied.park())
        self._reserved += size
        self._account.charge(size)

    def release(self, size: int) -> None:
        self._give_back(reserved=size)

    async def drained_to(self, size: int) -> None:
        while self.queued > size:
            await self._emptied.park()

    def close(self) -> None:
        self.is_closed = True
        self._parts.clear()
        self._latest.clear()
        self._account.waiting_on_client_since = None
        self._give_back(queued=self.queued)
        self._filled.unpark_all()
        with contextlib.suppress(OSError):  # wakes the task that waits to write
            self._socket.shutdown(socket.SHUT_WR)
