"""The annotations that the cells of a table stand for."""

import decimal
import functools
import math
import re
from collections.abc import Sequence

import numpy as np

from wfdbd_cli.text.annotation_headings import TIME_ROLES
from wfdbd_cli.text.annotation_lines import (
    MAX_TIME,
    Lines,
    Preamble,
    bad_line,
    converted,
    field_value,
    stored_aux,
)
from wfdbd_cli.text.annotation_table import Table
from wfdbd_cli.text.annotation_times import Timing
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import MAX_CODE, STANDARD_SYMBOLS, code_of
from wfdbd_protocol.time_text import DAY_SECONDS

_UNIT_SECONDS = {"seconds": 1, "milliseconds": 0.001, "minutes": 60}
_INTEGER = re.compile(r"[-+]?\d{1,18}", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d\d?)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d{3}", re.ASCII)
_ELAPSED = re.compile(r"(?:(\d{1,9}):)?(\d{1,9}):(\d\d?(?:\.\d*)?)", re.ASCII)
_TIME_OF_DAY = re.compile(r"\[[\d:. ]+\]|\[?[\d:. ]+[ap]\.?m\.?\]?", re.IGNORECASE)
_DEFAULT_TYPE = "N"


def table_lines(table: Table, timing: Timing) -> Lines:
    """It adds to the table's warnings."""
    samples = np.array(_samples(table, timing), np.int64)
    count, columns = len(samples), table.columns
    fields = np.zeros((count, 4), np.int64)
    if "type" in columns or "code" not in columns:
        fields[:, 0] = converted(columns.get("type", [_DEFAULT_TYPE] * count), table.numbers, _symbol_code)
    else:
        fields[:, 0] = converted(columns["code"], table.numbers, _code)
    for place, (role, name) in enumerate((("subtyp", "SUB"), ("chan", "CHAN"), ("num", "NUM")), 1):
        if role in columns:
            fields[:, place] = converted(columns[role], table.numbers, functools.partial(_field, name))
    aux = converted(columns["aux"], table.numbers, stored_aux) if any(columns.get("aux", ())) else None
    return Lines(Preamble(None, {}, []), table.numbers, [""] * count, samples, fields, aux)


def _symbol_code(text: str) -> int:
    if not text:
        raise BadRequest("the type is missing")
    # Spreadsheets put an apostrophe before + and =, which would begin a formula.
    return code_of(text.removeprefix("'") or text, STANDARD_SYMBOLS)


def _code(text: str) -> int:
    if not _NUMBER.fullmatch(text):
        return _symbol_code(text)
    if not 0 <= (code := _whole(text, "a code")) <= MAX_CODE:
        raise BadRequest(f"a code must be from 0 to {MAX_CODE}, not {text}")
    return code


def _field(name: str, text: str) -> int:
    return field_value(name, str(_whole(text or "0", name)))


def _whole(text: str, what: str) -> int:
    if _INTEGER.fullmatch(text):
        return int(text)
    if not _is_whole(text):
        raise BadRequest(f"{what} must be a whole number, not {text[:40]!r}")
    return int(decimal.Decimal(text))


def _is_whole(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) and float(text).is_integer()


def _samples(table: Table, timing: Timing) -> list[int]:
    role = next(role for role in ("first", *TIME_ROLES) if role in table.columns)
    texts = table.columns[role]
    if "date" in table.columns and role in ("clock", "time"):
        role, texts = (
            "clock",
            [f"{time} {date}" for time, date in zip(texts, table.columns["date"], strict=True)],
        )
    if role == "first":
        role = _role_of_first(table)
    if role == "sample":
        samples = _sample_numbers(texts, table)
        _compare_with_seconds(samples, table, timing)
    else:
        _refuse_grouped_times(role, texts, table)
        convert = functools.partial(_timed_sample, role, table.separator == ";", timing)
        samples = converted(texts, table.numbers, convert)
    for number, text, sample in zip(table.numbers, texts, samples, strict=True):
        if abs(sample) > MAX_TIME:
            raise bad_line(number, f"the time {text[:40]} is past sample 2^53")
    if role == "time":
        _check_unit(samples, texts, table, timing)
    elif timing.length and (late := sum(sample > timing.length for sample in samples)):
        table.warnings.append(f"{late} of the annotations are past the end of the record")
    return samples


