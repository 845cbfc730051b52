"""The job store, as processes on one host or several share it."""

import concurrent.futures
import contextlib
import errno
import os
import shutil
import sqlite3
import time
from pathlib import Path

import pytest

import wfdbd_client
from failing_disk import FailingDisk
from support import contents, noise, write_record
from wfdbd.jobs import store, store_file
from wfdbd.jobs.store import JobStore, StoredJob
from wfdbd.server.config import Config
from wfdbd.server.embedded import embedded_daemon
from wfdbd_client import BadRecord, Busy

DAY = 86400
VERSION_1 = (Path(__file__).parents[1] / "stored" / "1" / "jobs.sql").read_text()


def job(id, resumes=True, days_old=0):
    identity = id if id.startswith("batch") else None
    return StoredJob(id, identity, 0, resumes, "running", {}, {"submitted": time.time() - days_old * DAY})


@pytest.fixture
def opened(tmp_path):
    """Makes stores of one folder. Each counts as a process of its own."""
    with contextlib.ExitStack() as stack:
        yield lambda: stack.enter_context(contextlib.closing(JobStore(str(tmp_path))))


@pytest.fixture(params=["locks", "no locks"])
def any_disk(request, tmp_path, monkeypatch):
    if request.param == "locks":
        yield
        return
    monkeypatch.setattr(store_file, "sqlite_can_lock", lambda scratch: False)
    with FailingDisk(tmp_path, lacking={"flock": errno.ENOSYS}):
        yield


def test_a_job_has_one_runner_until_that_ends(opened, any_disk):
    first, second = opened(), opened()
    assert not first.claim(job("a"))
    assert second.orphans() == []
    with pytest.raises(Busy):
        second.claim(job("a"))
    first.close()
    assert second.orphans() == ["a"]
    assert second.claim(second.get("a"))
    with pytest.raises(Busy, match="taken over"):
        first.check_claim("a")


def test_an_orphan_that_another_process_has_finished_is_not_run_again(opened):
    dead, quick, slow = opened(), opened(), opened()
    dead.claim(job("a"))
    dead.close()
    orphan = slow.get("a")
    quick.claim(quick.get("a"))
    quick.finish("a", {"finished": time.time()}, "its result")
    with pytest.raises(Busy):
        slow.claim(orphan)
    assert slow.result("a") == "its result"


def test_only_read_results_are_pruned_by_number_and_none_within_a_day(opened, monkeypatch):
    monkeypatch.setattr(store, "KEPT_JOBS", 1)
    monkeypatch.setattr(store, "PRUNE_SECONDS", 0)
    stored = opened()
    ages = {"ancient": 31, "batch": 29, "unread": 29, "read": 2, "read today": 0.9, "latest": 0}
    for id, days in ages.items():
        stored.claim(job(id))
        stored.finish(id, {"finished": time.time() - days * DAY}, None)
        if id != "unread":
            stored.note_read(id)
    assert [id for id in ages if stored.get(id)] == ["batch", "unread", "read today", "latest"]


def test_an_interrupted_job_that_nobody_will_resume_is_forgotten_in_time(opened):
    dead, alive, pruner = opened(), opened(), opened()
    jobs = [job("forgotten", False, 31), job("recent", False, 29), job("resumable", True, 31)]
    for each in jobs:
        dead.claim(each)
    dead.close()
    alive.claim(job("running", False, 31))
    pruner.claim(job("last"))
    pruner.finish("last", {"finished": time.time()}, None)
    assert [id for (id,) in pruner.query("SELECT id FROM jobs ORDER BY number")] == [
        "recent",
        "resumable",
        "running",
        "last",
    ]


def version_1_store(folder):
    """Open as version 1 kept it, with its batch running and that fact still in the write-ahead log."""
    database = sqlite3.connect(folder / store_file.FILE_NAME, isolation_level=None)
    database.execute("PRAGMA journal_mode = WAL")
    database.executescript(VERSION_1)
    database.execute("UPDATE jobs SET runner = '1 2 boot', finished = NULL WHERE identity IS NOT NULL")
    return contextlib.closing(database)


def test_a_job_of_version_1_is_not_taken_while_its_daemon_has_the_store_open(opened, tmp_path):
    with version_1_store(tmp_path):
        stored = opened()
        assert stored.orphans() == []
        assert not stored.claim(job("new"))
    assert stored.orphans() == ["batch-7eae60bc34"]


def test_the_log_of_a_killed_version_1_is_taken_in_and_no_shared_memory_is_used_again(
    opened, tmp_path, tmp_path_factory, any_disk
):
    live = tmp_path_factory.mktemp("live")
    with version_1_store(live):
        shutil.copytree(live, tmp_path, dirs_exist_ok=True)
    assert opened().orphans() == ["batch-7eae60bc34"]
    assert not (tmp_path / "jobs.sqlite-wal").exists()
    with contextlib.closing(sqlite3.connect(tmp_path / store_file.FILE_NAME)) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_a_store_of_a_later_version_is_refused_and_left_alone(opened, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / store_file.FILE_NAME)) as database:
        database.execute("PRAGMA user_version = 99")
    before = contents(tmp_path)
    with pytest.raises(BadRecord, match="upgrade"):
        opened().statuses()
    assert contents(tmp_path) == before


def test_short_lived_daemons_share_a_new_state_folder(opened, tmp_path, tmp_path_factory, any_disk):
    folder = tmp_path_factory.mktemp("records")
    write_record(folder, "r", noise(200, 1))

    def run_jobs(_):
        told = []
        with (
            embedded_daemon(Config(str(tmp_path), embedded=True, workers=1)) as link,
            wfdbd_client.connect(link, on_warning=told.append) as daemon,
        ):
            for _ in range(2):
                daemon.open("r", folder).sigamp().result()
        return len(told)

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        warning_counts = set(pool.map(run_jobs, range(6)))
    stored = opened()
    assert [status["state"] for _, status in stored.statuses()] == ["done"] * 12
    assert warning_counts == {len(stored.file.warnings)}
    assert os.listdir(tmp_path / "runners") == []
