"""A record that appears whole when it is finished. Until then, its gains and formats can be left open."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wfdbd.dsp.scaling import Extent, choose_bits
from wfdbd.dsp.validity import Samples
from wfdbd.formats.codecs import PLAIN_FORMATS, highest_value, narrowest_format
from wfdbd.formats.model import Header
from wfdbd.records.encoding import regrouped
from wfdbd.records.fitting import Fitter, extents_of, misfit_warnings, scaled
from wfdbd.records.writer import ALIGNMENT, RecordWriter, output_files
from wfdbd.records.writing.layout import header_for, text_warnings
from wfdbd.records.writing.place import Place
from wfdbd.records.writing.request import RecordRequest
from wfdbd.records.writing.spool import Put, Spool
from wfdbd.records.writing.writer import FrameWriter, blocks_of, described, fitted
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.writing_results import WriterResult, WrittenSignal

_WIDEST = PLAIN_FORMATS[-1]


class _Seen(NamedTuple):
    """What the frames so far mean for the choices that are left."""

    has_digital: bool = False
    extents: list[Extent] | None = None  # of physical values, if there are gains to choose
    largest_stored: int = 0  # otherwise: the largest magnitude among signals whose format is to be chosen
    last: Samples | None = None


class StagedWriter(FrameWriter):
    is_live = False

    def __init__(self, place: Place, request: RecordRequest) -> None:
        super().__init__(place, request, header_for(request, place.record, _WIDEST))
        self._spool = Spool(place.staging)
        self._seen = _Seen()
        self._is_published = False
        self._last_put: Put | None = None
        self._lacks_gains = any(signal.gain is None for signal in request.signals)
        self._open_columns = [
            signal.format is None for signal in request.signals for _ in range(signal.spf or 1)
        ]
        if request.has_header:
            self._warnings += text_warnings(request, self.header)
        self._check_free(self.header)

    def _check_free(self, header: Header) -> None:
        if self._request.mode == "x":
            names = [file.name for file in output_files(header.signals)]
            self._place.check_free([self._place.header, *names] if self._request.has_header else names)

    def _append(self, frames: Put | Spool) -> None:
        seen = self._having_seen(blocks_of(frames))
        if isinstance(frames, Put):
            self._spool.add(frames)
        else:
            self._spool.take_over(frames)
        self._seen, self.frames = seen, self._spool.frames

    def write_whole(self, samples: Samples, invalid: int | None = None) -> WriterResult:
        """`putvec` and `finish`, for samples that stay where they are meanwhile, and so need no spool."""
        self._last_put = self._put_of(samples, invalid)
        self._seen = self._having_seen(blocks_of(self._last_put))
        return self.finish()

    def _having_seen(self, blocks: Iterable[Put]) -> _Seen:
        """Raises BadRequest for a value that is already known not to fit."""
        has_digital, extents, largest, last = self._seen
        fitter, first = Fitter(self.header.signals, clips=self._request.clips), self.frames
        for block in blocks:
            if block.is_physical and self._lacks_gains:
                self._check_no_baseline()
                extents = extents_of(block.samples, self.header.signals, extents)
            else:
                stored = fitter.stored(block.samples, first, block.invalid, last)
                has_digital, last = has_digital or not block.is_physical, stored[-1].copy()
                if any(self._open_columns):
                    largest = max(largest, _largest_valid(stored, self._open_columns))
            first += len(block.samples)
        if has_digital and extents:
            raise BadRequest("integers (digital) and floats (physical) mix only if every signal has a gain")
        return _Seen(has_digital, extents, largest, last)

    def _check_no_baseline(self) -> None:
        for index, signal in enumerate(self._request.signals):
            if signal.gain is None and signal.baseline:
                raise BadRequest(f"signal {index} has a baseline but no gain; give both, or neither")

    def _chosen_header(self, warnings: list[str]) -> Header:
        extents, asked = self._seen.extents, self._request.signals
        if extents is None:
            return header_for(self._request, self._place.record, _holding(self._seen.largest_stored))
        formats = []
        for request, signal, extent in zip(asked, self.header.signals, extents, strict=True):
            if request.format is None and request.gain is None:
                formats.append(choose_bits(extent))
            elif request.format is None and not extent.is_empty:
                ends = (end * signal.effective_gain for end in (extent.lowest, extent.highest))
                formats.append(_holding(max(abs(end + signal.baseline) for end in ends)))
        header = header_for(self._request, self._place.record, max(formats, default=PLAIN_FORMATS[0]))
        signals = list(header.signals)
        for index, (request, extent) in enumerate(zip(asked, extents, strict=True)):
            if request.gain is None:
                signals[index] = scaled(index, signals[index], extent, warnings)
        return dataclasses.replace(header, signals=tuple(signals))

    def _blocks(self) -> Iterator[Put]:
        return itertools.chain(blocks_of(self._spool), self._last_put.in_blocks() if self._last_put else ())

    def _finish(self) -> None:
        warnings: list[str] = []
        header, place = self._chosen_header(warnings), self._place
        fitter = Fitter(header.signals, clips=self._request.clips)
        writer = RecordWriter(
            header, place.staging, writes_header=self._request.has_header, prolog=self._request.prolog
        )
        piece = writer.write(0, regrouped(fitted(self._blocks(), fitter, 0, None), ALIGNMENT))
        record = writer.complete([piece])
        with place.staging.publishing(place.header) as publication:
            self._check_free(header)
            if self._request.has_header:
                writer.discard_recording(publication)
            writer.put_in_place(record, publication)
        self.header, self.frames, self._is_published = record.header, piece.summary.frames, True
        self._warnings += warnings + misfit_warnings(header.signals, fitter.misfits)

    def _discard(self) -> None:
        self.frames = 0

    def _signals(self) -> list[WrittenSignal]:
        signals = described(self.header.signals)
        if not self._is_published:
            for request, signal in zip(self._request.signals, signals, strict=True):
                if request.gain is None:
                    signal["gain"], signal["baseline"] = None, request.baseline
                if request.format is None:
                    signal["format"], signal["resolution"] = None, request.resolution
        return signals


def _largest_valid(stored: Samples, columns: list[bool]) -> int:
    if not all(columns):
        stored = stored[:, columns]
    lowest = int(stored.min())
    if lowest < -highest_value(_WIDEST):
        lowest = int(stored.min(where=stored != lowest, initial=0))
    return max(-lowest, int(stored.max()))


def _holding(largest: float) -> int:
    return narrowest_format(largest) or _WIDEST
