"""`write` and `create`, with a daemon and without. wfdb-python reads what they wrote."""

import asyncio
import concurrent.futures
import datetime
import decimal
import functools
import os
import types

import numpy as np
import pandas as pd
import pytest
import trio
import wfdb

import wfdbd_client
from support import wait_until
from wfdbd_client import INVALID, BadRequest, Busy, Exists, LimitExceeded
from wfdbd_client.writing import served as served_writing
from writing import FORMATS, GAP, as_wfdb_python_reads, random_frames

NAN = np.nan


@pytest.fixture
def alone(here, warnings):
    with_warnings = functools.partial(functools.partial, on_warning=warnings.append)
    return types.SimpleNamespace(
        write=with_warnings(wfdbd_client.write), create=with_warnings(wfdbd_client.create)
    )


@pytest.fixture(params=["alone", "daemon"])
def wd(request):
    return request.getfixturevalue(request.param)


def check(expected, name="r"):
    np.testing.assert_array_equal(wfdb.rdsamp(name)[0], expected)


def test_an_array_with_all_that_a_header_says(wd, warnings, tmp_path):
    samples = np.array([[0.125, 80], [NAN, 120.5], [-1.005, NAN]])
    start = datetime.datetime(2704, 12, 31, 23, 59, 59, 250_000)
    written = wd.write(
        "r",
        samples,
        frequency=500,
        names=("I", "ABP"),
        units=["mV", "mmHg"],
        base_time=start,
        comments="a\nb",
    )
    assert (written.file, written.frames, written.frequency) == (str(tmp_path / "r.hea"), 3, 500)
    assert [(signal.gain, signal.format) for signal in written.signals] == [(200, 16), (2, 16)]
    check(samples)
    header = wfdb.rdheader("r")
    assert (header.sig_name, header.units, header.comments) == (["I", "ABP"], ["mV", "mmHg"], ["a", "b"])
    assert (header.base_datetime, warnings, sorted(os.listdir())) == (start, [], ["r.dat", "r.hea"])


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_at_several_rates(wd, format):
    frames = random_frames(np.random.default_rng(format), 33, [{"format": format, "spf": n} for n in (5, 2)])
    signals = [frames[:, :5].ravel(), frames[:, 5:].ravel()]
    assert wd.write("r", signals, frequency=[500, 200], format=format, invalid=GAP).frequency == 100
    np.testing.assert_array_equal(as_wfdb_python_reads("r"), frames)


@pytest.mark.parametrize("seed", range(20))
def test_physical_values_lose_nothing_worth_keeping(alone, seed):
    rng = np.random.default_rng(seed)
    computed = (rng.normal(size=500) + rng.choice([0, 100])) * 10.0 ** rng.integers(-9, 9)
    decimals = (rng.normal(size=500) * 10.0 ** rng.integers(0, 4)).round(rng.integers(0, 5))
    steps = rng.integers(-2000, 2000, 500) / rng.uniform(10, 3000)
    samples = np.column_stack([computed, decimals, steps])
    samples[rng.random(samples.shape) < 0.05] = NAN
    alone.write("r", samples, frequency=1)
    found = wfdb.rdsamp("r")[0]
    np.testing.assert_allclose(found[:, 0], samples[:, 0], rtol=0, atol=1e-9 * np.abs(computed).max())
    np.testing.assert_array_equal(found[:, 1], samples[:, 1])
    np.testing.assert_allclose(found[:, 2], samples[:, 2], rtol=1e-14)


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        ([1.5, None, 2], [[1.5], [NAN], [2]]),
        ([[1, None], [INVALID, 4]], [[1, NAN], [NAN, 4]]),
        (np.array([0, 65535], np.uint16), [[0], [65535]]),
        (np.array([1, 2**31 - 1], np.uint64), [[1], [2**31 - 1]]),
        (np.array([True, False]), [[1], [0]]),
        (np.array([0.5, NAN], np.float16), [[0.5], [NAN]]),
        (np.array([[1, 2], [3, 4]], ">i2").T, [[1, 3], [2, 4]]),
        (np.ma.array([[1, 2]], np.uint8, mask=[[0, 1]]), [[1, NAN]]),
        (np.ma.array([0.5, 2], mask=[0, 1]), [[0.5], [NAN]]),
        ([np.ma.array([1, 2], mask=[0, 1])] * 2, [[1, NAN]] * 2),
        (np.ma.array([1, 2], object, mask=[0, 1]), [[1], [NAN]]),
        ([decimal.Decimal("1.5"), None], [[1.5], [NAN]]),
        (np.array([(1, 0.5)], [("a", "i2"), ("b", "f8")]), [[1, 0.5]]),
        ({"a": np.float32([0.1, 1.234]), "b": [7, 8]}, [[0.1, 7], [1.234, 8]]),
        (pd.Series([1, None], dtype="Int64"), [[1], [NAN]]),
        (pd.DataFrame({"a": pd.array([0.5, None]), "b": pd.array([None, True])}), [[0.5, NAN], [NAN, 1]]),
        (pd.DataFrame({"a": [0.5, pd.NA], "b": [1, 2]}), [[0.5, 1], [NAN, 2]]),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), [[1, 2]]),
        (pd.DataFrame({"a": [1, 2]}, index=[9, 3]), [[1], [2]]),
    ],
)
def test_samples_as_programs_hold_them(wd, samples, expected):
    wd.write("r", samples, frequency=np.float32(10))
    check(expected)


