"""The speed benchmark's rows on jobs and memory."""

import filecmp
import functools
import importlib.util
import sys
import time
from collections.abc import Iterator

import numpy as np
import scipy.signal

from harness import Daemon, require
from records import DAY
from speed_reads import drain
from speed_rig import Rig, Row

BOXCAR = [0.2] * 5


def low_pass(taps: int) -> list[float]:
    return [float(f"{tap:.6g}") for tap in scipy.signal.firwin(taps, 40, fs=360)]


def _filter(rig: Rig, daemon: Daemon, name: str, taps: list[float], exact: bool = False) -> float:
    with daemon.connect() as client:
        record = client.open(rig.record(name))
        return rig.time(lambda: record.fir(taps, "ours", directory=rig.folder, exact=exact).result())[0]


def _same_as_wfdbs(rig: Rig, theirs: float | None) -> None:
    filecmp.clear_cache()
    require(
        theirs is None or filecmp.cmp(rig.folder / "ours.dat", rig.folder / "theirs.dat", False),
        "fir's bytes",
    )


def fir(rig: Rig) -> Iterator[Row]:
    for taps, target in ((BOXCAR, 4), (low_pass(101), 10)):
        ours = _filter(rig, rig.daemon, "day", taps)
        theirs, _ = rig.time_program("fir", "-i", "day", "-n", "theirs", "-c", *taps)
        _same_as_wfdbs(rig, theirs)
        yield Row(f"`fir`, {len(taps)} taps, Day", ours, "WFDB", theirs, target)
    if importlib.util.find_spec("numba"):
        with Daemon(rig.folder / "fast", "--workers=2", fast=True) as fast:
            ours = _filter(rig, fast, "day", taps)
        _same_as_wfdbs(rig, theirs)
        yield Row("The same with `fast`", ours, "WFDB", theirs, 30)


def exact(rig: Rig) -> Iterator[Row]:
    taps = low_pass(1001)
    ours, samples = _filter(rig, rig.daemon, "day", taps, exact=True), rig.open("day").read().astype(float)
    theirs, truth = rig.time(lambda: scipy.signal.oaconvolve(samples, np.array(taps)[::-1, None], axes=0))
    error = np.abs(rig.client.open(rig.folder / "ours").read() - truth[:DAY]).max()
    require(error <= 0.5 + 1e-6, "fir --exact is SciPy's result, rounded")
    yield Row("`fir --exact`, 1,001 taps, Day", ours, "SciPy `oaconvolve` alone", theirs, 1.5)
    before = rig.daemon.processor_seconds()
    rig.open("day").fir(taps, "ours", directory=rig.folder, exact=True).result()
    ours, before = rig.daemon.processor_seconds() - before, time.process_time()
    scipy.signal.oaconvolve(samples, np.array(taps)[::-1, None], axes=0)
    yield Row("The same in processor time", ours, "SciPy `oaconvolve` alone", time.process_time() - before)


def sigamp(rig: Rig) -> Iterator[Row]:
    record = rig.open("day")
    ours, found = rig.time(lambda: record.sigamp(count=100_000).result())
    theirs, printed = rig.time_program("sigamp", "-r", "day", "-n", 100_000)
    require(
        theirs is None or printed.decode().split() == [f"{value:g}" for value in found], "sigamp's values"
    )
    yield Row("`sigamp -n 100000`, Day", ours, "WFDB", theirs, 5)
    rig.record("100")
    whole, printed = rig.time_command("sigamp", "-r", "100")
    require(
        printed.decode().split() == [f"{value:g}" for value in rig.open("100").sigamp().result()],
        "its output",
    )
    importing, _ = rig.time_program(sys.executable, "-c", "import wfdb")
    yield Row("`wfdbd sigamp -r 100`, whole process", whole, '`python -c "import wfdb"`', importing, 4)


def _several_jobs(rig: Rig, daemon: Daemon) -> list[object]:
    with daemon.connect() as client:
        record = client.open(rig.record("day"))
        jobs = [record.fir(low_pass(31), f"several{index}", directory=rig.folder) for index in range(3)]
        amplitudes = list(record.sigamp(count=100_000).result())
        return [amplitudes, *(client.open(job.result().record).info()["signals"] for job in jobs)]


def workers(rig: Rig) -> Iterator[Row]:
    two, results = rig.time(lambda: _several_jobs(rig, rig.daemon))
    with Daemon(rig.folder / "one", "--workers=1") as daemon:
        one, alone = rig.time(lambda: _several_jobs(rig, daemon))
    require(results == alone, "the same amplitudes and checksums from one worker and two")
    yield Row("Four jobs on Day, two workers", two, "one worker", one, 1.7)


def _exercise(rig: Rig, name: str) -> dict[str, float]:
    """The times of a fresh daemon's work on a record, and its peak memory."""
    with Daemon(rig.folder / f"for-{name}", "--workers=2") as daemon, daemon.connect() as client:
        record = client.open(rig.record(name))
        figures = {
            "Stream": rig.time(functools.partial(drain, record))[0],
            "`fir`, 5 taps,": _filter(rig, daemon, name, BOXCAR),
        }
        require(
            drain(record) == client.open(rig.folder / "ours").length == record.length,
            "all frames went through",
        )
        record.sigamp(count=100_000).result()
        record.fir(low_pass(1001), "ours", directory=rig.folder, exact=True).result()
        return figures | dict(zip(("the daemon", "a worker"), daemon.peak_megabytes(), strict=True))


def scaling(rig: Rig) -> Iterator[Row]:
    day, ten = _exercise(rig, "day"), _exercise(rig, "tendays")
    for work in ("Stream", "`fir`, 5 taps,"):
        yield Row(f"{work} ten Days", ten[work], "ten times one Day", 10 * day[work], at_most=True)
    for process in ("the daemon", "a worker"):
        yield Row(f"Peak memory of {process}, Day", day[process], "the bound", 150, 1, True, "MB")
        yield Row(
            f"Peak memory of {process}, ten Days", ten[process], "one Day", day[process], 1.1, True, "MB"
        )


GROUPS = (fir, exact, sigamp, workers, scaling)
