"""A record as a notebook shows it."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

from wfdbd_client.samples import Signal
from wfdbd_protocol.text import printable

_MOST_SHOWN = 64  # of signals, and of comments
_HEADINGS = ("", "Signal", "Units", "Rate (Hz)", "Gain", "Baseline", "Format")


def html_summary(name: str, facts: Iterable[str], signals: Sequence[Signal], comments: Sequence[str]) -> str:
    rows = [_row("th", _HEADINGS)]
    for index, signal in enumerate(signals[:_MOST_SHOWN]):
        numbers = f"{signal.frequency:g}", f"{signal.gain:g}", signal.baseline, signal.format
        rows.append(_row("td", (index, signal.name, signal.units, *numbers)))
    parts = [f"<p><b>Record {_text(name)}</b>: {_text(', '.join(facts))}</p>"]
    if signals:
        parts.append(f"<table>{''.join(rows)}</table>{_more(len(signals), 'signals')}")
    if comments:
        lines = "\n".join(map(_text, comments[:_MOST_SHOWN]))
        parts.append(f"<pre>{lines}</pre>{_more(len(comments), 'comments')}")
    # The classes keep a notebook from typesetting what lies between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _row(tag: str, cells: Iterable[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"


def _more(count: int, what: str) -> str:
    return f"<p>and {count - _MOST_SHOWN} more {what}</p>" if count > _MOST_SHOWN else ""
