import contextlib
import glob
import os
import signal
import subprocess

import numpy as np
import pytest

from support import (
    WFDBD,
    Served,
    in_namespaces,
    is_running,
    noise,
    run_command,
    wait_until,
    write_record,
    write_sparse_record,
)
from wfdbd.jobs.store import JobStore
from wfdbd_client import Busy, IoFailure, WorkerLost

DELAY = [1.0] + [1e-9] * 999  # slow, and easy to check


@pytest.fixture
def own():
    with Served(env={"WFDBD_FAST": "0"}) as served:
        yield served


def start_slow_job(daemon, folder, name="out"):
    frames = write_record(folder, "r", np.abs(noise(1_500_000, 2)))
    job = daemon.open("r", folder).fir(DELAY, name, directory=folder)
    wait_until(lambda: job.status()["done"])
    return job, frames


def quietly(served):
    return served.connect(on_warning=lambda message: None)


def check_delayed(daemon, record, frames):
    assert np.array_equal(daemon.open(record).read(999), frames[:-999])


def test_killed_workers_are_replaced_and_their_tasks_run_again(own, tmp_path):
    with quietly(own) as daemon:
        job, frames = start_slow_job(daemon, tmp_path)
        killed = wait_until(lambda: all(pids := [w["pid"] for w in daemon.status()["workers"]]) and pids)
        for pid in killed:
            os.kill(pid, signal.SIGKILL)
        check_delayed(daemon, job.result().record, frames)
        assert [worker["restarts"] for worker in daemon.status()["workers"]] == [1, 1]


def test_a_task_that_loses_two_workers_fails_its_job_clearly(own, tmp_path):
    with quietly(own) as daemon:
        job, _ = start_slow_job(daemon, tmp_path)
        while job.status()["state"] == "running":
            for worker in daemon.status()["workers"]:
                if worker["busy"]:
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(worker["pid"], signal.SIGKILL)
        with pytest.raises(WorkerLost, match="died"):
            job.result()
        assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea"]
        assert daemon.open("r", tmp_path).sigamp().result()[0] > 0


def test_a_task_that_hangs_is_killed_when_its_job_is_cancelled(own, tmp_path):
    with quietly(own) as daemon:
        job, _ = start_slow_job(daemon, tmp_path)
        frozen = wait_until(lambda: [w["pid"] for w in daemon.status()["workers"] if w["busy"]])[0]
        os.kill(frozen, signal.SIGSTOP)
        assert job.cancel()
        assert not is_running(frozen)


def test_after_a_kill_busy_workers_end_and_the_job_carries_on_at_the_next_start(own, tmp_path):
    with quietly(own) as daemon:
        job, frames = start_slow_job(daemon, tmp_path, "r")
        workers = [worker["pid"] for worker in daemon.status()["workers"]]
    own.kill()
    wait_until(lambda: not any(map(is_running, workers)))
    with quietly(own.start()) as daemon:
        check_delayed(daemon, daemon.job(job.id).result().record, frames)
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea"]


@pytest.mark.parametrize("is_batch", [False, True])
def test_a_job_that_is_cancelled_while_no_daemon_runs_is_not_resumed(own, tmp_path, is_batch):
    write_sparse_record(tmp_path, "r", 10**9)
    with quietly(own) as daemon:
        if is_batch:
            job = daemon.batch("fir", tmp_path, tmp_path / "out", coefficients=DELAY)
        else:
            job = daemon.open("r", tmp_path).fir(DELAY, "r", directory=tmp_path)
        wait_until(lambda: list(tmp_path.rglob(f".wfdbd-{job.id}*/*")))
    own.kill()
    assert run_command("cancel", job.id, env=own.env).stderr == b""
    with quietly(own.start()) as daemon:
        assert daemon.job(job.id).status()["state"] == "cancelled"


def test_sigterm_suspends_a_long_job_and_tidies_up(own, tmp_path):
    write_sparse_record(tmp_path, "r", 10**9)
    with quietly(own) as daemon:
        job = daemon.open("r", tmp_path).fir(DELAY, "out", directory=tmp_path)
        wait_until(lambda: job.status()["done"])
    assert own.stop() == 0
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea"]
    with quietly(own.start()) as daemon:
        assert daemon.job(job.id).cancel()


def test_a_job_that_died_while_publishing_is_not_run_twice(own, tmp_path):
    with quietly(own) as daemon:
        job, _ = start_slow_job(daemon, tmp_path, "r")
    own.kill()
    with contextlib.closing(JobStore(str(own.state))) as stored:
        stored.set_stage(job.id, "publishing")
    with quietly(own.start()) as daemon, pytest.raises(IoFailure, match="old or new"):
        daemon.job(job.id).result()
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea"]


@pytest.mark.parametrize("with_daemon", [True, False])
def test_ctrl_c_cancels_a_commands_job_quietly_and_leaves_nothing(served, tmp_path, with_daemon):
    write_sparse_record(tmp_path, "r", 10**9)
    env = served.env | ({} if with_daemon else {"WFDBD_SOCKET": "/nonexistent/socket"})
    argv = [*WFDBD, "fir", "-i", "r", "-n", "out", "-c", *["1"] * 1000]
    with subprocess.Popen(
        argv, env=env, cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True
    ) as process:
        wait_until(lambda: glob.glob(f"{tmp_path}/.wfdbd-*/out.dat"))
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", -signal.SIGINT)
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea"]


def test_a_daemon_in_another_container_leaves_a_running_job_to_its_owner(own, tmp_path):
    container = in_namespaces("--pid", "--fork", "--mount-proc", "--kill-child")
    with quietly(own) as daemon:
        job, frames = start_slow_job(daemon, tmp_path)
        own.process.send_signal(signal.SIGSTOP)  # so that the job is still running, however slow this is
        other = Served("--state", own.state, command=[*container, *WFDBD])
        try:
            with quietly(other.start()) as second:
                assert second.job(job.id).status()["state"] == "running"
                with pytest.raises(Busy):
                    second.job(job.id).cancel()
                own.process.send_signal(signal.SIGCONT)
                check_delayed(second, second.job(job.id).result().record, frames)
            assert "resuming" not in other.log
        finally:
            own.process.send_signal(signal.SIGCONT)
            other.kill()
            other.__exit__(None)
