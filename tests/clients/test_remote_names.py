"""Every command and client gives for a remote record what it gives for the same files on disk."""

import json
import multiprocessing
import pickle

import numpy as np
import pytest

import wfdbd_client as wd
from c_client import Script
from nginx import Nginx
from small_database import RECORDS, write_database
from support import Served, contents, run_command


@pytest.fixture(scope="module")
def site():
    with Nginx() as site, pytest.MonkeyPatch.context() as patch:
        site.folder = site.project("db")
        write_database(site.folder)
        site.database = site.publish("db")
        patch.setenv("WFDBD_PHYSIONET", site.url)
        yield site


@pytest.fixture(scope="module")
def served(site):
    with Served(env={"WFDBD_PHYSIONET": site.url}) as running:
        yield running


@pytest.fixture(params=["daemon", "no daemon"])
def library(request, daemon, tmp_path, monkeypatch):
    monkeypatch.setenv("WFDBD_STATE", str(tmp_path / ".state"))
    return daemon if request.param == "daemon" else wd


COMMANDS = [
    "rdsamp -r {}p1/icu -f 2 -t 4 -p",
    "rdsamp -r {}flac -f 5",
    "rdann -r {}p1/icu -a atr",
    "rdann -r {}night.edf -a edf",
    "wrann -r {}100 -a mine",
    "sortann -r {}100 -a qrs -o sorted",
    "sigamp -r {}100 -a atr",
    "fir -i {}night.edf -n filtered -c 1 1",
    "convert {}p1/icu icu.mat",
]


@pytest.mark.parametrize(("number", "command"), list(enumerate(COMMANDS)))
def test_commands(site, served, tmp_path, number, command):
    """They take turns at the ways to name a record, with and without a daemon."""
    prefix, path = [
        (f"{site.database}/", ""),
        ("physionet:db/", ""),
        ("", f"none:{site.database}:physionet:db"),
    ][number % 3]
    socket = served.socket if number % 2 else "/nonexistent/socket"
    results = []
    for name, words, env in [
        ("local", command.format(""), {"WFDB": str(site.folder)}),
        ("remote", command.format(prefix), {"WFDB": path, "WFDBD_SOCKET": socket}),
    ]:
        (tmp_path / name).mkdir()
        done = run_command(*words.split(), env=served.env | env, cwd=tmp_path / name, stdin=b"77 N\n")
        results.append((done.stdout, contents(tmp_path / name)))
    assert results[0] == results[1] != (b"", {})


def test_info_and_plot(site, wfdbd, tmp_path):
    described = wfdbd("info", "physionet:db/100").stdout.decode()
    assert all(f"physionet:db/100.{ending}" in described for ending in ("hea", "atr", "qrs"))
    wfdbd("plot", f"{site.database}/p1/icu", "-a", "atr")
    assert (tmp_path / "icu.png").read_bytes().startswith(b"\x89PNG")


def test_a_local_record_needs_no_server_on_the_path(site, served, wfdbd):
    site.take_requests()
    for name in ("100", "night.edf"):
        done = wfdbd("info", name, env=served.env | {"WFDB": f"{site.folder} {site.url}/elsewhere"})
        assert b"ANNOTATOR" in done.stdout
    assert site.take_requests() == []


def test_a_batch(site, wfdbd, tmp_path):
    for records, output in [(site.folder / "RECORDS", "local"), ("physionet:db", "remote")]:
        assert b"5 ok" in wfdbd("batch", "--records", records, "--output", output, "fir", "-c", 1).stdout
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")


def test_python_lists_and_reads(site, library):
    names = library.list_records("physionet:db")
    assert names == [f"{site.database}/{name}" for name in RECORDS]
    expected = wd.read_many([site.folder / name for name in RECORDS], 250, 400)
    for found in (
        library.read_many(names, 250, 400),
        library.read_many(RECORDS, 250, 400, path="physionet:db"),
    ):
        assert all(map(np.array_equal, found, expected)) and len(found) == len(expected)


@pytest.mark.parametrize("name", ["flac", "p1/icu"])
def test_forked_workers_read_a_record_that_they_inherit_or_unpickle(site, library, name):
    inherited = library.open(f"{site.database}/{name}")
    context, expected = (
        multiprocessing.get_context("fork"),
        wd.open(site.folder / name).windows([0, 290, 500], 50),
    )

    def check(pickled):
        record = pickle.loads(pickled) if pickled else inherited
        assert np.array_equal(record.windows([0, 290, 500], 50), expected)

    workers = [context.Process(target=check, args=[each]) for each in (None, pickle.dumps(inherited))]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0, 0]


def test_annotations_are_written_here_and_never_stand_in_unannounced(site, daemon, tmp_path, warnings):
    name = f"{site.database}/100"
    for annotator in ("atr", "mine"):
        for time in (70, 80):
            with daemon.open(name) as record, record.annotate(annotator, "a") as writer:
                writer.put(time, "N")
    assert sorted(contents(tmp_path)) == ["100.atr", "100.mine"]
    warnings.clear()
    record = daemon.open(name)
    assert record.annotations("atr", directory=".").time.tolist() == [10, 30, 70, 80]
    assert record.annotations("qrs", directory=".").time.tolist() == [5]
    assert warnings == []
    assert record.annotations("atr").time.tolist() == [10, 30]
    assert f"not {tmp_path}/100.atr" in warnings.pop()
    assert record.annotations("mine").time.tolist() == [70, 80]
    assert f"reading the local {tmp_path}/100.mine" in warnings.pop()


def test_nothing_is_written_for_a_remote_output(site, daemon, tmp_path):
    record, url = daemon.open("physionet:db/100"), f"{site.url}/out"
    for attempt in (
        lambda: record.fir([1], output_record="physionet:db/100").result(),
        lambda: record.annotate("mine", directory=url),
        lambda: daemon.batch("sigamp", site.database, url),
        lambda: daemon.fetch(site.database, url),
    ):
        with pytest.raises(wd.BadRequest, match="remote"):
            attempt()
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("{}/100", "."),
        ("physionet:db/100", "."),
        ("100", "none:{}:other"),
        ("100", "none:physionet:db:other"),
    ],
)
def test_both_c_interfaces(site, served, tmp_path, name, path):
    name, env = name.format(site.database), served.env | {"WFDB": path.format(site.database)}
    first = wd.open(site.folder / "100").read(0, 1)[0].tolist()
    with Script("handles", env, tmp_path, json.loads) as c:
        c.connect()
        c.open(name)
        assert c.getvec(1)["values"] == first
    with Script("calls", env, tmp_path) as c:
        assert c.isigopen(name, 2).startswith("2|")
        assert list(map(int, c.getvec(1).split()[:2])) == first
        assert c.annopen(f"+{name}", "atr", 0) == "0"
        assert c.getann(0, 1).startswith("10")
        assert (c.setheader("copy", 2), c.getinfo(), c.errors) == ("0", "NULL", "")
    assert (tmp_path / "copy.hea").exists()
