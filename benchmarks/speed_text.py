"""The speed benchmark's rows on annotations and on text."""

import functools
import sys
from collections.abc import Iterator

import numpy as np
import wfdb

from harness import WFDBD, output_of, require
from speed_rig import Rig, Row

COUNT = 100_000
_BEATS_IN_100 = 2274  # as in MIT-BIH's record of that name
_STARTS = 41


def _write(rig: Rig, annotator: str, times: np.ndarray) -> None:
    with rig.open("day") as record:
        record.setafreq(record.frequency)  # as wrann does
        with record.annotate(annotator, directory=rig.folder) as writer:
            writer.put(times, "N")


def annotations(rig: Rig) -> Iterator[Row]:
    times = np.random.default_rng(0).permutation(COUNT) * 300 + 7
    text = "".join(
        f"{'0:00.000':>12} {time:8d} {'N':>5} {0:4d} {0:4d} {0:4d}\n" for time in times.tolist()
    ).encode()
    ours, _ = rig.time(lambda: _write(rig, "ours", times))
    command, _ = rig.time_command("wrann", "-r", "day", "-a", "command", stdin=text)
    theirs, _ = rig.time_program("wrann", "-r", "day", "-a", "theirs", stdin=text)
    files = {
        (rig.folder / f"day.{name}").read_bytes() for name in ["ours", "command"] + ["theirs"] * bool(theirs)
    }
    require(len(files) == 1, "the annotation files have the same bytes")
    yield Row("Write 100,000 shuffled annotations, sorted and synced", ours, "WFDB `wrann`", theirs, 100)
    yield Row("The same with `wfdbd wrann`, whole process", command, "WFDB `wrann`", theirs)
    record = rig.open("day")
    ours, found = rig.time(lambda: record.annotations("ours"))
    theirs, read = rig.time(lambda: wfdb.rdann(rig.record("day"), "ours"))
    require(np.array_equal(found.time, read.sample), "the times are wfdb-python's")
    yield Row("Read 100,000 annotations", ours, "wfdb-python", theirs, 10)


def text(rig: Rig) -> Iterator[Row]:
    rig.record("hour")
    for count in (COUNT, 10 * COUNT):
        _write(rig, f"n{count}", np.arange(count) * 30)
    for work, argv in (
        ("`rdsamp`, one hour", "rdsamp -r hour"),
        ("`rdsamp -p`, one hour", "rdsamp -r hour -p"),
        ("`rdann`, 100,000 annotations", f"rdann -r day -a n{COUNT}"),
        ("`rdann`, a million annotations", f"rdann -r day -a n{10 * COUNT}"),
    ):
        (ours, printed), (theirs, expected) = rig.time_command(*argv.split()), rig.time_program(*argv.split())
        require(theirs is None or printed == expected, f"{argv} prints the same")
        yield Row(f"{work}, whole process", ours, "WFDB", theirs, 1)


def starting(rig: Rig) -> Iterator[Row]:
    with rig.open("100") as record, record.annotate("atr", directory=rig.folder) as writer:
        writer.put(np.arange(_BEATS_IN_100) * 285, "N")
    run = functools.partial(output_of, cwd=rig.folder, env=rig.daemon.env)
    for command in ("rdann -r 100 -a atr", "rdsamp -r 100 -t 10"):
        (ours, printed), (bare, _) = rig.time_by_turns(
            functools.partial(run, [*WFDBD, *command.split()]),
            functools.partial(run, [sys.executable, "-c", "pass"]),
            runs=_STARTS,
        )
        theirs, expected = rig.time_program(*command.split())
        require(theirs is None or printed == expected, f"{command} prints the same")
        work = f"`{command}`, whole process"
        yield Row(work, ours, "`python -c pass`", bare, 4, at_most=True)
        yield Row(work, ours, "WFDB", theirs, at_most=True)


GROUPS = (annotations, text, starting)
