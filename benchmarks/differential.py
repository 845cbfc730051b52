"""Run random command lines through WFDB's own tools and through wfdbd, and compare what they give.

    python benchmarks/differential.py --seconds 60 --seed 1 --records DIR

Standard output, success or failure, and the files written must be exactly WFDB's, or exactly what
differential/departures.py predicts. Any other outcome is printed, and makes the exit status 1.
"""

import argparse
import collections
import itertools
import shlex
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random

import wfdbd_client
from differential.cases import CASES, Case, Subject
from differential.corruptions import CORRUPTIONS
from differential.departures import AS_PREDICTED, UNEXPLAINED, predict, verdict
from differential.oracle import Wfdb
from differential.outcomes import Outcome, Prediction, comparable, run
from differential.records import generate_records
from harness import WFDBD, Daemon


def record_names(folder: Path) -> Iterator[str]:
    for path in sorted([*folder.rglob("*.hea"), *folder.rglob("*.edf")]):
        is_segment = path.parent != folder and b"/" not in path.read_bytes().split()[0]
        # WFDB reads EDF+ as wfdbd's raw view does, and the commands have no such view.
        is_edf_plus = path.suffix == ".edf" and b"EDF Annotations" in path.read_bytes()
        if not is_segment and not is_edf_plus:
            yield str(path.relative_to(folder)).removesuffix(".hea")


def survey(daemon: Daemon, generated: Path, seed: int, given: Path | None) -> list[Subject]:
    def subject(name: str, folder: Path) -> Subject:
        with client.open(name, folder) as record:
            return Subject(name, folder, record.info(), record.annotators())

    with daemon.connect() as client:
        subjects = [subject(name, generated) for name in generate_records(generated, seed)]
        for name in record_names(given) if given else ():
            try:
                subjects.append(subject(name, given))
            except wfdbd_client.WfdbdError as error:
                print(f"left out {name}, which wfdbd does not open: {error}")
    return subjects


def first_difference(expected: bytes, ours: bytes) -> str:
    at = next((i for i, (a, b) in enumerate(zip(expected, ours, strict=False)) if a != b), None)
    at = min(len(expected), len(ours)) if at is None else at
    near = slice(max(at - 40, 0), at + 40)
    place = f"byte {at} of {len(expected)} and {len(ours)}"
    return f"{place}\n    expected {expected[near]!r}\n    wfdbd    {ours[near]!r}"


def show(number: int, case: Case, prediction: Prediction, ours: Outcome) -> None:
    expected, reasons = prediction
    settings = [f"{name}={value}" for name, value in case.env.items()]
    print(f"case {number} differs:", *settings, shlex.join(case.argv))
    if reasons:
        print(f"  predicted for {', '.join(dict.fromkeys(reasons))}")
    if expected.status or ours.status or expected.stderr:
        print(f"  expected {expected.status} {expected.stderr[-120:]!r}")
        print(f"  wfdbd    {ours.status} {ours.stderr[-200:]!r}")
    left, right = comparable(expected), comparable(ours)
    for name in sorted(left | right):
        if left.get(name) != right.get(name):
            print(f"  {name}: {first_difference(left.get(name, b''), right.get(name, b''))}")


def cases(args: argparse.Namespace, subjects: list[Subject]) -> Iterator[tuple[int, Case]]:
    """Each depends only on the seed and its number, so that one can be run again alone."""
    if args.only:
        numbers = args.only
    elif args.cases:
        numbers = range(args.cases)
    else:
        deadline = time.monotonic() + args.seconds
        numbers = itertools.takewhile(lambda _: time.monotonic() < deadline, itertools.count())
    for number in numbers:
        rng, case = Random(f"{args.seed} {number}"), None
        while case is None:
            case = CASES[rng.choice(args.tools)](rng, rng.choice(subjects))
        yield number, case


def compare(args: argparse.Namespace, subjects: list[Subject], env: dict[str, str], scratch: Path) -> int:
    verdicts: collections.Counter[tuple[str, str]] = collections.Counter()
    departures: collections.Counter[str] = collections.Counter()
    corrupted: collections.Counter[str] = collections.Counter()
    excused: collections.Counter[str] = collections.Counter()
    wfdb, rng = Wfdb(env, scratch), Random(args.seed)
    for number, case in cases(args, subjects):
        theirs, ours = wfdb.run(case), run(WFDBD, case, env, scratch / "work")
        prediction = predict(case, theirs, wfdb)
        result = verdict(theirs, prediction, ours)
        verdicts[case.argv[0], result] += 1
        if result == UNEXPLAINED:
            show(number, case, prediction, ours)
            continue
        if result == AS_PREDICTED:
            departures.update(set(prediction.reasons))
        for kind, corrupt in CORRUPTIONS.items() if args.corrupt else ():
            if spoiled := corrupt(ours, rng):
                corrupted[kind] += 1
                if verdict(theirs, prediction, spoiled) != UNEXPLAINED:
                    excused[kind] += 1
                    print(f"case {number} is excused though {kind}: {shlex.join(case.argv)}")
    for (tool, result), count in sorted(verdicts.items()):
        print(f"{count:6} {tool:8} {result}")
    for reason, count in departures.most_common():
        print(f"{count:6} predicted for {reason}")
    unexplained = sum(count for (_, result), count in verdicts.items() if result == UNEXPLAINED)
    print(f"{verdicts.total()} command lines, {unexplained} unexplained differences")
    for kind, count in corrupted.items():
        print(f"{count} outputs {kind}, {excused[kind]} excused")
    return 1 if unexplained or excused else 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--records", type=Path, help="a folder of records, besides the generated ones")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--seconds", type=float, default=60)
    extent.add_argument("--cases", type=int, help="run this many, however long they take")
    extent.add_argument("--only", type=int, nargs="+", metavar="N", help="run the cases with these numbers")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tools", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--keep", type=Path, metavar="DIR", help="generate the records here, and keep them")
    parser.add_argument(
        "--corrupt", action="store_true", help="also spoil each of wfdbd's outputs, and fail if one passes"
    )
    args = parser.parse_args()
    if missing := [tool for tool in (*CASES, "sampfreq") if not shutil.which(tool)]:
        sys.exit(f"WFDB's {', '.join(missing)} must be on PATH")
    with tempfile.TemporaryDirectory(prefix="wfdbd-") as scratch, Daemon(Path(scratch)) as daemon:
        generated = (args.keep or Path(scratch, "records")).resolve()
        given = args.records and args.records.resolve()
        subjects = survey(daemon, generated, args.seed, given)
        return compare(args, subjects, daemon.env, Path(scratch))


if __name__ == "__main__":
    sys.exit(main())
