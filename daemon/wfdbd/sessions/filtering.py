"""A session's filter: what may be asked for, and what it comes to for each signal of a record."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from wfdbd.dsp import design
from wfdbd.dsp.convolution import Kernel
from wfdbd.dsp.design import NO_FILTER, FilterSpec
from wfdbd.records.record import Record
from wfdbd_protocol import parameters as p
from wfdbd_protocol.arrays import pack_array
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.lazy import lazy
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.results import FilterInfo, KernelInfo

_MOST_NOTCHES = 16  # with more, their ripples could add up to over 0.1 dB
_LARGEST_GAIN = 2.0**31  # times a 32-bit sample, a total still fits in 64 bits
_FRAMES_OF_HISTORY = 8  # times `frame_samples`: the samples that a filter may need around one block
_ADVICE_MARGIN = 1.1  # so that a frequency that an error suggests still works when rounded to two digits
_MOST_NAMED = 4  # signals, in one warning

_frequency = p.number(zero=False)
_frequencies = p.list_of(_frequency, _MOST_NOTCHES)


def _band(value: object, name: str) -> tuple[float, ...]:
    edges: tuple[float, ...] = _frequencies(value, name) if isinstance(value, list | dict) else ()
    if len(edges) != 2:
        raise BadRequest(f"{name} must be two frequencies, the low edge and the high edge, not {value!r:.80}")
    return edges


def _one_or_more(value: object, name: str) -> object:
    return _frequencies(value, name) if isinstance(value, list | dict) else (_frequency(value, name),)


Band = Annotated[tuple[float, float], _band]
Notches = Annotated[tuple[float, ...], _one_or_more]


def filter_spec(
    *,
    lowpass: p.Rate | None = None,
    highpass: p.Rate | None = None,
    bandpass: Band | None = None,
    notch: Notches | None = None,
    coefficients: p.Coefficients | None = None,
) -> FilterSpec:
    """Of several edges on one side, the one that passes least counts."""
    if bandpass:
        highpass, lowpass = max(bandpass[0], highpass or 0), min(bandpass[1], lowpass or math.inf)
    if highpass and lowpass and highpass >= lowpass:
        raise BadRequest(
            f"nothing lies above {highpass:g} Hz and below {lowpass:g} Hz: the low edge (high-pass) must be "
            "below the high edge (low-pass). To remove one frequency, use a notch"
        )
    if coefficients == ():
        raise BadRequest("a filter needs at least one coefficient")
    return FilterSpec(highpass, lowpass, tuple(sorted(set(notch or ()))), coefficients or ())


def read_filter(value: object, name: str) -> FilterSpec:
    if not isinstance(value, dict):
        raise BadRequest(f"{name} must be a map of the parameters of setfilter, not {value!r:.80}")
    return filter_spec(**p.Signature(filter_spec).bind(value, name))


FilterParameters = Annotated[FilterSpec, read_filter]


def check_coefficients(coefficients: tuple[float, ...], limits: Limits) -> None:
    count = len(coefficients)
    if not count:
        raise BadRequest("a filter needs at least one coefficient")
    if count > limits.taps:
        raise LimitExceeded(f"{count} coefficients are too many: the limit is {limits.taps} (taps)")
    if not sum(map(abs, coefficients)) <= _LARGEST_GAIN:
        raise BadRequest("coefficients must be finite numbers whose magnitudes add up to 2^31 at most")


def describe_kernels(filters: "FilterBank | None", record: Record) -> list[KernelInfo]:
    """For each rate in the record, the fastest first."""
    described: list[KernelInfo] = []
    for width in sorted(set(record.widths), reverse=True):
        kernel = filters.kernel(width) if filters else None
        described.append(
            {
                "frequency": record.header.frequency * width,
                "signals": [signal for signal in record.everything if record.widths[signal] == width],
                "description": filters.spec_of(width).describe() if filters else "",
                "coefficients": pack_array(np.ones(1) if kernel is None else kernel.taps),
            }
        )
    return described


def filter_info(spec: FilterSpec) -> FilterInfo:
    return {
        "highpass": spec.highpass,
        "lowpass": spec.lowpass,
        "notch": list(spec.notches),
        "coefficients": list(spec.coefficients) or None,
    }


class FilterBank:
    """One spec as it applies to a record. Signals with the same samples a frame, or width, share a kernel.

    Making it checks the design, but leaves the work of designing to the first read.
    """

    def __init__(self, record: Record, spec: FilterSpec) -> None:
        self.spec = spec
        self._record = record
        self._specs = {width: spec.within_reach_of(self.rate_of(width)) for width in set(record.widths)}
        record.check_readable()
        if spec.coefficients:
            check_coefficients(spec.coefficients, record.library.limits)
        self._check_fastest()
        self.taps = {width: design.count_taps(own, self.rate_of(width)) for width, own in self._specs.items()}
        self._check_length()
        # The frames to each side of a frame that its filtered samples depend on.
        self.reach = max(map(self._reach_of, self.taps))
        self._check_history()

    def rate_of(self, width: int) -> float:
        return self._record.header.frequency * width

    def spec_of(self, width: int) -> FilterSpec:
        return self._specs[width]

    def kernel(self, width: int) -> Kernel | None:
        """None for signals that pass unchanged."""
        spec = self._specs[width]
        return None if spec == NO_FILTER else design.design(spec, self.rate_of(width))

    def _reach_of(self, width: int) -> int:
        return -(-(self.taps[width] // 2) // width)

    def _check_fastest(self) -> None:
        width = max(self._specs)
        rate, left_out = self.rate_of(width), self._left_out(width)
        if left_out == NO_FILTER:
            return
        subject = f"{left_out.describe()} is impossible in record {self._record.name}, sampled at {rate:g} Hz"
        if max(left_out.highest_edge, *left_out.notches, 0) >= rate / 2:
            raise BadRequest(f"{subject}: each frequency must be below half of that, {rate / 2:g} Hz")
        raise BadRequest(
            f"{subject}: a notch is 6 Hz wide, and would pass nothing; use a low-pass or high-pass"
        )

    def _left_out(self, width: int) -> FilterSpec:
        spec, own = self.spec, self._specs[width]
        notches = tuple(notch for notch in spec.notches if notch not in own.notches)
        if own.highest_edge:
            return FilterSpec(notches=notches)
        return FilterSpec(spec.highpass, spec.lowpass, notches)

    def _check_length(self) -> None:
        most = self._record.library.limits.designed_taps
        for width, taps in self.taps.items():
            if taps > most:
                rate = self.rate_of(width)
                raise LimitExceeded(
                    f"{self._specs[width].describe()} needs {taps} taps at {rate:g} Hz, and the limit "
                    f"is {most} (designed_taps); {_way_to_shorten(self._specs[width], rate, most)}"
                )

    def _check_history(self) -> None:
        record = self._record
        history = 2 * self.reach * record.frame_width
        most = _FRAMES_OF_HISTORY * record.library.limits.frame_samples
        if history > most:
            width = max(self.taps, key=self._reach_of)
            taps = most // (2 * record.frame_width) * 2 * width + 1
            raise LimitExceeded(
                f"{self.spec.describe()} on {len(record.signals)} signals needs {history} samples at once, "
                f"and the limit is {most}; {_way_to_shorten(self._specs[width], self.rate_of(width), taps)}"
            )

    def warnings_about(self, signals: Sequence[int]) -> list[str]:
        warnings, widths = [], sorted({self._record.widths[signal] for signal in signals})
        for width in widths:
            left_out = self._left_out(width)
            if left_out != NO_FILTER:
                fate = "passes unchanged" if self._specs[width] == NO_FILTER else "gets only the rest"
                warnings.append(
                    f"{self._names_of(signals, width)}: {self.rate_of(width):g} Hz is too slow for "
                    f"{left_out.describe()}, so it {fate}"
                )
        if self.spec.coefficients:
            warnings += self._coefficient_warnings(widths)
        return warnings

    def exceptions(self, signals: Sequence[int]) -> list[str]:
        """For a header's comment: a clause on any of the signals that do not get all of the filter."""
        widths = sorted({self._record.widths[signal] for signal in signals})
        slow = [f"{self.rate_of(width):g} Hz" for width in widths if self._specs[width] != self.spec]
        return [f"not where the rate is too low for it ({', '.join(slow)})"] if slow else []

    def _names_of(self, signals: Sequence[int], width: int) -> str:
        described = [self._record.signals[signal] for signal in dict.fromkeys(signals)]
        names = [signal.name.strip() for signal in described if signal.samples_per_frame == width]
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        return f"signal {', '.join(map(repr, names[:_MOST_NAMED]))}{more}"

    def _coefficient_warnings(self, widths: list[int]) -> list[str]:
        taps, warnings = self.spec.coefficients, []
        if len(widths) > 1:
            rates = ", ".join(f"{self.rate_of(width):g}" for width in widths)
            warnings.append(
                f"the coefficients apply to each signal at its own rate ({rates} Hz), so they pass different "
                "frequencies in each"
            )
        if not self._has_linear_phase:
            warnings.append(
                "the coefficients are not symmetric, so centring them does not remove their delay"
            )
        elif len(taps) % 2 == 0:
            warnings.append(f"{len(taps)} coefficients have no middle one, so half a sample of delay remains")
        return warnings

    @lazy
    def _has_linear_phase(self) -> bool:
        taps = self.spec.coefficients
        tolerance = 1e-6 * max(map(abs, taps))
        mirrored = list(zip(taps, reversed(taps), strict=True))
        return any(all(abs(one - sign * other) <= tolerance for one, other in mirrored) for sign in (1, -1))


def _way_to_shorten(spec: FilterSpec, rate: float, most: int) -> str:
    """What to ask for instead, to need at most that many taps."""
    ways = []
    spare = most - design.count_taps(spec._replace(highpass=None, lowpass=None), rate)
    if spec.highest_edge and spare > 0:
        transition = _ADVICE_MARGIN * design.narrowest_transition(rate, spare)
        lowest = transition / design.TRANSITION_SHARE if transition > design.USUAL_TRANSITION else transition
        if lowest + transition < rate / 2:
            ways.append(
                f"keep each edge at least {lowest:.2g} Hz above 0 and {transition:.2g} Hz below {rate / 2:g}"
            )
    if spec.notches:
        ways.append("use fewer notches")
    if spec.coefficients:
        room = most - design.count_taps(spec._replace(coefficients=()), rate) + 1
        if room > 0:
            ways.append(f"give at most {room} coefficients")
    if spec.highest_edge or spec.notches:
        ways.append("write the record at a lower rate first")
    return ", or ".join(ways)