def test_the_type_of_a_number_can_be_overruled(wd):
    wd.write("r", [1, INVALID], frequency=1, gain=10, physical=True)
    check([[1], [INVALID]])
    wd.write("r", [1.0, NAN], frequency=1, gain=10, physical=False, mode="w")
    check([[0.1], [NAN]])
    wd.write("r", pd.Series([1, None], dtype="Int16"), frequency=1, gain=10, mode="w")
    check([[0.1], [NAN]])


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([1], {"frequency": None}, "needs a frequency"),
        ([1], {"fs": 1}, "no option 'fs'"),
        ([1], {"format": 17}, "must be one of"),
        ([1], {"names": ["a"], "units": ["a", "b"]}, "1 in names, 2 in units"),
        ([1], {"units": {"a": "mV"}}, "a list in the order"),
        ([1], {"base_time": "2024-01-02 03:00", "base_date": "2024-01-03"}, "base_date is 2024-01-03"),
        ([1], {"invalid": 0.5}, "invalid must be an integer"),
        ([1, 2], {"names": ["a", "b"]}, r"shape \[frames, 2\]"),
        (np.zeros((2, 9)), {"names": ["a", "b"]}, "transpose"),
        ([[1, 2]], {"names": "a"}, r"shape \[frames, 1\]"),
        (np.zeros((2, 2, 2)), {}, "shape"),
        (np.zeros((2, 0)), {}, "shape"),
        ({}, {}, "no signals"),
        (None, {}, "not None"),
        (["1"], {}, "real numbers"),
        ([1j], {}, "real numbers"),
        ([2**70], {}, "64 bits"),
        (np.array([2**64 - 1], np.uint64), {}, "no format holds"),
        ([[1, 2], [3]], {}, "different lengths"),
        ({"a": [1, 2], "b": [3]}, {}, "must be equal"),
        ({"a": [1], "b": [3]}, {"names": ["b", "c"]}, "the record's signals are"),
        ([[1] * 8, [3]], {"frequency": [2, 1]}, "whole number of frames"),
        (pd.DataFrame({"t": pd.date_range("2024", periods=2)}), {}, "set_index"),
        ([np.inf], {}, "infinite"),
        ([0, 2048], {"format": 212}, "frame 1: 2048 does not fit format 212"),
        ([0, 2**31], {}, "does not fit format 32"),
        ([40.0], {"format": 16, "gain": 1000}, "holds -32.767 to 32.767"),
        ([1], {"mode": "a"}, "use create"),
    ],
)
def test_a_refusal_names_the_cause_and_leaves_nothing(wd, samples, options, message):
    with pytest.raises(BadRequest, match=message):
        wd.write("r", samples, **{"frequency": 1, **options})
    wait_until(lambda: not os.listdir())


def test_clipping_and_a_likely_transposition_are_warned_of(wd, warnings):
    wd.write("r", [5000, -5000, 1], frequency=1, format=212, clip=True)
    check([[2047], [-2047], [1]])
    wd.write("s", np.zeros((2, 100)), frequency=1)
    assert ("2 samples" in warnings[0], "transpose" in warnings[1], len(warnings)) == (True, True, 2)


