"""`convert` as a job: its command, Python, batches, and what it may replace."""

import csv
import json
import os

import edfio
import numpy as np
import pytest

import wfdbd_client as wd
from converting import convert, physical, plan_of, write_annotations, write_segments
from edf_files import signal, write_edf
from support import Served, contents, memory_of, noise, wait_until, write_record, write_sparse_record
from wfdbd.storage.waiting import cancelled_by
from wfdbd_client import BadRequest, Exists, Stale, Truncated


@pytest.fixture
def frames(tmp_path):
    write_annotations(tmp_path / "r.atr", [150, 450])
    return write_record(tmp_path, "r", noise(500, 2), names=["I", "7"])


def test_the_command_takes_its_flags_with_no_daemon(alone, tmp_path, frames):
    done = alone(
        "convert", "r", "o.edf", "--signals", 7, "--start", 1, "--stop", 3, "--annotators", "atr", "--json"
    )
    assert json.loads(done.stdout)["result"] == {
        "record": str(tmp_path / "o.edf"),
        "files": [str(tmp_path / "o.edf")],
        "frames": 200,
        "frequency": 100,
        "signals": ["7"],
        "annotations": 1,
    }
    np.testing.assert_allclose(
        edfio.read_edf(tmp_path / "o.edf").signals[0].data, frames[100:300, 1] / 100, atol=1e-12
    )


def test_the_command_replaces_an_output_only_by_force(wfdbd, tmp_path, frames):
    (tmp_path / "o.hea").write_text("precious")
    refused = wfdbd("convert", "r", "o", check=False)
    assert (refused.returncode, b"o.hea exists already; --force" in refused.stderr) == (2, True)
    wfdbd("convert", "--force", "r.hea", "o.hea", "--ifreq", 50, "--lowpass", 10, "--format", 212)
    out = wd.open(tmp_path / "o")
    assert (out.frequency, out.length, out.signals[0].format) == (50, 250, 212)


def test_python_converts_with_a_daemon_or_without(daemon, tmp_path, monkeypatch, frames):
    monkeypatch.setenv("WFDBD_STATE", str(tmp_path / "state"))
    options = {"signals": "I", "annotators": "atr", "start": "1"}
    results = [
        wd.convert("r", tmp_path / "a", ifreq=40, highpass=5, **options),
        wd.convert("r", "b", ifreq=40, highpass=5, daemon=daemon, **options),
    ]
    for name, record in (("c", wd.open("r", pad=True, on_warning=len)), ("d", daemon.open("r"))):
        record.setfilter(highpass=5)
        record.setifreq(40)
        results.append(record.convert(name, **options).result())
    assert results[0] == (
        str(tmp_path / "a"),
        [str(tmp_path / f"a.{e}") for e in ("atr", "dat", "hea")],
        160,
        40,
        2,
    )
    assert len({(tmp_path / f"{name}.dat").read_bytes() for name in "abcd"}) == 1
    with pytest.raises(Exists, match="overwrite=True replaces it"):
        wd.convert("r", "a")


@pytest.mark.parametrize(
    ("output", "options", "cause"),
    [
        ("o", {"format": 17}, "format must be one of 8, 16"),
        ("o.edf", {"format": 16}, "format is for a WFDB record"),
        ("o", {"time": "clock"}, "time is for a table"),
        ("o", {"start": "9"}, "lasts 5 s, has no samples between"),
        ("o", {"signals": ["II"]}, "no signal 'II'"),
        ("my record", {}, "has a space"),
        ("folder/", {}, "is a folder"),
        ("o.xlsx", {}, r"writes no \.xlsx files, only \.edf, .* say o\.xlsx\.hea"),
        ("o.csv.gz", {}, r"writes no \.gz files"),
        ("o.dat", {}, "without the ending of its signal file: o$"),
        ("o.csv", {"to": "csv"}, "either output"),
        ("https://127.0.0.1:9/o.edf", {}, "must be a local file"),
    ],
)
def test_bad_requests_name_their_cause_and_write_nothing(tmp_path, frames, output, options, cause):
    before = contents(tmp_path)
    with pytest.raises(BadRequest, match=cause):
        convert(tmp_path, "r", output, **options)
    assert contents(tmp_path) == before


