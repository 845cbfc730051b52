"""A put that is too large for one request comes in parts, and counts only once all have come."""

from collections.abc import Callable
from typing import NamedTuple

from wfdbd.formats.annotations import Annotations
from wfdbd_protocol.errors import BadRequest


class Part(NamedTuple):
    group: int  # tells it from the parts of its author's other puts
    row: int  # how many rows came before it
    more: bool  # whether another follows


class PendingParts:
    """One author's. A part that is refused takes the earlier ones with it, and so the later ones too."""

    def __init__(self) -> None:
        self._groups: dict[int, list[Annotations]] = {}

    @property
    def rows(self) -> int:
        return sum(len(part) for parts in self._groups.values() for part in parts)

    def add(self, part: Part, convert: Callable[[], Annotations]) -> Annotations | None:
        """The whole put, after its last part. `convert` gives this part's rows, or refuses them."""
        earlier = self._groups.pop(part.group, [])
        if not part.row:
            earlier = []
        held = sum(map(len, earlier))
        if held != part.row:
            raise BadRequest(
                f"this part starts at row {part.row}, but {held} rows came before it, or one of those was "
                "refused; nothing of this put was stored"
            )
        annotations = convert()
        if not part.more:
            return Annotations.concatenate([*earlier, annotations])
        if len(annotations) or earlier:
            self._groups[part.group] = [*earlier, annotations] if len(annotations) else earlier
        return None

    def drop(self, group: int) -> None:
        self._groups.pop(group, None)
