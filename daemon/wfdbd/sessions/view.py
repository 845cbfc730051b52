"""A record seen through frozen settings: its rate, its length and its times. Reading is in `chain`."""

import copy
import dataclasses
import math
from collections.abc import Sequence
from fractions import Fraction

from wfdbd.dsp import resample
from wfdbd.dsp.design import NO_FILTER, FilterSpec
from wfdbd.formats.times import Timebase, parse_time
from wfdbd.records.record import BLOCK_SAMPLES, Record
from wfdbd.sessions.filtering import FilterBank
from wfdbd_protocol.errors import LimitExceeded

HIGHRES, GVPAD = 1, 2
EDF_TOO = 4  # without it, EDF is in high resolution whatever the mode
_HIGHEST_RATE = 1e9
_LARGEST_TERM = 1 << 40  # of the ratio of two rates, so that a block's positions fit in 64 bits


@dataclasses.dataclass(frozen=True)
class Settings:
    gvmode: int = 0
    ifreq: float | None = None
    method: str = "wfdb"
    afreq: float = 0.0
    filter: FilterSpec = NO_FILTER

    def updated(
        self,
        gvmode: int | None = None,
        ifreq: float | None = None,
        method: str | None = None,
        filter: FilterSpec | None = None,
    ) -> "Settings":
        """With those that are given in place of its own."""
        return dataclasses.replace(
            self,
            gvmode=self.gvmode if gvmode is None else gvmode,
            ifreq=ifreq or self.ifreq,
            method=method or self.method,
            filter=self.filter if filter is None else filter,
        )


