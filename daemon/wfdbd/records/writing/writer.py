"""What the two kinds of writer share: taking frames, all of a put or none, and what the client is told."""

import abc
import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Annotated

import numpy as np

from wfdbd.dsp.validity import WFDB_INVALID, Samples
from wfdbd.formats.model import Header, Signal
from wfdbd.records.fitting import Fitter
from wfdbd.records.writing.place import Place
from wfdbd.records.writing.request import RecordRequest
from wfdbd.records.writing.spool import Put, Spool
from wfdbd_protocol import parameters as p
from wfdbd_protocol.arrays import unpack_array
from wfdbd_protocol.errors import BadRequest, WfdbdError
from wfdbd_protocol.writing_results import PutvecResult, WriterResult, WrittenSignal


class FrameWriter(abc.ABC):
    """`putvec` any number of times, then `finish`. If either fails, the writer is as it was before.

    One thread may use it at a time. `on_change` is called in that thread, when a live record has more
    acknowledged frames and when it ceases to be recorded.
    """

    is_live: bool

    def __init__(self, place: Place, request: RecordRequest, header: Header) -> None:
        self.header = header
        self.frames = header.length or 0
        self.is_open = True
        self.on_change: Callable[[], None] = lambda: None
        self.file = place.path_of(place.header if request.has_header else header.signals[0].file)
        self._place = place
        self._request = request
        self._width = sum(signal.samples_per_frame for signal in header.signals)
        self._parts = Spool(place.staging)
        self._warnings: list[str] = []
        self._staging_warnings_given = 0

    @abc.abstractmethod
    def _append(self, frames: Put | Spool) -> None: ...

    @abc.abstractmethod
    def _finish(self) -> None: ...

    @abc.abstractmethod
    def _discard(self) -> None: ...

    @abc.abstractmethod
    def _signals(self) -> list[WrittenSignal]: ...

    def putvec(
        self,
        *,
        samples: Annotated[Samples, unpack_array],
        start: p.Count | None = None,
        invalid: p.Integer | None = None,
        more: p.Flag = False,
        row: p.Count = 0,
    ) -> PutvecResult:
        self._check_open()
        try:
            if row == 0:
                self._drop_parts()
            elif row != self._parts.frames:
                raise BadRequest(f"this part has row {row}, but {self._parts.frames} frames came before it")
            if start is not None and start != self.frames:
                raise BadRequest(f"start is {start}, but the record has {self.frames} frames")
            put = self._put_of(samples, invalid)
            if more or row:
                self._parts.add(put)
            if not more:
                self._append(self._parts if row else put)
                self._drop_parts()
        except BaseException:
            self._drop_parts()
            raise
        return {"frames": self.frames, "warnings": self._new_warnings()}

    def _check_open(self) -> None:
        if not self.is_open:
            raise BadRequest(f"the writer of {self.file} is closed")
        self._place.check_held()

    def _drop_parts(self) -> None:
        with contextlib.suppress(WfdbdError):  # what is left goes with the staging folder
            self._parts.clear()

    def _put_of(self, samples: Samples, invalid: int | None) -> Put:
        if samples.ndim == 1 and len(samples) % self._width == 0:
            samples = samples.reshape(-1, self._width)
        if samples.ndim != 2 or samples.shape[1] != self._width:
            raise BadRequest(
                f"samples must have the shape [frames, {self._width}], since a frame of this record has "
                f"{self._width} {'sample' if self._width == 1 else 'samples'}; not {list(samples.shape)}"
            )
        is_wide = samples.dtype.kind == "i" and samples.itemsize > 2 and samples.min(initial=0) < WFDB_INVALID
        if invalid is None and is_wide and (count := np.count_nonzero(samples == WFDB_INVALID)):
            self._warnings.append(
                f"{count} of the samples were {WFDB_INVALID}, which marks a gap, though others are lower "
                "still; if they are real, name another value for gaps as `invalid`"
            )
        return Put(samples, WFDB_INVALID if invalid is None else invalid)

    def finish(self, *, discard: p.Flag = False, abandon: p.Flag = False) -> WriterResult:
        if discard and abandon:
            raise BadRequest("give discard or abandon, not both")
        if not abandon:
            self._check_open()
            if discard:
                self._discard()
            else:
                self._finish()
        self.close()
        return self.describe()

    def close(self) -> None:
        """Never fails. A live record that is not finished is left to be resumed, and any other is dropped."""
        self.is_open = False
        self._place.release()
        self.on_change()

    def describe(self) -> WriterResult:
        time, date = self.header.base_time, self.header.base_date
        return {
            "file": self.file,
            "frames": self.frames,
            "frequency": self.header.frequency,
            "base_time": None if time is None else time.isoformat(),
            "base_date": None if date is None else date.isoformat(),
            "signals": self._signals(),
            "warnings": self._new_warnings(),
        }

    def _new_warnings(self) -> list[str]:
        of_staging = self._place.staging.warnings
        warnings = [*self._warnings, *of_staging[self._staging_warnings_given :]]
        self._warnings, self._staging_warnings_given = [], len(of_staging)
        return warnings


def blocks_of(frames: Put | Spool) -> Iterator[Put]:
    for put in [frames] if isinstance(frames, Put) else frames:
        yield from put.in_blocks()


def fitted(blocks: Iterable[Put], fitter: Fitter, first: int, before: Samples | None) -> Iterator[Samples]:
    """As they are to be stored, from the frame numbered `first`. `before` is the stored frame before that."""
    for samples, invalid in blocks:
        stored = fitter.stored(samples, first, invalid, before)
        first, before = first + len(stored), stored[-1]
        yield stored


def described(signals: Sequence[Signal]) -> list[WrittenSignal]:
    return [
        {
            "name": signal.name,
            "units": signal.effective_units,
            "gain": signal.gain,
            "baseline": signal.baseline,
            "format": signal.format,
            "spf": signal.samples_per_frame,
            "resolution": signal.resolution,
            "zero": signal.zero,
            "file": signal.file,
            "initial": None if signal.checksum is None else signal.initial,
            "checksum": signal.checksum,
        }
        for signal in signals
    ]
