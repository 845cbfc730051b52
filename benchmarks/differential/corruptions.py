"""Ways to spoil an outcome on purpose, to show that the comparison notices."""

import io
import re
from random import Random

import numpy as np
import soundfile

from differential.layouts import BITS, FLAC_SUBTYPES
from differential.outcomes import FLAC_MAGIC, Outcome

_FLAC_BITS = {subtype: BITS[fmt] for fmt, subtype in FLAC_SUBTYPES.items()}


def wholly_corrupted(outcome: Outcome, rng: Random) -> Outcome | None:
    """Every number and sample is wrong, but each part keeps its shape. None if there is no output."""
    step = rng.randint(1, 9)
    other_digits = bytes.maketrans(b"0123456789", bytes(ord("0") + (n + step) % 10 for n in range(10)))
    files = {
        name: data if name.endswith(".hea") else _with_every_sample_wrong(data, rng)
        for name, data in outcome.files.items()
    }
    corrupted = outcome._replace(stdout=outcome.stdout.translate(other_digits), files=files)
    return None if corrupted == outcome else corrupted


def off_by_one(outcome: Outcome, rng: Random) -> Outcome | None:
    """One digit of the text, or one sample or byte of a file, is one unit out. None if there is none."""
    names: list[str | None] = [name for name, data in outcome.files.items() if data]
    if re.search(rb"\d", outcome.stdout):
        names.append(None)
    if not names:
        return None
    name = rng.choice(names)
    if name is None:
        return outcome._replace(stdout=_with_one_digit_wrong(outcome.stdout, rng))
    spoil = _with_one_digit_wrong if name.endswith(".hea") else _with_one_sample_wrong
    return outcome._replace(files=outcome.files | {name: spoil(outcome.files[name], rng)})


def _with_low_bit_flipped(data: bytes, at: int) -> bytes:
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


def _with_one_digit_wrong(text: bytes, rng: Random) -> bytes:
    return _with_low_bit_flipped(text, rng.choice([digit.start() for digit in re.finditer(rb"\d", text)]))


def _with_one_sample_wrong(data: bytes, rng: Random) -> bytes:
    if data.startswith(FLAC_MAGIC):
        return _spoiled_flac(data, rng, everywhere=False)
    return _with_low_bit_flipped(data, rng.randrange(len(data)))


def _with_every_sample_wrong(data: bytes, rng: Random) -> bytes:
    if data.startswith(FLAC_MAGIC):
        return _spoiled_flac(data, rng, everywhere=True)
    return bytes(byte ^ rng.randint(1, 255) for byte in data)


def _spoiled_flac(data: bytes, rng: Random, *, everywhere: bool) -> bytes:
    """Still a sound FLAC file, so that only its samples can give it away."""
    with soundfile.SoundFile(io.BytesIO(data)) as file:
        samples = file.read(dtype="int32")
        rate, subtype = file.samplerate, file.subtype
    unit = np.int32(1 << (32 - _FLAC_BITS[subtype]))
    if everywhere:
        samples ^= unit * rng.randint(1, 100)
    else:
        samples.flat[rng.randrange(samples.size)] ^= unit
    spoiled = io.BytesIO()
    soundfile.write(spoiled, samples, rate, subtype, format="FLAC")
    return spoiled.getvalue()


CORRUPTIONS = {"wholly corrupted": wholly_corrupted, "off by one": off_by_one}
