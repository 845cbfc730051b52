"""Warnings that count what an output could not keep."""

from collections.abc import Sequence

_MOST_NAMED = 5


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def of_several(details: Sequence[str], noun: str, sentence: str) -> list[str]:
    """One warning if there are any details, else none. `sentence` has a place, {}, for their number."""
    if not details:
        return []
    listed = "; ".join(details[:_MOST_NAMED]) + ("; ..." if len(details) > _MOST_NAMED else "")
    return [f"{sentence.format(counted(len(details), noun))}: {listed}"]
