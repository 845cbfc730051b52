"""Frames as a client put them, kept until they can be stored."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wfdbd.dsp.validity import WFDB_INVALID, Samples
from wfdbd.records import staged
from wfdbd.records.staged import StagedFile
from wfdbd.storage.publishing import Staging

_HELD_BYTES = 256 << 10
_HELD_PUTS = 1024
_BLOCK_SAMPLES = 1 << 16  # stays in the processor's cache while it is scaled and packed


class Put(NamedTuple):
    samples: Samples  # a row for each frame. Floats are physical, and integers digital
    invalid: int = WFDB_INVALID  # among integers

    @property
    def is_physical(self) -> bool:
        return self.samples.dtype.kind == "f"

    def in_blocks(self) -> Iterator["Put"]:
        rows = max(_BLOCK_SAMPLES // self.samples.shape[1], 1)
        for start in range(0, len(self.samples), rows):
            yield Put(self.samples[start : start + rows], self.invalid)


class _Run(NamedTuple):
    """Consecutive frames of one kind, in a file."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    invalid: int


class Spool:
    """A little stays in memory, and the rest is staged. If a change fails, the spool is as it was."""

    def __init__(self, staging: Staging) -> None:
        self.frames = 0
        self._staging = staging
        self._files: list[tuple[StagedFile, list[_Run]]] = []
        self._held: list[Put] = []
        self._held_bytes = 0

    def add(self, put: Put) -> None:
        if self._held_bytes + put.samples.nbytes > _HELD_BYTES or len(self._held) == _HELD_PUTS:
            self._stage([*self._held, put])
        else:
            self._held.append(put._replace(samples=put.samples.copy()))  # its owner may fill it again
            self._held_bytes += put.samples.nbytes
        self.frames += len(put.samples)

    def take_over(self, other: "Spool") -> None:
        """Move the other's frames to the end of this one."""
        if self._held:
            self._stage(self._held)
        self._files += other._files
        self._held, self._held_bytes = other._held, other._held_bytes
        self.frames += other.frames
        other.frames, other._files, other._held, other._held_bytes = 0, [], [], 0

    def _stage(self, puts: list[Put]) -> None:
        blocks = [block for put in puts for block in put.in_blocks()]
        runs: list[_Run] = []
        for samples, invalid in blocks:
            run = _Run(samples.dtype, samples.shape, invalid)
            last = runs[-1] if runs else None
            if last and (last.dtype, last.invalid) == (run.dtype, invalid) and _is_short(last):
                run = run._replace(shape=(runs.pop().shape[0] + len(samples), samples.shape[1]))
            runs.append(run)
        file = staged.stage(self._staging, "spool", (block.samples.tobytes() for block in blocks))
        self._files.append((file, runs))
        self._held, self._held_bytes = [], 0

    def __iter__(self) -> Iterator[Put]:
        for file, runs in self._files:
            staged.check(self._staging, file)
            with self._staging.reopen(file.name) as opened:
                for dtype, shape, invalid in runs:
                    samples = np.fromfile(opened, dtype, shape[0] * shape[1])
                    yield Put(samples.reshape(shape), invalid)
        yield from self._held

    def clear(self) -> None:
        files = self._files
        self.frames, self._files, self._held, self._held_bytes = 0, [], [], 0
        for file, _ in files:
            self._staging.remove(file.name)


def _is_short(run: _Run) -> bool:
    return run.shape[0] * run.shape[1] < _BLOCK_SAMPLES
