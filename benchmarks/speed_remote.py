"""The speed benchmark's rows on remote records, from nginx on loopback. They are left out without nginx."""

import contextlib
import functools
import itertools
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import wfdb

import wfdbd_client
from harness import Daemon, require, timed
from records import heartbeats, write_record
from speed_rig import ROOT, Rig, Row

sys.path.append(str(ROOT / "tests"))
from nginx import NGINX, Nginx

WINDOW = 3600  # ten seconds
DELAY, RATE = 0.05, 160_000  # seconds a request; bytes a second for each connection
FETCHED_RECORDS, FETCHED_FRAMES = 12, 108_000  # five minutes each
BATCH_RECORDS = 16


@contextlib.contextmanager
def as_physionet(rig: Rig, site: Nginx) -> Iterator[None]:
    """Both libraries are pointed at the server before either is used."""
    own = {"WFDBD_CACHE": str(rig.folder / "cache"), "WFDBD_STATE": str(rig.folder / "fetch-state")}
    with (
        mock.patch.dict(os.environ, own, WFDBD_PHYSIONET=site.url, WFDBD_PHYSIONET_MIRROR=""),
        mock.patch.object(wfdb.io.download, "PN_CONTENT_URL", f"{site.url}/content/"),
        mock.patch.object(wfdb.io.download.config, "db_index_url", f"{site.url}/files/"),
    ):
        yield


def slow_server() -> Nginx:
    """As nginx is by default, it does not compress signal files."""
    return Nginx(delay=DELAY, rate=RATE, more="gzip off;")


def serve_day(rig: Rig, site: Nginx, slug: str) -> None:
    for ending in (".hea", ".dat"):
        (site.project(slug) / f"day{ending}").symlink_to(rig.record("day") + ending)


def first_window(slug: str) -> np.ndarray:
    return wfdbd_client.open(f"physionet:{slug}/1.0.0/day").read(0, WINDOW, physical=True)


def http(rig: Rig) -> Iterator[str]:
    """Its figures are counts and not times, so it writes its own rows."""
    expected = wfdbd_client.open(rig.record("day")).read(0, WINDOW, physical=True)
    needed = Path(rig.record("day") + ".hea").stat().st_size + 3 * WINDOW
    with Nginx() as site, as_physionet(rig, site):
        serve_day(rig, site, "counted")
        for occasion, most_requests, most_kib in (("", 3, 128), (", again", 0, 0)):
            require(np.array_equal(first_window("counted"), expected), "the window is the local record's")
            requests = site.take_requests()
            kib = sum(request.bytes for request in requests) / 1024
            met = "" if len(requests) <= most_requests and kib <= most_kib else ", MISSED"
            target = f"at most {most_requests} and {most_kib}{met}"
            yield (
                f"| Day's first 10 seconds over HTTP{occasion} | {len(requests)} requests, {kib:.3g} KiB "
                f"| the bytes needed | {needed / 1024:.3g} KiB | | {target} |"
            )


def slow_windows(rig: Rig) -> Iterator[Row]:
    with slow_server() as site, as_physionet(rig, site):
        slugs = (f"day{number}" for number in itertools.count())

        def first() -> np.ndarray:
            serve_day(rig, site, slug := next(slugs))
            return first_window(slug)

        def theirs() -> np.ndarray:
            return wfdb.rdrecord("day", sampto=WINDOW, pn_dir="day0/1.0.0").p_signal

        (cold, found), (warm, again), (peer, expected) = rig.time_by_turns(
            first, lambda: first_window("day0"), theirs
        )
        require(
            np.array_equal(found, expected) and np.array_equal(again, expected), "the values are the peer's"
        )
        yield Row("Day's first 10 seconds from a slow server", cold, "wfdb-python", peer)
        yield Row("The same again", warm, "wfdb-python", peer)


def slow_fetch(rig: Rig) -> Iterator[Row]:
    with slow_server() as site, as_physionet(rig, site):
        folder = site.project("db")
        for number in range(FETCHED_RECORDS):
            write_record(folder, f"r{number}", heartbeats(FETCHED_FRAMES, 2, seed=number), 1, 212)
        site.publish("db")

        def copied(copy: Path) -> dict[str, bytes]:
            return {path.name: path.read_bytes() for path in copy.glob("r*")}

        def ours(copy: Path) -> None:
            wfdbd_client.fetch("physionet:db", copy)

        def theirs(copy: Path) -> None:
            with contextlib.redirect_stdout(None):
                wfdb.dl_database("db", str(copy))

        fresh, again = [], []
        for fetch in (ours, theirs):
            copy = rig.folder / f"fetched-{fetch.__name__}"
            fresh.append(timed(functools.partial(fetch, copy), 1)[0])
            again.append(timed(functools.partial(fetch, copy), 1)[0])
            require(copied(copy) == copied(folder), "the copies are the server's files")
            shutil.rmtree(copy)
        yield Row(
            "Fetch 12 records, 3.9 MB, from a slow server", fresh[0], "wfdb-python `dl_database`", fresh[1]
        )
        yield Row("The same again", again[0], "wfdb-python `dl_database`", again[1])


def slow_cluster(rig: Rig) -> Iterator[Row]:
    """Each side has a project of its own, so that it finds nothing of the other's in the cache."""
    from distributed import LocalCluster

    with slow_server() as site, as_physionet(rig, site):
        for slug, number in itertools.product(("dask", "own"), range(BATCH_RECORDS)):
            write_record(site.project(slug), f"r{number:02}", heartbeats(5000, 12, seed=number), 1, 16)
        site.publish("dask")
        site.publish("own")
        daemon = Daemon(rig.folder / "cluster-daemon", "--workers=2")
        daemon.env |= {name: os.environ[name] for name in ("WFDBD_CACHE", "WFDBD_PHYSIONET")}
        outputs = (rig.folder / f"remote-batch{number}" for number in itertools.count())
        with (
            daemon,
            daemon.connect() as client,
            LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as dask,
        ):

            def results(records: str, scheduler: str | None) -> bytes:
                report = client.batch(
                    "sigamp", records, output := next(outputs), scheduler=scheduler
                ).result()
                require((report.ok, report.failed) == (BATCH_RECORDS, 0), "every record is measured")
                return (output / "results.csv").read_bytes()

            sides = {"dask": dask.scheduler_address, "own": None}
            # These also have the workers import what they need.
            expected = {results(str(site.project(slug)), scheduler) for slug, scheduler in sides.items()}
            first = f"`batch sigamp` on Dask, {BATCH_RECORDS} records of 120 KB from a slow server"
            for work in (first, "The same again"):
                site.take_requests()
                (ours, found), (theirs, also_found) = (
                    timed(functools.partial(results, f"physionet:{slug}/1.0.0", scheduler), 1)
                    for slug, scheduler in sides.items()
                )
                require({found, also_found} == expected == {found}, "results.csv is that of the local files")
                require(bool(site.take_requests()) == (work == first), "only the first run asks the server")
                yield Row(work, ours, "the daemon's two workers", theirs)


GROUPS = (http, slow_windows, slow_fetch, slow_cluster) if NGINX else ()
