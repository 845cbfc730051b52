import csv
import glob
import json
import os
import pty
import signal
import subprocess
import termios
from pathlib import Path

import numpy as np
import pytest

from support import WFDBD, Served, contents, noise, wait_until, write_record, write_sparse_record
from wfdbd_client import BadRequest, Busy, NotFound

SQUARE = np.tile([[3, 50], [-3, -50]], (100, 1))
SLOW = [0.001] * 600


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def records_in(path):
    return [(row["record"], row["status"]) for row in rows_of(path) if row["signal"] != "s1"]


def modified(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*.hea")}


@pytest.fixture
def database(tmp_path):
    root = tmp_path / "db"
    for folder, name in (("", "top"), ("p0/a", "one"), ("p1", "m_1"), ("p1", "m_2")):
        write_record(root / folder, name, SQUARE)
    (root / "p1" / "m.hea").write_text("# segments\nm/3 2 100 400\nm_layout 0\nm_1 200\nm_2 200\n")
    layout = "m_layout 2 100 0\n~ 0 100 16 0 0 0 0 s0\n~ 0 100 16 0 0 0 0 s1\n"
    for name in ("p1/m_layout.hea", "orphan_layout.hea"):
        (root / name).write_text(layout)
    (root / "p0" / "bad.hea").write_text("bad two signals")
    (root / "p0" / "loop").symlink_to(root)
    return root


@pytest.fixture
def many(tmp_path):
    """Records that share a signal file and take a while in all."""
    write_record(tmp_path / "many", "r0", noise(6000, 2))
    for index in range(1, 300):
        (tmp_path / "many" / f"r{index}.hea").write_bytes((tmp_path / "many" / "r0.hea").read_bytes())
    return tmp_path / "many"


EXPECTED = [("p0/a/one", "ok"), ("p0/bad", "failed"), ("p1/m", "ok"), ("top", "ok")]


@pytest.mark.parametrize("runner", ["wfdbd", "alone"])
def test_a_tree_gives_a_row_for_each_signal_and_a_bad_record_does_not_stop_it(
    request, database, tmp_path, runner
):
    done = request.getfixturevalue(runner)(
        "batch", "--records", "db", "--output", "out", "sigamp", "-p", check=False
    )
    assert (done.returncode, done.stdout.split(b";")[0]) == (2, b"3 ok, 1 failed")
    rows = rows_of(tmp_path / "out" / "results.csv")
    assert records_in(tmp_path / "out" / "results.csv") == EXPECTED
    assert rows[1] == {
        "record": "p0/a/one",
        "status": "ok",
        "signal": "s1",
        "value": "0.5",
        "units": "mV",
        "error": "",
    }
    assert "bad.hea, line 1" in rows[2]["error"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_nested_lists_as_people_save_them(daemon, database, encoding):
    (database / "RECORDS").write_text(
        '# all\r\np0/\r\n\r\n p1\\ \r\n"./top.hea"\r\ntop\r\ngone\r\nRECORDS', encoding=encoding
    )
    (database / "p0" / "RECORDS").write_text("a/one\nbad\n../\n", encoding=encoding)
    (database / "p1" / "RECORDS").write_text("m_1\nm_layout\nm\nm_2\n", encoding=encoding)
    assert records_in(daemon.batch("sigamp", database / "RECORDS", "out").result().results) == [
        ("gone", "failed"),
        *EXPECTED,
    ]


def test_filtered_records_mirror_the_tree_even_into_a_folder_inside_it(daemon, database):
    for _ in range(2):
        assert daemon.batch("fir", database, database / "out", coefficients=[2]).result()[1:] == (4, 3, 1)
    written = {name for name, data in contents(database / "out").items() if data is not None}
    assert written == {
        "results.csv",
        *(f"{name}.{end}" for name in ("top", "p0/a/one", "p1/m") for end in ("hea", "dat")),
    }
    assert np.array_equal(daemon.open("db/out/p1/m").read(), 2 * np.tile(SQUARE, (2, 1)))


def test_a_list_cannot_send_output_out_of_its_folder(daemon, database, tmp_path):
    (database / "p0" / "RECORDS").write_text("../top\n")
    report = daemon.batch("fir", database / "p0" / "RECORDS", "deep/out", coefficients=[1]).result()
    assert (report.failed, os.listdir(tmp_path / "deep")) == (1, ["out"])


def test_mistaken_batches_are_refused(daemon, database, tmp_path):
    (tmp_path / "empty").mkdir()
    with pytest.raises(BadRequest, match="overwritten"):
        daemon.batch("fir", database, database, coefficients=[1])
    for source in ("absent", "empty"):
        with pytest.raises(NotFound):
            daemon.batch("sigamp", source, "out").result()


def test_text_from_headers_stays_text_in_a_spreadsheet(daemon, tmp_path, warnings):
    write_record(tmp_path / "db", "-r", SQUARE, names=['=HYPERLINK("x"), 1', "@b"], gain="-100/+V")
    row = rows_of(daemon.batch("sigamp", "db", "out", physical=True).result().results)[0]
    assert (row["record"], row["signal"], row["units"]) == ("'-r", '\'=HYPERLINK("x"), 1', "'+V")


def test_warnings_are_kept_beside_the_results(daemon, database, tmp_path, warnings):
    with open(database / "top.dat", "r+b") as file:
        file.write(b"\x01")
    daemon.batch("sigamp", database, "out").result()
    assert [
        (row["record"], "checksum" in row["warning"]) for row in rows_of(tmp_path / "out" / "warnings.csv")
    ] == [("top", True)]
    assert "warnings.csv" in warnings[0]
    rows = [row for row in rows_of(tmp_path / "out" / "results.csv") if "checksum" in row["warning"]]
    assert [(row["record"], row["status"], row["error"]) for row in rows] == [("top", "ok", "")] * 2


def test_a_report_that_is_not_the_batchs_own_is_kept(daemon, tmp_path, warnings):
    def report_of(kind, **options):
        return Path(daemon.batch(kind, "db", "out", **options).result().results).read_bytes()

    write_record(tmp_path / "db", "a", SQUARE)
    report_of("sigamp")
    write_record(tmp_path / "db", "b", SQUARE)
    digital = report_of("sigamp")
    assert (os.listdir("out"), warnings) == (["results.csv"], [])
    physical = report_of("sigamp", physical=True)
    edited = report_of("fir", coefficients=[1]) + b"a note\r\n"
    Path("out/results.csv").write_bytes(edited)
    report_of("fir", coefficients=[1])
    assert [Path(f"out/results.{n}.csv").read_bytes() for n in (1, 2, 3)] == [digital, physical, edited]
    assert [warning.rpartition("/")[2] for warning in warnings] == [f"results.{n}.csv" for n in (1, 2, 3)]


def test_a_rerun_that_is_stopped_keeps_the_fuller_report(daemon, tmp_path):
    for name in ("a", *(f"z{index}" for index in range(40))):
        write_record(tmp_path / "db", name, SQUARE)
    whole = Path(daemon.batch("fir", "db", "out", coefficients=[1]).result().results).read_bytes()
    for index in range(3):  # one for each task in flight
        write_sparse_record(tmp_path / "db", f"long{index}", 10**9)
    again = daemon.batch("fir", "db", "out", coefficients=[1])
    wait_until(lambda: again.status()["done"])
    assert again.cancel()
    assert Path("out/results.1.csv").read_bytes() == whole
    assert len(records_in("out/results.csv")) == again.status()["done"]
    assert "of the 44 records" in again.status()["warnings"][-1]


def test_failed_records_can_be_retried(wfdbd, database, tmp_path):
    id = (
        wfdbd("batch", "--records", "db", "--output", "out", "--detach", "fir", "-c", "1")
        .stdout.decode()
        .strip()
    )
    assert wfdbd("wait", id, check=False).returncode == 2
    before = modified(tmp_path / "out")
    write_record(database / "p0", "bad", SQUARE)
    assert json.loads(wfdbd("retry", id, "--json").stdout)["result"]["ok"] == 4
    assert modified(tmp_path / "out") == before


def test_running_it_again_does_only_what_is_new_changed_or_missing(daemon, tmp_path):
    for name in ("same", "changed", "deleted", "withdrawn"):
        write_record(tmp_path / "db", name, SQUARE)
    first = daemon.batch("fir", "db", "out", coefficients=[1])
    first.result()
    before = modified(tmp_path / "out")
    write_record(tmp_path / "db", "changed", SQUARE[:50])
    write_record(tmp_path / "db", "new", SQUARE)
    (tmp_path / "out" / "deleted.dat").unlink()
    (tmp_path / "db" / "withdrawn.hea").unlink()
    again = daemon.batch("fir", "db", "out", coefficients=[1])
    values = {row["record"]: row["value"] for row in rows_of(again.result().results)}
    assert (again.id, values) == (first.id, {"changed": "50", "deleted": "200", "new": "200", "same": "200"})
    redone = {path.stem for path, time in modified(tmp_path / "out").items() if before.get(path) != time}
    assert redone == {"changed", "deleted", "new"}


def check_resumed(output, finished):
    assert records_in(output / "results.csv") == [
        (name, "ok") for name in sorted(f"r{n}" for n in range(300))
    ]
    kept = [path for path, time in modified(output).items() if finished.get(path) == time]
    assert len(kept) >= 20
    assert len(os.listdir(output)) == 602


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_batch_carries_on_by_itself_after_the_daemon_ends(many, tmp_path, number):
    with Served() as served:
        with served.connect() as daemon:
            job = daemon.batch("fir", many, tmp_path / "out", coefficients=SLOW)
            wait_until(lambda: job.status()["done"] >= 20)
        served.stop(number)
        finished = modified(tmp_path / "out")
        assert len(finished) < 300
        if number == signal.SIGTERM:
            assert len(records_in(tmp_path / "out" / "results.csv")) >= 20
        with served.start().connect() as daemon:
            assert daemon.job(job.id).wait()["done"] == 300
    check_resumed(tmp_path / "out", finished)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_without_a_daemon_running_it_again_resumes_it(alone, many, tmp_path, number):
    argv = ["batch", "--records", "many", "--output", "out", "fir", "-c", *map(str, SLOW)]
    with subprocess.Popen([*WFDBD, *argv], **alone.keywords) as process:
        wait_until(lambda: len(modified(tmp_path / "out")) >= 70)
        process.send_signal(number)
    finished = modified(tmp_path / "out")
    if number == signal.SIGINT:
        assert len(records_in(tmp_path / "out" / "results.csv")) >= 20
    assert (b"interrupted" if number == signal.SIGKILL else b"cancelled") in alone("jobs").stdout
    alone(*argv)
    check_resumed(tmp_path / "out", finished)


def test_a_single_job_gets_through_during_a_batch_which_can_then_be_cancelled(
    daemon, wfdbd, alone, many, tmp_path
):
    for index in range(4):
        write_sparse_record(many, f"r1long{index}", 10**9)
    batch = daemon.batch("fir", many, "out", coefficients=SLOW)
    wait_until(lambda: glob.glob("out/.wfdbd-*/r1long*"))
    assert daemon.batch("fir", many, "out", coefficients=SLOW).id == batch.id
    with pytest.raises(Busy):
        daemon.batch("sigamp", many, "out")
    refused = alone("batch", "--records", "many", "--output", "out", "sigamp", check=False)
    assert b"another wfdbd process is running a batch" in refused.stderr
    assert daemon.open("many/r0").sigamp().result()[0] > 0
    wfdbd("cancel", batch.id)
    status = batch.status()
    assert (status["state"], len(records_in(tmp_path / "out" / "results.csv"))) == (
        "cancelled",
        status["done"],
    )
    assert not list(tmp_path.glob("out/.wfdbd-*"))


def test_a_terminal_shows_progress_rate_and_time_left(served, many, tmp_path):
    write_sparse_record(many, "z", 10**9)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    argv = [*WFDBD, "batch", "--records", "many", "--output", "out", "fir", "-c", *map(str, SLOW)]
    with subprocess.Popen(argv, env=served.env, cwd=tmp_path, stderr=terminal) as process:
        shown = b""
        while b"/301" not in shown or b"records/s" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
    os.close(screen)
    os.close(terminal)
    assert b"<" in shown
