"""What a batch takes for its input, and when it does a record again."""

import csv
import os
import shutil

import numpy as np
import pytest

import wfdbd_client
from support import contents, write_record
from wfdbd.server.config import Config
from wfdbd.server.embedded import embedded_daemon

SQUARE = np.tile([[3], [-3]], (100, 1))


def rows_of(job):
    with open(job.result().results, newline="") as file:
        return list(csv.DictReader(file))


def records_of(job):
    return [(row["record"], row["status"]) for row in rows_of(job)]


def write_edf(path, is_bdf):
    fields = [
        ("", 80),
        ("", 80),
        ("01.01.01", 8),
        ("00.00.00", 8),
        (512, 8),
        ("", 44),
        (2, 8),
        (1, 8),
        (1, 4),
    ]
    fields += [("EEG", 16), ("", 80), ("uV", 8), (-100, 8), (100, 8), (-100, 8), (100, 8), ("", 80), (100, 8)]
    header = "".join(str(value).ljust(width) for value, width in [*fields, ("", 32)]).encode()
    samples = b"".join(int(v).to_bytes(3 if is_bdf else 2, "little", signed=True) for v in SQUARE[:, 0])
    path.write_bytes((b"\xffBIOSEMI" if is_bdf else b"0       ") + header + samples)


def test_a_folder_gives_edf_files_under_every_ending(daemon, tmp_path):
    names = ["a.edf", "b.bdf", "c.rec", "d.EDF"]
    (tmp_path / "db").mkdir()
    for name in names:
        write_edf(tmp_path / "db" / name, name.endswith("bdf"))
    assert records_of(daemon.batch("fir", "db", "out", coefficients=[1])) == [(name, "ok") for name in names]
    for name in names:
        assert np.array_equal(daemon.open(f"out/{name.replace('.', '_')}").read(), SQUARE)


def test_two_records_never_share_an_output(daemon, tmp_path):
    write_record(tmp_path / "db", "night_edf", 2 * SQUARE)
    write_edf(tmp_path / "db" / "night.edf", is_bdf=False)
    rows = {row["status"]: row for row in rows_of(daemon.batch("fir", "db", "out", coefficients=[1]))}
    assert f"is that of {rows['ok']['record']} too" in rows["failed"]["error"]
    written, source = daemon.open("out/night_edf"), daemon.open(f"db/{rows['ok']['record']}")
    assert np.array_equal(written.read(), source.read())


def test_a_link_does_not_lead_the_output_onto_the_input(daemon, tmp_path):
    write_record(tmp_path / "data" / "p1", "r", SQUARE)
    (tmp_path / "cohort").mkdir()
    (tmp_path / "cohort" / "p1").symlink_to("../data/p1")
    (row,) = rows_of(daemon.batch("fir", "cohort", "data", coefficients=[2]))
    assert "would replace its input" in row["error"]
    assert np.array_equal(daemon.open("data/p1/r").read(), SQUARE)


@pytest.mark.parametrize("known_to_this_daemon", [True, False])
def test_an_earlier_output_folder_is_not_input(daemon, tmp_path, warnings, known_to_this_daemon):
    write_record(tmp_path / "db", "r", SQUARE)
    daemon.batch("fir", "db", "db/smooth", coefficients=[1]).result()
    if known_to_this_daemon:
        (tmp_path / "db" / "smooth" / "results.csv").unlink()
    else:
        (tmp_path / "db" / "smooth").rename(tmp_path / "db" / "smooth elsewhere")
    assert records_of(daemon.batch("sigamp", "db", "db/measured")) == [("r", "ok")]
    assert "earlier batch's output" in warnings[-1]
    (folder,) = (tmp_path / "db").glob("smooth*")
    assert records_of(daemon.batch("sigamp", folder, "on purpose")) == [("r", "ok")]


def test_an_edf_file_is_passed_over_only_for_a_header_that_describes_it(daemon, tmp_path):
    write_record(tmp_path / "db", "unrelated", SQUARE)
    (tmp_path / "db" / "same.hea").write_text("same 1 100 200\nsame.edf 16+512\n")
    for name in ("unrelated.edf", "same.edf"):
        write_edf(tmp_path / "db" / name, is_bdf=False)
    found = [name for name, _ in records_of(daemon.batch("sigamp", "db", "out"))]
    assert found == ["same", "unrelated", "unrelated.edf"]


def test_filtered_records_do_not_go_over_a_part_of_the_database(daemon, tmp_path):
    for folder in ("db", "db/p1"):
        write_record(tmp_path / folder, "r", SQUARE)
    before = contents(tmp_path)
    with pytest.raises(wfdbd_client.BadRequest, match="part of the database"):
        daemon.batch("fir", "db", "db/p1", coefficients=[2])
    assert contents(tmp_path) == before


def test_records_beside_the_results_of_a_measurement_are_input(daemon, tmp_path):
    write_record(tmp_path / "db" / "sub", "r", SQUARE)
    for output in ("db/sub", "out"):
        assert records_of(daemon.batch("sigamp", "db", output)) == [("sub/r", "ok")]


def test_a_record_is_done_again_when_its_annotations_change(daemon, tmp_path):
    write_record(tmp_path / "db", "r", np.arange(200)[:, None] ** 2 // 4)
    for beat in (20, 100):
        with daemon.open("db/r") as record, record.annotate("qrs") as writer:
            writer.put([beat], "N")
        (row,) = rows_of(daemon.batch("sigamp", "db", "out", annotator="qrs", before=2, after=2))
        assert float(row["value"]) == 2 * beat


def test_new_inode_numbers_do_not_make_a_batch_redo_its_work(daemon, tmp_path):
    write_record(tmp_path / "db", "r", SQUARE)
    daemon.batch("fir", "db", "out", coefficients=[1]).result()
    for path in list(tmp_path.glob("*/r.*")):
        shutil.copy2(path, tmp_path / "copy")
        (tmp_path / "copy").replace(path)
    before = (tmp_path / "out" / "r.dat").stat()
    assert records_of(daemon.batch("fir", "db", "out", coefficients=[1])) == [("r", "ok")]
    assert (tmp_path / "out" / "r.dat").stat().st_ctime_ns == before.st_ctime_ns


def test_a_mistyped_annotator_does_not_list_the_folder_for_each_record(tmp_path, monkeypatch):
    for index in range(20):
        write_record(tmp_path / "db", f"r{index}", SQUARE)
    listed, scandir = [], os.scandir
    monkeypatch.setattr(os, "scandir", lambda folder: listed.append(str(folder)) or scandir(folder))
    config = Config(str(tmp_path / "state"), workers=1, embedded=True)  # whose one worker is a thread
    with embedded_daemon(config) as link, wfdbd_client.connect(link) as daemon:
        rows = rows_of(daemon.batch("sigamp", tmp_path / "db", tmp_path / "out", annotator="art"))
    assert len(rows) == 20
    assert all("annotator art" in row["error"] for row in rows)
    assert len([folder for folder in listed if folder.rstrip("/").endswith("db")]) == 1