class View:
    """Immutable. Times count rows at `rate`, unless they are called frames, or raw: rows at `sampfreq`."""

    def __init__(self, record: Record, settings: Settings) -> None:
        if record.header_file.is_edf and not settings.gvmode & EDF_TOO:
            settings = settings.updated(gvmode=settings.gvmode | HIGHRES)
        self.record = record
        self.settings = settings
        self.spf = max(record.widths, default=1) if settings.gvmode & HIGHRES else 1
        self.sampfreq = record.header.frequency * self.spf
        self.rate = settings.ifreq or self.sampfreq
        self.per_frame = Fraction(self.spf)
        if self.rate != self.sampfreq:
            self.per_frame = resample.as_fraction(self.rate) / resample.as_fraction(record.header.frequency)
        self.filters = None if settings.filter == NO_FILTER else FilterBank(record, settings.filter)
        samples_per_raw_row = max(record.frame_width / self.spf, len(record.signals), 1)
        self.samples_per_row = samples_per_raw_row * max(self.sampfreq / self.rate, 1)  # handled, not given
        self.block = max(int(BLOCK_SAMPLES / self.samples_per_row), 1)  # rows
        # Only the method `wfdb` resamples rows. The others go by `signal_resamplers`.
        self.resampler = self._choose_resampler(self.sampfreq, samples_per_raw_row)
        self.signal_resamplers = self._choose_signal_resamplers()

    def of_grown(self, record: Record) -> "View":
        """The same view of its record at a later time."""
        view = copy.copy(self)
        view.record = record
        return view

    def _choose_signal_resamplers(self) -> dict[int, resample.Resampler | None]:
        """For `linear` and `polyphase`: from the stored rate of the signals of each width in the frame."""
        record = self.record
        if self.settings.ifreq is None or self.settings.method == "wfdb":
            return {}
        frequency = resample.as_fraction(record.header.frequency)
        return {
            width: self._choose_resampler(float(frequency * width), record.frame_width / width)
            for width in set(record.widths)
        }

    def _choose_resampler(self, raw_rate: float, samples_per_input: float) -> resample.Resampler | None:
        if self.rate == raw_rate:
            return None
        limits = self.record.library.limits
        most = limits.rate_ratio
        if not 1 / most <= self.rate / raw_rate <= most or self.rate > _HIGHEST_RATE:
            raise self._too_far(raw_rate, f"the rates may differ {most} times at most (rate_ratio)")
        resampler = resample.resampler_for(self.settings.method, raw_rate, self.rate)
        if max(resampler.m, resampler.n) > _LARGEST_TERM:
            raise self._too_far(raw_rate, "their ratio is too fine")
        if resampler.m == resampler.n:  # WFDB's rule takes rates that are very close for the same
            return None
        low, high = resampler.needs(1, 2)
        if (high - low) * samples_per_input > 2 * limits.frame_samples:
            raise self._too_far(raw_rate, "each output would need too many samples at once")
        return resampler

    def _too_far(self, raw_rate: float, cause: str) -> LimitExceeded:
        return LimitExceeded(f"cannot resample from {raw_rate:g} Hz to {self.rate:g} Hz: {cause}")

    @property
    def depends_on_seek(self) -> bool:
        """Whether a row's value depends on where reading began, as it does with the method `wfdb`."""
        return isinstance(self.resampler, resample.WfdbResampler)

    @property
    def favours_long_blocks(self) -> bool:
        """Whether its work is mostly decoding in threads. A filter or resampler would only swell."""
        return self.filters is None and self.settings.ifreq is None and self.record.is_decoded_in_threads

    def changes(self, width: int) -> bool:
        """Whether it filters the signals of that width, or resamples them from their own rate."""
        is_filtered = self.filters is not None and self.filters.spec_of(width) != NO_FILTER
        return is_filtered or self.signal_resamplers.get(width) is not None

    @property
    def warnings(self) -> list[str]:
        return self.warnings_about(self.record.everything)

    def warnings_about(self, signals: Sequence[int]) -> list[str]:
        """For one who reads those alone."""
        warnings = self.filters.warnings_about(signals) if self.filters else []
        actual = self.sampfreq * self.resampler.n / self.resampler.m if self.resampler else self.sampfreq
        if not math.isclose(actual, self.rate, rel_tol=1e-6):
            warnings.append(
                f"method wfdb gives {actual:.9g} Hz for {self.rate:.9g} Hz; linear and polyphase are exact"
            )
        if len(self.settings.filter.coefficients) > 1 and self.settings.ifreq:
            stored = self.record.header.frequency * max(self.record.widths[signal] for signal in signals)
            if not math.isclose(stored, self.rate):
                warnings.append(
                    f"the coefficients apply at the stored rate, {stored:g} Hz, before resampling to "
                    f"{self.rate:g} Hz"
                )
        if self.filters and self.depends_on_seek:
            warnings.append(
                "method wfdb rounds the filtered samples to ADC units and resamples them inexactly; "
                "polyphase keeps them right"
            )
        return warnings

    @property
    def annotation_rate(self) -> float:
        """The ticks a second in which annotations are written."""
        return self.settings.afreq or self.rate

    @property
    def timebase(self) -> Timebase:
        header = self.record.header
        counter = header.counter_frequency or header.frequency
        return Timebase(
            self.rate, header.frequency, counter, header.base_counter, header.base_time, header.base_date
        )

    def parse_time(self, time: int | str, cursor: int = 0, *, strict: bool = False) -> int:
        """`strtim`. A number stands as it is."""
        if isinstance(time, int):
            return time
        frames, overhang = self.record.stored_length, self.record.overhang
        end = self.row_at(frames - overhang) if overhang else self.row_at(frames)
        return parse_time(time, self.timebase, end=end, cursor=cursor, strict=strict)

    def row_at(self, frame: int | Fraction) -> int:
        if self.per_frame == 1:  # arithmetic in fractions is slow
            return math.floor(frame)
        return math.floor(frame * self.per_frame)

    def frame_at(self, row: int) -> int:
        return int(row if self.per_frame == 1 else row / self.per_frame)

    def raw_row_at(self, row: int) -> int:
        return int(row * self.sampfreq / self.rate)

    def end(self, origin: int = 0) -> int:
        """The first row that does not exist, when reading on from a seek to `origin`."""
        spf, resampler = self.spf, self.resampler
        if self.signal_resamplers:  # the rows last as long as the fastest signal, whatever the gvmode
            spf = max(self.signal_resamplers)
            resampler = self.signal_resamplers[spf]
        raw_end = self.record.length * spf
        if self.record.overhang:
            raw_end -= int(self.record.overhang * spf)
        if resampler is None:
            return raw_end
        if self.depends_on_seek:
            return origin + resampler.outputs(raw_end - self.raw_row_at(origin))
        return resampler.outputs(raw_end)
