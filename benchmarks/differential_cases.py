"""Records and random command lines for differential.py."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np

from wfdbd.formats.annotation_file import Preamble, encode_annotations
from wfdbd.formats.annotations import Annotations
from wfdbd.formats.codecs import CODECS
from wfdbd_client import INVALID, Blocking, Daemon, Record, WfdbdError

_FRAMES = 3000
_RATES = (0.5, 62.5, 100, 128, 128.1, 250, 360, 400, 1000, 2000)
_STARTS = ("", "23:59:58", "8:05:00.250", "23:59:55 31/12/1999")


class Subject(NamedTuple):
    name: str
    info: dict[str, Any]
    annotators: list[str]
    has_gaps: bool


class Case(NamedTuple):
    subject: Subject
    argv: list[str]
    env: dict[str, str]
    stdin: bytes = b""

    def value(self, flag: str) -> str | None:
        return self.argv[self.argv.index(flag) + 1] if flag in self.argv else None


class Outcome(NamedTuple):
    status: int
    stdout: bytes
    stderr: bytes
    files: dict[str, bytes]


def generate_records(folder: Path, seed: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    for number, rate in enumerate(_RATES * 2):
        _write_signals(folder, f"made{number}", rate, rng)
        _write_annotations(folder / f"made{number}.atr", rate, rng)


def _write_signals(folder: Path, name: str, rate: float, rng: np.random.Generator) -> None:
    code, counts = int(rng.choice([16, 212, 80, 24])), rng.choice([1, 1, 1, 2, 3], rng.integers(1, 4))
    highest = 2 ** (CODECS[code].bits - 1) - 1
    frames = rng.integers(-highest // 3, highest // 3, (_FRAMES, counts.sum()))
    lines = [f"{name} {len(counts)} {rate} {_FRAMES} {rng.choice(_STARTS)}"]
    for index, own in enumerate(np.split(frames, counts.cumsum()[:-1], axis=1)):
        gain = rng.choice(["200/mV", "2000(-7)/uV", "0", "-12.84(100)/mmHg", "1.6/millimetres", "0.003"])
        checksum = (int(own.sum()) + 32768) % 65536 - 32768
        title = rng.choice([f"lead {index}", f"a rather long name, number {index}", ""])
        lines.append(f"{name}.dat {code}x{own.shape[1]} {gain} 12 0 {own[0, 0]} {checksum} 0 {title}".strip())
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    (folder / f"{name}.dat").write_bytes(CODECS[code].encode(frames.astype(np.int32).reshape(-1)).tobytes())


def _write_annotations(path: Path, rate: float, rng: np.random.Generator) -> None:
    resolution, count = rate * float(rng.choice([1, 1, 0.5, 2, 2.5, 6])), 300
    columns = {
        "time": rng.integers(1, int(_FRAMES * resolution / rate), count).tolist(),
        "anntyp": rng.choice([1, 1, 1, 1, *range(1, 45)], count).tolist(),
        **{name: rng.integers(0, 3, count).tolist() for name in ("subtyp", "chan", "num")},
        "aux": [(None, None, b"(AFIB\0", b"two words")[each] for each in rng.integers(0, 4, count)],
    }
    preamble = Preamble(resolution, {42: ("blink", "eyes closed")} if rng.random() < 0.3 else {})
    path.write_bytes(encode_annotations(preamble, Annotations.from_wire(columns).canonical()))


def survey(daemon: Daemon[Blocking], folder: Path) -> Iterator[Subject]:
    for path in sorted([*folder.rglob("*.hea"), *folder.rglob("*.edf")]):
        name = str(path.relative_to(folder)).removesuffix(".hea")
        is_segment = path.parent != folder and not path.read_bytes().split()[0].count(b"/")
        with contextlib.suppress(WfdbdError), daemon.open(name, folder) as record:
            if not is_segment:
                yield Subject(name, record.info(), record.annotators(), _has_gaps(record))


def _has_gaps(record: Record[Blocking]) -> bool:
    with contextlib.suppress(WfdbdError):  # it may lack its signal files
        return any((block.samples == INVALID).any() for block in record.stream())
    return False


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
    units = [rng.choice(["-p", "-P"]) + rng.choice(["", *"ddeehmsS"])] * (rng.random() < 0.7)
    signals = ["-s", *rng.choices(names, k=rng.randint(1, 3))]
    length = ["-l", _spelled(rng, subject, rng.randint(1, 500))]
    flags = _some(rng, ["-c"], ["-v"], ["-H"], signals, length, ["-S", rng.choice(names)])
    return Case(subject, ["rdsamp", "-r", subject.name, *_span(rng, subject, 2000), *units, *flags], {})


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