def test_values_that_no_gain_keeps_are_warned_of(alone, warnings):
    alone.write("r", {"near": 1e3 + np.sin(range(9)), "flat": 0.3 + np.arange(9) * 1e-16}, frequency=1)
    assert warnings == []
    alone.write("s", {"stamp": 1.7e9 + np.arange(900) / 500}, frequency=500)
    assert len(warnings) == 1 and "(stamp) lies far from zero" in warnings[0]


def test_modes(wd):
    wd.write("r", [1], frequency=1)
    with pytest.raises(Exists):
        wd.write("r", [2], frequency=1)
    with pytest.raises(BadRequest, match="does not fit"):
        wd.write("r", [999], frequency=1, format=80, mode="w")
    check([[1]])
    with wd.create("r", mode="a") as writer:
        writer.append([3])
    check([[1], [3]])


@pytest.mark.parametrize(("gain", "count"), [(None, 1), (2, 0)])
def test_rounding_to_a_gain_that_the_caller_did_not_name_is_warned_of_once(wd, warnings, gain, count):
    wd.write("r", [0.5], frequency=1, names="x")
    with wd.create("r", mode="a", names=gain and "x", gain=gain) as writer:
        writer.append([1.5, NAN])
        assert warnings == []
        with pytest.raises(BadRequest):
            writer.append([0.1, 1e9])
        assert warnings == []
        writer.append([0.4])
        writer.append([0.4])
    assert len(warnings) == count and all("steps of 0.5 mV" in warning for warning in warnings)


def test_appends_go_by_the_records_own_signals(wd):
    wd.write("r", {"a": [1, 2], "b": [3]}, frequency=[2, 1])
    with wd.create("r", mode="a") as writer:
        for samples in ({"b": [6], "a": [4, 5]}, np.array([[7, 8, 9]]), [], [[10, 11], [12]]):
            writer.append(samples)
    assert as_wfdb_python_reads("r").ravel().tolist() == list(range(1, 13))


def test_signals_that_end_within_a_frame(alone, here, warnings):
    alone.write("r", {"a": [1, 2, 3], "b": [4]}, frequency=[1 / 30, 1 / 60])
    assert as_wfdb_python_reads("r").tolist() == [[1, 2, 4], [3, GAP, GAP]]
    assert warnings == ["the signals end within a frame, which is filled out with 2 invalid samples"]
    alone.write("copy", here("r").read_native(physical=True))
    assert as_wfdb_python_reads("copy").tolist() == [[1, 2, 4], [3, GAP, GAP]]


@pytest.mark.parametrize("index", ["seconds", "clock"])
@pytest.mark.parametrize("date", [None, "2704-12-31"])
@pytest.mark.parametrize("frequency", [360, 62.4725, 1 / 60, 44_100])
def test_a_data_frame_keeps_its_rate_start_and_gaps(alone, here, warnings, frequency, date, index):
    samples = np.random.default_rng(0).normal(size=(5000, 1)).round(2)
    samples[10:2000] = NAN
    alone.write("a", samples, frequency=frequency, names="x", base_time="23:59:58.5", base_date=date)
    alone.write("r", here("a").to_dataframe(index=index).dropna())
    check(samples)
    source, copy = wfdb.rdheader("a"), wfdb.rdheader("r")
    assert (copy.fs, copy.sig_name) == (source.fs, ["x"])
    assert index == "seconds" or (copy.base_time, copy.base_date) == (source.base_time, source.base_date)
    assert warnings == ["the index skips 1990 of 5000 rows, which are written as gaps"]


@pytest.mark.parametrize("frequency", [128, 256, 360, 512])
def test_times_rounded_to_milliseconds_in_a_zone(alone, frequency):
    elapsed = pd.to_timedelta(np.rint(np.arange(9000) * 1000 / frequency), "ms")
    table = pd.DataFrame({"x": 1.0}, pd.Timestamp("2024-03-31 01:59:59", tz="Europe/Oslo") + elapsed)
    written = alone.write("r", table)
    assert (written.frequency, written.frames) == (frequency, 9000)
    assert str(wfdb.rdheader("r").base_datetime) == "2024-03-31 01:59:59"


