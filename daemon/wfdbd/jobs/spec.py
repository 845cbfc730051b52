"""What a job is asked to do, in values that can be stored and sent to any process."""

import dataclasses
from typing import Any

from wfdbd.dsp.design import FilterSpec
from wfdbd.jobs.kind import AnyKind
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.jobs.stored_options import from_fields
from wfdbd.jobs.work import Plan
from wfdbd.records.library import Library
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import Settings
from wfdbd_protocol.errors import BadRequest


@dataclasses.dataclass(frozen=True)
class Spec:
    kind: AnyKind
    options: Any  # of the kind's own type
    record: str
    library: Library
    settings: Settings
    stdin: str | None = None
    snapshot: bytes | None = None  # of the session that asked, whose version of the record is the one to read

    def open(self) -> Session:
        return self.kind.open(self.record, self.library, self.settings, self.stdin, self.snapshot)

    def plan(self, session: Session, token: str) -> Plan:
        session.view.record.check_readable()
        return self.kind.plan(self.options, session, token)

    def output_folder(self) -> str | None:
        return self.kind.output_folder(self.options, self.library)

    def to_stored(self) -> dict[str, Any]:
        """Without the access rules and limits: those of the daemon that resumes the job apply."""
        return {
            "kind": self.kind.name,
            "record": self.record,
            "path": self.library.path,
            "settings": vars(self.settings),
            "options": vars(self.options),
            "stdin": self.stdin,
            "snapshot": self.snapshot,
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any], library: Library) -> "Spec":
        """Raises BadRequest for a job that only another version of wfdbd can run."""
        kind = KINDS.get(stored["kind"])
        if kind is None:
            raise BadRequest(unknown_kind(stored["kind"]))
        return cls(
            kind,
            from_fields(kind.options_type, stored["options"]),
            stored["record"],
            dataclasses.replace(library, path=tuple(stored["path"])),
            _settings_from(stored["settings"]),
            stored["stdin"],
            stored.get("snapshot"),
        )


def unknown_kind(kind: str) -> str:
    return f"the kind {kind!r} is unknown to this version of wfdbd"


def _settings_from(stored: dict[str, Any]) -> Settings:
    settings: Settings = from_fields(Settings, stored)
    highpass, lowpass, notches, coefficients = settings.filter
    return dataclasses.replace(
        settings, filter=FilterSpec(highpass, lowpass, tuple(notches), tuple(coefficients))
    )
