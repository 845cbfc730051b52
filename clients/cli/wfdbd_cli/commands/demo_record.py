"""A synthetic multi-frequency record: ECG at 500 Hz, pressure and respiration at 125 Hz."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

NAME = "demo"
FRAME_RATE = 125
ECG_PER_FRAME = 4
SECONDS = 120
HUM_HERTZ = 50

_HUM_MILLIVOLTS = 0.08
_BEAT_SECONDS = 0.8
_BREATH_SECONDS = 4

Floats = NDArray[np.float64]

# Each wave's time from the R peak (s), width (s) and height.
ECG_WAVES = (
    (-0.2, 0.025, 0.12),
    (-0.03, 0.01, -0.1),
    (0, 0.011, 1.2),
    (0.03, 0.01, -0.25),
    (0.25, 0.05, 0.3),
)
_PRESSURE_WAVES = ((0.2, 0.07, 42), (0.42, 0.09, 14))


def beat_train(seconds: Floats, peaks: Floats, waves: tuple[tuple[float, float, float], ...]) -> Floats:
    signal = np.zeros_like(seconds)
    for peak in peaks:
        near = slice(*np.searchsorted(seconds, (peak - 1, peak + 1)))
        for delay, width, height in waves:
            signal[near] += height * np.exp(-0.5 * ((seconds[near] - peak - delay) / width) ** 2)
    return signal


def write_demo_record(folder: Path) -> Floats:
    """Returns the times of the R peaks, in seconds."""
    beats = np.arange(int(SECONDS / _BEAT_SECONDS) - 1)
    variation = 0.04 * np.sin(beats * 1.3)  # so that the intervals differ
    peaks: Floats = 0.5 + _BEAT_SECONDS * beats + variation
    fast = np.arange(SECONDS * FRAME_RATE * ECG_PER_FRAME) / (FRAME_RATE * ECG_PER_FRAME)
    slow = fast[::ECG_PER_FRAME]
    hum = _HUM_MILLIVOLTS * np.sin(2 * np.pi * HUM_HERTZ * fast)
    signals = (  # format, gain, units, name, values
        (f"16x{ECG_PER_FRAME}", 1000, "mV", "ECG", beat_train(fast, peaks, ECG_WAVES) + hum),
        ("16", 100, "mmHg", "ABP", 78 + beat_train(slow, peaks, _PRESSURE_WAVES)),
        ("16", 1000, "l", "RESP", 0.25 * np.sin(2 * np.pi * slow / _BREATH_SECONDS)),
    )
    lines = [f"{NAME} {len(signals)} {FRAME_RATE} {len(slow)} 09:30:00 01/01/2000"]
    columns = []
    for fmt, gain, units, name, values in signals:
        digital = np.rint(values * gain).astype("<i2")
        lines.append(
            f"{NAME}.dat {fmt} {gain}/{units} 16 0 {digital[0]} {digital.sum(dtype=np.int16)} 0 {name}"
        )
        columns.append(digital.reshape(len(slow), -1))
    (folder / f"{NAME}.dat").write_bytes(np.hstack(columns).tobytes())
    (folder / f"{NAME}.hea").write_text("\n".join([*lines, "# Synthetic, with 50 Hz hum on the ECG", ""]))
    return peaks
