"""Each operation is written once, as a coroutine, and is blocking or awaitable according to its link."""

from __future__ import annotations

import functools
from collections.abc import Callable, Coroutine, Generator
from types import TracebackType
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, overload


class Blocking:
    """Marks the types of a client from `open` or `connect`."""


class Async:
    """Marks the types of a client from `connect_trio` or `connect_asyncio`."""


F = TypeVar("F", Blocking, Async)
P = ParamSpec("P")
T = TypeVar("T")


def run_blocking(coroutine: Coroutine[Any, Any, T]) -> T:
    try:
        coroutine.send(None)
    except StopIteration as done:
        value: T = done.value
        return value
    raise RuntimeError("this client is asynchronous: use async with, async for and await")


class Pending(Coroutine[Any, Any, T]):
    """Await it; or, if it gives something that must be closed, use it in `async with`."""

    def __init__(self, coroutine: Coroutine[Any, Any, T]) -> None:
        self._coroutine = coroutine

    def __await__(self) -> Generator[Any, None, T]:
        return self._coroutine.__await__()

    # These make it a coroutine, as `asyncio.create_task` demands.

    def send(self, value: object, /) -> Any:
        return self._coroutine.send(value)

    def throw(self, *exception: Any) -> Any:
        return self._coroutine.throw(*exception)

    def close(self) -> None:
        self._coroutine.close()

    async def __aenter__(self) -> T:
        value = await self._coroutine
        self._entered: Any = value
        return value

    async def __aexit__(self, *details: object) -> None:
        await self._entered.__aexit__(*details)


class Handle(Generic[F]):
    def __init__(self, is_blocking: bool) -> None:
        self._is_blocking = is_blocking


class operation(Generic[P, T]):
    def __init__(self, function: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]) -> None:
        @functools.wraps(function)
        def run(handle: Handle[Any], /, *args: P.args, **kwargs: P.kwargs) -> T | Pending[T]:
            coroutine = function(handle, *args, **kwargs)
            return run_blocking(coroutine) if handle._is_blocking else Pending(coroutine)

        self._run = run
        self.__doc__ = function.__doc__

    @overload
    def __get__(self, handle: Handle[Blocking], owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, handle: Handle[Async], owner: type) -> Callable[P, Pending[T]]: ...
    def __get__(self, handle: Handle[Any] | None, owner: type) -> Any:
        return self._run.__get__(handle, owner)


class Closeable(Handle[F]):
    """Closes on leaving `with` or `async with`."""

    async def _exit(self, failed: bool) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        if not self._is_blocking:
            raise TypeError("this client is asynchronous: use async with")
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        run_blocking(self._exit(error is not None))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        await self._exit(error is not None)
