"""The bound on the memory that all connections together hold in buffers."""

from collections.abc import Callable

import trio

FLOOR = 128 << 10  # each connection's own, so that small requests never wait for others
STALL_SECONDS = 1.0
_MODEST = 2 << 20  # the longest block that a stream has by default
_CHECK_SECONDS = 0.1


class Account:
    """One connection's part of the budget."""

    def __init__(self, budget: "Budget", evict: Callable[[], None]) -> None:
        self.held = 0
        self.waiting_on_client_since: float | None = None
        self.evict = evict
        self._budget = budget

    def _shared(self, more: int = 0) -> int:
        return max(self.held + more - FLOOR, 0)

    def charge(self, size: int) -> None:
        """Count memory that is in use already. A negative size gives it back."""
        self._budget.adjust(self, self._shared(size) - self._shared())
        self.held += size

    def can_take(self, size: int) -> bool:
        return self.held + size <= FLOOR or self._budget.has_room(self._shared(size) - self._shared())

    async def wait_for_room(self) -> None:
        await self._budget.wait_for_room()


class Budget:
    """When it runs out, clients that have stopped reading are disconnected, the costliest first."""

    def __init__(self, limit: int) -> None:
        self.used = 0
        self._limit = limit
        self._debtors: dict[Account, int] = {}
        self._waiters = trio.lowlevel.ParkingLot()
        self._pressure = trio.Event()

    def has_room(self, size: int) -> bool:
        # Large replies leave a quarter for streams and windows, which therefore never queue behind them.
        limit = self._limit if size <= _MODEST else self._limit * 3 // 4
        return not size or not self.used or self.used + size <= limit

    def adjust(self, account: Account, change: int) -> None:
        if not change:
            return
        self.used += change
        if debt := self._debtors.pop(account, 0) + change:
            self._debtors[account] = debt
        if change < 0:
            self._waiters.unpark_all()
        elif self.used > self._limit:
            self._pressure.set()

    async def wait_for_room(self) -> None:
        self._pressure.set()
        await self._waiters.park()

    async def enforce(self) -> None:
        while True:
            await self._pressure.wait()
            self._pressure = trio.Event()
            while self._waiters or self.used > self._limit:
                await trio.sleep(_CHECK_SECONDS)
                self._evict_stalled()

    def _evict_stalled(self) -> None:
        cutoff = trio.current_time() - STALL_SECONDS
        stalled = [a for a in self._debtors if (a.waiting_on_client_since or cutoff) < cutoff]
        wanted = max(self.used - self._limit, 0) + (self._limit // 8 if self._waiters else 0)
        for account in sorted(stalled, key=self._debtors.__getitem__, reverse=True):
            if wanted <= 0:
                return
            wanted -= self._debtors[account]
            account.evict()
