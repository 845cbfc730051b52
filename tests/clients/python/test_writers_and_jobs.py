"""Annotations and jobs, with a daemon and without."""

import contextlib
import datetime
import gc
import pickle

import numpy as np
import pytest

import wfdbd_client
from support import write_record
from wfdbd_client import BadRequest, NotFound, Stale, Unfinished, WfdbdWarning

pytestmark = pytest.mark.usefixtures("frames")


def test_annotations_are_written_and_read_at_the_records_rate(open_record):
    record = open_record("r")
    record.setifreq(200)
    with record.annotate("x") as writer:
        writer.put([900, "1"], ["V", "N"])
        record.setifreq(400)
        writer.put("2", "A")
    assert record.annotations("x").time.tolist() == [400, 800, 1800]
    assert record.annotations("x", "2", 1800).symbols.tolist() == ["A"]
    assert len(record.annotations("x", "e")) == 0
    assert open_record("r").annotations("x").time.tolist() == [100, 200, 450]
    with pytest.raises(NotFound, match="end in x"):
        record.annotations("y")


def test_a_record_finds_what_it_wrote_elsewhere(open_record, tmp_path):
    (tmp_path / "out").mkdir()
    with open_record("r").annotate("x") as writer:
        writer.put(np.arange(100, 9000, 100), "N")
    record = open_record("r")
    with record.annotate("x", directory="out") as writer:
        writer.put([500, 600], "N")
    for same in (record, pickle.loads(pickle.dumps(record))):
        assert same.annotations("x").time.tolist() == [500, 600]
        assert same.sigamp("x").result().counts == [2, 2]


def test_a_writer_outlives_its_dropped_record(open_record):
    writer = open_record("r").annotate("x")
    gc.collect()
    writer.put("1", "N")
    assert writer.close() == 1


def test_a_dropped_writer_keeps_its_work_and_frees_its_file(open_record):
    record = open_record("r")
    record.annotate("x").put(7, "N")
    with pytest.raises(Unfinished):
        record.annotate("x")
    assert record.annotate("x", "resume").close() == 1


def test_journals_go_to_the_state_directory_that_is_named_now(here, alone, tmp_path, monkeypatch):
    here("r").annotate("first").close()
    monkeypatch.setenv("WFDBD_STATE", str(tmp_path / "other"))
    with here("r") as record, contextlib.suppress(ZeroDivisionError), record.annotate("x") as writer:
        writer.put(7, "N")
        raise ZeroDivisionError
    assert b"r.x" in alone("recover", "--state", tmp_path / "other").stdout


def test_a_draft_can_be_read(open_record):
    record = open_record("r")
    with record.annotate("x") as writer:
        writer.put(7, "N")
        assert record.annotations("x", draft=True).time.tolist() == [7]


def test_a_jobs_warnings_go_where_its_records_do(open_record, warnings):
    open_record("r").fir([100], "loud", stop=100).result()
    assert any("wrapped around" in warning for warning in warnings)


def test_closing_a_record_keeps_its_writers_work(open_record):
    with open_record("r") as record:
        writer = record.annotate("x")
        writer.put(7, "N")
    record = open_record("r")
    with pytest.raises(Unfinished):
        record.annotate("x")
    assert record.annotate("x", "resume").close() == 1


def test_the_environment_can_turn_sorting_off(open_record, monkeypatch):
    record = open_record("r")
    monkeypatch.setenv("WFDBANNSORT", "0")
    for options, expected in (({}, [9, 3]), ({"sort": True}, [3, 9])):
        with record.annotate("x", **options) as writer:
            writer.put([9, 3], "N")
        assert record.annotations("x").time.tolist() == expected


def test_beats_and_their_intervals(here):
    record = here("r")
    with record.annotate("x", sort=False) as writer:
        writer.put([0, 100, 150, 180, 400, 300, 490], list("+N~NNVN"))
    found = record.annotations("x")
    assert found.beats().time.tolist() == [100, 180, 300, 400, 490]
    assert found.rr_intervals().tolist() == [0.8, 1.2, 1.0, 0.9]
    assert found.rr_intervals("N").tolist() == [0.8, 0.9]
    assert (
        found.rr_intervals("NV").tolist() == found.rr_intervals(["V", "N"]).tolist() == [0.8, 1.2, 1.0, 0.9]
    )
    assert found[:1].rr_intervals("N").tolist() == []
    with pytest.raises(BadRequest, match="not the symbol of a beat"):
        found.rr_intervals("+")
    assert found.beats().to_dataframe("clock").index[0] == datetime.datetime(2704, 12, 31, 23, 59, 1)


