"""A new kind of job, or a new place for bytes, needs its own module and a row in one table."""

import csv
import zipfile

import numpy as np
import pytest

import toys
from support import Rpc, Served, array_of, noise, write_record
from wfdbd.formats.flac import write_flac
from wfdbd_client import BadRequest, Stale, connect

FRAMES = noise(1000, 2)
PEAKS = dict(zip(["s0", "s1"], FRAMES.max(axis=0).tolist(), strict=True))


@pytest.fixture(scope="module")
def extended():
    with Served(**toys.DAEMON) as running:
        yield running


@pytest.fixture
def rpc(extended):
    with Rpc(extended.socket) as link:
        yield link


def pack(folder):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w") as archive:
        for path in folder.rglob("*.*"):
            archive.write(path, path.relative_to(folder))
    return f"zip:{folder.with_suffix('.zip')}"


@pytest.fixture
def archive(tmp_path):
    folder = tmp_path / "db"
    write_record(folder, "r", FRAMES, fmt=212)
    (folder / "r.atr").write_bytes(np.array([1 << 10 | 100, 1 << 10 | 50, 0], "<u2").tobytes())
    (folder / "twice.hea").write_text("twice/2 2 100 2000\nr 1000\nr 1000\n")
    (folder / "sub").mkdir()
    (folder / "sub" / "f.hea").write_text("f 2 100 1000\nf.dat 516 100 16 0 0\nf.dat 516 100 16 0 0\n")
    with open(folder / "sub" / "f.dat", "wb") as file:
        write_flac(file, 516, 2, [FRAMES.astype(np.int32)])
    return pack(folder)


def result_of(rpc, method, /, **params):
    status = rpc.call("wait", job=rpc.call(method, **params)["job"])
    assert status["state"] == "done", status["error"]
    return status["result"]


def test_a_toy_kind_runs_in_spans_on_workers_and_is_checked_and_stored(rpc, tmp_path):
    write_record(tmp_path, "r", FRAMES)
    session = rpc.open("r", tmp_path)
    assert result_of(rpc, "submit", kind="peak", session=session, span=300) == PEAKS
    latest = rpc.call("jobs")[-1]
    assert (latest["kind"], latest["total"]) == ("peak", 4)
    with pytest.raises(BadRequest, match="span must be at least 1"):
        rpc.call("submit", kind="peak", session=session, span=0)


@pytest.mark.parametrize(("name", "repeats"), [("r", 1), ("twice", 2), ("sub/f", 1)])
def test_a_toy_store_serves_every_kind_of_record(rpc, archive, name, repeats):
    samples = rpc.call("read", session=rpc.open(name, archive))["samples"]
    assert np.array_equal(array_of(samples), np.tile(FRAMES, (repeats, 1)))


def test_a_toy_store_serves_annotations_listings_and_the_usual_jobs(rpc, archive, tmp_path):
    session = rpc.call("open", record=f"{archive}/r")["session"]
    handle = rpc.call("annopen", session=session, annotator="atr")["handle"]
    assert array_of(rpc.call("getann", handle=handle, count=9)["time"]).tolist() == [100, 150]
    assert rpc.call("list_records", records=archive)["records"] == ["sub/f", "twice"]
    doubling = {"dtype": "<f8", "shape": [1], "data": np.array([2.0]).tobytes()}
    result_of(
        rpc, "submit", kind="fir", session=session, coefficients=doubling, name="o", directory=str(tmp_path)
    )
    assert np.array_equal(array_of(rpc.call("read", session=rpc.open("o", tmp_path))["samples"]), 2 * FRAMES)


def test_a_toy_store_may_be_on_the_python_clients_search_path(extended, archive, tmp_path):
    write_record(tmp_path / "later", "r", -FRAMES)
    heard = []
    with connect(extended.socket, on_warning=heard.append) as daemon:
        assert np.array_equal(daemon.open("r", [archive, tmp_path / "later"]).read(), FRAMES)
        assert not heard
        with pytest.raises(BadRequest, match="nor in a store"):
            daemon.open("r", ["unknown://x"])


def test_a_file_that_is_replaced_in_a_toy_store_is_stale(rpc, archive, tmp_path):
    session = rpc.open("r", archive)
    write_record(tmp_path / "db", "r", -FRAMES, fmt=212)
    pack(tmp_path / "db")
    with pytest.raises(Stale):
        rpc.call("read", session=session)


def test_a_toy_kind_runs_as_a_batch_over_a_toy_store(rpc, archive, tmp_path):
    result = result_of(rpc, "batch", kind="peak", records=archive, output=str(tmp_path / "out"), span=1500)
    with open(result["results"], newline="") as file:
        rows = [(row["record"], int(row["value"])) for row in csv.DictReader(file)]
    assert rows == [(record, peak) for record in ("sub/f", "twice") for peak in PEAKS.values()]
