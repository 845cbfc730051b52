import datetime
import subprocess
import sys

import numpy as np
import pytest
import trio

import wfdbd_client
from support import Served, noise, wait_until, write_record, write_sparse_record
from wfdbd_client import BadRequest, LimitExceeded, NotFound, Unavailable, WfdbdWarning
from wfdbd_client.search_path import search_path


@pytest.fixture
def frames(tmp_path):
    return write_record(tmp_path, "r", noise(200_000, 2), names=["II", "ABP"], start="23:59:00 31/12/1999")


@pytest.mark.parametrize(
    "time",
    [
        9000,
        np.int32(9000),
        "1:30",
        "s9000",
        datetime.timedelta(seconds=90),
        np.timedelta64(90, "s"),
        np.datetime64("2000-01-01T00:00:30"),
        datetime.datetime(2000, 1, 1, 0, 0, 30),
    ],
    ids=repr,
)
def test_times_in_every_form(daemon, frames, time):
    record = daemon.open("r")
    assert np.array_equal(record.read(time, 9005), frames[9000:9005])
    record.setafreq(1000)
    with record.annotate("x") as writer:
        writer.put(90_000 if type(time) in (int, np.int32) else time, "N")
    assert record.annotations("x", time).time.tolist() == [9000]


@pytest.mark.usefixtures("frames")
def test_a_float_is_not_guessed_to_be_seconds_or_samples(daemon):
    with pytest.raises(BadRequest, match="timedelta"):
        daemon.open("r").read(1.5)


@pytest.mark.usefixtures("frames")
def test_a_negative_sample_is_not_taken_for_a_positive_one(daemon):
    record = daemon.open("r")
    for read in (record.read, record.stream, record.read_native):
        with pytest.raises(BadRequest, match=r"record\.length - 1"):
            read(0, -1)


def test_results_are_writable_arrays_with_names_and_reprs(daemon, frames):
    record = daemon.open("r")
    whole = record.read(signals=["ABP", 0])
    whole += 1
    assert np.array_equal(whole, frames[:, ::-1] + 1)
    assert repr(record) == "<Record r: II, ABP; 200000 samples at 100 Hz>"
    assert repr(record.getvec(5, signals=1)) == "<Block 0:5 at 100 Hz, int16: ABP>"
    found = record.sigamp(physical=True).result()
    assert repr(found) == f"<Amplitudes II: {found['II']:g} mV, ABP: {found[1]:g} mV>"
    assert found.to_dataframe().loc["ABP", "count"] == 300


def test_data_frames(daemon, frames):
    record = daemon.open("r")
    assert record.to_dataframe("1", "2").loc[1.5, "ABP"] == frames[150, 1] / 100
    with record.annotate("x") as writer:
        writer.put([50, 10], ["+", "V"], aux=[b"(AFIB\0", None])
    found = record.annotations("x")
    assert found.to_dataframe().loc[1, ["seconds", "symbol", "text"]].tolist() == [0.5, "+", "(AFIB"]
    assert repr(found[found.symbols == "V"]) == "<1 annotations at 100 Hz: V at 10>"
    assert record.annotators() == ["x"]
    table = found.to_dataframe()
    with record.annotate("y") as writer:
        writer.put(table.time, table.symbol, aux=table.text)
    assert record.annotations("y").to_dataframe().equals(table)


@pytest.mark.usefixtures("frames")
def test_more_annotations_than_fit_in_one_request_or_one_page(daemon):
    record, times = daemon.open("r"), np.random.default_rng(0).permutation(450_000)
    with record.annotate("x") as writer:
        assert writer.put(times, "N") == 450_000
    assert np.array_equal(record.annotations("x").time, np.arange(450_000))
    with pytest.raises(LimitExceeded):
        daemon.call("hello", junk=bytes(17 << 20))
    assert record.getspf() == 1


@pytest.mark.usefixtures("frames")
def test_leaving_a_stream_early_cancels_it(daemon):
    record = daemon.open("r")
    for _ in range(100):
        for _ in record.stream(block=10):
            break
        record.stream(block=10)
    wait_until(lambda: not any(client["streams"] for client in daemon.status()["clients"]))
    assert not daemon._connection.dialled().link.core.streams


def test_warnings_are_python_warnings_at_the_callers_line(served, tmp_path):
    (tmp_path / "r.hea").write_text("r 1\ngone/r.dat 16")
    (tmp_path / "r.dat").touch()
    with served.connect() as daemon, pytest.warns(WfdbdWarning, match="gone") as caught:
        daemon.open(tmp_path / "r")
    assert caught[0].filename == __file__


def test_the_wfdb_path_is_searched_after_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "more").write_text("/listed\r\n")
    monkeypatch.setenv("WFDB", "/a:rel /db/%2r/%r ftp://127.0.0.1/x @more")
    assert search_path("100s", None) == [str(tmp_path), "/a", str(tmp_path / "rel"), "/db/10/100s", "/listed"]


def test_a_daemon_that_dies_is_an_error_and_not_an_end(tmp_path):
    write_sparse_record(tmp_path, "r", 10**9)
    with Served() as served, served.connect() as daemon, pytest.raises(Unavailable):
        for _ in daemon.open(tmp_path / "r").stream():
            served.process.kill()


@pytest.mark.usefixtures("frames")
def test_a_command_that_handles_no_samples_imports_neither_numpy_nor_trio(served, tmp_path):
    argv = [sys.executable, "-X", "importtime", "-m", "wfdbd_cli", "sigamp", "-r", "r", "-v"]
    imported = subprocess.run(argv, env=served.env, cwd=tmp_path, capture_output=True, check=True).stderr
    assert b"msgpack" in imported
    assert b"numpy" not in imported
    assert b"trio" not in imported


async def test_trio_tasks_share_one_connection(served, frames, tmp_path):
    async with wfdbd_client.connect_trio(served.socket) as daemon, daemon.open("r", tmp_path) as record:
        found = {}

        async def stream(index):
            found[index] = np.concatenate([block async for block in record.stream(block=5000 + index)])

        async def annotate():
            async with record.annotate("x", directory=tmp_path) as writer:
                await writer.put(np.arange(200_000), "N")

        async with trio.open_nursery() as nursery:
            for index in range(4):
                nursery.start_soon(stream, index)
            nursery.start_soon(annotate)
            found["read"] = await record.read()
            job = await record.sigamp()
        assert [np.array_equal(samples, frames) for samples in found.values()] == [True] * 5
        assert (len(await job.result()), len(await record.annotations("x"))) == (2, 200_000)
        with pytest.raises(NotFound):
            await record.annotations("absent")


async def test_a_cancelled_trio_call_leaves_the_connection_usable(served, frames, tmp_path):
    async with wfdbd_client.connect_trio(served.socket) as daemon, daemon.open("r", tmp_path) as record:
        for seconds in (0, 0.0002, 0.001, 0.005):
            with trio.move_on_after(seconds):
                await record.read()
            with trio.move_on_after(seconds), pytest.raises(BadRequest):
                await daemon.call("hello", junk=bytes(8 << 20))
            assert np.array_equal(await record.read(5, 9), frames[5:9])