def test_jobs_have_the_records_settings_and_files(open_record, frames, tmp_path):
    record = open_record("r")
    filtered = record.fir([2], "double", stop=1000, exact=True).result()
    assert np.array_equal(open_record(filtered.record).read(), 2 * frames[:1000])
    record.setifreq(50)
    assert record.sigamp(count=2, measurements=True).result().times.tolist() == [0, 50]
    write_record(tmp_path, "r", frames[::-1], names=["II", "ABP"])
    with pytest.raises(Stale):
        record.sigamp().result()


def test_a_window_of_a_few_samples_warns(open_record, warnings):
    record = open_record("r")
    for window in ("4", "s4", 400):
        record.sigamp(window=window).result()
    assert warnings == []
    record.sigamp(window=4).result()
    assert "4 samples, not seconds" in warnings[0]


@pytest.mark.usefixtures("here")
def test_warnings_name_pythons_arguments():
    with pytest.warns(WfdbdWarning) as caught:
        wfdbd_client.open("r").fir([100], "loud", stop=100).result()
    assert ["exact=True clips" in str(each.message) for each in caught] == [True]


def test_errors_and_batches_name_pythons_arguments(daemon, tmp_path):
    with pytest.raises(BadRequest, match="path, highres, pad, name"):
        daemon.open("r", high_res=True)
    write_record(tmp_path / "db", "m", np.tile([100, -100], (200, 1)), specs=["x2"])
    tables = []
    for highres in (False, True):
        report = daemon.batch("sigamp", "db", f"out{highres}", highres=highres).result()
        with open(report.results) as file:
            tables.append(file.read())
    assert [",100" in table for table in tables] == [False, True]


@pytest.mark.parametrize("is_copy", [False, True])
def test_the_cursor_is_a_time_wherever_one_is_taken(open_record, frames, is_copy):
    """A copy has a new session in the daemon, as a record has after a restart."""
    original = open_record("r")
    with original.annotate("x") as writer:
        writer.put([500, 1500], "N")
    original.isigsettime(1000)

    def record():
        return pickle.loads(pickle.dumps(original)) if is_copy else original

    assert np.array_equal(record().read("i"), frames[1000:])
    assert next(record().stream("i")).start == 1000
    assert np.array_equal(record().windows([5, "i"], 2), [frames[5:7], frames[1000:1002]])
    assert record().annotations("x", "i").time.tolist() == [1500]
    assert record().annotations("x", stop=" i").time.tolist() == [500]
    assert record().fir([1.0], "rest", start="i").result().frames == len(frames) - 1000
    with record().annotate("y") as writer:
        writer.put("i", "N")
    assert original.annotations("y").time.tolist() == [1000]


def test_each_spelling_of_seconds_goes_to_the_nearest_tick(open_record):
    record = open_record("r")
    record.setafreq(1000)
    times = [".254", " 0.254 ", "+0:00.254", "-0.254", np.timedelta64(-254, "ms"), "0.2546"]
    with record.annotate("x", sort=False) as writer:
        writer.put(times, "N")
    record.setifreq(1000)
    assert record.annotations("x").time.tolist() == [254, 254, 254, -254, -254, 255]


def test_a_negative_stop_that_leaves_nothing_is_warned_of(here, warnings):
    record = here("r")
    with record.annotate("x") as writer:
        writer.put([-50, 500], "N")
    assert record.annotations("x", stop=-10).time.tolist() == [-50] and not warnings
    assert not len(record.annotations("x", stop=-100))
    assert warnings == ["stop=-100 is before the record begins, at 0, so nothing was read"]


def test_output_under_a_tilde_goes_home(here, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    record = here("r")
    with record.annotate("x", directory="~/out") as writer:
        writer.put(5, "N")
    assert record.fir([1.0], "f", stop=9, directory="~/out").result().record == str(tmp_path / "home/out/f")
    assert writer.file == str(tmp_path / "home/out/r.x") and not (tmp_path / "~").exists()


def test_a_filter_is_asked_for_as_any_signal_is(here):
    record = here("r")
    record.setfilter(lowpass=10)
    assert record.getfilter(np.int64(1)).signals == ("II", "ABP")
    with pytest.raises(BadRequest, match="a name or an integer"):
        record.getfilter(True)
