"""All that it takes to open a session again: in another process, or in a daemon that has restarted."""

from collections.abc import Mapping
from typing import NamedTuple

from wfdbd_protocol.errors import Unavailable
from wfdbd_protocol.messages import Params
from wfdbd_protocol.results import RevisedSettings

_NOT_CHOSEN = ("revision", "length")  # a record may grow


class Saved(NamedTuple):
    opening: Params  # of the wire's `open`, without `gvmode` and `name`
    snapshot: bytes | None  # pins the files; a daemon of the first release gives none
    settings: RevisedSettings
    has_own_rate: bool  # `setifreq` was called, so the rate no longer follows the mode

    def changes(self) -> list[tuple[str, Params]]:
        """The calls that give a session these settings, once it is opened with their `gvmode`."""
        settings = self.settings
        calls: list[tuple[str, Params]] = []
        if self.has_own_rate or (settings["ifreq"], settings["method"]) != (settings["sampfreq"], "wfdb"):
            calls.append(("setifreq", {"frequency": settings["ifreq"], "method": settings["method"]}))
        if calls or settings["afreq"]:
            calls.append(("setafreq", {"frequency": settings["afreq"]}))
        if chosen := settings.get("filter"):
            calls.append(("setfilter", dict(chosen)))
        return calls

    def check_restored(self, found: Mapping[str, object]) -> None:
        """A setting that `changes` does not know must not be lost in silence."""
        if lost := _differences(self.settings, found):
            raise Unavailable(
                f"record {self.opening['record']} has lost its {' and '.join(lost)}; open it again"
            )


def same_choices(one: RevisedSettings, other: RevisedSettings) -> bool:
    """Whether they give the same values."""
    return not _differences(one, other)


def _differences(known: RevisedSettings, found: Mapping[str, object]) -> list[str]:
    return [name for name, value in known.items() if name not in _NOT_CHOSEN and found.get(name) != value]
