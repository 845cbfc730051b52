"""A job store may hold jobs that only another version of wfdbd can run."""

import contextlib
import sqlite3

import msgpack
import pytest

from support import Served, noise, wait_until, write_record, write_sparse_record


@pytest.mark.parametrize("unknown", ["kind", "option"])
def test_such_a_job_is_listed_and_left_alone(tmp_path, unknown):
    write_sparse_record(tmp_path, "long", 10**8)
    write_record(tmp_path, "r", noise(200, 1))
    with Served() as own:
        with own.connect() as daemon:
            id = daemon.open("long", tmp_path).fir([0.001] * 5000, "out").id
        own.kill()
        with contextlib.closing(sqlite3.connect(own.state / "jobs.sqlite")) as store:
            spec, status = map(msgpack.unpackb, store.execute("SELECT spec, status FROM jobs").fetchone())
            if unknown == "kind":
                spec["kind"] = status["kind"] = "wavelet"
            else:
                spec["options"]["wavelet"] = 4
            with store:
                store.execute("UPDATE jobs SET spec = ?, status = ?", [*map(msgpack.packb, (spec, status))])
            with own.start().connect() as daemon:
                wait_until(lambda: "listening" in own.log.rpartition("left alone")[2])
                assert len(daemon.open("r", tmp_path).sigamp().result()) == 1
                listed = daemon.jobs()[0]
            assert (listed["job"], listed["state"]) == (id, "interrupted")
            assert f"{unknown} 'wavelet' is unknown" in listed["warnings"][0]
            kept = store.execute("SELECT spec, finished FROM jobs WHERE id = ?", [id]).fetchone()
            assert kept == (msgpack.packb(spec), None)