def test_a_folder_or_a_pipe_is_not_taken_for_a_records_name_unless_a_header_is_named(tmp_path, frames):
    (tmp_path / "out").mkdir()
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("out", "is a folder"), ("pipe", "is a pipe or a device")):
        with pytest.raises(BadRequest, match=cause):
            convert(tmp_path, "r", name)
    for name in ("out.hea", "o.v2.hea", "low_0.5Hz"):
        convert(tmp_path, "r", name)
    assert {path.stem for path in tmp_path.glob("*.hea")} == {"r", "out", "o.v2", "low_0.5Hz"}


@pytest.mark.parametrize(("output", "side"), [("o", "o.atr"), ("o.csv", "o.atr.csv")])
def test_annotations_that_outlive_their_output_are_named(tmp_path, frames, output, side):
    convert(tmp_path, "r", "o.edf")
    assert convert(tmp_path, "r", output, annotators=["atr"]) == []
    assert convert(tmp_path, "r", output, annotators=["atr"], overwrite=True) == []
    before = (tmp_path / side).read_bytes()
    assert convert(tmp_path, "r", output, start="2", overwrite=True) == [
        f"kept 1 side file of the old output, whose times may not suit the new one: {side}"
    ]
    assert (tmp_path / side).read_bytes() == before


def test_no_input_is_replaced_even_by_force(tmp_path, frames):
    write_edf(tmp_path / "n.edf", signal(noise(1, 10)))
    write_segments(tmp_path, "whole", [(noise(10, 1), "1/mV")])
    (tmp_path / "other.hea").write_bytes((tmp_path / "r.hea").read_bytes())
    (tmp_path / "here").symlink_to(".")
    (tmp_path / "soft.edf").symlink_to("n.edf")
    os.link(tmp_path / "r.atr", tmp_path / "hard.atr")
    before = contents(tmp_path)
    for record, output, annotators in [
        ("r", "r", []),
        ("r", "here/r", []),
        ("other", "r", []),
        ("r", "hard", ["atr"]),
        ("whole", "whole_0", []),
        ("whole", "whole_layout", []),
        ("n.edf", "soft.edf", []),
        ("soft.edf", "n.edf", []),
    ]:
        with pytest.raises(BadRequest, match="would replace the input"):
            convert(tmp_path, record, output, overwrite=True, annotators=annotators)
    assert contents(tmp_path) == before


def test_a_side_file_that_appears_meanwhile_stops_the_whole_output(tmp_path, frames):
    plan = plan_of(tmp_path, "r", "o", annotators=["atr"])
    (tmp_path / "o.atr").write_text("precious")
    before = contents(tmp_path)
    with pytest.raises(Exists, match=r"o\.atr"):
        plan.run_here()
    assert contents(tmp_path) == before


def test_a_failure_to_publish_takes_back_the_side_files(tmp_path, frames):
    convert(tmp_path, "r", "o", annotators=["atr"], start="2")
    (tmp_path / "o.dat").unlink()
    (tmp_path / "o.dat").mkdir()
    before = contents(tmp_path)
    with pytest.raises(wd.IoFailure, match="not a regular file"):
        convert(tmp_path, "r", "o", annotators=["atr"], overwrite=True)
    assert contents(tmp_path) == before


def test_a_damaged_input_fails_or_warns(tmp_path, frames):
    data = (tmp_path / "r.dat").read_bytes()
    (tmp_path / "r.dat").write_bytes(b"\1\1" + data[2:])
    assert "checksum" in convert(tmp_path, "r", "a.edf")[0]
    plan = plan_of(tmp_path, "r", "b.edf")
    (tmp_path / "r.dat").write_bytes(data[:-100])
    with pytest.raises(Stale):
        plan.run_here()
    with pytest.raises(Truncated):
        convert(tmp_path, "r", "b.edf")
    assert sorted(os.listdir(tmp_path)) == ["a.edf", "r.atr", "r.dat", "r.hea"]


def test_a_long_job_can_be_cancelled_and_outlives_a_kill_in_flat_memory(tmp_path):
    write_sparse_record(tmp_path, "r", 360 * 50_000)
    with Served() as own:
        with own.connect() as daemon:
            record = daemon.open("r", tmp_path)
            cancelled = record.convert("a.edf", directory=tmp_path)
            wait_until(lambda: list(tmp_path.glob(".wfdbd-*/*")))
            assert cancelled.cancel()
            assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea"]
            job = record.convert("b.edf", directory=tmp_path)
            wait_until(lambda: list(tmp_path.glob(".wfdbd-*/*")))
        own.kill()
        assert not (tmp_path / "b.edf").exists()
        with own.start().connect(on_warning=len) as daemon:
            progress = []
            assert (
                daemon.job(job.id).result(lambda status: progress.append(status["progress"])).frames
                == 18_000_000
            )
            assert progress == sorted(progress)
            workers = [worker["pid"] for worker in daemon.status()["workers"] if worker["pid"]]
            assert max(map(memory_of, [own.process.pid, *workers])) < 120 << 20
    assert sorted(os.listdir(tmp_path)) == ["b.edf", "r.dat", "r.hea"]
    assert edfio.read_edf(tmp_path / "b.edf").duration == 50_000


