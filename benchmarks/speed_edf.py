"""The speed benchmark's rows on EDF+."""

from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np

import wfdbd_client
from harness import require
from speed_rig import Rig, Row

HOURS, SIGNALS, RATE, EPOCH_SECONDS = 8, 8, 256, 30


def write_night(path: Path) -> None:
    """As sleep recorders write: data records of a second, the whole digital range, a stage for each epoch."""
    seconds, generator = HOURS * 3600, np.random.default_rng(0)
    signals = [
        edfio.EdfSignal.from_digital(
            generator.integers(-32768, 32768, seconds * RATE, np.int16),
            RATE,
            label=f"EEG {index}",
            physical_dimension="uV",
            physical_range=(-500 - index, 500),
        )
        for index in range(SIGNALS)
    ]
    stages = [edfio.EdfAnnotation(onset, EPOCH_SECONDS, "N2") for onset in range(0, seconds, EPOCH_SECONDS)]
    edfio.Edf(signals, annotations=stages).write(path)


def edf(rig: Rig) -> Iterator[Row]:
    path = rig.folder / "night.edf"
    write_night(path)

    def samples() -> np.ndarray:
        return wfdbd_client.open(path).read(physical=True)

    def their_samples() -> list[np.ndarray]:
        return [signal.data for signal in edfio.read_edf(path).signals]

    (ours, found), (theirs, expected) = rig.time_by_turns(samples, their_samples)
    pairs = zip(found.T, expected, strict=True)
    require(all(np.allclose(own, other, rtol=0, atol=1e-9) for own, other in pairs), "the values are edfio's")
    yield Row("Eight hours of EDF, physical, whole, no daemon", ours, "edfio", theirs, 1)
    (ours, found), (theirs, expected) = rig.time_by_turns(
        lambda: wfdbd_client.open(path).annotations("edf"), lambda: edfio.read_edf(path).annotations
    )
    require(found.onset.tolist() == [each.onset for each in expected], "the onsets are edfio's")
    yield Row("Its 960 annotations", ours, "edfio", theirs)


GROUPS = (edf,)
