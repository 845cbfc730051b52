"""Flags as WFDB's tools take them, which argparse cannot: `-ri`, `-pS`, `-c -1 1`, `-d -0.1 0.2`."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wfdbd_cli.console import UsageError

# The same for the commands that argparse parses.
SOCKET_HELP = "the daemon's socket (default: WFDBD_SOCKET, else in your runtime directory)"
STATE_HELP = "where jobs and journals are kept (default: WFDBD_STATE, else ~/.local/state/wfdbd)"

_MOST_DIGITS = 18  # so that it fits in 64 bits


def _is_no_flag(word: str) -> bool:
    return not word.startswith("-")


class Flag(NamedTuple):
    """`values` names its arguments: `TIME`, `DT1 DT2`, or `SIGNAL ...` for all up to the next flag."""

    name: str
    values: str
    help: str
    suffixes: str = ""  # letters that may be attached, as in -pd; the letter is then the value
    continues: Callable[[str], bool] = _is_no_flag  # whether a word is a further value of a list

    @property
    def synopsis(self) -> str:
        suffixes = f"[{self.suffixes}]" if self.suffixes else ""
        return f"{self.name}{suffixes} {self.values}".strip()


class Given:
    """The flags of one command line, in order. Where one is repeated, the last counts."""

    def __init__(self, flags: list[tuple[str, list[str]]], operands: Sequence[str] = ()) -> None:
        self._flags = flags
        self.operands = operands

    def __contains__(self, name: str) -> bool:
        return any(name == flag for flag, _ in self._flags)

    def values(self, name: str) -> list[str]:
        return next((values for flag, values in reversed(self._flags) if flag == name), [])

    def every(self, name: str) -> list[str]:
        """The values of all its occurrences."""
        return [value for flag, values in self._flags if flag == name for value in values]

    def last_of(self, *names: str) -> str | None:
        return next((flag for flag, _ in reversed(self._flags) if flag in names), None)

    def text(self, name: str) -> str | None:
        values = self.values(name)
        return values[0] if values else None

    def required(self, name: str, what: str) -> str:
        if not (text := self.text(name)):
            raise UsageError(f"name the {what} with {name}; --help lists the options")
        return text

    def integer(self, name: str) -> int | None:
        text = self.text(name)
        if text is None:
            return None
        digits = text[1:] if text.startswith(("+", "-")) else text
        if not digits.isdecimal() or len(digits) > _MOST_DIGITS:
            raise UsageError(f"{name} needs a whole number, not {text!r}")
        return int(text)

    def number(self, name: str) -> float | None:
        text = self.text(name)
        return None if text is None else parse_number(text, name)


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text)) and "_" not in text
    except ValueError:
        return False


def parse_number(text: str, flag: str) -> float:
    if not _is_number(text):
        raise UsageError(f"{flag} needs a number, not {text!r}")
    return float(text)


class Tool(NamedTuple):
    name: str
    usage: str
    summary: str
    flags: Sequence[Flag]
    epilog: str = ""
    most_operands: int = 0  # words that belong to no flag

    def parse(self, arguments: Sequence[str]) -> Given:
        """Prints the help and exits, if that is asked for."""
        words = list(reversed(arguments))  # the next is the last
        given = []
        operands: list[str] = []
        while words:
            word = words.pop()
            if word in ("-h", "--help"):
                print(self.help())
                sys.exit(0)
            if _is_no_flag(word) and len(operands) < self.most_operands:
                operands.append(word)
                continue
            if word.startswith("--") and "=" in word:
                word, _, attached = word.partition("=")
                words.append(attached)
            flag = self._flag_of(word)
            if flag.suffixes:
                given.append((flag.name, [word.removeprefix(flag.name)]))
            else:
                given.append((flag.name, _take_values(flag, words)))
        return Given(given, operands)

    def _flag_of(self, word: str) -> Flag:
        for flag in self.flags:
            has_suffix = word[:-1] == flag.name and word[-1] in flag.suffixes
            if word == flag.name or has_suffix:
                return flag
        kind = "option" if word.startswith("-") else "argument"
        raise UsageError(f"{self.name} takes no {kind} {word!r}; see wfdbd {self.name} --help")

    def help(self) -> str:
        width = max(len(flag.synopsis) for flag in self.flags)
        rows = [f"  {flag.synopsis:<{width}}  {flag.help}" for flag in self.flags]
        parts = [f"usage: wfdbd {self.name} {self.usage}", self.summary, "\n".join(rows)]
        if self.epilog:
            parts.append(self.epilog)
        return "\n\n".join(parts)


def _take_values(flag: Flag, words: list[str]) -> list[str]:
    is_list = flag.values.endswith("...")
    names = flag.values.removesuffix("...").split()
    if len(words) < len(names):
        raise UsageError(f"{flag.name} must be followed by {flag.values}")
    values = [words.pop() for _ in names]
    while is_list and words and flag.continues(words[-1]):
        values.append(words.pop())
    return values
