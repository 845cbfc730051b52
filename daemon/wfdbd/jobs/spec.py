"""What a job is asked to do, in values that can be stored and sent to any process."""

import dataclasses
from typing import Any

from wfdbd.records.library import Library
from wfdbd.records.opening import open_record
from wfdbd.sessions.view import GVPAD, Settings, View
from wfdbd.storage.access import Access
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.limits import Limits

Time = int | str


@dataclasses.dataclass(frozen=True)
class FirOptions:
    coefficients: tuple[float, ...]
    name: str | None = None  # of a new record
    output_record: str | None = None  # or an existing header, to fill
    directory: str | None = None
    start: Time = 0
    stop: Time = 0
    shift: Time = 0
    rectify_input: bool = False
    rectify_output: bool = False
    exact: bool = False


@dataclasses.dataclass(frozen=True)
class SigampOptions:
    annotator: str | None = None
    before: Time = "0.05"
    after: Time = "0.05"
    window: Time = "1"
    start: Time = 0
    stop: Time = 0
    count: int = 300
    physical: bool = False
    exact: bool = False
    measurements: bool = False


Options = FirOptions | SigampOptions
OPTIONS: dict[str, type[Options]] = {"fir": FirOptions, "sigamp": SigampOptions}


@dataclasses.dataclass(frozen=True)
class Spec:
    record: str
    library: Library
    settings: Settings
    options: Options
    stdin: str | None = None

    @property
    def kind(self) -> str:
        return "fir" if isinstance(self.options, FirOptions) else "sigamp"

    def open(self) -> View:
        """The record as both tools read it, with gaps padded."""
        record = open_record(self.record, self.library, self.stdin)
        return View(record, dataclasses.replace(self.settings, gvmode=self.settings.gvmode | GVPAD))

    def to_stored(self) -> dict[str, Any]:
        """Without the access rules and limits: those of the daemon that resumes the job apply."""
        return {
            "kind": self.kind,
            "record": self.record,
            "path": self.library.path,
            "settings": vars(self.settings),
            "options": vars(self.options),
            "stdin": self.stdin,
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any], access: Access, limits: Limits) -> "Spec":
        options: dict[str, Any] = {
            key: tuple(v) if isinstance(v, list) else v for key, v in stored["options"].items()
        }
        return cls(
            stored["record"],
            Library(tuple(stored["path"]), access, limits),
            Settings(**stored["settings"]),
            OPTIONS[stored["kind"]](**options),
            stored["stdin"],
        )


def span_of(options: Options, view: View) -> tuple[int, int | None]:
    """The vectors from `start` to `stop`. As in WFDB's tools, a stop of 0 is no stop."""
    start, stop = abs(view.parse_time(options.start)), abs(view.parse_time(options.stop))
    if stop and stop < start:
        raise BadRequest(f"the stop time ({options.stop}) is before the start time ({options.start})")
    return start, stop or None
