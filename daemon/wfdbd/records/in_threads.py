"""Using more cores for work that lets go of the interpreter, as a C decoder does."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


@contextlib.contextmanager
def in_threads(calls: Sequence[Callable[[], T]]) -> Iterator[Iterator[T]]:
    """Their results in order. One that failed raises only when its result is asked for.

    The threads are not kept in a pool, so a forked child inherits nothing that it would wait for.
    """
    results = [Future[T]() for _ in calls]
    threads = []
    try:
        for call, result in zip(calls[1:], results[1:], strict=True):
            thread = threading.Thread(target=_run, args=(call, result))
            try:
                thread.start()
                threads.append(thread)
            except RuntimeError:  # no more threads are allowed
                _run(call, result)
        results[0].set_result(calls[0]())
        yield (result.result() for result in results)
    finally:
        for thread in threads:
            thread.join()


def _run(call: Callable[[], T], result: Future[T]) -> None:
    try:
        result.set_result(call())
    except Exception as error:
        result.set_exception(error)
