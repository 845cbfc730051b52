"""Waits that end when the work is cancelled, however many calls lie between its owner and the wait."""

import contextlib
import contextvars
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")

POLL_SECONDS = 0.05

_checks: contextvars.ContextVar[tuple[Callable[[], None], ...]] = contextvars.ContextVar("checks", default=())


@contextlib.contextmanager
def cancelled_by(check: Callable[[], None]) -> Iterator[None]:
    """Every wait for the network inside calls `check` often, and ends with whatever that raises."""
    token = _checks.set((*_checks.get(), check))
    try:
        yield
    finally:
        _checks.reset(token)


def check_cancelled() -> None:
    for check in _checks.get():
        check()


def pause(seconds: float) -> None:
    deadline = time.monotonic() + seconds
    check_cancelled()
    while (left := deadline - time.monotonic()) > 0:
        time.sleep(min(left, POLL_SECONDS))
        check_cancelled()


def abandoning(call: Callable[[], T], clean_up: Callable[[], None] = lambda: None) -> T:
    """For a call that cannot be interrupted. If it is left to itself, `clean_up` runs once it has ended."""
    if not _checks.get():
        return call()
    results: list[T] = []
    errors: list[BaseException] = []
    is_wanted = threading.Lock()  # taken by the first to finish: the call, or the wait for it

    def run() -> None:
        try:
            results.append(call())
        except BaseException as error:
            errors.append(error)
        if not is_wanted.acquire(blocking=False):
            clean_up()

    thread = threading.Thread(target=run, name="wfdbd network call", daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            thread.join(POLL_SECONDS)
            check_cancelled()
    except BaseException:
        is_wanted.acquire(blocking=False)
        raise
    if errors:
        raise errors[0]
    return results[0]
