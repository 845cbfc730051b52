"""Random command lines."""

from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any, NamedTuple, Self


class Subject(NamedTuple):
    name: str
    folder: Path
    info: dict[str, Any]  # as wfdbd gives it: for choosing command lines, never for predicting
    annotators: list[str]


class Case(NamedTuple):
    subject: Subject
    argv: list[str]
    env: dict[str, str]
    stdin: bytes = b""

    def value(self, flag: str) -> str | None:
        return self.argv[self.argv.index(flag) + 1] if flag in self.argv else None

    def changed(self, flag: str, value: str) -> Self:
        argv = self.argv.copy()
        argv[argv.index(flag) + 1] = value
        return self._replace(argv=argv)

    def without(self, flag: str) -> Self:
        """For a flag that takes one value."""
        if flag not in self.argv:
            return self
        at = self.argv.index(flag)
        return self._replace(argv=self.argv[:at] + self.argv[at + 2 :])


def _spelled(rng: Random, subject: Subject, frame: int) -> str:
    seconds = frame / subject.info["frame_frequency"]
    return rng.choice([f"s{frame}", f"{seconds:.3f}", f"{seconds // 60:.0f}:{seconds % 60:.2f}"])


def _span(rng: Random, subject: Subject, longest: int) -> list[str]:
    frames = subject.info["frames"] or 100_000
    start = rng.choice([0, rng.randrange(frames), rng.randrange(frames), max(frames - 20, 0)])
    stop = start + rng.randint(3, longest)
    front = ["-f", _spelled(rng, subject, start)] if start or rng.random() < 0.3 else []
    return [*front, "-t", _spelled(rng, subject, stop)]


def _some(rng: Random, *options: list[str]) -> list[str]:
    return [word for option in options if rng.random() < 0.3 for word in option]


def _rdsamp(rng: Random, subject: Subject) -> Case | None:
    names = [rng.choice([str(i), signal["description"]]) for i, signal in enumerate(subject.info["signals"])]
    if not names:
        return None
    physical = rng.choice(["-p", "-P"]) + rng.choice(["", *"ddeehmsS"])
    units = [physical] if rng.random() < 0.7 else []
    signals = ["-s", *rng.choices(names, k=rng.randint(1, 3))]
    length = ["-l", _spelled(rng, subject, rng.randint(1, 500))]
    flags = _some(rng, ["-c"], ["-v"], ["-H"], signals, length, ["-S", rng.choice(names)])
    argv = ["rdsamp", "-r", subject.name, *_span(rng, subject, 2000), *units, *flags]
    return Case(subject, argv, rng.choice([{}, {}, {}, {}, {"WFDBGVMODE": "1"}]))


def _rdann(rng: Random, subject: Subject) -> Case | None:
    if not subject.annotators:
        return None
    counted = _some(rng, ["-f", f"{rng.choice('ab')}{rng.randrange(50)}"])
    counted += ["-t", f"{rng.choice('ab#')}{rng.randrange(150)}"]
    span = rng.choice([[], ["-f", "0"], counted, _span(rng, subject, 20_000), _span(rng, subject, 500)])
    field = [rng.choice(["-c", "-n", "-s"]), str(rng.randrange(3))]
    flags = _some(rng, ["-e"], ["-x"], ["-v"], field, ["-p", *rng.sample("NVA+~", 2)])
    return Case(
        subject, ["rdann", "-r", subject.name, "-a", rng.choice(subject.annotators), *span, *flags], {}
    )


def _wrann(rng: Random, subject: Subject) -> Case | None:
    lines = []
    for _ in range(rng.randint(1, 60)):
        sample, aux = (
            rng.randint(1, rng.choice([30, 5000, 10**7])),
            rng.choice(["", "", "\t(N", "\tcafé au lait"]),
        )
        has_clock = subject.info["base_time"] and rng.random() < 0.3
        clock = f"[{rng.randrange(24):02}:{rng.randrange(60):02}:{rng.uniform(0, 59):06.3f} 1]"
        fields = (rng.choice(["N", "V", "+", '"', "[45]"]), rng.randint(-1, 1), rng.choice([0, 0, 1, 255]))
        numbers = f"{sample:8}{fields[0]:>6}{fields[1]:5}{fields[2]:5}{rng.randint(-1, 1):5}"
        lines.append(f"{clock if has_clock else '    0:00.000'} {numbers}{aux}\n")
    env = rng.choice([{}, {}, {"WFDBANNSORT": "0"}])
    return Case(subject, ["wrann", "-r", subject.name, "-a", "new"], env, "".join(lines).encode())


def _sortann(rng: Random, subject: Subject) -> Case | None:
    if not subject.annotators:
        return None
    flags = rng.choice([[], ["-o", "new"], *[["-o", "new", *_span(rng, subject, 2000)]] * 3])
    return Case(subject, ["sortann", "-r", subject.name, "-a", rng.choice(subject.annotators), *flags], {})


def _fir(rng: Random, subject: Subject) -> Case | None:
    if not subject.info["signals"]:
        return None
    flags = _some(rng, ["-H"], ["-ri"], ["-ro"], ["-s", f"s{rng.randint(1, 9)}"])
    taps = [f"{rng.uniform(-0.5, 0.5):.3f}" for _ in range(rng.randint(1, 9))]
    argv = ["fir", "-i", subject.name, "-n", "new", *_span(rng, subject, 2000), *flags, "-c", *taps]
    return Case(subject, argv, rng.choice([{}, {}, {}, {"WFDBGVMODE": "1"}]))


def _sigamp(rng: Random, subject: Subject) -> Case | None:
    if not subject.info["signals"]:
        return None
    if subject.annotators and rng.random() < 0.5:
        around = _some(rng, ["-d", f"s{rng.randint(1, 30)}", f"s{rng.randint(1, 30)}"])
        mode = ["-a", rng.choice(subject.annotators), *around]
    else:
        mode = _some(rng, ["-w", f"s{rng.randint(2, 300)}"])
    units, count = "-p" + rng.choice(["", *"dehmsS"]), str(rng.randint(1, 60))
    flags = _some(
        rng, ["-H"], [units], [rng.choice(["-v", "-q"])], ["-n", count], _span(rng, subject, 20_000)
    )
    return Case(subject, ["sigamp", "-r", subject.name, *mode, *flags], {})


CASES: dict[str, Callable[[Random, Subject], Case | None]] = {
    "rdsamp": _rdsamp,
    "rdann": _rdann,
    "wrann": _wrann,
    "sortann": _sortann,
    "fir": _fir,
    "sigamp": _sigamp,
}