@pytest.mark.parametrize(
    ("seconds", "frequency", "error", "message"),
    [
        ([0, 1, 1], None, BadRequest, "row 2, at 1, is not later"),
        ([0, NAN], None, BadRequest, "row 1 has no time"),
        ([0, 1, 2, 3.5, 4, 5, 6], None, BadRequest, "is off the grid"),
        ([0, 1, 2], 500, BadRequest, "no two rows as close"),
        ([0, 1, 2, 1e9], None, LimitExceeded, "before row 3"),
    ],
)
def test_an_index_that_is_not_regular(alone, seconds, frequency, error, message):
    with pytest.raises(error, match=message):
        alone.write("r", pd.DataFrame({"x": 1}, pd.Index(seconds, name="seconds")), frequency=frequency)


def test_a_live_record_is_readable_resumable_and_has_one_writer(wd):
    options = {"frequency": 500, "names": ["I", "II"], "gain": 1000, "mode": "a"}
    with pytest.raises(KeyError), wd.create("r", **options) as writer:
        assert (writer.append([0.001, 0.002]), writer.append([]), writer.append({"II": [4], "I": [3]})) == (
            1,
            1,
            2,
        )
        check([[0.001, 0.002], [0.003, 0.004]])
        with pytest.raises(BadRequest, match="frame 3: 99 does not fit"):
            writer.append([[0.0, 0.0], [99.0, 0.0]])
        with pytest.raises(Busy):
            wd.create("r", **options)
        raise KeyError
    with pytest.raises(BadRequest, match="is closed"):
        writer.append([0, 0])
    assert os.path.exists(".r.recording")
    with wd.create("r", mode="a") as writer:
        assert (writer.frames, writer.frequency, writer.names) == (2, 500, ["I", "II"])
        with pytest.raises(BadRequest, match="start is 1"):
            writer.append([3, 4], start=1)
        writer.append([NAN, 1], start=2)
    assert writer.close().frames == 3
    check([[0.001, 0.002], [0.003, 0.004], [NAN, 1]])
    assert sorted(os.listdir()) == ["r.dat", "r.hea"]


def test_a_writer_that_is_dropped_or_discarded_frees_the_name(wd):
    wd.create("r", frequency=1, names="x").append([1])
    writer = wd.create("r", mode="a")
    writer.append([2])
    writer.discard()
    check([[1]])


def test_threads_share_a_writer_and_large_appends_stay_whole(wd, monkeypatch):
    monkeypatch.setattr(served_writing, "_BYTES_A_REQUEST", 64)
    with wd.create("r", frequency=1, names="x", live=False) as writer:
        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            lengths = pool.map(writer.append, [np.full(100, value) for value in range(8)])
        assert sorted(lengths) == list(range(100, 900, 100))
        with pytest.raises(BadRequest, match="frame 899"):
            writer.append([0] * 99 + [2**40])
    assert sorted(as_wfdb_python_reads("r").reshape(8, 100).tolist()) == [[value] * 100 for value in range(8)]


def test_a_forked_child_cannot_append_and_does_no_harm(wd):
    with wd.create("r", frequency=1, names="x") as writer:
        if not (child := os.fork()):
            try:
                with writer:
                    writer.append([9])
            except wfdbd_client.WfdbdError:
                os._exit(0)
            finally:
                os._exit(1)
        assert os.waitpid(child, 0)[1] == 0
        with pytest.raises(Busy):
            wd.create("r", mode="a")
        writer.append([1])
    check([[1]])


@pytest.mark.parametrize("loop", ["trio", "asyncio"])
def test_on_an_event_loop(served, tmp_path, monkeypatch, loop):
    async def main():
        async with getattr(wfdbd_client, f"connect_{loop}")(served.socket) as daemon:
            async with daemon.create("r", frequency=1, names="x", gain=10) as writer:
                assert await writer.append([0.1, 0.2]) == 2
            assert (await daemon.write("s", [0.5], frequency=1)).frames == 1

    monkeypatch.chdir(tmp_path)
    trio.run(main) if loop == "trio" else asyncio.run(main())
    check([[0.1], [0.2]])
    check([[0.5]], "s")


def test_a_create_that_nobody_waits_for_leaves_nothing(daemon):
    link = daemon._connection.dialled().link
    id = link.request("create", {"record": "r", "path": [os.getcwd()], "frequency": 1, "signals": [{}]})
    link.abandon(id)
    wait_until(lambda: daemon.status() and not link.core.has_abandoned("create"))
    wait_until(lambda: daemon.status() and not os.listdir())
