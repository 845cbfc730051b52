"""How time and memory grow with a record ten times as long, for each way of getting samples in and out.

Each piece of work runs in a new process, with no daemon, and what it gives is counted or read back.
It needs nginx, and about 6 GB of the temporary directory.
"""

import argparse
import multiprocessing
import os
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import wfdbd_client
from harness import MEGABYTE, compile_sources, hardware, megabytes, require
from records import HOUR, heartbeats, write_record

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from nginx import Nginx

RECORD = "r"
RATE = 360
_MINUTE = 60 * RATE
_SIGNALS: dict[str, Any] = {"frequency": RATE, "names": ["I", "II"], "gain": 200}

# Takes the record's hours, and returns the rows that it streamed or the name of what it wrote.
Work = Callable[[int], int | str]


def _rows_in(record: Any, **options: Any) -> int:
    return sum(len(block) for block in record.stream(physical=True, **options))


def filtered(hours: int) -> int:
    record = wfdbd_client.open(RECORD)
    record.setfilter(bandpass=(0.5, 40), notch=60)
    return _rows_in(record)


def resampled(hours: int) -> int:
    record = wfdbd_client.open(RECORD)
    record.setifreq(250, "polyphase")
    return _rows_in(record) * RATE // 250


def _append_all(writer: Any) -> None:
    with writer:
        for block in wfdbd_client.open(RECORD).stream(block=_MINUTE):
            writer.append(block.samples)


def written(hours: int, **options: Any) -> str:
    _append_all(wfdbd_client.create("written", **_SIGNALS, **options))
    return "written"


def followed(hours: int) -> int:
    writer = wfdbd_client.create("followed", **_SIGNALS)
    with ThreadPoolExecutor() as pool:
        following = pool.submit(_rows_in, wfdbd_client.open("followed"), follow=True)
        _append_all(writer)
    return following.result()


def converted(source: str, output: str, hours: int) -> str:
    wfdbd_client.convert(source, output)
    return "" if output.endswith((".csv", ".parquet")) else output  # a table is checked on its way back


def to_mat(hours: int) -> int:
    return wfdbd_client.convert(RECORD, "out.mat").frames


def remote(hours: int) -> int:
    return _rows_in(wfdbd_client.open(f"physionet:h{hours}/1.0.0/{RECORD}"))


def fetched(hours: int) -> str:
    wfdbd_client.fetch(f"physionet:h{hours}/1.0.0", "fetched")
    return f"fetched/{RECORD}"


WORK: dict[str, Work] = {
    "Stream through a band-pass and a notch": filtered,
    "Stream at 250 Hz by `polyphase`": resampled,
    "Write in FLAC": partial(written, live=False, format=516),
    "Record live, a minute at a time, with a follower": followed,
    "Convert to EDF+": partial(converted, RECORD, "out.edf"),
    "Convert from EDF+": partial(converted, "out.edf", "from_edf"),
    "Convert to CSV": partial(converted, RECORD, "out.csv"),
    "Convert from CSV": partial(converted, "out.csv", "from_csv"),
    "Convert to Parquet": partial(converted, RECORD, "out.parquet"),
    "Convert from Parquet": partial(converted, "out.parquet", "from_parquet"),
    "Convert to MAT": to_mat,
    "Stream over HTTP into an empty cache": remote,
    "`fetch`": fetched,
}


def _measured(work: Work, hours: int) -> tuple[float, float, int | str]:
    """Seconds, the peak megabytes of this process or its largest worker, and what the work returned."""
    began = time.perf_counter()
    result = work(hours)
    seconds = time.perf_counter() - began
    workers = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / MEGABYTE
    return seconds, max(megabytes(os.getpid()), workers), result


def _check(work: str, result: int | str, hours: int) -> None:
    if isinstance(result, int):
        require(result == hours * HOUR, f"{work}: every row went through")
    elif result:
        record, last = wfdbd_client.open(result), (hours - 1) * HOUR
        expected = wfdbd_client.open(RECORD).read(last, physical=True)
        require(np.allclose(record.read(last, physical=True), expected), f"{work}: the last hour reads back")


def _run_all(site: Nginx, folder: Path, hours: int) -> dict[str, tuple[float, float]]:
    project = site.project(f"h{hours}")
    write_record(project, RECORD, heartbeats(HOUR, 2), hours, 212)
    site.publish(f"h{hours}")
    os.chdir(shutil.copytree(project, folder / "work"))
    figures = {}
    for name, work in WORK.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, peak, result = fresh.submit(_measured, work, hours).result()
        _check(name, result, hours)
        figures[name] = seconds, peak
        shutil.rmtree(folder / "cache", ignore_errors=True)
    os.chdir(folder)
    shutil.rmtree("work")
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--hours", type=int, default=4, help="of two signals at 360 Hz, in the shorter record"
    )
    hours = parser.parse_args().hours
    compile_sources()
    with tempfile.TemporaryDirectory(prefix="wfdbd-tenfold-") as scratch, Nginx() as site:
        os.environ.update(WFDBD_CACHE=f"{scratch}/cache", WFDBD_STATE=f"{scratch}/state", WFDBD_FAST="0")
        os.environ.update(WFDBD_PHYSIONET=site.url, WFDBD_PHYSIONET_MIRROR="")
        short, long = (_run_all(site, Path(scratch), each) for each in (hours, 10 * hours))
    print(f"{hardware()}\n\n| Work | {hours} hours | {10 * hours} hours |\n|---|---|---|")
    for name in WORK:
        cells = (f"{seconds:.2g} s, {peak:.0f} MB" for seconds, peak in (short[name], long[name]))
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
