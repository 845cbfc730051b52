"""Steps that Ctrl-C cannot part."""

from collections.abc import Callable, Iterator
from typing import Any


def without_interruption(value: object, *steps: Callable[[Any], object]) -> None:
    """Give `value` to the first step, its result to the second, and so on.

    Python raises KeyboardInterrupt between its own instructions, so plain code can lose the count of
    bytes that a socket has just sent or received. Here `map` passes each result on, and no instruction
    runs between the steps. Each step must be built in, and must not wait.
    """
    results: Iterator[object] = iter((value,))
    for step in steps:
        results = map(step, results)
    next(results)
