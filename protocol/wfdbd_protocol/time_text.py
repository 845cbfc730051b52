"""How `timstr` and `mstimstr` write a time: one set of rules for the daemon and the command line.

The text of a time is its minute's head, the seconds within that minute, and its day's tail.
So whoever prints millions of times needs to ask for a head only once a minute.
"""

import datetime

DAY_MINUTES, DAY_SECONDS = 1440, 86_400
MINUTE_MILLISECONDS = 60_000
HALF_MILLISECOND = 500  # in microseconds
ELAPSED_HEAD_WIDTH = len("hh:mm:")

_CALENDAR_CYCLE_YEARS, _CALENDAR_CYCLE_DAYS = 400, 146_097  # the calendar repeats after these


def microseconds_of(time: datetime.time | None) -> int:
    """Since midnight. A record without a base time starts at midnight."""
    if time is None:
        return 0
    return ((time.hour * 60 + time.minute) * 60 + time.second) * 1_000_000 + time.microsecond


def next_day_threshold(duration: float) -> float:
    """A time of day more than these seconds before a record's start means the next day.

    It is then within the record, or nearer to its end than it would be to its start.
    """
    return max(DAY_SECONDS - duration, 0) / 2


def milliseconds_at(sample: int, frequency: float, base_time: datetime.time | None = None) -> int:
    """From the record's start or, with its `base_time`, from the midnight before. Halves round up."""
    numerator, denominator = float(frequency).as_integer_ratio()
    microseconds = sample * 1_000_000 * denominator // numerator + microseconds_of(base_time)
    return (microseconds + HALF_MILLISECOND) // 1000


def elapsed_head(minutes: int) -> str:
    """`h:mm:` or, in the first hour, `m:`."""
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:" if hours else f"{minute}:"


def clock_head(minutes: int) -> str:
    """`[hh:mm:`, for minutes since the first midnight."""
    hours, minute = divmod(minutes, 60)
    return f"[{hours % 24:02}:{minute:02}:"


def clock_tail(days: int, base_date: datetime.date | None) -> str:
    """The date or else, after the first day, the number of days; then `]`."""
    if base_date is None:
        return f" {days}]" if days else "]"
    # `date` ends with the year 9999, so whole cycles of the calendar are counted apart.
    cycles, day = divmod(base_date.toordinal() - 1 + days, _CALENDAR_CYCLE_DAYS)
    date = datetime.date.fromordinal(day + 1)
    return f" {date.day:02}/{date.month:02}/{date.year + _CALENDAR_CYCLE_YEARS * cycles:04}]"


def time_text(
    time: int,
    frequency: float,
    base_time: datetime.time | None,
    base_date: datetime.date | None,
    *,
    with_milliseconds: bool,
) -> str:
    """Elapsed time or, for `time` <= 0 in a record with a base time, bracketed clock time."""
    is_clock = time <= 0 and base_time is not None
    milliseconds = milliseconds_at(abs(time), frequency, base_time if is_clock else None)
    minutes, milliseconds = divmod(milliseconds, MINUTE_MILLISECONDS)
    seconds = f"{milliseconds // 1000:02}"
    if with_milliseconds:
        seconds += f".{milliseconds % 1000:03}"
    if is_clock:
        return clock_head(minutes) + seconds + clock_tail(minutes // DAY_MINUTES, base_date)
    return elapsed_head(minutes).rjust(ELAPSED_HEAD_WIDTH) + seconds
