"""The dates in a server's headers."""

import email.utils

_LATEST = 1 << 33  # in 2242; file systems hold little more


def seconds_at(header: str) -> int | None:
    """Since 1970. None for a date that makes no sense, as for none at all."""
    try:
        date = email.utils.parsedate_tz(header)
        seconds = email.utils.mktime_tz(date) if date else None
    except (ValueError, OverflowError):
        return None
    return seconds if seconds is not None and 0 <= seconds < _LATEST else None
