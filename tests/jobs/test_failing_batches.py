"""A batch, with its actors and its store, on a disk that fails."""

import contextlib
import csv
import errno
import shutil

import numpy as np
import wfdb

import failing_disk
import wfdbd_client
from failing_disk import FailingDisk, each_failure
from support import contents, noise, write_record
from wfdbd.server.config import Config
from wfdbd.server.embedded import embedded_daemon

FRAMES = noise(12, 2)
# A crash cannot be staged inside this process. test_batch.py and benchmarks/kill_cycles.py kill real ones.
WAYS = [way for way in failing_disk.WAYS if way != failing_disk.CRASH]


@contextlib.contextmanager
def own_daemon(state, stores_jobs, told):
    config = Config(str(state), embedded=True, stores_jobs=stores_jobs, workers=1)
    with embedded_daemon(config) as link, wfdbd_client.connect(link, on_warning=told.append) as daemon:
        yield daemon


def visible(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


def test_whichever_call_fails_an_ok_row_has_its_record_and_no_report_is_lost(quick_folder):
    database, output = quick_folder / "db", quick_folder / "out"
    write_record(database, "r", FRAMES)
    others = b"record,status,signal,value,units,error\r\nanother batch's,ok,s0,1,mV,\r\n"
    with own_daemon(quick_folder / "state", False, []) as daemon:

        def run():
            return daemon.batch("fir", database, output, coefficients=[2]).result()

        run()
        assert np.array_equal(wfdb.rdrecord(output / "r", physical=False).d_signal, 2 * FRAMES)
        whole = visible(output)
        record = {name: whole[name] for name in ("r.hea", "r.dat")}.items()
        for disk in each_failure(output, WAYS, stride=13):
            shutil.rmtree(output)
            output.mkdir()
            (output / "results.csv").write_bytes(others)
            with disk:
                report = run()
            found = visible(output)
            assert others in contents(output).values(), disk
            if "r.hea" in found or b"\nr,ok," in found.get("results.csv", b""):
                assert record <= found.items(), disk
            if disk.error is None:
                rows = list(csv.DictReader(found["results.csv"].decode().splitlines()))
                assert [row["status"] for row in rows] == (["ok"] * 2 if report.ok else ["failed"]), disk
            if visible(output) != whole | {"results.1.csv": others}:
                assert run().ok == 1, disk
                assert whole.items() <= visible(output).items(), disk
                assert others in visible(output).values(), disk
    assert disk.at > 0


def test_whichever_call_fails_in_the_state_folder_an_acknowledged_job_has_its_result(quick_folder):
    write_record(quick_folder, "r", np.tile([3, -3], 100))
    state = quick_folder / "state"
    for disk in each_failure(state, [failing_disk.FAILS_ONCE, failing_disk.STAYS_DOWN], stride=3):
        shutil.rmtree(state, ignore_errors=True)
        with own_daemon(state, True, []) as daemon:
            job = None
            with disk:
                job = daemon.open("r", quick_folder).sigamp()
                job.wait()
            assert job or disk.error, disk
            assert list((job or daemon.open("r", quick_folder).sigamp()).result()) == [3], disk
    assert disk.at > 0


def test_what_the_file_system_lacks_is_told_once_for_a_batch(tmp_path):
    for name in ("a", "b"):
        write_record(tmp_path / "db", name, FRAMES)
    told = []
    with (
        FailingDisk(tmp_path, lacking={"fsync of a folder": errno.EINVAL, "link": errno.ENOSYS}),
        own_daemon(tmp_path / "state", True, told) as daemon,
    ):
        assert daemon.batch("fir", tmp_path / "db", tmp_path / "out", coefficients=[2]).result().ok == 2
    assert len(told) == 1 and "power loss" in told[0]
