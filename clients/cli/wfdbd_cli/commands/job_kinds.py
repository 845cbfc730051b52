"""The table of the kinds of job that have a command, for `batch`, `wait` and `retry`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from wfdbd_cli.arguments.flags import Flag, Given
from wfdbd_cli.commands import convert, fir, sigamp
from wfdbd_cli.commands.following import Options, conclude
from wfdbd_cli.console import BAD_INPUT, complain
from wfdbd_cli.text.tables import print_json
from wfdbd_protocol.job_results import BatchResult, FetchResult, JobStatus
from wfdbd_protocol.text import printable


class JobKind(NamedTuple):
    flags: Sequence[Flag]  # those that say what to do, and not to which record
    options_of: Callable[[Given], Options]
    print_result: Callable[[Any], None]  # each kind's result has a type of its own


JOB_KINDS = {
    "fir": JobKind(fir.FILTER_FLAGS, fir.filter_options, fir.print_result),
    "sigamp": JobKind(sigamp.MEASURE_FLAGS, sigamp.measure_options, sigamp.print_result),
    "convert": JobKind(convert.BATCH_FLAGS, convert.batch_options, convert.print_result),
}


def report(status: JobStatus, as_json: bool) -> int:
    """Print how any job or batch ended, and return the exit status. Raises what it failed with."""
    conclude(status, as_json)
    if status["batch"]:
        return _report_batch(status["result"], as_json)
    if status["kind"] == "fetch":
        return _report_fetch(status["result"], as_json)
    if not as_json:
        kind = JOB_KINDS.get(status["kind"])  # a newer daemon has kinds that this program lacks
        print_result = kind.print_result if kind else print_json
        print_result(status["result"])
    return 0


def _report_batch(result: BatchResult, as_json: bool) -> int:
    if not as_json:
        print(f"{result['ok']} ok, {result['failed']} failed; see {printable(result['results'])}")
    return BAD_INPUT if result["failed"] else 0


def _report_fetch(result: FetchResult, as_json: bool) -> int:
    failures = result["failures"]
    for failure in failures:
        complain(f"{failure['file']}: {failure['error']['message']}")
    if not as_json:
        counts = f"{result['fetched']} fetched, {result['kept']} already there, {len(failures)} failed"
        print(printable(f"{counts}; {result['source']} is in {result['folder']}"))
    return BAD_INPUT if failures else 0
