"""Other programs' recordings, written a piece at a time."""

import os

import numpy as np

from wfdbd.formats.codecs import CODECS


def append(path, data):
    with open(path, "ab") as file:
        file.write(data)


def encoded(frames, fmt=16):
    return CODECS[fmt].encode(np.asarray(frames, np.int32).reshape(-1)).tobytes()


def write_header(folder, name, signals, length=None, frequency=100):
    """`signals` are the starts of their lines, such as "r.dat 212x2"."""
    lines = [f"{name} {len(signals)} {frequency} {length or ''}"]
    lines += [f"{signal} 100/mV 12 0 0 0 0 s{index}" for index, signal in enumerate(signals)]
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")


def make_old(folder):
    for path in folder.glob("*.*"):
        os.utime(path, (1e9, 1e9))
