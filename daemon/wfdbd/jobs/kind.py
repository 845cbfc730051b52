"""What a kind of job must say about itself. Running, storing and batching need nothing else."""

import abc
import os
from collections.abc import Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from wfdbd.jobs.work import Plan, open_for_job
from wfdbd.records.library import Library
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import Settings
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.parameters import Signature

Options = TypeVar("Options")
Result = TypeVar("Result")

WRITTEN_UNITS = "samples"  # of the values that a kind reports for the records that it writes


class Value(NamedTuple):
    """One row of a batch's results.csv."""

    signal: str
    value: float | None
    units: str


class Kind(abc.ABC, Generic[Options, Result]):
    """It has no state, and is pickled for workers."""

    name: str
    # A frozen, `kw_only` dataclass, whose annotations validate its fields on the wire. It is stored, so
    # its values are plain, and a field that is added later has a default.
    options_type: type[Options]
    not_in_batches: tuple[str, ...] = ()  # options that make sense for one record only
    writes_records = False
    reads_tables = False

    def read_options(self, given: Mapping[str, object], settings: Settings, library: Library) -> Options:
        options = self.options_type(**Signature(self.options_type).bind(given, self.name))
        self.check_options(options, settings, library)
        return options

    def check_options(self, options: Options, settings: Settings, library: Library) -> None:
        """Refuse what would be wrong for any record. It must not touch a file."""

    def output_folder(self, options: Options, library: Library) -> str | None:
        """Where the job stages and publishes its files, if it has any."""
        return None

    def open(
        self, record: str, library: Library, settings: Settings, stdin: str | None, snapshot: bytes | None
    ) -> Session:
        return open_for_job(record, library, settings, stdin, snapshot)

    @abc.abstractmethod
    def plan(self, options: Options, session: Session, token: str) -> Plan:
        """`token` names the job's staging folder."""

    # In a batch, a record is done again once any of its own files, its `inputs` or its `outputs` change.

    def for_record(self, options: Options, name: str, output: str) -> Options:
        """The options for the record `name` of a batch whose folder of results is `output`."""
        return options

    def for_repeat(self, options: Options) -> Options:
        """Those of `for_record`, for a record that this batch has done before."""
        return options

    def inputs(self, options: Options, session: Session) -> list[str]:
        """The files that the job reads besides the record's own."""
        return []

    def outputs(self, options: Options) -> list[str]:
        """The files that the job writes, given the options from `for_record`. A reader opens the first."""
        return []

    @abc.abstractmethod
    def values(self, result: Result) -> list[Value]: ...


AnyKind = Kind[Any, Any]


def place_in_output(name: str, output: str) -> tuple[str, str]:
    """The folder and the name that mirror a batch's record under its folder of results."""
    if name.startswith("../"):
        raise BadRequest(f"{name} is outside the list's folder, so it has no place under the output")
    return os.path.split(os.path.join(output, name))
