"""What a command line gave, and when two such outcomes agree."""

import io
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import soundfile

from differential.cases import Case

_SECONDS_ALLOWED = 30
FLAC_MAGIC = b"fLaC"
_BASE_TIME = re.compile(rb"(?:(?:(\d+):)?(\d+):)?(\d+(?:\.\d*)?)")
BASE_TIME_FIELD = 4  # of a header's record line, from 0


class Outcome(NamedTuple):
    status: int
    stdout: bytes
    stderr: bytes  # of a predicted refusal, words that the message must have
    files: dict[str, bytes]


class Prediction(NamedTuple):
    outcome: Outcome
    reasons: list[str]  # the departures that bear on the case


def refusal(words: bytes = b"") -> Outcome:
    return Outcome(1, b"", words, {})


def run(
    prefix: list[str], case: Case, env: dict[str, str], folder: Path, inputs: dict[str, bytes] | None = None
) -> Outcome:
    """Empties `folder`, puts `inputs` in it, and runs the case there."""
    shutil.rmtree(folder, ignore_errors=True)
    (folder / case.subject.name).parent.mkdir(parents=True)
    for name, data in (inputs or {}).items():
        (folder / name).write_bytes(data)
    try:
        done = subprocess.run(
            [*prefix, *case.argv],
            input=case.stdin,
            env=env | {"WFDB": f". {case.subject.folder}"} | case.env,
            cwd=folder,
            capture_output=True,
            timeout=_SECONDS_ALLOWED,
        )
    except subprocess.TimeoutExpired:
        return Outcome(-1, b"", b"timed out", {})
    files = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    return Outcome(done.returncode, done.stdout, done.stderr, files)


def agrees(expected: Outcome, found: Outcome) -> bool:
    if min(expected.status, found.status) < 0 or b"Traceback" in found.stderr:
        return False
    if expected.status == 0:
        return found.status == 0 and comparable(expected) == comparable(found)
    return found.status > 0 and expected.stderr in found.stderr and not found.stdout and not found.files


def comparable(outcome: Outcome) -> dict[str, bytes]:
    """Standard output and each file, less only what the formats leave to the writer."""
    parts = {"standard output": outcome.stdout}
    for name, data in outcome.files.items():
        if name.endswith(".hea"):
            parts[name] = _header_fields(data)
        elif data.startswith(FLAC_MAGIC):
            parts[name] = _flac_samples(data)
        else:
            parts[name] = data
    return parts


def microseconds_of(base_time: bytes) -> int | None:
    if not (match := _BASE_TIME.fullmatch(base_time)):
        return None
    hours, minutes, seconds = (float(field or 0) for field in match.groups())
    return round(1_000_000 * (3600 * hours + 60 * minutes + seconds))


def _header_fields(data: bytes) -> bytes:
    """Line ends, spacing and the zeros that pad the base time are free."""
    lines = [line.split() for line in data.splitlines()]
    if lines and len(lines[0]) > BASE_TIME_FIELD:
        microseconds = microseconds_of(lines[0][BASE_TIME_FIELD])
        if microseconds is not None:
            lines[0][BASE_TIME_FIELD] = b"%dus" % microseconds
    return b"\n".join(b" ".join(line) for line in lines)


def _flac_samples(data: bytes) -> bytes:
    """The encoder's version, and so how it compresses, is free."""
    try:
        with soundfile.SoundFile(io.BytesIO(data)) as file:
            layout = f"FLAC {file.subtype} {file.channels} {file.samplerate} "
            return layout.encode() + file.read(dtype="int32").tobytes()
    except (soundfile.LibsndfileError, ValueError):  # the latter for an empty file, whose length is unknown
        return data
