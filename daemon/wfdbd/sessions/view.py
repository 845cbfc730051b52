"""A record seen through frozen settings: its rate, its length and its times. Reading is in `chain`."""

import dataclasses
import math
from fractions import Fraction

from wfdbd.dsp import resample
from wfdbd.formats.times import Timebase, parse_time
from wfdbd.records.record import BLOCK_SAMPLES, Record
from wfdbd_protocol.errors import LimitExceeded

HIGHRES, GVPAD = 1, 2
_HIGHEST_RATE = 1e9
_LARGEST_TERM = 1 << 40  # of the ratio of two rates, so that a block's positions fit in 64 bits


@dataclasses.dataclass(frozen=True)
class Settings:
    gvmode: int = 0
    ifreq: float | None = None
    method: str = "wfdb"
    afreq: float = 0.0

    def updated(
        self, gvmode: int | None = None, ifreq: float | None = None, method: str | None = None
    ) -> "Settings":
        """With those that are given in place of its own."""
        return dataclasses.replace(
            self,
            gvmode=self.gvmode if gvmode is None else gvmode,
            ifreq=ifreq or self.ifreq,
            method=method or self.method,
        )


class View:
    """Immutable. Times count rows at `rate`, unless they are called frames, or raw: rows at `sampfreq`."""

    def __init__(self, record: Record, settings: Settings) -> None:
        if record.header_file.is_edf:
            settings = settings.updated(gvmode=settings.gvmode | HIGHRES)
        self.record = record
        self.settings = settings
        self.spf = max(record.widths, default=1) if settings.gvmode & HIGHRES else 1
        self.sampfreq = record.header.frequency * self.spf
        self.rate = settings.ifreq or self.sampfreq
        self.per_frame = Fraction(self.spf)
        if self.rate != self.sampfreq:
            self.per_frame = resample.as_fraction(self.rate) / resample.as_fraction(record.header.frequency)
        samples_per_raw_row = max(record.frame_width / self.spf, len(record.signals), 1)
        self.resampler = self._choose_resampler(samples_per_raw_row)
        self.samples_per_row = samples_per_raw_row * max(self.sampfreq / self.rate, 1)  # handled, not given
        self.block = max(int(BLOCK_SAMPLES / self.samples_per_row), 1)  # rows

    def _choose_resampler(self, samples_per_raw_row: float) -> resample.Resampler | None:
        if self.rate == self.sampfreq:
            return None
        limits = self.record.library.limits
        most = limits.rate_ratio
        if not 1 / most <= self.rate / self.sampfreq <= most or self.rate > _HIGHEST_RATE:
            raise self._too_far(f"the rates may differ {most} times at most (rate_ratio)")
        resampler = resample.METHODS[self.settings.method](self.sampfreq, self.rate)
        if max(resampler.m, resampler.n) > _LARGEST_TERM:
            raise self._too_far("their ratio is too fine")
        if resampler.m == resampler.n:  # WFDB's rule takes rates that are very close for the same
            return None
        low, high = resampler.needs(1, 2)
        if (high - low) * samples_per_raw_row > 2 * limits.frame_samples:
            raise self._too_far("each output would need too many samples at once")
        return resampler

    def _too_far(self, cause: str) -> LimitExceeded:
        return LimitExceeded(f"cannot resample from {self.sampfreq:g} Hz to {self.rate:g} Hz: {cause}")

    @property
    def depends_on_seek(self) -> bool:
        """Whether a row's value depends on where reading began, as it does with the method `wfdb`."""
        return isinstance(self.resampler, resample.WfdbResampler)

    @property
    def warnings(self) -> list[str]:
        actual = self.sampfreq * self.resampler.n / self.resampler.m if self.resampler else self.sampfreq
        if math.isclose(actual, self.rate, rel_tol=1e-6):
            return []
        return [f"method wfdb gives {actual:.9g} Hz for {self.rate:.9g} Hz; linear and polyphase are exact"]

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

    def parse_time(self, time: int | str, cursor: int = 0) -> int:
        """`strtim`. A number stands as it is."""
        if isinstance(time, int):
            return time
        return parse_time(time, self.timebase, end=self.row_at(self.record.stored_length), cursor=cursor)

    def row_at(self, frame: int) -> int:
        return math.floor(frame * self.per_frame)

    def frame_at(self, row: int) -> int:
        return int(row / self.per_frame)

    def raw_row_at(self, row: int) -> int:
        return int(row * self.sampfreq / self.rate)

    def end(self, origin: int = 0) -> int:
        """The first row that does not exist, when reading on from a seek to `origin`."""
        raw_end = self.record.length * self.spf
        if self.resampler is None:
            return raw_end
        if self.depends_on_seek:
            return origin + self.resampler.outputs(raw_end - self.raw_row_at(origin))
        return self.resampler.outputs(raw_end)
