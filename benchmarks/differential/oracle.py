"""WFDB as an oracle. Where it misreads a record, it is run on the record's twin.

A twin has the same name, signals and frames, in one segment of format 32 without skew. Its samples are
those that WFDB reads from the start of each segment. Nothing here uses wfdbd.
"""

import io
import math
import re
from pathlib import Path

import numpy as np

from differential.arithmetic import Samples, checksum, padded, samples_in, with_halves_rounded_up
from differential.cases import Case, Subject
from differential.layouts import INVALID, Layout, Segment, read_layout
from differential.outcomes import Outcome, run

_SKEW = re.compile(r"^([^#\s]\S*\s+\d+(?:x\d+)?):\d+", re.MULTILINE)
_INVALID_IN_32_BITS = -(2**31)


def is_high_resolution(case: Case) -> bool:
    return "-H" in case.argv or case.env.get("WFDBGVMODE") == "1" or case.subject.name.endswith(".edf")


class Wfdb:
    def __init__(self, env: dict[str, str], scratch: Path) -> None:
        self._env = env
        self._scratch = scratch
        self._signals: dict[Path, list[Samples]] = {}

    def run(self, case: Case, inputs: dict[str, bytes] | None = None) -> Outcome:
        return run([], case, self._env, self._scratch / "work", inputs)

    def rate(self, case: Case) -> float:
        """Of the vectors that the case reads."""
        flags = ["-H"] if is_high_resolution(case) else []
        return float(self.run(Case(case.subject, ["sampfreq", *flags, case.subject.name], {})).stdout)

    def span(self, case: Case) -> tuple[int, int | None]:
        rate = self.rate(case)
        start, stop = (samples_in(case.value(flag) or "0", rate) for flag in ("-f", "-t"))
        return start, stop or None

    def layout(self, subject: Subject) -> Layout:
        if subject.name.endswith(".edf"):  # one segment of format 16, which needs no twin
            return Layout([], [], [], False)
        return read_layout(subject.folder / f"{subject.name}.hea")

    def misreadings(self, case: Case, *, seeks: bool, pads: bool) -> list[str]:
        """Why WFDB might misread the record in this case. With any reason, ask it about the twin."""
        layout, reasons = self.layout(case.subject), []
        if not layout.signals or not (signals := self.signals(case.subject)):
            return []
        if layout.segments:
            reasons.append("segments")
        if 8 in layout.formats and seeks:
            reasons.append("a seek in format 8")
        if layout.top_skew and (pads or 8 in layout.formats):
            reasons.append("skew")
        has_gaps = any((samples == INVALID).any() for samples in signals)
        if pads and seeks and has_gaps:
            reasons.append("padding after a seek")
        return reasons

    def on_twin(self, case: Case, *, pad: bool) -> Case:
        """The same command line, with the record's twin first on the path."""
        header = self._stand_in(case.subject, "padded" if pad else "twin")
        if not header.exists():
            write_twin(header, self.layout(case.subject), self.signals(case.subject), pad=pad)
        return self._on_stand_in(case, "padded" if pad else "twin")

    def padded_vectors(self, case: Case) -> Samples:
        """The whole record as `fir` and `sigamp` should see it."""
        flags = ["-H"] if is_high_resolution(case) else []
        return self._table(self.on_twin(_rdsamp(case.subject, *flags), pad=True))

    def signals(self, subject: Subject) -> list[Samples]:
        """Every sample of each signal, at its own rate. Empty if WFDB cannot read them all."""
        key = subject.folder / subject.name
        if key not in self._signals:
            self._signals[key] = self._read(subject)
        return self._signals[key]

    def _read(self, subject: Subject) -> list[Samples]:
        layout = self.layout(subject)
        top = layout.top_spf
        if layout.segments:
            spans = [("-f", f"s{each.start * top}", "-t", f"s{each.stop * top}") for each in layout.segments]
            reads = [_rdsamp(subject, "-H", *span) for span in spans]
        else:
            header = (subject.folder / f"{subject.name}.hea").read_text("latin-1")
            self._stand_in(subject, "unskewed").write_text(_SKEW.sub(r"\1", header), "latin-1")
            reads = [self._on_stand_in(_rdsamp(subject, "-H"), "unskewed")]
        parts = [self._table(case) for case in reads]
        if any(part.shape[1] != len(layout.signals) for part in parts):
            return []
        if layout.is_variable:
            for segment, vectors in zip(layout.segments, parts, strict=True):
                self._round_halves_up(vectors, subject, segment, layout)
        return signals_of(np.concatenate(parts), layout)

    def _round_halves_up(self, vectors: Samples, subject: Subject, segment: Segment, layout: Layout) -> None:
        if not segment.signals:
            return
        alone = subject._replace(name=str(Path(subject.name).with_name(segment.name)))
        stored = self._table(_rdsamp(alone, "-H", "-t", f"s{len(vectors)}"))
        names = [signal.name for signal in layout.signals]
        for own, samples in zip(segment.signals, stored.T, strict=True):
            if own.name in names and len(samples) == len(vectors):  # else it is slower than the layout
                index = names.index(own.name)
                vectors[:, index] = with_halves_rounded_up(
                    vectors[:, index], samples, own, layout.signals[index]
                )

    def _table(self, case: Case) -> Samples:
        """What an `rdsamp` prints, without the times."""
        text = self.run(case).stdout
        return np.loadtxt(io.BytesIO(text), np.int64, ndmin=2)[:, 1:] if text else np.empty((0, 0), np.int64)

    def _folder(self, subject: Subject, kind: str) -> Path:
        return self._scratch / kind / subject.folder.relative_to("/")

    def _stand_in(self, subject: Subject, kind: str) -> Path:
        """Where to write a header that takes the place of the record's own."""
        header = self._folder(subject, kind) / f"{subject.name}.hea"
        header.parent.mkdir(parents=True, exist_ok=True)
        return header

    def _on_stand_in(self, case: Case, kind: str) -> Case:
        folders = (".", self._folder(case.subject, kind), case.subject.folder)
        return case._replace(env=case.env | {"WFDB": " ".join(map(str, folders))})


