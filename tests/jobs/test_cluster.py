"""Batches on a real Dask cluster, all on loopback."""

import contextlib
import json
import shlex
import subprocess
import sys

import pytest

from nginx import Nginx
from small_database import write_database
from support import WFDBD, Served, contents, in_namespaces, noise, wait_until, write_record
from wfdbd_client import Unavailable

SLOW = [0.001] * 600


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack, self._count = folder, stack, 0
        file = folder / "scheduler.json"
        self._options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        self._options += ["--scheduler-file", file]
        self.scheduler = self._start([], "scheduler", "--port", "0")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def _start(self, prefix, role, *options):
        self._count += 1
        argv = [*prefix, sys.executable, "-m", "dask", role, *self._options, *options]
        with open(self._folder / f"dask{self._count}.log", "wb") as log:
            process = self._stack.enter_context(subprocess.Popen(argv, stderr=log, stdout=log))
        self._stack.callback(process.kill)
        return process

    def add_worker(self, prefix=()):
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", self._folder / "dask"]
        return self._start(prefix, "worker", *options)

    def wait_for_workers(self):
        logs = [self._folder / f"dask{number}.log" for number in range(2, self._count + 1)]
        wait_until(lambda: all("Registered to" in log.read_text() for log in logs))


@pytest.fixture
def cluster(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path, stack)


def test_a_cluster_gives_the_same_output_although_a_worker_is_killed(cluster, tmp_path):
    address, victim, many = cluster.address, cluster.add_worker(), tmp_path / "many"
    cluster.add_worker()
    write_record(many, "r0", noise(6000, 2))
    for index in range(1, 300):
        (many / f"r{index}.hea").write_bytes((many / "r0.hea").read_bytes())
    write_record(many / "sub", "long", noise(400_000, 2))
    (many / "bad.hea").write_text("")
    cluster.wait_for_workers()
    options = ("--root", many, "--output", tmp_path / "out", "--scheduler", address)
    with Served(*options) as served, served.connect(on_warning=lambda message: None) as daemon:
        for kind, more in (("fir", {"coefficients": SLOW}), ("sigamp", {})):
            here, there = tmp_path / "out" / f"{kind}-here", tmp_path / "out" / f"{kind}-there"
            job = daemon.batch(kind, many, there, scheduler=address, **more)
            if kind == "fir":
                wait_until(lambda job=job: job.status()["done"] >= 10)
                victim.kill()
                assert not any(worker["busy"] for worker in daemon.status()["workers"])
            assert job.result()[1:] == daemon.batch(kind, many, here, **more).result()[1:] == (302, 301, 1)
            assert contents(here) == contents(there)
        cluster.scheduler.kill()
        with pytest.raises(Unavailable, match="cannot reach"):
            daemon.batch("sigamp", many, tmp_path / "out" / "late", scheduler=address).result()


def test_having_no_workers_is_told_and_workers_with_folders_of_their_own_fail(
    cluster, served, daemon, tmp_path
):
    for name in ("db/top", "db/sub/one"):
        write_record((tmp_path / name).parent, name.rpartition("/")[2], noise(100, 1))
    private = [tmp_path / "out", tmp_path / "partly" / "sub"]
    for folder in private:
        folder.mkdir(parents=True)
    mounts = "".join(f"mount -t tmpfs tmpfs {shlex.quote(str(folder))} && " for folder in private)
    elsewhere = [*in_namespaces("--mount"), "sh", "-c", f'{mounts} exec "$@"', "sh"]
    argv = [*WFDBD, "batch", "--records", "db", "--output", "out", "--scheduler", cluster.address]
    with subprocess.Popen([*argv, "fir", "-c", "1"], env=served.env, stderr=subprocess.PIPE) as command:
        assert b"has no workers" in command.stderr.readline()
        cluster.add_worker(elsewhere)
        assert b"does not share the output folder" in command.stderr.read()
    assert command.returncode != 0
    assert contents(tmp_path / "out") == {"results.csv": b"record,status,signal,value,units,error\r\n"}

    daemon.batch("fir", "db", "partly", scheduler=cluster.address, coefficients=[1]).result()
    _, one, top = (tmp_path / "partly" / "results.csv").read_text().splitlines()
    assert one.startswith("sub/one,failed") and "do not share" in one
    assert top.startswith("top,ok")


def test_a_cluster_reads_a_remote_database(cluster, daemon, tmp_path):
    cluster.add_worker()
    with Nginx() as site:
        write_database(site.project("db"))
        url = site.publish("db")
        report = daemon.batch("sigamp", url, "remote", scheduler=cluster.address).result()
        assert (report.ok, report.failed) == (5, 0)
        signal_files = [request.path for request in site.take_requests() if request.path.endswith(".dat")]
        assert len(set(signal_files)) == 5
        daemon.batch("sigamp", site.project("db") / "RECORDS", "local").result()
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")
