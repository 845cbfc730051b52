"""Run random command lines through WFDB's own tools and through wfdbd, and compare what they give.

    python benchmarks/differential.py --seconds 60 --seed 1 --records DIR

Standard output, success or failure, and the files written must agree. A difference that
differential_departures.py does not explain is printed, and makes the exit status 1.
"""

import argparse
import collections
import random
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from differential_cases import CASES, Case, Outcome, Subject, generate_records, survey
from differential_departures import DEPARTURES
from harness import WFDBD, Daemon


def comparable(path: Path) -> bytes:
    """A header is compared by field, without its comments, base time and base date."""
    if path.suffix != ".hea":
        return path.read_bytes()
    lines = [line.split() for line in path.read_bytes().splitlines() if line.strip() and line[:1] != b"#"]
    return b"\n".join(b" ".join(line if number else line[:4]) for number, line in enumerate(lines))


def run(prefix: list[str], case: Case, env: dict[str, str], folder: Path) -> Outcome:
    shutil.rmtree(folder, ignore_errors=True)
    (folder / case.subject.name).parent.mkdir(parents=True)
    try:
        done = subprocess.run(
            [*prefix, *case.argv],
            input=case.stdin,
            env=env | case.env,
            cwd=folder,
            capture_output=True,
            timeout=10,
        )
    except subprocess.TimeoutExpired:
        return Outcome(-1, b"", b"timed out", {})
    files = {str(path.relative_to(folder)): comparable(path) for path in folder.rglob("*") if path.is_file()}
    return Outcome(done.returncode, done.stdout, done.stderr, files)


def verdict(case: Case, theirs: Outcome, ours: Outcome) -> str | None:
    """None for a difference that nothing explains."""
    if b"Traceback" in ours.stderr or ours.status < 0:
        return None
    if theirs.status > 0 and ours.status > 0:
        return "both refuse"
    if (theirs.status, theirs.stdout, theirs.files) == (ours.status, ours.stdout, ours.files):
        return "same"
    fitting = (why for why, tools, fits in DEPARTURES if case.argv[0] in tools and fits(case, theirs, ours))
    return next((f"departure: {why}" for why in fitting), None)


def first_difference(theirs: bytes, ours: bytes) -> str:
    at = next((i for i, (a, b) in enumerate(zip(theirs, ours, strict=False)) if a != b), None)
    at = min(len(theirs), len(ours)) if at is None else at
    near = slice(max(at - 40, 0), at + 40)
    return f"byte {at} of {len(theirs)} and {len(ours)}\n    WFDB  {theirs[near]!r}\n    wfdbd {ours[near]!r}"


def show(case: Case, theirs: Outcome, ours: Outcome) -> None:
    print("DIFFERS", *(f"{name}={value}" for name, value in case.env.items()), shlex.join(case.argv))
    if theirs.status or ours.status or theirs.stderr:
        print(f"  WFDB {theirs.status} {theirs.stderr[-120:]!r}; wfdbd {ours.status} {ours.stderr[-200:]!r}")
    left, right = ({"stdout": outcome.stdout, **outcome.files} for outcome in (theirs, ours))
    for name in sorted(left | right):
        if left.get(name) != right.get(name):
            print(f"  {name}: {first_difference(left.get(name, b''), right.get(name, b''))}")


def compare(args: argparse.Namespace, subjects: list[Subject], env: dict[str, str], folder: Path) -> int:
    tally: collections.Counter[tuple[str, str]] = collections.Counter()
    rng, deadline = random.Random(args.seed), time.monotonic() + args.seconds
    while time.monotonic() < deadline:
        if case := CASES[rng.choice(args.tools)](rng, rng.choice(subjects)):
            theirs, ours = run([], case, env, folder), run(WFDBD, case, env, folder)
            if not (result := verdict(case, theirs, ours)):
                show(case, theirs, ours)
            tally[case.argv[0], result or "UNEXPLAINED"] += 1
    for (tool, result), count in sorted(tally.items()):
        print(f"{count:6} {tool:8} {result}")
    unexplained = sum(count for (_, result), count in tally.items() if result == "UNEXPLAINED")
    print(f"{tally.total()} command lines, {unexplained} unexplained differences")
    return int(unexplained > 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--records", type=Path, help="a folder of records, besides the generated ones")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tools", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--keep", type=Path, metavar="DIR", help="generate the records here, and keep them")
    args = parser.parse_args()
    if missing := [tool for tool in CASES if not shutil.which(tool)]:
        print(f"skipped: WFDB's {', '.join(missing)} must be on PATH")
        return 0
    with tempfile.TemporaryDirectory(prefix="wfdbd-") as scratch:
        generated = args.keep or Path(scratch, "records")
        generate_records(generated, args.seed)
        folders = [folder.resolve() for folder in (generated, args.records) if folder]
        with Daemon(Path(scratch)) as daemon:
            with daemon.connect() as client:
                subjects = [subject for folder in folders for subject in survey(client, folder)]
            env = daemon.env | {"WFDB": " ".join(map(str, (".", *folders)))}
            return compare(args, subjects, env, Path(scratch, "work"))


if __name__ == "__main__":
    sys.exit(main())