def _rdsamp(subject: Subject, *flags: str) -> Case:
    return Case(subject, ["rdsamp", "-r", subject.name, *flags], {})


def signals_of(vectors: Samples, layout: Layout) -> list[Samples]:
    """Each signal at its own rate and with its skew, from high-resolution vectors that were read without."""
    top, signals = layout.top_spf, []
    frames = vectors.reshape(-1, top, vectors.shape[1])
    count = len(frames) - layout.top_skew
    for index, signal in enumerate(layout.signals):
        # High resolution repeats a slower signal's samples; take each where it first appears.
        firsts = [math.ceil(number * top / signal.spf) for number in range(signal.spf)]
        signals.append(frames[signal.skew_frames :][:count, firsts, index].reshape(-1))
    return signals


def write_twin(header: Path, layout: Layout, signals: list[Samples], *, pad: bool) -> None:
    file, frames = header.with_suffix(".twin"), len(signals[0]) // layout.signals[0].spf
    lines = [" ".join([header.stem, *layout.record_line[1:3], str(frames), *layout.record_line[4:]])]
    columns = []
    for signal, samples in zip(layout.signals, signals, strict=True):
        if pad:
            stored = padded(samples, signal.baseline if layout.is_variable else signal.initial)
        else:
            stored = np.where(samples == INVALID, _INVALID_IN_32_BITS, samples)
        numbers = f"{signal.resolution} {signal.zero} {signal.initial} {checksum(stored)} 0"
        lines.append(f"{file.name} 32x{signal.spf} {signal.scale} {numbers} {signal.name}")
        columns.append(stored.reshape(frames, -1))
    file.write_bytes(np.hstack(columns).astype("<i4").tobytes())
    header.write_text("\n".join(lines) + "\n", "latin-1")
