"""Every way to read gives the stored values, with a daemon and without."""

import datetime
import threading
import time

import numpy as np
import pandas as pd
import pytest

import wfdbd_client
from support import INV, noise, write_record, write_sparse_record
from wfdbd_client import BadRequest, NotFound, Stale, Truncated, WfdbdWarning


def test_spans_cursor_and_streams(open_record, frames):
    record = open_record("r")
    assert type(record) is wfdbd_client.Record
    assert np.array_equal(record.read(), frames)
    assert np.array_equal(record.read("1", "2", signals="ABP", physical=True), frames[100:200, 1:] / 100)
    record.isigsettime("0:10")
    assert np.array_equal(record.getvec(np.int64(3)), frames[1000:1003])
    assert np.array_equal(record.read("i", 1005), frames[1003:1005])
    assert np.array_equal(record.getframe(2), frames[1003:1005])
    stream = record.stream(5, 25_000, block=1000)
    record.setifreq(50)  # the stream keeps the settings that it began with
    assert np.array_equal(np.concatenate(list(stream)), frames[5:25_000])
    assert (stream.start, stream.position, record.frequency, record.length) == (5, 25_000, 50, 100_000)


def test_what_is_read_is_the_callers_to_change(open_record, frames):
    record = open_record("r")
    for _ in range(2):
        samples = record.read(0, 10)
        assert np.array_equal(samples, frames[:10])
        samples += 1


@pytest.mark.parametrize("method", ["wfdb", "linear", "polyphase"])
def test_a_daemon_and_this_process_agree(here, daemon, tmp_path, method):
    stored = noise(3000, 5)
    stored[100:140] = INV
    write_record(tmp_path, "m", stored, specs=["x4", ""])
    records = here("m", highres=True, pad=True), daemon.open("m", highres=True, pad=True)
    for record in records:
        record.setifreq(250, method)
    local, served = records
    assert local.settings == served.settings
    assert local.info() == served.info()
    assert np.array_equal(local.read(77, physical=True), served.read(77, physical=True))
    windows = [served.read(start, start + 50) for start in (901, 3)]
    assert np.array_equal(local.windows([901, 3], 50), windows)


@pytest.mark.parametrize("dtype", ["float32", np.float32, "<f4"])
def test_float32(open_record, tmp_path, dtype):
    stored = write_record(tmp_path, "g", [[123], [INV], [-7]])
    record, expected = open_record("g"), np.float32([[1.23], [np.nan], [-0.07]])
    options = {"physical": True, "dtype": dtype}
    for found in (
        record.read(**options),
        record.windows([0], 3, **options)[0],
        next(record.stream(**options)).samples,
        record.getvec(3, **options).samples,
        record.read_native(**options)[0].samples[:, None],
        record.to_dataframe(**options).to_numpy(),
    ):
        np.testing.assert_array_equal(found, expected, strict=True)
    np.testing.assert_array_equal(record.read(dtype=dtype), np.where(stored == INV, np.nan, stored))
    for wrong in ("int16", "fluid", ">f4"):
        with pytest.raises(BadRequest, match="float32 or float64"):
            record.read(dtype=wrong)


@pytest.mark.parametrize(("count", "rows"), [(0, 10), (3, 0), (3, 10), (700, 1000), (2, 150_000)])
def test_windows_of_any_number_and_size(open_record, frames, count, rows):
    starts = np.random.default_rng(0).integers(0, len(frames) - rows, count)
    found = open_record("r").windows(starts, rows, signals=[1, 0, 1, 0])
    assert found.shape == (count, rows, 4)
    for window, start in zip(found, starts, strict=True):
        assert np.array_equal(window, frames[start : start + rows, [1, 0, 1, 0]])


def test_windows_take_any_times_and_refuse_what_does_not_fit(open_record, frames):
    record = open_record("r")
    found = record.windows(iter(["1", datetime.timedelta(seconds=2), 300.0]), "0.05")
    assert np.array_equal(found, [frames[start : start + 5] for start in (100, 200, 300)])
    with pytest.raises(BadRequest, match=r"window 1, from sample 199999 .* end"):
        record.windows([0, 199_999], 2)
    with pytest.raises(BadRequest, match=r"from sample 100000 .* end"):
        record.windows([0, 100_000], 150_000, signals=[0] * 4)
    with pytest.raises(BadRequest, match="negative"):
        record.windows([-5], 2)
    with pytest.raises(BadRequest, match="one sequence"):
        record.windows("100", 2)


