"""What wfdbd's fir must give."""

import datetime
import io
import math

import numpy as np
import soundfile

from differential.arithmetic import Samples, checksum, filtered, samples_in, slew_limited, wrapped
from differential.cases import Case
from differential.layouts import BITS, FLAC_RATE, FLAC_SUBTYPES, INVALID, Layout
from differential.oracle import Wfdb, is_high_resolution
from differential.outcomes import BASE_TIME_FIELD, Outcome, Prediction, microseconds_of, refusal

_WIDE_FORMATS = {24, 32, 524}  # in which -32768 is a value
_FRAMES_FIELD = 3  # of a header's record line, from 0
_FORMAT_FIELD, _INITIAL_FIELD, _CHECKSUM_FIELD = 1, 5, 6  # of a header's signal line, from 0


def fir(case: Case, theirs: Outcome, wfdb: Wfdb) -> Prediction:
    layout, (start, stop) = wfdb.layout(case.subject), wfdb.span(case)
    if stop is not None and stop < start:
        return Prediction(refusal(b"is before the start"), ["a stop before the start"])
    reasons = wfdb.misreadings(case, seeks=start > 0, pads=True)
    if len(layout.formats) > 1 and wfdb.signals(case.subject):
        reasons.append("mixed formats")
    if layout.formats & _WIDE_FORMATS and wfdb.signals(case.subject):
        reasons.append("more than 16 bits")
    needs_twin = bool(reasons)
    for flag, time in (("-f", start), ("-t", stop)):
        if is_high_resolution(case) and not (case.value(flag) or "s").startswith("s"):
            case = case.changed(flag, f"s{time or 0}")
            reasons.append("seconds in high resolution")
    outcome = wfdb.run(wfdb.on_twin(case, pad=True) if needs_twin else case)
    if outcome.status:
        return Prediction(outcome, [])
    if start == stop or outcome.files["new.hea"].split()[_FRAMES_FIELD] == b"0":
        return Prediction(refusal(b"no samples"), ["a span without samples"])
    if needs_twin:
        outcome = _in_format(output_format(layout), outcome.files["new.hea"], case, wfdb)
    header = with_base_time_advanced(outcome.files["new.hea"], start / wfdb.rate(case))
    if header != outcome.files["new.hea"]:
        reasons.append("the base time")
    info = case.subject.info
    if start and (info["base_counter"] or info["counter_frequency"] != info["frame_frequency"]):
        reasons.append("the base counter")
        counter = info["counter_frequency"]
        header = _with_counter(header, counter, info["base_counter"] + start / wfdb.rate(case) * counter)
    if case.subject.name.endswith(".edf") and not header.isascii():
        reasons.append("a header in UTF-8")
        header = header.decode("latin-1").encode()
    return Prediction(outcome._replace(files=outcome.files | {"new.hea": header}), reasons)


def _with_counter(header: bytes, frequency: float, base: float) -> bytes:
    name, signals, rates, rest = header.split(maxsplit=3)
    return b"%s %s %s/%.12g(%.12g) %s" % (name, signals, rates.partition(b"/")[0], frequency, base, rest)


def _in_format(fmt: int, twin_header: bytes, case: Case, wfdb: Wfdb) -> Outcome:
    """The record that WFDB made from the twin, but in the format that it should have."""
    values = _outputs(case, wfdb)
    header = describing(twin_header, fmt, values)
    if fmt in _WIDE_FORMATS:
        return Outcome(0, b"", b"", {"new.hea": header, "new.dat": wide_signal_file(fmt, values)})
    filling = case._replace(argv=["-o" if word == "-n" else word for word in case.argv])
    return wfdb.run(wfdb.on_twin(filling, pad=True), {"new.hea": header})


def _outputs(case: Case, wfdb: Wfdb) -> Samples:
    (start, stop), shift = wfdb.span(case), samples_in(case.value("-s") or "0", wfdb.rate(case))
    vectors = wfdb.padded_vectors(case)[start : stop and stop + shift]
    taps = [float(word) for word in case.argv[case.argv.index("-c") + 1 :]]
    values = filtered(np.abs(vectors) if "-ri" in case.argv else vectors, taps, shift)
    return wrapped(np.abs(values) if "-ro" in case.argv else values, 32)


def describing(header: bytes, fmt: int, values: Samples) -> bytes:
    """The header, with the format, initial values and checksums of these values."""
    record_line, *lines = (line.split() for line in header.splitlines())
    for fields, samples in zip(lines, values.T, strict=True):
        fields[_FORMAT_FIELD] = b"%d" % fmt
        fields[_INITIAL_FIELD] = b"%d" % samples[0]
        fields[_CHECKSUM_FIELD] = b"%d" % checksum(_as_summed(fmt, samples))
    return b"".join(b" ".join(fields) + b"\n" for fields in (record_line, *lines))


def _as_summed(fmt: int, samples: Samples) -> Samples:
    if fmt == 8:
        return slew_limited(samples)
    if fmt in _WIDE_FORMATS:
        return samples
    return np.where(samples == INVALID, -(2 ** (BITS[fmt] - 1)), samples)


def wide_signal_file(fmt: int, values: Samples) -> bytes:
    if fmt in FLAC_SUBTYPES:
        file, full_scale = io.BytesIO(), values.astype(np.int32) << (32 - BITS[fmt])
        soundfile.write(file, full_scale, FLAC_RATE, FLAC_SUBTYPES[fmt], format="FLAC")
        return file.getvalue()
    return values.astype("<i4").reshape(-1, 1).view(np.uint8)[:, : BITS[fmt] // 8].tobytes()


def output_format(layout: Layout) -> int:
    """The input's, or else the narrowest of 16, 24 and 32 that holds every signal (docs/commands.md)."""
    if len(layout.formats) == 1 and not layout.is_variable:
        return min(layout.formats)
    by_name, largest = {signal.name: signal for signal in layout.signals}, 0.0
    for stored in layout.stored:
        written = by_name[stored.name] if layout.is_variable else stored
        bits = max(stored.resolution, 16) if stored.format == 8 else BITS[stored.format]
        for extreme in (2 ** (bits - 1) - 1, 1 - 2 ** (bits - 1)):
            rescaled = (extreme - stored.baseline) * written.gain / stored.gain + written.baseline
            largest = max(largest, abs(rescaled))
    return next((fmt for fmt in (16, 24) if largest < 2 ** (fmt - 1)), 32)


def with_base_time_advanced(header: bytes, seconds: float) -> bytes:
    record_line, _, rest = header.partition(b"\n")
    fields = record_line.split()
    if len(fields) <= BASE_TIME_FIELD or not seconds:
        return header
    time, *date = fields[BASE_TIME_FIELD:]
    midnight = datetime.datetime.strptime(date[0].decode() if date else "1/1/2000", "%d/%m/%Y")
    step = 1000 if float(fields[2].partition(b"/")[0]) <= 500 else 1  # microseconds, by the output's rate
    half_up = math.floor(round(1_000_000 * seconds / step, 6) + 0.5) * step
    moment = midnight + datetime.timedelta(microseconds=microseconds_of(time) + half_up)
    fields[BASE_TIME_FIELD:] = moment.strftime("%T.%f %d/%m/%Y" if date else "%T.%f").encode().split()
    return b" ".join(fields) + b"\n" + rest
