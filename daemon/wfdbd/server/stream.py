"""A stream: a playback's blocks, sent as fast as credit, the client and the clock allow."""

import trio

from wfdbd.actors.alarms import Alarm
from wfdbd.actors.read_threads import ReadThreads
from wfdbd.failures import own_error
from wfdbd.records.context import Cancellation
from wfdbd.server.outbox import Outbox
from wfdbd.server.services import Services
from wfdbd.sessions.playback import Playback
from wfdbd.storage.store import WouldWait
from wfdbd_protocol.errors import WfdbdError
from wfdbd_protocol.messages import Notification, encode_parts


class Stream:
    def __init__(self, playback: Playback, credit: int) -> None:
        self._playback = playback
        self._credit = credit
        self._credited = trio.lowlevel.ParkingLot()
        self._scope = trio.CancelScope()
        self._cancellation = playback.context.cancellation = Cancellation()
        self._error: WfdbdError | None = None

    def grant(self, blocks: int) -> None:
        self._credit += blocks
        self._credited.unpark()

    def interrupt(self, error: WfdbdError) -> None:
        self._error = self._error or error
        self._scope.cancel()
        self._cancellation.request()

    async def run(self, outbox: Outbox, services: Services) -> None:
        """Always ends with one `end` notification."""
        playback, began = self._playback, trio.current_time()
        followed = playback.growth.header if playback.growth else None
        try:
            with (
                self._scope,
                services.recorders.alarms.set_for(followed) as alarm,
                services.blocks.joined_by(playback),
            ):
                while not playback.is_over:
                    if playback.is_waiting:
                        await self._wait_for_growth(services.threads, alarm)
                        continue
                    while not self._credit:
                        await self._credited.park()
                    if playback.speed:
                        await trio.sleep_until(began + playback.seconds_until_next())
                    await self._send_block(outbox, services)
        except Exception as error:
            self._error = self._error or own_error(error)
        failure = self._error.to_wire() if self._error and not playback.is_over else None
        outbox.put(encode_parts(Notification("end", playback.end(failure))))

    async def _wait_for_growth(self, threads: ReadThreads, alarm: Alarm) -> None:
        playback = self._playback
        assert playback.growth
        while playback.is_waiting:
            await alarm.wait(playback.growth.pause_if_woken if alarm.will_ring else playback.growth.pause)
            if not self._looked_without_waiting():
                await threads.in_thread(playback.look, playback.view.record.volume)

    def _looked_without_waiting(self) -> bool:
        """Most looks find no change, and take a `stat` of each file."""
        context = self._playback.context
        context.may_wait = False
        try:
            self._playback.look()
        except WouldWait:
            return False
        finally:
            context.may_wait = True
        return True

    async def _send_block(self, outbox: Outbox, services: Services) -> None:
        read = self._playback.next_block()
        size = read.rows * read.row_bytes
        await outbox.reserve(size)
        try:
            outbox.put(
                encode_parts(Notification("samples", await services.blocks.next_block(self._playback)))
            )
        finally:
            outbox.release(size)
        self._credit -= 1
        services.counters["samples"] += read.rows * read.chain.width
