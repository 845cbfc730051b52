"""`fir` as a kind of job."""

import dataclasses

from wfdbd.dsp.design import NO_FILTER
from wfdbd.formats import endings
from wfdbd.jobs.kind import WRITTEN_UNITS, Kind, Value, place_in_output
from wfdbd.jobs.kinds.fir import work
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.jobs.kinds.fir.output import output_directory
from wfdbd.jobs.work import Plan
from wfdbd.records.library import Library
from wfdbd.sessions.filtering import check_coefficients
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import Settings
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.job_results import FirResult


class Fir(Kind[FirOptions, FirResult]):
    name = "fir"
    options_type = FirOptions
    not_in_batches = ("name", "output_record", "directory")
    writes_records = True

    def check_options(self, options: FirOptions, settings: Settings, library: Library) -> None:
        if options.coefficients is not None:
            check_coefficients(options.coefficients, library.limits)
        elif settings.filter == NO_FILTER:
            raise BadRequest("fir needs the parameter coefficients, or a filter such as lowpass or bandpass")

    def output_folder(self, options: FirOptions, library: Library) -> str:
        return output_directory(options, library)

    def plan(self, options: FirOptions, session: Session, token: str) -> Plan:
        return work.plan(options, session.view, token)

    def for_record(self, options: FirOptions, name: str, output: str) -> FirOptions:
        folder, base = place_in_output(name, output)
        return dataclasses.replace(options, name=endings.as_wfdb_name(base), directory=folder)

    def outputs(self, options: FirOptions) -> list[str]:
        return [f"{options.directory}/{options.name}{ending}" for ending in (endings.HEADER, ".dat")]

    def values(self, result: FirResult) -> list[Value]:
        return [Value(signal, result["frames"], WRITTEN_UNITS) for signal in result["signals"]]
