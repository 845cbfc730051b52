import collections
import concurrent.futures
import errno
import fcntl
import multiprocessing
import os
import threading
import time

import pytest

from wfdbd import claims, system
from wfdbd.locks import FileLock

FORK = multiprocessing.get_context("fork")


@pytest.fixture
def no_flock(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.fixture(params=["flock", "markers"])
def path(request, tmp_path):
    if request.param == "markers":
        request.getfixturevalue("no_flock")
    return str(tmp_path / "lock")


def test_it_has_one_holder_within_a_process_too(path, tmp_path):
    with FileLock.acquire(path) as lock:
        assert lock.is_held() and FileLock.acquire(path, wait=0.01) is None
    assert not lock.is_held()
    FileLock.acquire(path).release(remove=True)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(("folder_mode", "lock_mode"), [(0o775, 0o666), (0o755, 0o644)])
def test_whoever_may_write_in_its_folder_can_open_it(tmp_path, request, folder_mode, lock_mode):
    tmp_path.chmod(folder_mode)
    folder, umask = os.open(tmp_path, os.O_RDONLY), os.umask(0o022)
    request.addfinalizer(lambda: (os.close(folder), os.umask(umask)))
    with FileLock.acquire_in(folder, "lock"):
        assert (tmp_path / "lock").stat().st_mode & 0o777 == lock_mode


@pytest.mark.parametrize("mode", [0o2775, 0o1777, 0o755])
def test_whoever_may_write_in_its_folder_can_contend_with_a_marker_file(tmp_path, request, no_flock, mode):
    tmp_path.chmod(mode)
    folder, umask = os.open(tmp_path, os.O_RDONLY), os.umask(0o022)
    request.addfinalizer(lambda: (os.close(folder), os.umask(umask)))
    with FileLock.acquire_in(folder, "lock"):
        assert (tmp_path / ".lock.claims").stat().st_mode & 0o1777 == mode & 0o777


def hold(path, held):
    with FileLock.acquire(path):
        held.set()
        time.sleep(600)


def test_it_ends_with_its_process(path):
    held = FORK.Event()
    holder = FORK.Process(target=hold, args=(path, held), daemon=True)
    holder.start()
    assert held.wait(60) and FileLock.acquire(path) is None
    holder.kill()
    holder.join()
    with FileLock.acquire(path) as lock:
        assert lock.is_held()


def let_go(lock):
    assert not lock.is_held()
    lock.release(remove=True)


def test_a_forked_child_has_no_share_in_it(path):
    with FileLock.acquire(path) as lock:
        child = FORK.Process(target=let_go, args=[lock])
        child.start()
        child.join()
        assert child.exitcode == 0 and lock.is_held() and FileLock.acquire(path) is None


def test_a_marker_from_another_host_holds_until_its_lease_runs_out(no_flock, tmp_path, monkeypatch):
    path = str(tmp_path / "lock")
    with monkeypatch.context() as patch:
        patch.setattr(system, "process_space", lambda: "another-host")
        stalled = FileLock.acquire(path)
    with stalled:
        assert FileLock.acquire(path) is None
        (marker,) = (tmp_path / ".lock.claims").iterdir()
        os.utime(marker, (0, time.time() - 2 * claims.LEASE_SECONDS))
        with FileLock.acquire(path) as successor:
            assert not stalled.is_held()
            stalled.release(remove=True)
            assert successor.is_held() and os.path.exists(path)


def test_contenders_on_a_slow_system_do_not_tie_for_ever(tmp_path, monkeypatch):
    together, rounds = threading.Barrier(4), collections.Counter()
    rivals = claims.Claim._rivals

    def slow_rivals(claim):
        rounds[threading.get_ident()] += 1
        if rounds[threading.get_ident()] == 1:
            time.sleep(0.025 * together.wait())  # out of step, so that some marker is always there
        found = rivals(claim)
        if found:
            time.sleep(0.1)
        return found

    monkeypatch.setattr(claims.Claim, "_rivals", slow_rivals)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        made = list(pool.map(lambda _: claims.Claim.make(str(tmp_path / "lock"), None), range(4)))
    (winner,) = filter(None, made)
    winner.withdraw()
    assert max(rounds.values()) < 20
