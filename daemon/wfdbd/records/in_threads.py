"""Using more cores for work that lets go of the interpreter, as a C decoder does.

It uses only bare threads and locks. `Thread.start` and `Future` wait on a `Condition`, which Ctrl-C can leave
held for ever, or make raise RuntimeError as if the thread had not started.
"""

import _thread
import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

T = TypeVar("T")


class _Task(Generic[T]):
    """It is run at most once, by the first thread that comes to it."""

    _value: T

    def __init__(self, call: Callable[[], T]) -> None:
        self._call: Callable[[], T] | None = call
        self._error: Exception | None = None
        self._running = _thread.allocate_lock()

    def run(self) -> None:
        with self._running:
            call, self._call = self._call, None
            if call is not None:
                try:
                    self._value = call()
                except Exception as error:
                    self._error = error

    def result(self) -> T:
        self.run()
        if self._error is not None:
            raise self._error
        return self._value

    def drop(self) -> None:
        """Once this returns, it is not running and never will."""
        with self._running:
            self._call = None


@contextlib.contextmanager
def in_threads(calls: Sequence[Callable[[], T]]) -> Iterator[Iterator[T]]:
    """Their results in order. One that failed raises only when its result is asked for.

    The threads are not kept in a pool, so a forked child inherits nothing that it would wait for.
    """
    tasks = [_Task(call) for call in calls]
    try:
        for task in tasks[1:]:
            with contextlib.suppress(RuntimeError):  # no more threads are allowed, so `result` will run it
                _thread.start_new_thread(task.run, ())
        yield map(_Task.result, tasks)
    finally:
        for task in tasks:
            task.drop()
