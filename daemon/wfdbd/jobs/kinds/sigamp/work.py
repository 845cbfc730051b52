"""The `sigamp` job: trimmed means of RMS or QRS amplitudes."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp import amplitude
from wfdbd.dsp.amplitude import Floats
from wfdbd.dsp.design import NO_FILTER
from wfdbd.dsp.validity import Samples, is_invalid, with_wfdb_marker
from wfdbd.jobs.kinds.sigamp.options import SigampOptions
from wfdbd.jobs.kinds.sigamp.windows import Times, choose_windows
from wfdbd.jobs.work import SPAN_NANOSECONDS, Outcome, Plan, Work, merged_context, span_context
from wfdbd.records.context import ReadContext
from wfdbd.records.look_back import last_valid_samples
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.chain_building import Columns, row_chain
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import GVPAD, View
from wfdbd_protocol.arrays import pack_array
from wfdbd_protocol.job_results import SigampResult
from wfdbd_protocol.results import WireArray

_NANOSECONDS_A_SAMPLE, _NANOSECONDS_A_FILTERED_SAMPLE = 3, 20


class Span(NamedTuple):
    times: Times
    is_last: bool


class Part(NamedTuple):
    times: Times
    values: Floats
    empty: NDArray[np.bool_]  # windows that hold nothing but padding
    context: ReadContext


def plan(options: SigampOptions, session: Session) -> Plan:
    view, windows = session.view, choose_windows(options, session)
    work = SigampWork(options, view, windows.offset, windows.length, windows.origin, windows.warnings)
    nanoseconds = _NANOSECONDS_A_FILTERED_SAMPLE if view.filters else _NANOSECONDS_A_SAMPLE
    reach = int(SPAN_NANOSECONDS / nanoseconds / view.samples_per_row)
    groups = list(_grouped(windows.times, windows.length, reach))
    if len(groups) > 1:
        view.record.prepare(view.frame_at(int(windows.times[-1]) + windows.length))
    return Plan(work, [Span(times, times is groups[-1]) for times in groups])


def _grouped(times: Times, length: int, reach: int) -> Iterator[Times]:
    """Runs of windows that lie within about `reach` rows, and hold about as many if they overlap."""
    most, first = max(reach // length, 1), 0
    if len(times) <= most and int(times[-1]) - int(times[0]) + length <= reach:  # as for any short record
        yield times
        return
    while first < len(times):
        run = times[first : first + most]
        run = run[: max(int(np.searchsorted(run, int(run[0]) + reach - length, "right")), 1)]
        first += len(run)
        yield run


@dataclasses.dataclass(frozen=True)
class SigampWork(Work):
    options: SigampOptions
    view: View
    offset: int
    length: int
    origin: int
    warnings: list[str]

    def run_span(self, span: Span) -> Part:
        starts = np.abs(span.times + self.offset)
        stop = None if span.is_last else int(starts[-1]) + self.length
        context = span_context(self.view, int(starts[0]), stop)
        chain = row_chain(self.view, Columns(self.view.record.everything), self.origin)
        values, empty = [], []
        for times in _grouped(span.times, self.length, self.view.block // 2):
            context.has_padded = False
            starts = np.abs(times + self.offset)
            measure = self._measure if self.length <= self.view.block else self._measure_long
            values.append(measure(chain, starts, context))
            empty.append(self._empty(starts) if context.has_padded else np.zeros(values[-1].shape, bool))
        return Part(span.times, _joined(values), _joined(empty), context)

    def _blocks(self, chain: Chain, starts: Times, context: ReadContext) -> Iterator[Samples]:
        blocks = chain.blocks(int(starts.min()), int(starts.max()) + self.length, context)
        return map(with_wfdb_marker, blocks)  # a gap at the start may stay unpadded

    def _measure(self, chain: Chain, starts: Times, context: ReadContext) -> Floats:
        vectors = _joined(list(self._blocks(chain, starts, context)))
        if self.options.annotator is None:
            return amplitude.rms(vectors, self.length, truncate=not self.options.exact)
        return amplitude.peak_to_peak(vectors, starts - starts.min(), self.length)

    def _measure_long(self, chain: Chain, starts: Times, context: ReadContext) -> Floats:
        """One window that is too long to hold in memory."""
        if self.options.annotator is None:
            return amplitude.long_rms(
                lambda: self._blocks(chain, starts, context), self.length, truncate=not self.options.exact
            )
        return amplitude.long_peak_to_peak(self._blocks(chain, starts, context))

    def _empty(self, starts: Times) -> NDArray[np.bool_]:
        record, settings = self.view.record, self.view.settings
        unpadded = View(
            record,
            dataclasses.replace(settings, gvmode=settings.gvmode & ~GVPAD, method="linear", filter=NO_FILTER),
        )
        stop = min(int(starts.max()) + self.length, unpadded.end())
        at, seen = int(starts.min()), np.zeros((len(starts), len(record.signals)), bool)
        for block in row_chain(unpadded, Columns(record.everything)).blocks(at, stop, ReadContext()):
            valid_before = np.zeros((len(block) + 1, block.shape[1]), np.int32)
            np.cumsum(~is_invalid(block), axis=0, out=valid_before[1:])
            low, high = (np.clip(edge - at, 0, len(block)) for edge in (starts, starts + self.length))
            seen |= valid_before[high] > valid_before[low]
            at += len(block)
        return ~seen

    def finish(self, parts: Sequence[Part]) -> Outcome:
        signals = self.view.record.signals
        times = _joined([part.times for part in parts])
        values = _joined([part.values for part in parts])
        empty = _joined([part.empty for part in parts])
        context = merged_context(self.view, [part.context for part in parts])
        context.warn(self.warnings)
        if empty.any():
            context.warn(self._account_for_gaps(times, values, empty))
        gains = [signal.effective_gain if self.options.physical else 1.0 for signal in signals]
        if self.options.exact:
            gains = [abs(gain) for gain in gains]
        elif inverted := [str(index) for index, gain in enumerate(gains) if gain < 0]:
            cause = f"the gain of signal {', '.join(inverted)} is negative"
            context.warn([f"{cause}, and as in WFDB so is its amplitude; --exact gives its size"])
        means = zip(amplitude.trimmed_means(values), gains, strict=True)
        result: SigampResult = {
            "signals": [signal.name.strip() for signal in signals],
            "units": [signal.effective_units if self.options.physical else "adu" for signal in signals],
            "amplitudes": [None if mean is None else mean / gain for mean, gain in means],
            "counts": (~np.isnan(values)).sum(axis=0).tolist(),
            "frequency": self.view.rate,
        }
        if self.options.measurements:
            result["times"] = _packed(times)
            result["measurements"] = _packed(values / gains)
        return Outcome(result, context.warnings)

    def _account_for_gaps(self, times: Times, values: Floats, empty: NDArray[np.bool_]) -> list[str]:
        """Turn what is no measurement into NaN, in place. Returns the warnings."""
        warnings = []
        for index in np.flatnonzero(empty.any(axis=0)).tolist():
            gaps, name = empty[:, index], self.view.record.signals[index].name.strip()
            subject = f"signal {index} ({name}) has no valid sample in"
            if gaps.all() and (self.options.exact or self._is_absent(index, times)):
                values[:, index] = np.nan
                span = " to ".join(
                    f"{at / self.view.rate:.10g} s" for at in (times[0], times[-1] + self.length)
                )
                warnings.append(
                    f"{subject} the windows from {span}, so no amplitude; -f and -n choose others"
                )
            elif self.options.exact:
                values[gaps, index] = np.nan
                warnings.append(f"{subject} {gaps.sum()} of {len(gaps)} windows, which were left out")
            else:
                warnings.append(
                    f"{subject} {gaps.sum()} of {len(gaps)} windows, which count as 0, as in WFDB; "
                    "--exact leaves them out"
                )
        return warnings

    def _is_absent(self, signal: int, times: Times) -> bool:
        """Whether no segment under the windows holds the signal, or it is invalid throughout."""
        record, edges = self.view.record, (int(times[0]), int(times[-1]) + self.length)
        low, high = (min(max(self.view.frame_at(at + self.offset), 0), record.length) for at in edges)
        if low < high and record.end_of_presence(signal, low, high, ReadContext()) == low:
            return True
        return not last_valid_samples(record, [signal], record.length, False, ReadContext())


def _joined(arrays: list[Samples]) -> Samples:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _packed(array: Times | Floats) -> WireArray:
    packed = pack_array(array)
    packed["data"] = bytes(packed["data"])  # a view of the array could not be pickled
    return packed
