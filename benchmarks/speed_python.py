"""The speed benchmark's rows on Python with no daemon: loading, resampling and filtering."""

import multiprocessing
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.signal
import soxr
import wfdb

import wfdbd_client
from harness import MEGABYTE, require
from records import DAY, header, heartbeats
from speed_reads import WINDOW, drain
from speed_rig import Rig, Row

_SMALL_RECORDS = 200
_WINDOWS = 256
_BATCHES = 400  # of windows, in one pass of the loader
_BAND = (0.5, 40)
_INTERIOR = slice(10 * WINDOW, 100 * WINDOW)  # where two filters' ways with the ends make no difference


def _small_records(rig: Rig) -> list[str]:
    piece, paths = heartbeats(5000, 12, rate=500), []
    for index in range(_SMALL_RECORDS):
        name = f"small{index}"
        (rig.folder / f"{name}.hea").write_text(header(name, f"{name}.dat", piece, 1, 16, rate=500))
        (rig.folder / f"{name}.dat").write_bytes(piece.astype("<i2").tobytes())
        paths.append(str(rig.folder / name))
    return paths


def _last_of(read: Callable[[str], Any], paths: list[str]) -> Any:
    for path in paths:
        samples = read(path)
    return samples


def loading(rig: Rig) -> Iterator[Row]:
    paths, day = _small_records(rig), rig.record("day")
    (ours, found), (theirs, expected) = rig.time_by_turns(
        lambda: _last_of(lambda path: wfdbd_client.open(path).read(physical=True), paths),
        lambda: _last_of(lambda path: wfdb.rdsamp(path)[0], paths),
    )
    require(np.array_equal(found, expected), "Small equals wfdb-python's")
    yield Row(
        "Open and read Small, physical", ours / len(paths), "wfdb-python `rdsamp`", theirs / len(paths), 8
    )

    record, starts = (
        wfdbd_client.open(day),
        np.random.default_rng(0).integers(0, DAY - WINDOW, _WINDOWS).tolist(),
    )
    (ours, found), (theirs, expected) = rig.time_by_turns(
        lambda: record.windows(starts, WINDOW, physical=True),
        lambda: [wfdb.rdrecord(day, start, start + WINDOW).p_signal for start in starts],
    )
    require(np.array_equal(found, expected), "the windows equal wfdb-python's")
    yield Row("256 random 10-second windows of Day, physical", ours, "wfdb-python", theirs, 20)

    (ours, found), (theirs, expected) = rig.time_by_turns(
        lambda: wfdbd_client.open(day).read(physical=True), lambda: wfdb.rdrecord(day).p_signal
    )
    require(np.array_equal(found, expected), "Day equals wfdb-python's")
    yield Row("Day, physical, whole", ours, "wfdb-python `rdrecord`", theirs, 4)


def flac(rig: Rig) -> Iterator[Row]:
    path = rig.record("flac")
    (ours, found), (theirs, expected) = rig.time_by_turns(
        lambda: wfdbd_client.open(path).read(),
        lambda: wfdb.rdrecord(path, physical=False, return_res=16).d_signal,
    )
    require(np.array_equal(found, expected), "Day in FLAC equals wfdb-python's")
    yield Row("Day in FLAC, digital, whole", ours, "wfdb-python `rdrecord`", theirs, 1.5)


def _load_batch(task: tuple[Any, int]) -> float:
    record, seed = task
    starts = np.random.default_rng(seed).integers(0, DAY - WINDOW, _WINDOWS)
    return float(record.windows(starts, WINDOW, physical=True, dtype="float32")[:, 0].sum())


def loader(rig: Rig) -> Iterator[Row]:
    record = wfdbd_client.open(rig.record("day"))
    tasks, context = [(record, seed) for seed in range(_BATCHES)], multiprocessing.get_context("fork")
    with context.Pool(2) as two, context.Pool(1) as one:
        (ours, found), (theirs, expected) = rig.time_by_turns(
            lambda: two.map(_load_batch, tasks, 10), lambda: one.map(_load_batch, tasks, 10)
        )
    require(found == expected, "two workers load what one does")
    yield Row(
        f"{_BATCHES} batches of such windows as float32, two processes", ours, "one process", theirs, 1.7
    )


def _resampled(path: str) -> Any:
    record = wfdbd_client.open(path)
    record.setifreq(250, "polyphase")
    return record


def _filtered(path: str) -> Any:
    record = wfdbd_client.open(path)
    record.setfilter(bandpass=_BAND)
    return record


def _peak_megabytes(record: Any) -> float:
    tracemalloc.start()
    drain(record)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / MEGABYTE


def filters(rig: Rig) -> Iterator[Row]:
    day = rig.record("day")
    (ours, found), (theirs, expected) = rig.time_by_turns(
        lambda: _resampled(day).read(physical=True),
        lambda: soxr.resample(wfdb.rdrecord(day).p_signal, 360, 250, "HQ"),
    )
    # The two differ only in how much they keep of the noise, 0.02 mV, just below 125 Hz.
    require(
        found.shape == expected.shape and np.std((found - expected)[_INTERIOR]) < 0.01, "it is near soxr's"
    )
    yield Row("Day at 250 Hz by `polyphase`", ours, "wfdb-python and soxr HQ", theirs, 1.5)

    sections = scipy.signal.butter(4, _BAND, "bandpass", fs=360, output="sos")
    (ours, found), (theirs, _) = rig.time_by_turns(
        lambda: _filtered(day).read(physical=True),
        lambda: scipy.signal.sosfiltfilt(sections, wfdb.rdrecord(day).p_signal, axis=0),
    )
    taps = _filtered(day).getfilter().coefficients[:, None]
    expected = scipy.signal.fftconvolve(wfdb.rdrecord(day, 0, 110 * WINDOW).p_signal, taps, "same")
    require(
        np.allclose(found[_INTERIOR], expected[_INTERIOR]), "it equals SciPy's with the same coefficients"
    )
    yield Row(
        "Day through a 0.5 to 40 Hz band-pass", ours, "wfdb-python and SciPy `sosfiltfilt`", theirs, 1.5
    )

    for work, opened in (("`polyphase`", _resampled), ("the band-pass", _filtered)):
        long, short = (_peak_megabytes(opened(rig.record(name))) for name in ("day", "hour"))
        yield Row(f"Memory allocated to stream Day by {work}", long, "one hour", short, 1.1, True, "MB")


GROUPS = (loading, flac, loader, filters)
