"""Waking a record's followers when its writer, in the same daemon, has news."""

import contextlib
from collections.abc import Iterator

import trio

_TURNS_TO_SEND = 4  # of the event loop, in which a woken follower sends a block if nothing makes it wait


class Alarm:
    """One follower's. It remembers being rung while nobody waits."""

    def __init__(self) -> None:
        self.will_ring = False  # for the next change, as far as is known
        self._rung = trio.Event()

    def ring(self, again: bool) -> None:
        self.will_ring = again
        self._rung.set()

    async def wait(self, seconds: float) -> None:
        """For so long at most."""
        with trio.move_on_after(seconds):
            await self._rung.wait()
        if self._rung.is_set():
            self._rung = trio.Event()


class Alarms:
    """By the real path of each record's header."""

    def __init__(self) -> None:
        self._alarms: dict[str | None, set[Alarm]] = {}

    @contextlib.contextmanager
    def set_for(self, header: str | None) -> Iterator[Alarm]:
        """One for no header is never rung."""
        alarm, alarms = Alarm(), self._alarms.setdefault(header, set())
        alarms.add(alarm)
        try:
            yield alarm
        finally:
            alarms.remove(alarm)
            if not alarms:
                del self._alarms[header]

    def ring_from_thread(self, header: str, again: bool, token: trio.lowlevel.TrioToken) -> None:
        """Followers that are ready go first. Sharing the interpreter with the caller would slow both."""
        if header in self._alarms:
            trio.from_thread.run(self._ring, header, again, trio_token=token)

    async def _ring(self, header: str, again: bool) -> None:
        for alarm in self._alarms.get(header, ()):
            alarm.ring(again)
        for _ in range(_TURNS_TO_SEND):
            await trio.lowlevel.checkpoint()
