"""`fir` with a designed filter or centred coefficients: physical values, no delay, and gaps kept."""

import dataclasses
import os

import numpy as np

from wfdbd.dsp.units import to_adc_units
from wfdbd.dsp.validity import WFDB_INVALID, Samples
from wfdbd.formats.codecs import FORMAT_BITS, highest_value
from wfdbd.formats.model import Header, Signal
from wfdbd.jobs.kinds.fir.method import Converter, Extent, Method
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.jobs.kinds.fir.output import header_for
from wfdbd.jobs.kinds.fir.scales import Scales, choose_scales
from wfdbd.jobs.work import rows_between
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.chain_building import Columns, native_chain, row_chain
from wfdbd.sessions.native import frames_under
from wfdbd.sessions.view import GVPAD, View
from wfdbd_protocol.errors import BadRequest

_NANOSECONDS_A_SAMPLE = 25


class Centred(Method):
    def __init__(self, options: FirOptions, view: View) -> None:
        settings = view.settings
        spec = settings.filter.followed_by(options.coefficients or ())
        self.view = View(
            view.record, dataclasses.replace(settings, gvmode=settings.gvmode & ~GVPAD, filter=spec)
        )
        self._options = options
        self._scales: Scales | None = None
        if view.parse_time(options.shift):
            raise BadRequest("a designed or centred filter has no delay, so it takes no shift")
        start, stop = rows_between(view, options.start, options.stop)
        # Where it can, the output has the input's frames: each signal keeps its rate, and annotations their
        # meaning. But the long frames of an EDF file with one rate would only be in a reader's way.
        record = view.record
        is_plain_edf = record.header_file.is_edf and len(set(record.widths)) == 1
        self._keeps_frames = options.name is not None and settings.ifreq is None and not is_plain_edf
        self._extra_rows = 0  # before the start that was asked for
        if self._keeps_frames and view.spf > 1:
            self._extra_rows = start % view.spf
            start, stop = frames_under(view, start, view.end() if stop is None else stop)
        self.extent = Extent(start, 0, None if stop is None else stop - start)
        self.fewest_rows = self.chain().block // 2

    def chain(self) -> Chain:
        columns = Columns(self.view.record.everything, physical=True, rectified=self._options.rectify_input)
        if self._keeps_frames:
            return native_chain(self.view, columns)
        return row_chain(self.view, columns, self.extent.start)

    def end(self) -> int:
        return self.view.record.length if self._keeps_frames else self.view.end(self.extent.start)

    def frame_at(self, row: int) -> int:
        return row if self._keeps_frames else self.view.frame_at(row)

    def new_header(self, name: str) -> Header:
        view, record = self.view, self.view.record
        self._scales = choose_scales(view)
        signals = tuple(
            Signal(
                file=f"{name}.dat",
                format=self._scales.format,
                samples_per_frame=signal.samples_per_frame if self._keeps_frames else 1,
                gain=gain,
                units=signal.units,
                resolution=FORMAT_BITS[self._scales.format],
                name=signal.name,
            )
            for signal, gain in zip(record.signals, self._scales.gains, strict=True)
        )
        rate = record.header.frequency if self._keeps_frames else view.rate
        seconds = self.extent.start / rate
        header = header_for(name, signals, rate, record.header, seconds)
        return dataclasses.replace(header, comments=(*record.header.comments, self._note()))

    def _note(self) -> str:
        view = self.view
        steps = ["rectified"] if self._options.rectify_input else []
        steps.append(f"{view.settings.filter.describe()} (FIR, centred)")
        steps += view.filters.exceptions(view.record.everything) if view.filters else []
        if view.settings.ifreq:
            steps.append(f"resampled by {view.settings.method}")
        if self._options.rectify_output:
            steps.append("rectified")
        return f" Filtered by wfdbd from {os.path.basename(view.record.name)}: {'; '.join(steps)}"

    def converter(self, outputs: tuple[Signal, ...]) -> Converter:
        if any(signal.format == 8 for signal in outputs):
            raise BadRequest("format 8 can hold neither gaps nor steep edges; give the output another format")
        return _Quantiser(outputs, self._options.rectify_output)

    def nanoseconds_for_a_row(self) -> float:
        view = self.view
        return _NANOSECONDS_A_SAMPLE * (
            view.record.frame_width if self._keeps_frames else view.samples_per_row
        )

    def warnings(self, written: Header, out_of_range: int) -> list[str]:
        view = self.view
        warnings = list(self._scales.warnings) if self._scales else []
        if out_of_range:
            warnings.append(
                f"{out_of_range} output values were outside their format's range and were clipped"
            )
        if self._extra_rows:
            warnings.append(
                f"the output is of whole frames, so it begins {self._extra_rows / view.rate:g} s before the "
                "start that was asked for; --ifreq writes the exact span"
            )
        if view.rate != view.sampfreq:
            warnings.append(
                f"the output has {view.rate:g} samples a second, so the input's annotation files line up "
                "with it only if they state their own time resolution"
            )
        if self._options.name is None:
            warnings += _unlike_the_input(written, view)
        return warnings


def _unlike_the_input(existing: Header, view: View) -> list[str]:
    """What an existing output header says that makes the samples mean something else."""
    warnings = [
        f"signal {index} of {existing.name} is in {written.effective_units}, but its values are in "
        f"{own.effective_units}"
        for index, (written, own) in enumerate(zip(existing.signals, view.record.signals, strict=False))
        if written.effective_units != own.effective_units
    ]
    if existing.frequency != view.rate:
        warnings.append(f"the header of {existing.name} says {existing.frequency:g} Hz, not {view.rate:g} Hz")
    return warnings


class _Quantiser(Converter):
    """Physical values to each output signal's ADC units."""

    def __init__(self, outputs: tuple[Signal, ...], rectifies: bool) -> None:
        columns = [signal for signal in outputs for _ in range(signal.samples_per_frame)]
        self._zeros = [signal.physical_zero for signal in columns]
        self._gains = [signal.effective_gain for signal in columns]
        self._highest = np.array([highest_value(signal.format) for signal in columns])
        self._rectifies = rectifies

    def __call__(self, block: Samples) -> Samples:
        physical, highest = block[:, : len(self._gains)], self._highest
        values = to_adc_units(np.abs(physical) if self._rectifies else physical, self._zeros, self._gains)
        # In the wide formats, WFDB would take this value for an invalid sample.
        values[(values == WFDB_INVALID) & (highest > -WFDB_INVALID)] += 1
        if not np.abs(values).max(initial=0) <= highest.min():  # or there is a gap
            self.out_of_range += int(np.count_nonzero(np.abs(values) > highest))
            values = np.where(np.isnan(values), -highest - 1, np.clip(values, -highest, highest))
        return values.astype(np.int32)
