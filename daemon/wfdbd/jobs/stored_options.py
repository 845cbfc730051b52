"""Options as they come back from the job store, where another version of wfdbd may have put them."""

import dataclasses
from typing import Any

from wfdbd_protocol.errors import BadRequest


def from_fields(dataclass: type[Any], stored: dict[str, Any]) -> Any:
    if unknown := stored.keys() - {field.name for field in dataclasses.fields(dataclass)}:
        raise BadRequest(f"the option {min(unknown)!r} is unknown to this version of wfdbd")
    return dataclass(
        **{name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()}
    )
