"""Most recorders empty a header and then write it again. A reader that comes in between tries again."""

import time
from collections.abc import Iterator

_FIRST_PAUSE, _LONGEST_PAUSE = 0.001, 0.016


def tries(seconds: float) -> Iterator[float]:
    """Pauses between its items, for so long in all. Each is the seconds that it has paused so far."""
    waited, pause = 0.0, _FIRST_PAUSE
    while waited < seconds:
        yield waited
        time.sleep(pause)
        waited, pause = waited + pause, min(2 * pause, _LONGEST_PAUSE)