@pytest.mark.parametrize("rows", [100_000, 150_000], ids=["a reply each", "a stream each"])
def test_windows_keep_the_values_of_a_later_segment_that_is_wider(daemon, tmp_path, rows):
    narrow = write_record(tmp_path, "narrow", noise(rows, 1))
    wide = write_record(tmp_path, "wide", noise(rows, 1, 1) * np.int32(1000), fmt=24)
    (tmp_path / "m.hea").write_text(f"m/2 1 100 {2 * rows}\nnarrow {rows}\nwide {rows}\n")
    found = daemon.open("m").windows([0, rows], rows, signals=[0] * 4)
    assert np.array_equal(found, np.tile([narrow, wide], 4))


def test_native_reads_and_streams(open_record, tmp_path):
    stored = write_record(tmp_path, "m", noise(80_000, 5), specs=["x4", ""])
    record = open_record("m")
    fast, slow = record.read_native(10)
    assert (fast.start, fast.frequency, slow.start, slow.frequency) == (40, 400, 10, 100)
    assert np.array_equal(fast.samples, stored[10:, :4].ravel())
    assert np.array_equal(slow.samples, stored[10:, 4])
    blocks = list(record.stream(10, 35, block=10, native=True))
    assert [(fast.start, slow.start) for fast, slow in blocks] == [(40, 10), (80, 20), (120, 30)]
    assert np.array_equal(np.concatenate([fast.samples for fast, _ in blocks]), stored[10:35, :4].ravel())
    assert [len(signal.samples) for signal in record.read_native(90_000)] == [0, 0]


def test_a_native_read_may_be_larger_than_a_reply(daemon, tmp_path):
    write_sparse_record(tmp_path, "long", 9_000_000, signals=1)
    assert daemon.open("long").read_native(physical=True)[0].samples.shape == (9_000_000,)


@pytest.fixture(params=["here", "daemon"])
def library(request):
    opener = request.getfixturevalue(request.param)
    return opener if request.param == "daemon" else wfdbd_client


def test_listed_records_can_be_read_by_their_names(library, tmp_path):
    stored = {
        name: write_record(tmp_path / "db" / name[:1], name[2:], noise(20 + seed, 2, seed))
        for seed, name in enumerate(["b/x", "a/y", "a/x"])
    }
    names = library.list_records("db")
    assert library.list_records(".//db") == names
    assert names == ["db/a/x", "db/a/y", "db/b/x"]
    found = library.read_many(names, 5, signals=iter([1]), physical=True, dtype="float32")
    for name, samples in zip(names, found, strict=True):
        np.testing.assert_array_equal(samples, np.float32(stored[name[3:]][5:, 1:] / 100), strict=True)
    (tmp_path / "db/RECORDS").write_text("b/x\na/y\n")
    assert library.list_records(tmp_path / "db/RECORDS") == [f"{tmp_path}/db/b/x", f"{tmp_path}/db/a/y"]
    with pytest.raises(NotFound, match="db/gone"):
        library.read_many(["db/a/x", "db/gone"])
    with pytest.raises(BadRequest, match="list_records"):
        library.read_many("db")
    with pytest.raises(NotFound):
        library.list_records("absent")


def test_a_whole_float_is_a_sample_number(open_record, frames):
    record = open_record("r")
    assert np.array_equal(record.read(0.07 * record.frequency, 10 * record.frequency), frames[7:1000])
    assert np.array_equal(record.read(np.float32(3), 4), frames[3:4])
    for wrong in (1.5, float("nan"), float("inf"), 1e9 + 0.5):
        with pytest.raises(BadRequest, match="whole number of samples"):
            record.read(wrong)


@pytest.mark.usefixtures("frames")
def test_a_time_of_day_without_brackets_warns(open_record, warnings):
    record = open_record("r")
    assert len(record.read("e")) == len(record.read(10**6)) == 0
    assert warnings == []
    assert len(record.read("10:50:00")) == len(record.read_native("10:50:00")[0].samples) == 0
    assert ["write '[10:50:00]'" in warning for warning in warnings] == [True, True]


def test_streams_and_annotations_warn_of_a_time_of_day_too(open_record, frames, warnings):
    record = open_record("r")
    with record.annotate("qrs") as writer:
        writer.put([5], "N")
    assert not list(record.stream("23:59:30"))
    assert not list(record.stream("23:59:30", native=True))
    assert not len(record.annotations("qrs", "23:59:30"))
    assert not len(record.annotations("qrs", "[23:59:30]"))
    assert not len(record.read("23:59:30"))
    assert ["write '[23:59:30]'" in warning for warning in warnings] == [True] * 4