def statuses(folder):
    with open(folder / "results.csv") as file:
        return {row["record"]: row["status"] for row in csv.DictReader(file)}


def test_a_batch_replaces_its_own_output_but_nobody_elses(daemon, tmp_path):
    database, out = tmp_path / "db", tmp_path / "out"
    for name in ("a", "b", "long"):
        write_record(database / "sub", name, noise(3_000_000 if name == "long" else 100, 1))
    write_edf(database / "n.edf", signal(noise(1, 10)))
    (out / "sub").mkdir(parents=True)
    (out / "sub" / "b.edf").write_text("precious")
    convert(
        database, "sub/a", str(out / "sub" / "a.edf")
    )  # as a batch leaves it, if killed before it notes it

    daemon.batch("convert", database, out, to="edf").result()
    assert statuses(out) == {"n.edf": "ok", "sub/a": "ok", "sub/b": "failed", "sub/long": "ok"}
    assert (out / "sub" / "b.edf").read_text() == "precious"

    untouched = (out / "n.edf").stat().st_ino
    changed = {
        name: write_record(database / "sub", name, noise(rows, 1, seed=1))
        for name, rows in (("a", 200), ("long", 3_000_100))
    }
    assert daemon.batch("convert", database, out, to="edf").result().failed == 1
    assert (out / "n.edf").stat().st_ino == untouched
    for name, values in changed.items():
        np.testing.assert_allclose(physical(out / "sub" / f"{name}.edf")[0], values[:, 0] / 100, atol=1e-12)


def test_the_batch_command_names_outputs_apart(wfdbd, tmp_path):
    write_record(tmp_path / "db", "n", noise(100, 1))
    write_edf(tmp_path / "db" / "n.edf", signal(noise(1, 10)))
    done = wfdbd("batch", "--records", "db", "--output", "out", "convert", "--to", "mat", "--ifreq", 20)
    assert done.stdout.startswith(b"2 ok")
    assert sorted(os.listdir(tmp_path / "out")) == ["n.mat", "n_edf.mat", "results.csv"]


@pytest.mark.parametrize(("to", "names"), [("edf", ("n", "n.edf")), ("csv", ("results",))])
def test_no_output_of_a_batch_replaces_another_even_by_force(daemon, tmp_path, to, names):
    write_record(tmp_path / "db", names[0], noise(100, 1))
    write_edf(tmp_path / "db" / "n.edf", signal(noise(1, 10)))
    assert daemon.batch("convert", "db", "out", to=to, overwrite=True).result().failed == 1
    assert statuses(tmp_path / "out")[names[-1]] == "failed"
    assert "too; rename one" in (tmp_path / "out" / "results.csv").read_text()
    if to == "edf":
        assert len(edfio.read_edf(tmp_path / "out" / "n.edf").signals[0].data) == 100


@pytest.mark.parametrize("output", ["o", "o.parquet"])
def test_a_cancellation_reaches_the_last_step(tmp_path, frames, output):
    def cancel():
        raise wd.Cancelled("no longer wanted")

    plan = plan_of(tmp_path, "r", output)
    parts = [plan.work.run_span(span) for span in plan.spans]
    with cancelled_by(cancel), pytest.raises(wd.Cancelled):
        plan.work.finish(parts)


def test_a_filter_warns_only_of_the_signals_that_were_chosen(alone, tmp_path):
    write_record(
        tmp_path, "r", noise(20, 102), frequency=1, specs=["x100", "", ""], names=["ECG", "HR", "SpO2"]
    )
    assert not alone("convert", "r", "a", "--signals", "ECG", "--lowpass", 10).stderr
    assert "too low" not in (tmp_path / "a.hea").read_text()
    said = alone("convert", "r", "b", "--signals", "ECG", "SpO2", "--lowpass", 10).stderr
    assert b"signal 'SpO2': 1 Hz is too slow" in said
    assert "too low for it (1 Hz)" in (tmp_path / "b.hea").read_text()
