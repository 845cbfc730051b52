"""Choosing signals by index or by name: one rule for the daemon and every Python client."""

import collections
from collections.abc import Iterable, Sequence

from wfdbd_protocol.errors import BadRequest, WfdbdError

_NAMES_SHOWN = 40


class SignalNames:
    """The names of a record's signals. Each look-up takes constant time."""

    def __init__(self, record: str, names: Iterable[str]) -> None:
        self._record = record
        self._names = [name.strip() for name in names]
        self._indexes: dict[str, list[int]] = collections.defaultdict(list)
        for index, name in enumerate(self._names):
            self._indexes[name].append(index)

    def namesakes(self, name: str) -> Sequence[int]:
        """The indexes of all the signals of this name."""
        return self._indexes.get(name.strip(), ())

    def index(self, wanted: int | str, if_missing: type[WfdbdError] = BadRequest) -> int:
        """Raises BadRequest if several signals have the name, and `if_missing` if there is no such signal."""
        if isinstance(wanted, int):
            if not 0 <= wanted < len(self._names):
                raise if_missing(f"record {self._record} has no signal {wanted}: it has {len(self._names)}")
            return wanted
        found = self.namesakes(wanted)
        if not found:
            raise if_missing(f"record {self._record} has no signal {wanted!r}; it has {self._listed()}")
        if len(found) > 1:
            raise BadRequest(f"signals {', '.join(map(str, found))} are all named {wanted!r}; ask by index")
        return found[0]

    def _listed(self) -> str:
        shown = [f"{index} ({name})" for index, name in enumerate(self._names[:_NAMES_SHOWN])]
        if len(self._names) > _NAMES_SHOWN:
            shown.append(f"and {len(self._names) - _NAMES_SHOWN} more")
        return ", ".join(shown) or "none"
