"""Results for people, as aligned columns; and for scripts, as JSON."""

from collections.abc import Iterable, Sequence

from wfdbd_cli.text.json_text import json_text
from wfdbd_protocol.text import printable


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """None shows as a dash. No cell can start a line or steer the terminal."""
    cells = [[printable("-" if cell is None else str(cell)) for cell in row] for row in (heading, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def duration(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    within_day = f"{hour}:{minute:02}:{second:02}"
    return f"{days}d {within_day}" if days else within_day


def print_json(value: object) -> None:
    print(json_text(value))
