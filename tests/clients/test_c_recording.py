"""Records that <wfdbd.h> writes, follows, converts and fetches."""

import json
from datetime import date, time

import numpy as np
import pytest
import wfdb

import wfdbd_client as wd
from c_client import Script, put_samples, samples_in
from nginx import Nginx
from support import INV, noise, write_record

NATIVE = 1
UNCALIBRATED = -1


@pytest.fixture
def c(narrow, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Script("handles", narrow.env, tmp_path, json.loads) as script:
        assert script.connect() is None
        yield script


def create(c, *arguments):
    c.signal("ECG", 100, 7, 16, 2)
    c.signal("Résp", 10, 0, 16)
    return c.create(*arguments)


def digital(frames, seed=0):
    return noise(frames, 3, seed).astype(np.int32)


def test_a_live_record_is_readable_at_once_and_by_wfdb_python(c, tmp_path):
    created = create(c, "new", "x", "described")
    assert (created["file"], created["frame_samples"]) == (str(tmp_path / "new.hea"), 3)
    frames = digital(10)
    frames[4, 2] = INV
    assert put_samples(c, frames) == put_samples(c, frames[:0]) == 10
    np.testing.assert_equal(wd.open("new").getframe(99).samples, frames)
    assert put_samples(c, np.array([[1.0, np.nan, -2.5]])) == 11
    assert put_samples(c, np.array([[0.5, 0.25, 3]], np.float32)) == 12
    finished = c.finish()

    theirs = wfdb.rdrecord("new", physical=False, smooth_frames=False)
    expected = np.vstack([frames, [107, INV, -25], [57, 32, 30]])
    np.testing.assert_equal(theirs.e_d_signal, [expected[:, :2].ravel(), expected[:, 2]])
    assert (theirs.fs, theirs.units, theirs.comments[1:]) == (62.5, ["uV", "uV"], ["b"])
    assert (theirs.base_time, theirs.base_date) == (time(10, 0, 0, 500_000), date(2001, 12, 24))
    fields = theirs.adc_gain, theirs.baseline, map(int, theirs.fmt), theirs.init_value, theirs.checksum
    assert finished["signals"] == list(map(list, zip(*fields, strict=True)))
    assert create(c, "new")["code"] == "exists"


def test_a_staged_record_appears_whole_with_a_scale_that_suits_it(c, tmp_path):
    values = noise(500, 1) * 1e-6
    c.signal("a")
    c.create("new", "x", "staged")
    put_samples(c, values)
    assert not (tmp_path / "new.hea").exists()
    [[gain, *_]] = c.finish()["signals"]
    assert wd.open("new").signals[0].gain == gain
    np.testing.assert_allclose(wd.open("new").read(physical=True), values, atol=1e-7)


def test_signal_files_alone_and_a_signal_without_a_gain(c, tmp_path):
    c.signal("a", UNCALIBRATED, 0, 24)
    c.create("wide", "x", "lowest")
    put_samples(c, np.array([[INV], [-(2**31)]], np.int32))
    c.finish()
    assert not wd.open("wide").info()["signals"][0]["calibrated"]
    np.testing.assert_equal(wd.open("wide").read(dtype="float64"), [[INV], [np.nan]])
    create(c, "bare", "x", "staged", "headerless")
    put_samples(c, digital(4))
    c.finish()
    assert {file.name: file.read_bytes() for file in tmp_path.glob("bare*")} == {
        "bare.dat": digital(4).astype("<i2").tobytes()
    }


def test_a_value_that_does_not_fit_is_refused_or_clipped(c):
    create(c, "new")
    assert put_samples(c, np.array([[0, 0, 1e9]]))["code"] == "bad_request"
    assert c.finish()["frames"] == 0
    create(c, "new", "w", "clip")
    assert put_samples(c, np.array([[0, 0, 1e9]])) == 1
    c.finish()
    assert wd.open("new").read()[0, 1] == 32767
    assert "clip" in c.errors


def test_more_frames_than_fit_in_a_request_are_all_or_nothing(c):
    frames = digital(480_000)
    create(c, "new")
    assert "479999" in put_samples(c, np.vstack([frames[1:], np.int32([0, 0, 99_999])]))["message"]
    assert put_samples(c, frames) == len(frames)
    c.finish()
    np.testing.assert_equal(wd.open("new").getframe(10**6).samples, frames)


def test_abandoning_resuming_and_discarding(c, tmp_path):
    create(c, "new")
    put_samples(c, digital(5))
    assert c.abandon() is None
    resumed = c.create("new", "a")
    assert (resumed["frames"], resumed["frequency"], resumed["frame_samples"]) == (5, 62.5, 3)
    put_samples(c, digital(3))
    assert c.discard() is None
    c.create("new", "a")
    put_samples(c, digital(2, 1))
    c.finish()
    np.testing.assert_equal(wd.open("new").getframe(99).samples, np.vstack([digital(5), digital(2, 1)]))
    create(c, "other")
    c.discard()
    assert not list(tmp_path.glob("other*"))


def test_following_and_refreshing(c):
    frames = digital(30)
    create(c, "new")
    c.open("new")
    assert c.follow(0) is c.follow(1, NATIVE) is None
    for start in (0, 10, 20):
        put_samples(c, frames[start : start + 10])
        np.testing.assert_equal(samples_in(c.next(0))[:, 1], frames[start : start + 10, 2] / 10)
        [(frequency, ecg), _] = c.next_native(1)
        assert (frequency, ecg["start"], ecg["shape"]) == (125, 2 * start, [20, 1])
    assert c.position(0) == c.position(1) == [0, 30, 30, 62.5]
    assert (c.settings()["length"], c.refresh()["length"]) == (0, 30)
    c.finish()
    assert c.next(0) is c.next_native(1) is None


def test_a_follower_hears_of_a_silent_or_interrupted_writer(c):
    create(c, "new")
    c.open("new")
    c.follow(0, 0, 0.01)
    c.follow(1)
    assert c.next(0)["code"] == "unfinished"
    c.abandon()
    assert c.next(1)["code"] == "unfinished"


def test_convert_writes_what_python_does(c, tmp_path):
    write_record(tmp_path, "r", noise(900, 2))
    (tmp_path / "r.atr").write_bytes(b"\x05\x04\x2c\x05\0\0")
    record = wd.open("r")
    ours = record.convert("ours", start=100, stop=700, format=212, signals=[1], annotators=["atr"]).result()
    c.open("r")
    for overwrite in (0, 1):
        c.convert("theirs", 100, 700, 212, overwrite, 1, "atr")
        result = c.result()
    assert [result[key] for key in ("frames", "frequency", "annotations")] == [600, 100, ours.annotations]
    for ending in ("dat", "atr"):
        assert (tmp_path / f"theirs.{ending}").read_bytes() == (tmp_path / f"ours.{ending}").read_bytes()
    assert (c.convert("theirs").get("code") or c.result()["code"]) == "exists"
    (tmp_path / "RECORDS").write_text("r\n")
    c.batch_convert("RECORDS", "out")
    assert c.result()["ok"] == 1
    assert (tmp_path / "out/r.mat").exists()


@pytest.mark.parametrize("column", ["tick", 1])
def test_a_table_is_converted_as_python_does_it(c, table, tmp_path, column):
    wd.convert("t.txt", "ours", time_column=column, ifreq=125, lowpass=40, **table)
    c.convert_table("t.txt", "theirs", column, 125, 40)
    result = c.result()
    assert [result[key] for key in ("frames", "frequency", "signals")] == [200, 125, ["ЭЭГ"]]
    assert (tmp_path / "theirs.dat").read_bytes() == (tmp_path / "ours.dat").read_bytes()


def test_a_remote_database_is_listed_read_and_fetched(c, tmp_path):
    with Nginx() as site:
        frames = write_record(site.project("db"), "a", noise(50, 2))
        write_record(site.project("db"), "b", frames)
        url = site.publish("db")
        names = c.list_records(url)["names"]
        assert names == [f"{url}/a", f"{url}/b"]
        c.open(names[0])
        np.testing.assert_equal(samples_in(c.read(0, 99)), frames)
        (site.project("db") / "b.dat").write_bytes(bytes(200))
        c.fetch(url, "all")
        result = c.result()
        assert (result["source"], list(result["failures"])) == (url, ["b.dat"])
        c.fetch(url, "one", 1, "b")
        assert c.result()["fetched"][:3] == [2, 0, 0]
    np.testing.assert_equal(wd.open("all/a").read(), frames)
    assert sorted(file.name for file in (tmp_path / "one").iterdir()) == ["b.dat", "b.hea"]
