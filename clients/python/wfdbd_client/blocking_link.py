"""The link of the blocking client."""

import select
from collections.abc import Callable

from wfdbd_client.link import Link


class BlockingLink(Link):
    is_blocking = True

    async def until(self, condition: Callable[[], object]) -> None:
        while True:
            if self.core.unsent:
                self.send_some()
            if condition():
                return
            if not self.core.unsent or self._wait_either_way() & ~select.POLLOUT:
                self._receive_some()

    def _wait_either_way(self) -> int:
        """A daemon whose replies go unread stops reading, so sending alone could wait for ever."""
        poller = select.poll()
        poller.register(self._socket, select.POLLIN | select.POLLOUT)
        return poller.poll()[0][1]