def _role_of_first(table: Table) -> str:
    """With no heading, whole numbers count samples."""
    texts = table.columns["first"]
    if all(map(_INTEGER.fullmatch, texts)):
        return "sample"
    numbers = [text for text in texts if _NUMBER.fullmatch(text)]
    integers = sum(bool(_INTEGER.fullmatch(text)) for text in numbers)
    if len(numbers) < len(texts):  # a stray word among sample numbers is an error there
        return "sample" if integers else "time"
    is_whole = all(map(_is_whole, numbers))
    if not is_whole and 2 * integers > len(numbers):
        return "sample"
    unit = "sample numbers" if is_whole else "seconds"
    table.warnings.append(
        f"with no heading, the times are read as {unit}; head them sample or seconds to choose"
    )
    return "sample" if is_whole else "time"


def _sample_numbers(texts: Sequence[str], table: Table) -> list[int]:
    has_points_throughout = all("." in text for text in texts)

    def sample(text: str) -> int:
        if not has_points_throughout and _GROUPED.fullmatch(text):
            raise BadRequest(f"{text!r} may have grouped digits; write sample numbers with digits alone")
        return _whole(text, "a sample number")

    return converted(texts, table.numbers, sample)


def _compare_with_seconds(samples: Sequence[int], table: Table, timing: Timing) -> None:
    """Sample numbers from a resampled signal show in a column of seconds beside them."""
    rate = timing.clock.frequency
    for number, sample, text in zip(table.numbers, samples, table.columns.get("seconds", ()), strict=False):
        if _NUMBER.fullmatch(text) and abs(float(text) - sample / rate) > max(1, 1 / rate):
            table.warnings.append(
                f"line {number}: sample {sample} is not at {text} s at {rate:g} Hz. The sample numbers "
                "are used; --ifreq gives their rate"
            )
            return


def _refuse_grouped_times(role: str, texts: Sequence[str], table: Table) -> None:
    """A spreadsheet that separates cells with semicolons may write a thousand as 1.000."""
    pointed = [text for text in texts if "." in text]
    if table.separator != ";" or not pointed or not all(map(_GROUPED.fullmatch, pointed)):
        return
    are_seconds_to_three_places = role != "milliseconds" and len(pointed) == len(texts)
    if not are_seconds_to_three_places:
        raise bad_line(
            table.numbers[texts.index(pointed[0])],
            f"{pointed[0]!r} may have grouped digits; remove the point, or add a 0 if it is a decimal point",
        )


def _timed_sample(role: str, has_decimal_comma: bool, timing: Timing, text: str) -> int:
    if has_decimal_comma and role != "milliseconds":  # there, 1,000 is as likely a thousand
        text = re.sub(r"(?<=\d),(?=\d+$)", ".", text)
    rate = timing.clock.frequency
    if role != "clock" and _NUMBER.fullmatch(text):
        seconds = float(text) * _UNIT_SECONDS.get(role, 1)
        return int(math.copysign(abs(seconds) * rate + 0.5, seconds))
    if role not in ("clock", "time"):
        raise BadRequest(f"{role} must be a number like 1234.5, not {text[:40]!r}")
    if match := _ELAPSED.fullmatch(text):
        if role == "time":
            return int((int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3])) * rate + 0.5)
        if timing.clock.base_time is None:
            raise BadRequest(f"{text} is a clock time, but the record has no base time")
        text = f"[{text}]" if match[1] else f"[{text}:00]"
    elif _NUMBER.fullmatch(text):
        raise BadRequest(f"{text[:40]!r} is not a clock time")
    if _TIME_OF_DAY.fullmatch(text) and timing.length / rate > DAY_SECONDS:
        raise BadRequest(f"the record lasts more than a day, so the clock time {text} needs a date")
    sample = timing.strtim(text)
    return sample if text.startswith("-") else abs(sample)


def _check_unit(samples: Sequence[int], texts: Sequence[str], table: Table, timing: Timing) -> None:
    """A column of times that names no unit is elapsed seconds, as everywhere in WFDB, if it can be."""
    advice = "head the column sample, seconds, ms or clock, to say what it holds"
    for number, text, sample in zip(table.numbers, texts, samples, strict=True):
        if timing.length and sample > timing.length and (_NUMBER.fullmatch(text) or _ELAPSED.fullmatch(text)):
            raise bad_line(number, f"as elapsed time, {text} is past the end of the record; {advice}")
    if texts and all(map(_is_whole, texts)):
        table.warnings.append(f"the times are whole numbers, and are read as seconds; {advice}")
    elif texts and timing.clock.base_time is not None and re.fullmatch(r"\d+:\d+:[\d.,]+", texts[0]):
        table.warnings.append(f"the times are read as elapsed, not by the record's clock; {advice}")
