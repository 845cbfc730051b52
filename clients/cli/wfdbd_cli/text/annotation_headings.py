"""What the headings of a table of annotations mean."""

import re
from collections.abc import Sequence

# Each role's headings, in lower case and without spaces or punctuation. The earlier of two is used.
_HEADINGS = {
    "sample": (
        "sample samples samplenumber sampleno samplenum sampleindex sampleidx timesamples timeinsamples "
        "rpeak rpeaks rpeakindex rpeaksample ecgrpeaks peak peaks peakindex qrs qrsindex"
    ),
    "seconds": "seconds second sec secs s timesec timesecs timeseconds timeinseconds onsetsec tsec",
    "milliseconds": "milliseconds ms msec timems timemsec timemilliseconds onsetms",
    "minutes": "minutes timemin timeminutes",
    "clock": "clock clocktime timeofday datetime",
    "time": "time times elapsedtime elapsed timestamp onset t",
    "date": "date",
    "type": "symbol symbols type label labels beattype beatlabel annotation annotations ann class beat",
    "code": "anntyp code labelstore",
    "subtyp": "subtyp subtype sub",
    "chan": "chan channel",
    "num": "num",
    "aux": "aux auxnote text note notes comment comments",
}
_RANKED = {
    heading: (role, rank) for role, text in _HEADINGS.items() for rank, heading in enumerate(text.split())
}
TIME_ROLES = ("sample", "seconds", "milliseconds", "minutes", "clock", "time")  # the most exact first
_ROW_NUMBERS = re.compile(r"|index|idx|id|row|no|unnamed\d+")


def _plain(heading: str) -> str:
    # Or "time (s)" would be the plural of "time", which names no unit.
    with_unit = re.sub(r"(?<=\w)[\W_]+s\W*$", "sec", heading.lower())
    return re.sub(r"[\W_]", "", with_unit)


def roles_of(headings: Sequence[str]) -> dict[str, int]:
    """The column that has each role."""
    known = [
        (_RANKED[plain], column) for column, text in enumerate(headings) if (plain := _plain(text)) in _RANKED
    ]
    roles: dict[str, int] = {}
    for (role, _), column in sorted(known):
        roles.setdefault(role, column)
    return roles


def unused(headings: Sequence[str], roles: dict[str, int]) -> list[str]:
    """Those of columns that have no role, and do not merely number the rows."""
    others = (text for column, text in enumerate(headings) if column not in roles.values())
    return [text for text in others if not _ROW_NUMBERS.fullmatch(_plain(text))]
