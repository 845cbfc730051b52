"""wfdbd design."""

from collections.abc import Sequence

from wfdbd_cli import pictures
from wfdbd_cli.arguments import filters, sessions
from wfdbd_cli.arguments.flags import Flag, Given, Tool
from wfdbd_cli.arguments.positions import signal_indexes
from wfdbd_cli.console import UsageError
from wfdbd_client import Filter

TOOL = Tool(
    "design",
    "-r RECORD FILTER [OPTIONS]",
    "Print the coefficients that a filter has for a record, or draw its response.",
    (
        Flag("-r", "RECORD", "the record, whose rates the coefficients depend on"),
        *filters.FLAGS,
        Flag("-s", "SIGNAL", "for this signal, by number or name (default: the fastest)"),
        Flag("-o", "FILE", "draw the response in this .png or .svg file instead"),
        sessions.SOCKET,
    ),
    "example: wfdbd design -r 100 --bandpass 0.5 40 --notch 60 -o response.png",
)


def design(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    if output := given.text("-o"):
        with pictures.new_figure(output) as figure:
            pictures.save(_designed(given).plot(figure), output)
        return
    designed = _designed(given)
    description = designed.description or "unchanged"
    print(f"# {description}: {len(designed.coefficients)} taps at {designed.frequency:g} Hz")
    print("\n".join(map(repr, designed.coefficients.tolist())))


def _designed(given: Given) -> Filter:
    name, settings = given.required("-r", "record"), sessions.settings_of(given)
    if settings.filter is None:
        raise UsageError("give the filter with --lowpass, --highpass, --bandpass or --notch")
    with sessions.opened(name, given.text("--socket"), settings, samples=False) as (_, record):
        signal = next(iter(signal_indexes(given.values("-s"), record)), None)
        return record.getfilter(signal)