def test_a_time_before_the_start_does_not_silently_lose_its_sign(open_record, frames, warnings):
    record = open_record("r")
    with record.annotate("qrs") as writer:
        writer.put([5, 50], "N")
    uses = (
        record.read,
        record.stream,
        record.isigsettime,
        lambda time: record.windows([time], 10),
        lambda time: record.annotations("qrs", time),
        lambda time: record.sigamp(start=time),
    )
    for use in uses:
        for early in (datetime.timedelta(seconds=-1.5), np.timedelta64(-1500, "ms")):
            with pytest.raises(BadRequest, match=r"-1\.5 s is before the start"):
                use(early)
    assert record.annotations("qrs", -10).time.tolist() == [50]
    record.sigamp(start=-10).result()
    assert warnings == ["start=-10 is taken as sample 10; the record begins at 0"] * 2
    for use in uses:
        warnings.clear()
        use("-.1")
        assert any("'-.1' is taken without its sign" in warning for warning in warnings)


def test_data_frames_have_clock_times_in_any_year(open_record, frames, tmp_path):
    record = open_record("r")
    table = record.to_dataframe("59", "61", index="clock")
    assert table.index.name == "clock"
    assert table.index[1].to_pydatetime() == datetime.datetime(2704, 12, 31, 23, 59, 59, 10_000)
    assert table.loc[datetime.datetime(2705, 1, 1), "II"] == frames[6000, 0] / 100
    assert np.array_equal(record.read(table.index[7], table.index[9]), frames[5907:5909])
    assert next(record.stream(5900, 6100, physical=True)).to_dataframe("clock").equals(table)
    assert record.to_dataframe(5, 7, index="samples").index.tolist() == [5, 6]
    write_record(tmp_path, "undated", noise(200, 1), start="23:59:59")
    assert open_record("undated").to_dataframe(index="clock").index[150] == pd.Timedelta("1 day 0.5 s")
    write_record(tmp_path, "untimed", noise(200, 1))
    with pytest.raises(BadRequest, match="no base time"):
        open_record("untimed").to_dataframe(index="clock")
    with pytest.raises(BadRequest, match="seconds, samples, clock"):
        record.to_dataframe(index="time")


def test_the_notebook_view_shows_a_header_as_text(here, tmp_path):
    write_record(tmp_path, "h", noise(6150, 1), names=["<script>x</script>"], start="10:00:00")
    with open(tmp_path / "h.hea", "a") as header:
        header.write("# <img src=x> & more\n")
    shown = here("h")._repr_html_()
    assert "6,150 samples at 100 Hz, lasting 0:01:01.500, from 10:00:00" in shown
    assert "<td>&lt;script&gt;x&lt;/script&gt;</td><td>mV</td>" in shown
    assert "&lt;img src=x&gt; &amp; more" in shown


def test_a_replaced_file_is_stale_and_a_closed_record_says_so(open_record, frames, tmp_path):
    with open_record("r") as record:
        write_record(tmp_path, "r", frames[::-1])
        with pytest.raises(Stale):
            record.read(0, 5)
    with pytest.raises(NotFound, match="is closed"):
        record.read(0, 5)


@pytest.mark.usefixtures("frames")
def test_a_refused_stream_raises_once_and_is_then_over(open_record):
    stream = open_record("r").stream(10, 5)
    with pytest.raises(BadRequest, match="before start"):
        next(stream)
    assert next(stream, None) is None


def test_a_stream_gives_what_a_cut_file_holds_and_then_fails(open_record, frames, tmp_path):
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:1000])
    stream = open_record("r").stream()
    assert np.array_equal(next(stream), frames[:250])
    with pytest.raises(Truncated):
        next(stream)


@pytest.mark.usefixtures("frames")
def test_closing_a_stream_ends_the_thread_that_waits_for_it(open_record):
    stream, blocks = open_record("r").stream(block=100_000, speed=1), []
    consumer = threading.Thread(target=lambda: blocks.extend(stream), daemon=True)
    consumer.start()
    while not stream.stop:
        time.sleep(0.001)
    stream.close()
    consumer.join(60)
    assert (consumer.is_alive(), blocks) == (False, [])


@pytest.mark.usefixtures("frames")
def test_a_paced_stream_is_never_early(open_record):
    began = time.monotonic()
    assert len(list(open_record("r").stream(0, 100, speed=10, block=50))) == 2
    assert time.monotonic() - began >= 0.1


@pytest.mark.usefixtures("here")
def test_warnings_point_at_the_callers_line(tmp_path):
    (tmp_path / "w.hea").write_text("w 1\ngone/w.dat 16")
    (tmp_path / "w.dat").touch()
    with pytest.warns(WfdbdWarning, match="gone") as caught:
        wfdbd_client.open("w")
    assert caught[0].filename == __file__
