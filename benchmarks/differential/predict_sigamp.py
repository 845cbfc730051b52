"""What wfdbd's sigamp must give."""

from differential.arithmetic import peak_to_peak, rms, samples_in, trimmed_mean
from differential.cases import Case
from differential.layouts import INVALID
from differential.oracle import Wfdb, is_high_resolution
from differential.outcomes import Outcome, Prediction, refusal

_BEAT_MARGIN = "0.05"  # the default for each half of -d


def sigamp(case: Case, theirs: Outcome, wfdb: Wfdb) -> Prediction:
    start, stop = wfdb.span(case)
    if stop is not None and stop < start:
        return Prediction(refusal(b"is before the start"), ["a stop before the start"])
    outcome = theirs
    if reasons := wfdb.misreadings(case, seeks=True, pads=True):  # it goes back over each window
        case = wfdb.on_twin(case, pad=True)
        outcome = wfdb.run(case)
    if outcome.status:
        return Prediction(outcome, [])
    starts, length = _windows(case, wfdb)
    if not starts:
        return Prediction(refusal(b"nothing to measure"), ["nothing to measure"])
    layout, text = wfdb.layout(case.subject), outcome.stdout
    for index, signal in enumerate(layout.signals):
        if _is_absent(case, index, starts[0], starts[-1] + length, wfdb):
            reasons.append("an absent signal")
            text = with_column(text, index, [b"-"] * len(text.splitlines()))
        elif 32 in layout.formats:
            reasons.append("overflow in 32 bits")
            vectors = wfdb.padded_vectors(case)[:, index]
            measure = peak_to_peak if "-a" in case.argv else rms
            values = [measure(vectors[at : at + length]) for at in starts]
            gain = signal.gain if any(word.startswith("-p") for word in case.argv) else 1
            text = with_column(text, index, [b"%g" % (value / gain) for value in _printed(case, values)])
    return Prediction(outcome._replace(stdout=text), reasons)


def _windows(case: Case, wfdb: Wfdb) -> tuple[list[int], int]:
    """Where each of WFDB's measurements starts, and their length."""
    rate = wfdb.rate(case)
    flags = [word for word in case.argv if word not in ("-v", "-q") and not word.startswith("-p")]
    lines = wfdb.run(case._replace(argv=[*flags, "-pS", "-q"])).stdout.splitlines()
    times = [int(line.split()[0]) for line in lines]
    if "-a" not in case.argv:
        return times, samples_in(case.value("-w") or "1", rate)
    margins = case.argv[case.argv.index("-d") + 1 :][:2] if "-d" in case.argv else [_BEAT_MARGIN] * 2
    before, after = (samples_in(margin, rate) for margin in margins)
    # A seek takes the absolute value of its time, and a window has at least two samples.
    return [abs(time - before) for time in times], max(before + after, 1) + 1


def _is_absent(case: Case, index: int, start: int, stop: int, wfdb: Wfdb) -> bool:
    """Whether the signal is invalid throughout, or in no segment between two vectors."""
    layout = wfdb.layout(case.subject)
    if (wfdb.signals(case.subject)[index] == INVALID).all():
        return True
    spf, name = layout.top_spf if is_high_resolution(case) else 1, layout.signals[index].name
    under = [each for each in layout.segments if each.start * spf < stop and start < each.stop * spf]
    return layout.is_variable and all(signal.name != name for each in under for signal in each.signals)


def _printed(case: Case, measurements: list[float]) -> list[float]:
    """One signal's value on each line."""
    if "-q" in case.argv:
        return measurements
    mean = trimmed_mean(measurements)
    return [*measurements, mean] if "-v" in case.argv else [mean]


def with_column(text: bytes, signal: int, values: list[bytes]) -> bytes:
    rows = [line.split(b"\t") for line in text.splitlines()]
    for row, value in zip(rows, values, strict=True):
        row[1 + signal] = value
    return b"".join(b"\t".join(row) + b"\n" for row in rows)
