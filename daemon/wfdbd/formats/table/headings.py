"""What the heading of a column says: a name, units, and whether it may hold times."""

import enum
import re
from typing import NamedTuple

from wfdbd.formats.typed_times import UNIT_SECONDS
from wfdbd.formats.unit_names import is_unit

_NOT_TIMES = ("m", "hr")  # here they are metres and heart rate
_SECONDS = {
    **{name: seconds for name, seconds in UNIT_SECONDS.items() if name not in _NOT_TIMES},
    **dict.fromkeys(("sek", "sekunden", "secondes", "segundos"), 1.0),
    **dict.fromkeys(("millis", "millisec", "msecs", "msek", "millisekunden"), 1e-3),
    **dict.fromkeys(("µsec", "\u03bcsec", "usecs", "microsecond"), 1e-6),
    **dict.fromkeys(("us", "µs", "\u03bcs", "usec", "micros", "microsec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
}
_OTHER_UNITS = frozenset(
    "% bpm rpm brpm nu au a.u. adu adc lsb counts count volts volt millivolts microvolts mmhg cmh2o "  # noqa: SIM905
    "degc degf °c °f ° deg deg/s 1/min /min ohms db mv uv dps rad lux ppm kcal mmol".split()
)
_CLOCK_PATTERN = re.compile(
    r"(?:[ymd/.\- ]+t?)?(?:h+:)?m+:s+(?:[.,][msf0]+)?[ymd/.\- ]*|h+:m+", re.IGNORECASE
)
# What stands in brackets to tell signals apart: an electrode, a lead, a side, an axis or a number.
_SITE = (
    r"(?:(?:Fp|FP|AF|FC|FT|CP|TP|PO|[FCTPOAME])(?:\d\d?|[zZ])|[LR]OC|V[1-9]R?|(?:ML)?I{1,3}|[aA][vV][RLF])"
)
_LABEL = re.compile(
    rf"{_SITE}(?: ?[-:/] ?\w+)?|(?i:left|right|chin|raw|filtered|[xyz]|(?:ch|channel|lead) ?(?:\d+|i+))|\d+"
)
_BRACKETS = {")": "(", "]": "["}
_PLAIN_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_FORMULA_GUARD = re.compile(r"'(?=\s*[-+=@])")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")

# Headings in lower case, without units, spaces or punctuation.
_TIME = re.compile(
    r"(?:elapsed|relative|rel|absolute|abs|clock|unix|epoch|utc|local|date|sample)?"
    r"(?:time|times|timestamp|timestamps)(?:elapsed|utc|local|unix|ofday|anddate)?"
    r"|elapsed|clock|dateandtime|zeit|uhrzeit|zeitstempel|temps|tiempo|tempo|tijd|tid|czas|aika|время|时间|時間"
)
_PERHAPS_TIME = re.compile(r"t|ts|x|xvalue|epoch|unix|date|.*(?:time|zeit).*")
_ROW_NUMBERS = re.compile(
    r"(?:sample|frame|row)s?(?:number|no|nr|num|index|idx|interval|count|counter)?"
    r"|index|idx|id|no|nr|n|i|nseq|counter|unnamed|indexlevel|"
)


class Meaning(enum.Enum):
    TIME = enum.auto()
    PERHAPS_TIME = enum.auto()  # "T" and "Inspiratory time" may as well be signals
    PERHAPS_ROW_NUMBERS = enum.auto()
    SIGNAL = enum.auto()


class Heading(NamedTuple):
    name: str = ""
    units: str | None = None

    @classmethod
    def of(cls, text: str) -> "Heading":
        """Of `ECG (mV)`, `ECG [mV]`, `ECG / mV`, `ecg_mV`, or a name alone."""
        text = " ".join(text.translate(_PLAIN_BRACKETS).split())
        text = unguarded(text)
        if (opening := _opening_bracket(text)) is not None:
            name, units = text[:opening].strip(), text[opening + 1 : -1].strip()
            return cls(text) if _LABEL.fullmatch(units) else cls(name, units)
        match = re.fullmatch(r"(.+?)(?: in |, ?| ?/ ?)(\S+)", text)
        if match and _are_units_of(match[1], match[2]):
            return cls(match[1], match[2])
        # Such a name is kept whole, since it is what its owner will ask for.
        last = re.split("[_ ]", text)[-1]
        return cls(text, last if last != text and last in ("mV", "uV", "µV", "mmHg", "bpm") else None)

    @property
    def time_unit(self) -> float | None:
        """In seconds, if its units or a word of its name give one."""
        words = _WORD.findall(self.name)
        if self.units == "hr" or (len(words) > 1 and words[-1] == "hr"):
            return UNIT_SECONDS["hr"]
        # "Hours elapsed" names a unit, but "H time" and "Time of day" do not.
        telling = [*words[-1:], *(word for word in words[:-1] if len(word) > 1)]
        names = (self.units or "", self.name, *(word for word in telling if word.lower() != "day"))
        return next(filter(None, map(seconds_in, names)), None)

    @property
    def meaning(self) -> Meaning:
        words = [word.lower() for word in _WORD.findall(self.name)]
        plain = "".join(word for word in words if not seconds_in(word) and word != "in")
        if self.name == "I" or (self.units and _measures_no_time(self.units)):  # an ECG's first lead
            return Meaning.SIGNAL
        if self.units in ("sample", "samples") or (
            _ROW_NUMBERS.fullmatch("".join(words)) and not self.time_unit
        ):
            return Meaning.SIGNAL if self.name.isdigit() else Meaning.PERHAPS_ROW_NUMBERS
        if _TIME.fullmatch(plain) or _CLOCK_PATTERN.fullmatch(self.name):
            return Meaning.TIME
        if _PERHAPS_TIME.fullmatch(plain) or not plain:
            return Meaning.PERHAPS_TIME
        return Meaning.SIGNAL


def unguarded(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return text[1:] if _FORMULA_GUARD.match(text) else text


def _are_units_of(name: str, units: str) -> bool:
    """`breaths/min` is not in minutes."""
    if seconds_in(units):
        return Heading(name).meaning is not Meaning.SIGNAL
    return is_known_unit(units) and len(units) > 1


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(unit.lower())


def is_known_unit(text: str) -> bool:
    return bool(is_unit(text) or seconds_in(text) or text.lower() in _OTHER_UNITS)


def may_be_a_label(units: str) -> bool:
    """Whether words in brackets may belong to the name. `mmol/L` and `K` hardly do."""
    return bool(re.fullmatch(r"[A-Za-z][A-Za-z\d -]+", units)) and not is_known_unit(units)


def _measures_no_time(units: str) -> bool:
    return is_known_unit(units) and not seconds_in(units) and units.lower() not in ("count", "counts", "m")


def looks_like_units(text: str) -> bool:
    """Whether a cell belongs in a row of units, and not in one of names."""
    if is_known_unit(text) or _CLOCK_PATTERN.fullmatch(text) or re.fullmatch(r"[\d.]+ sec", text):
        return True
    return _opening_bracket(text) == 0


def bare_units(text: str) -> str:
    """Of a cell in a row of units."""
    text = text[1:-1].strip() if _opening_bracket(text) == 0 else text
    return "" if text in ("-", "1") else text


def _opening_bracket(text: str) -> int | None:
    """Where the bracket is that the last character closes."""
    closing = text[-1:]
    if closing not in _BRACKETS:
        return None
    depth = 0
    for position in reversed(range(len(text))):
        depth += (text[position] == closing) - (text[position] == _BRACKETS[closing])
        if not depth:
            return position
    return None
