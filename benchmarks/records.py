"""Generated records: a noisy heartbeat, the same in every run."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.codecs import CODECS
from wfdbd.formats.flac import write_flac

HOUR = 3600 * 360
DAY = 24 * HOUR


def heartbeats(frames: int, signals: int, rate: int = 360, seed: int = 0) -> NDArray[np.int16]:
    phase = (np.arange(frames)[:, None] / rate + np.arange(signals) * 0.013) % 0.83
    beat = 300 * np.exp(-(((phase - 0.3) / 0.012) ** 2)) + 50 * np.exp(-(((phase - 0.55) / 0.06) ** 2))
    return (950 + beat + np.random.default_rng(seed).normal(0, 4, beat.shape)).astype(np.int16)


def header(name: str, file: str, piece: NDArray[np.int16], repeats: int, fmt: int, rate: int = 360) -> str:
    sums = (piece.sum(axis=0, dtype=np.int64) * repeats).astype(np.int16)
    lines = [f"{file} {fmt} 200/mV 12 0 {piece[0, s]} {sums[s]} 0 lead{s}" for s in range(piece.shape[1])]
    return "\n".join([f"{name} {piece.shape[1]} {rate} {len(piece) * repeats}", *lines, ""])


def write_record(folder: Path, name: str, piece: NDArray[np.int16], repeats: int, fmt: int) -> None:
    """`piece`, that many times over."""
    (folder / f"{name}.hea").write_text(header(name, f"{name}.dat", piece, repeats, fmt))
    with open(folder / f"{name}.dat", "wb") as file:
        if fmt in CODECS:
            file.writelines([CODECS[fmt].encode(piece.reshape(-1)).tobytes()] * repeats)
        else:
            write_flac(file, fmt, piece.shape[1], [piece] * repeats)
