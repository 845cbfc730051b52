"""The threads in which jobs touch their output, counted for each volume.

So a dead mount delays only the jobs that write to it.
"""

import contextlib
import contextvars
import os
import weakref
from collections.abc import Callable, Hashable
from typing import TypeVar, TypeVarTuple

import trio

from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.kinds.fetch.spec import FetchSpec
from wfdbd.jobs.specs import AnySpec

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_MOST_THREADS_IN_A_PLACE = 40

_BY_PLACE = trio.lowlevel.RunVar[weakref.WeakValueDictionary[Hashable, trio.CapacityLimiter]]("job_threads")
_CHOSEN = contextvars.ContextVar[trio.CapacityLimiter]("chosen_threads")


def threads_at(place: Hashable) -> trio.CapacityLimiter:
    """`place` is the same for all work that would stall together."""
    limiters = _BY_PLACE.get(weakref.WeakValueDictionary())
    _BY_PLACE.set(limiters)
    return limiters.setdefault(place, trio.CapacityLimiter(_MOST_THREADS_IN_A_PLACE))


async def choose_threads(spec: AnySpec) -> None:
    """For `in_thread`, in this task and those that it starts."""
    folder: str | None
    if isinstance(spec, BatchSpec):
        folder = spec.output
    elif isinstance(spec, FetchSpec):
        folder = spec.options.output
    else:
        folder = await _look(spec.output_folder, spec.library.path)
    volume = await _look(lambda: _volume_of(folder), folder) if folder else None
    _CHOSEN.set(threads_at(volume))


async def _look(look: Callable[[], T], place: Hashable) -> T:
    """Asking for a volume can stall too, so it shares threads only with what asks about the same place."""
    return await trio.to_thread.run_sync(look, limiter=threads_at(place), abandon_on_cancel=True)


def _volume_of(folder: str) -> int | None:
    """The job may not have made its folder yet."""
    with contextlib.suppress(OSError, ValueError):
        return os.stat(folder).st_dev
    above = os.path.dirname(folder)
    return None if above == folder else _volume_of(above)


async def in_thread(work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
    """Once begun, it runs to its end."""
    return await trio.to_thread.run_sync(work, *arguments, limiter=_CHOSEN.get())
