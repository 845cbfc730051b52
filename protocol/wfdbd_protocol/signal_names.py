"""Choosing signals by index or by name: one rule for the daemon and every Python client."""

import collections
from collections.abc import Iterable

from wfdbd_protocol.errors import BadRequest

_NAMES_SHOWN = 40


class SignalNames:
    """The names of a record's signals. Each look-up takes constant time."""

    def __init__(self, record: str, names: Iterable[str]) -> None:
        self._record = record
        self._names = [name.strip() for name in names]
        self._indexes: dict[str, list[int]] = collections.defaultdict(list)
        for index, name in enumerate(self._names):
            self._indexes[name].append(index)

    def index(self, wanted: int | str) -> int:
        """Raises BadRequest unless `wanted` stands for exactly one signal."""
        if isinstance(wanted, int):
            if not 0 <= wanted < len(self._names):
                raise BadRequest(f"record {self._record} has no signal {wanted}: it has {len(self._names)}")
            return wanted
        found = self._indexes.get(wanted.strip())
        if not found:
            known = ", ".join(map(repr, self._names[:_NAMES_SHOWN]))
            raise BadRequest(f"record {self._record} has no signal {wanted!r}; its signals are {known}")
        if len(found) > 1:
            raise BadRequest(f"signals {', '.join(map(str, found))} are all named {wanted!r}; ask by index")
        return found[0]
