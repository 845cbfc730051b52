"""Taking annotations from an open handle, a reply at a time. `rdann` uses it, so it imports little."""

from collections.abc import Awaitable, Callable, Iterator
from typing import Any

from wfdbd_client.flavours import run_blocking
from wfdbd_protocol.annotation_results import AnnotationColumns

Bound = int | str | None


class Pages:
    """From `start` to `stop`. There is always a first page, which may be empty."""

    def __init__(
        self, call: Callable[..., Awaitable[Any]], handle: int, start: Bound, stop: Bound, rows: int
    ) -> None:
        self._call, self._handle, self._rows = call, handle, rows
        self._seek, self._stop = start, stop
        self._has_ended = False

    async def next(self) -> AnnotationColumns | None:
        if self._has_ended:
            return None
        if self._seek is not None:
            await self._call("iannsettime", handle=self._handle, time=self._seek)
            self._seek = None
        page: AnnotationColumns = await self._call(
            "getann", handle=self._handle, count=self._rows, stop=self._stop
        )
        self._has_ended = len(page["aux"]) < self._rows
        return page


def blocking_pages(
    call: Callable[..., Any], handle: int, start: Bound, stop: Bound, rows: int
) -> Iterator[AnnotationColumns]:
    """Each is asked for only when it is wanted."""

    async def awaitable(method: str, **params: object) -> Any:
        return call(method, **params)

    pages = Pages(awaitable, handle, start, stop, rows)
    while page := run_blocking(pages.next()):
        yield page
