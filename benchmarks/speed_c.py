"""The speed benchmark's rows on programs written for libwfdb, relinked to the C client."""

import os
from collections.abc import Iterator

from harness import output_of, require
from speed_rig import Rig, Row


def _relinked(rig: Rig, work: str, program: str, *arguments: str, most: float) -> Iterator[Row]:
    ours, theirs = rig.c_programs(program)
    if ours is None:
        return
    runs = [
        lambda built=built: output_of([built, *arguments], rig.folder, rig.daemon.env)
        for built in (ours, theirs)
        if built
    ]
    (our_time, printed), *peer = rig.time_by_turns(*runs)
    require(all(printed == expected for _, expected in peer), f"{work}: sums equal WFDB's")
    yield Row(work, our_time, "WFDB's library", peer[0][0] if peer else None, most, at_most=True)


def relinked(rig: Rig) -> Iterator[Row]:
    day, half_hour = (os.path.basename(rig.record(name)) for name in ("day", "100"))  # found along the path
    yield from _relinked(rig, "`getvec` loop over Day in C", "getvec_loop", day, most=1)
    yield from _relinked(rig, "`sample` around each beat of Day", "beat_loop", day, "sample", most=1.5)
    yield from _relinked(rig, "The same for 30 minutes", "beat_loop", half_hour, "sample", most=1.5)
    yield from _relinked(rig, "A seek and `getvec` at each beat of Day", "beat_loop", day, "seek", most=1.5)


GROUPS = (relinked,)
