"""`wfdbd batch sigamp` beside WFDB's `sigamp` under `xargs -P2`, on 12-lead, 10-second, 500 Hz records.

Then the same on ten times as many, to see the daemon's memory. With --dask, on a loopback cluster too.
"""

import argparse
import collections
import csv
import shutil
import statistics
import subprocess
import tempfile
from pathlib import Path

from harness import WFDBD, Daemon, compile_sources, hardware, output_of, require, timed
from records import header, heartbeats

_TURNS = 3
_FOLDER, _SIGNAL_FILES = 1000, 50  # records share signal files, to spare the disk


def generate(root: Path, first: int, stop: int) -> list[str]:
    pieces = [heartbeats(5000, 12, 500, seed) for seed in range(_SIGNAL_FILES)]
    headers = [header("NAME", f"s{index}.dat", piece, 1, 16, 500) for index, piece in enumerate(pieces)]
    names = [f"p{index // _FOLDER:03}/r{index:06}" for index in range(first, stop)]
    for index, name in enumerate(names):
        path = root / f"{name}.hea"
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
            for number, piece in enumerate(pieces):
                (path.parent / f"s{number}.dat").write_bytes(piece.tobytes())
        path.write_text(headers[index % _SIGNAL_FILES].replace("NAME", path.stem))
    return names


def run_batch(daemon: Daemon, scratch: Path, *options: str) -> tuple[float, Path]:
    output = Path(tempfile.mkdtemp(dir=scratch))
    argv = [*WFDBD, "batch", "--records", "db", "--output", output, *options, "sigamp"]
    return timed(lambda: output_of(argv, scratch, daemon.env), 1)[0], output / "results.csv"


def values_in(results: Path) -> dict[str, list[str]]:
    values = collections.defaultdict(list)
    with open(results, newline="") as file:
        for row in csv.DictReader(file):
            values[row["record"]].append(row["value"])
    return values


def compare_with_wfdb(daemon: Daemon, scratch: Path, names: list[str], results: Path) -> None:
    if not shutil.which("sigamp"):
        print("WFDB's sigamp is not on PATH; that comparison is skipped")
        return
    argv, values, turns = ["xargs", "-P2", "-n1", "sigamp", "-r"], values_in(results), []
    for _ in range(_TURNS):  # by turns, so that a change in the machine's speed reaches both alike
        seconds, printed = timed(lambda: output_of(argv, scratch / "db", stdin="\n".join(names).encode()), 1)
        turns.append((run_batch(daemon, scratch)[0], seconds))
        print("wfdbd {:.1f} s, WFDB under xargs -P2 {:.1f} s".format(*turns[-1]), flush=True)
    ours, theirs = map(statistics.median, zip(*turns, strict=True))
    # xargs gives the lines in any order, so a sample is also compared name by name.
    require(
        sorted(line.split() for line in printed.decode().splitlines()) == sorted(values.values()),
        "the values",
    )
    for name in names[::97]:
        require(output_of(["sigamp", "-r", name], scratch / "db").decode().split() == values[name], name)
    print(
        f"medians {ours:.1f} s and {theirs:.1f} s, equal values; wfdbd is {theirs / ours:.1f} times as fast"
    )


def compare_with_dask(daemon: Daemon, scratch: Path, results: Path) -> None:
    from distributed import LocalCluster

    with LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        seconds, theirs = run_batch(daemon, scratch, "--scheduler", cluster.scheduler_address)
    require(theirs.read_bytes() == results.read_bytes(), "Dask's results.csv is identical")
    print(f"Dask, two workers on this machine: {seconds:.1f} s, an identical results.csv")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--records", type=int, default=20_000)
    parser.add_argument("--times", type=int, default=10, help="how much larger the second database is")
    parser.add_argument("--dask", action="store_true")
    options = parser.parse_args()
    compile_sources()
    print(hardware())
    with tempfile.TemporaryDirectory(prefix="wfdbd-batch-") as folder:
        scratch, names = Path(folder), []
        for count in dict.fromkeys((options.records, options.records * options.times)):
            names += generate(scratch / "db", len(names), count)
            subprocess.run(["sync", "--file-system", folder], check=True)
            with Daemon(scratch / f"daemon{count}", "--workers=2") as daemon:
                seconds, results = run_batch(daemon, scratch)
                require(list(values_in(results)) == names, "each record is reported once")
                peaks = "peak memory {:.0f} MB in the daemon, {:.0f} MB in a worker".format(
                    *daemon.peak_megabytes()
                )
                print(
                    f"wfdbd, {count:,} records: {seconds:.1f} s, {count / seconds:,.0f} a second; {peaks}",
                    flush=True,
                )
                if count == options.records:
                    compare_with_wfdb(daemon, scratch, names, results)
                    if options.dask:
                        compare_with_dask(daemon, scratch, results)


if __name__ == "__main__":
    main()
