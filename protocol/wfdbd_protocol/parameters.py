"""The types of parameters. A method's signature, written in these, is its validation."""

import inspect
import math
import os
import re
import typing
from collections.abc import Callable, Collection
from typing import Annotated, Any

from wfdbd_protocol.arrays import unpack_array
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.messages import Params
from wfdbd_protocol.remote_names import check_no_secret

Check = Callable[[Any, str], Any]

_LARGEST = 1 << 62
_LONGEST_TEXT = 4096
_MOST_DIRECTORIES = 256


def _refuse(name: str, expected: str, value: object) -> BadRequest:
    shown = f"a {type(value).__name__}" if value and isinstance(value, list | dict) else f"{value!r:.80}"
    return BadRequest(f"{name} must be {expected}, not {shown}")


def integer(low: int = -_LARGEST, high: int = _LARGEST) -> Check:
    def check(value: object, name: str) -> int:
        if type(value) is float and value.is_integer():  # JavaScript's large integers
            value = int(value)
        if type(value) is not int:
            raise _refuse(name, "an integer", value)
        if value > high == _LARGEST:
            raise LimitExceeded(f"{name} is {value}, which is over 2^62")
        if not low <= value <= high:
            raise _refuse(name, f"from {low} to {high}" if high < _LARGEST else f"at least {low}", value)
        return value

    return check


def number(zero: bool) -> Check:
    def check(value: object, name: str) -> float:
        if not isinstance(value, int | float) or isinstance(value, bool) or not math.isfinite(value):
            raise _refuse(name, "a finite number", value)
        if value < 0 or not (value or zero):
            raise _refuse(name, "zero or more" if zero else "more than zero", value)
        return float(value)

    return check


def flag(value: object, name: str) -> bool:
    if not isinstance(value, int) or value not in (0, 1):
        raise _refuse(name, "true or false", value)
    return bool(value)


def text(value: object, name: str) -> str:
    if not isinstance(value, str) or not value or "\0" in value or len(value) > _LONGEST_TEXT:
        raise _refuse(name, f"a string of 1 to {_LONGEST_TEXT} characters, without NUL", value)
    return value


def label(value: object, name: str) -> str:
    if not text(value, name).encode(errors="replace").decode().isprintable():  # a file's stray bytes may stay
        raise _refuse(name, "printable, on one line", value)
    return str(value)


def absolute(value: object, name: str) -> str:
    if not os.path.isabs(text(value, name)):
        raise _refuse(name, "an absolute path, since the daemon has its own working directory", value)
    return str(value).rstrip("/") or "/"


def location(value: object, name: str) -> str:
    """An absolute path, or a place in another store."""
    if isinstance(value, str) and re.match(r"[a-z][a-z0-9+.-]+:", value):
        check_no_secret(value)
        return text(value, name)
    return absolute(value, name)


def binary(value: object, name: str) -> bytes:
    if not isinstance(value, bytes):
        raise _refuse(name, "bytes", value)
    return value


def one_of(choices: Collection[str]) -> Check:
    def check(value: object, name: str) -> str:
        if not isinstance(value, str) or value not in choices:
            raise _refuse(name, f"one of {', '.join(choices)}", value)
        return value

    return check


def parsed(parse: Callable[[str], object], example: str) -> Check:
    """For text that `parse` takes, or else refuses with a ValueError."""

    def check(value: object, name: str) -> object:
        try:
            return parse(text(value, name))
        except ValueError:
            raise _refuse(name, f"written as {example}", value) from None

    return check


def text_or(other: Check) -> Check:
    return lambda value, name: text(value, name) if isinstance(value, str) else other(value, name)


def list_of(item: Check, most: int, least: int = 0) -> Check:
    def check(value: object, name: str) -> tuple[Any, ...]:
        if isinstance(value, dict):
            array = unpack_array(value, name)
            value = array.tolist() if array.size <= most else [None] * (most + 1)
        if not isinstance(value, list) or len(value) < least:
            raise _refuse(name, "a list that is not empty" if least else "a list", value)
        if len(value) > most:
            raise LimitExceeded(f"{name} has more than {most} items")
        return tuple(item(each, f"each item of {name}") for each in value)

    return check


def coefficients(value: object, name: str) -> tuple[float, ...]:
    array = unpack_array(value, name)
    if array.ndim != 1:
        raise _refuse(name, "one-dimensional", value)
    if array.size > 1 << 20:
        raise LimitExceeded(f"{array.size} {name} are too many (taps)")
    return tuple(array.astype(float).tolist())


def note(value: object, name: str) -> bytes:
    if not isinstance(value, str | bytes):
        raise _refuse(name, "text or bytes", value)
    return value.encode() if isinstance(value, str) else value


def label_entry(value: object, name: str) -> tuple[int, tuple[str, str]]:
    match value:
        case {"code": int(code), "symbol": str(symbol), **rest} if rest.keys() <= {"description", "custom"}:
            if isinstance(description := rest.get("description") or "", str):
                return code, (symbol, description)
    raise _refuse(name, "a map of code, symbol and description", value)


Id = Annotated[int, integer(0)]
Count = Annotated[int, integer(0)]
Positive = Annotated[int, integer(1)]
Integer = Annotated[int, integer()]
Mode = Annotated[int, integer(0, 3)]
Rate = Annotated[float, number(zero=False)]
NonNegative = Annotated[float, number(zero=True)]
Flag = Annotated[bool, flag]
Text = Annotated[str, text]
Label = Annotated[str, label]
Path = Annotated[str, absolute]
Location = Annotated[str, location]
Locations = Annotated[tuple[str, ...], list_of(location, _MOST_DIRECTORIES)]
Binary = Annotated[bytes, binary]
Time = Annotated[int | str, text_or(integer())]
Signals = Annotated[tuple[int | str, ...], list_of(text_or(integer(0)), 1 << 16, least=1)]
Coefficients = Annotated[tuple[float, ...], coefficients]
Notes = Annotated[tuple[bytes, ...], list_of(note, 1000)]
Labels = Annotated[tuple[tuple[int, tuple[str, str]], ...], list_of(label_entry, 64)]
Column = Annotated[object, lambda value, name: value]  # checked together, in `Annotations.from_wire`


class Signature:
    """The keyword-only parameters of a function. Nil stands for one that is left out.

    Of several functions, each passes its further keywords on to the next.
    """

    def __init__(self, *functions: Callable[..., Any]) -> None:
        named = []
        for function in functions:
            parameters = inspect.signature(function).parameters.values()
            named += [each for each in parameters if each.kind is each.KEYWORD_ONLY]
        self.checks = {each.name: _check_in(each.annotation) for each in named}
        self.required = [each.name for each in named if each.default is each.empty]
        self.takes_more = any(each.kind is each.VAR_KEYWORD for each in parameters)

    def bind(self, params: Params, method: str) -> dict[str, Any]:
        bound = {}
        for name, value in params.items():
            if check := self.checks.get(name):
                if value is not None:
                    bound[name] = check(value, name)
            elif self.takes_more and isinstance(name, str) and name != "call":
                bound[name] = value
            else:
                known = ", ".join(self.checks) or "none"
                raise BadRequest(f"{method} has no parameter {name!r:.80}; its parameters are: {known}")
        for name in self.required:
            if name not in bound:
                raise BadRequest(f"{method} needs the parameter {name}")
        return bound


def _check_in(annotation: Any) -> Check:
    if typing.get_origin(annotation) is not Annotated:  # `X | None`
        annotation = typing.get_args(annotation)[0]
    check: Check = annotation.__metadata__[0]
    return check
