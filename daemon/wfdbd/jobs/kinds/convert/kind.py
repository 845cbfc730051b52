"""`convert` as a kind of job."""

import dataclasses
import os

from wfdbd.formats import endings
from wfdbd.jobs.kind import WRITTEN_UNITS, Kind, Value, place_in_output
from wfdbd.jobs.kinds.convert import carrying, destination, work
from wfdbd.jobs.kinds.convert.options import ConvertOptions
from wfdbd.jobs.kinds.convert.outputs import OUTPUTS, WFDB, ending_of, output_type
from wfdbd.jobs.work import Plan
from wfdbd.records.library import Library
from wfdbd.records.table_file import TableFile
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import Settings, View
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.job_results import ConvertResult

_ENDINGS_BY_WORD = {ending.removeprefix(".") or "wfdb": ending for ending in OUTPUTS}
_FOR_SOME_OUTPUTS = {"format": "a WFDB record", "time": "a table"}


class _UnreadTable(Session):
    """The settings cannot be applied before its rate and signals are known."""

    def __init__(self, table: TableFile, settings: Settings) -> None:
        super().__init__(View(table, Settings()))
        self.table = table
        self.later_settings = settings


class Convert(Kind[ConvertOptions, ConvertResult]):
    name = "convert"
    options_type = ConvertOptions
    not_in_batches = ("directory",)
    writes_records = True
    reads_tables = True

    def check_options(self, options: ConvertOptions, settings: Settings, library: Library) -> None:
        if options.output is None and options.to is None:
            raise BadRequest("convert needs the parameter output or, in a batch, to")
        if options.output is not None and options.to is not None:
            raise BadRequest("give either output, whose ending chooses the kind of file, or, in a batch, to")
        kind, defaults = output_type(_ending(options)), ConvertOptions()
        for option, subject in _FOR_SOME_OUTPUTS.items():
            if option not in kind.own_options and getattr(options, option) != getattr(defaults, option):
                raise BadRequest(f"{option} is for {subject}, which the output is not")
        kind.check_options(options)
        options.hints()

    def output_folder(self, options: ConvertOptions, library: Library) -> str:
        return os.path.dirname(destination.output_path(options, library))

    def open(
        self, record: str, library: Library, settings: Settings, stdin: str | None, snapshot: bytes | None
    ) -> Session:
        if endings.is_table_name(record) and snapshot is None and not library.find(record + endings.HEADER):
            return _UnreadTable(TableFile.open(record, library), settings)
        return super().open(record, library, settings, stdin, snapshot)

    def plan(self, options: ConvertOptions, session: Session, token: str) -> Plan:
        destination.check_is_meant(options, destination.output_path(options, session.view.record.library))
        if isinstance(session, _UnreadTable):
            from wfdbd.jobs.kinds.convert import table_input

            return table_input.plan(options, session.table, session.later_settings, token)
        if given := [name for name, value in options.hints()._asdict().items() if value]:
            advice = "; --ifreq resamples" if given[0] == "frequency" else ""
            raise BadRequest(f"--{given[0].replace('_', '-')} is for a table, which the input is not{advice}")
        return work.plan(options, session, token)

    def for_record(self, options: ConvertOptions, name: str, output: str) -> ConvertOptions:
        folder, base = place_in_output(name, output)
        ending = _ending(options)
        if ending == WFDB or ending_of(base) != ending:
            base = endings.as_wfdb_name(base) + ending  # `a.edf` and `a.bdf` must not both become `a.csv`
        return dataclasses.replace(options, output=base, directory=folder)

    def for_repeat(self, options: ConvertOptions) -> ConvertOptions:
        return dataclasses.replace(options, overwrite=True)

    def inputs(self, options: ConvertOptions, session: Session) -> list[str]:
        return carrying.annotation_files(session.annotators, options.annotators or ())

    def outputs(self, options: ConvertOptions) -> list[str]:
        name, kind = str(options.output), output_type(_ending(options))
        sides = kind.side_files(name, carrying.output_names(options.annotators or ()))
        return [f"{options.directory}/{file}" for file in (kind.main_file(name), *sides)]

    def values(self, result: ConvertResult) -> list[Value]:
        return [Value(signal, result["frames"], WRITTEN_UNITS) for signal in result["signals"]]


def _ending(options: ConvertOptions) -> str:
    if options.to is None:
        return ending_of(str(options.output))
    word = options.to.lower().removeprefix(".")
    if word not in _ENDINGS_BY_WORD:
        raise BadRequest(f"to must be one of {', '.join(_ENDINGS_BY_WORD)}, not {options.to!r}")
    return _ENDINGS_BY_WORD[word]
