"""The synthetic files that the recipes use: a sleep study, a device's CSV and a small database."""

import datetime
from pathlib import Path

import numpy as np

from wfdbd_cli.commands.demo_record import ECG_WAVES, Floats, beat_train
from wfdbd_cli.connection import Daemon

_NIGHT, _HYPNOGRAM, _TABLE, _DATABASE = "night.edf", "night-Hypnogram.edf", "wearable.csv", "cohort"
SAMPLES = (_NIGHT, _HYPNOGRAM, _TABLE, _DATABASE)

_BEDTIME = datetime.datetime(2000, 1, 1, 23, 0)
_EEG_RATE, _BREATH_RATE = 100, 10
# Each run's stage and seconds, and the EEG's frequency (Hz) and amplitude (uV) during it.
_STAGES = (("W", 120, 10, 20), ("1", 90, 6, 30), ("2", 150, 4, 45), ("3", 150, 1, 90), ("R", 90, 7, 25))

_TABLE_RATE, _TABLE_SECONDS = 250, 20
_DROPPED_ROWS = slice(2000, 2125)

_LEAD_RATE, _LEAD_SECONDS = 360, 60
# Each one's seconds between beats, size of ECG, and beats from one ventricular beat to the next.
_PATIENTS = {"p1": (0.8, 1.0, 10), "p2": (1.0, 0.5, 15), "p3": (0.6, 1.5, 20)}
_VENTRICULAR_WAVES = ((0, 0.035, -1.0), (0.22, 0.07, 0.4))


def write_samples(daemon: Daemon, folder: Path, scratch: Path) -> None:
    _write_night(daemon, folder / _NIGHT, scratch)
    _write_hypnogram(folder / _HYPNOGRAM)
    _write_table(folder / _TABLE)
    _write_database(daemon, folder / _DATABASE)


def _sine(hertz: float, seconds: int, rate: int) -> Floats:
    return np.sin(2 * np.pi * hertz * np.arange(seconds * rate) / rate)


def _write_night(daemon: Daemon, file: Path, scratch: Path) -> None:
    eeg = np.concatenate([size * _sine(hertz, seconds, _EEG_RATE) for _, seconds, hertz, size in _STAGES])
    breath = 0.25 * _sine(0.25, len(eeg) // _EEG_RATE, _BREATH_RATE)
    daemon.write(
        scratch / "night",
        {"EEG": eeg.round(1), "Resp": breath.round(3)},
        frequency=[_EEG_RATE, _BREATH_RATE],
        units=["uV", "l"],
        base_date=_BEDTIME.date(),
        base_time=_BEDTIME.time(),
    )
    with daemon.open(scratch / "night") as night:
        with night.annotate("events", directory=scratch) as writer:
            writer.put("0:30", '"', aux="Lights off")
        night.convert(file, annotators="events").result()


def _write_hypnogram(file: Path) -> None:
    """An EDF+ file of annotations alone, as a scoring program saves it. `convert` needs a signal."""
    lists, onset = "+0\x14\x14\0", 0
    for stage, seconds, _, _ in _STAGES:
        lists += f"+{onset}\x15{seconds}\x14Sleep stage {stage}\x14\0"
        onset += seconds
    samples = len(lists) // 2 + 1
    header = (
        f"{0:<8}{'X X X X':80}{'Startdate 01-JAN-2000 X X X':80}{_BEDTIME:%d.%m.%y%H.%M.%S}"
        f"{512:<8}{'EDF+C':44}{1:<8}{0:<8}{1:<4}"  # one data record, of no duration, with one signal
        f"{'EDF Annotations':104}{-1:<8}{1:<8}{-32768:<8}{32767:<88}{samples:<40}"
    )
    file.write_bytes((header + lists.ljust(2 * samples, "\0")).encode())


def _write_table(file: Path) -> None:
    """With a preamble, times in milliseconds, and rows that the radio link lost."""
    seconds = np.arange(_TABLE_SECONDS * _TABLE_RATE) / _TABLE_RATE
    ecg = beat_train(seconds, np.arange(0.5, _TABLE_SECONDS, 0.8), ECG_WAVES)
    rows = [f"{1000 * time:.0f},{value:z.3f}" for time, value in zip(seconds, ecg, strict=True)]
    del rows[_DROPPED_ROWS]
    file.write_text("\n".join(["Device: synthetic chest strap", "Time (ms),ECG (mV)", *rows, ""]))


def _write_database(daemon: Daemon, folder: Path) -> None:
    folder.mkdir()
    seconds = np.arange(_LEAD_SECONDS * _LEAD_RATE) / _LEAD_RATE
    for name, (interval, size, period) in _PATIENTS.items():
        peaks = np.arange(0.25, _LEAD_SECONDS, interval)
        is_ventricular = np.arange(len(peaks)) % period == 4
        ecg = beat_train(seconds, peaks[~is_ventricular], ECG_WAVES)
        ecg += beat_train(seconds, peaks[is_ventricular], _VENTRICULAR_WAVES)
        leads = {"MLII": (size * ecg).round(3), "V5": (0.6 * size * ecg).round(3)}
        daemon.write(folder / name, leads, frequency=_LEAD_RATE, units="mV", gain=1000)
        with daemon.open(folder / name) as record, record.annotate("atr", directory=folder) as writer:
            writer.put(0, "+", aux="(N")
            writer.put(np.rint(peaks * _LEAD_RATE).astype(np.int64), np.where(is_ventricular, "V", "N"))
    (folder / "RECORDS").write_text("".join(f"{name}\n" for name in _PATIENTS))
