"""A fetch that is cancelled, killed or held up."""

import json
import shutil
from pathlib import Path

import pytest

from nginx import Nginx, write_sums
from support import Served, contents, noise, wait_until, write_record

FRAMES = 500_000
SIZE = 4 * FRAMES


@pytest.fixture(scope="module")
def site():
    """While the file `crawl` is there, replies come slowly enough to be interrupted."""
    with Nginx(more="if (-f $document_root/crawl) { set $limit_rate 20k; }") as site:
        yield site


@pytest.fixture
def folder(site, tmp_path):
    folder = site.root / tmp_path.name
    write_record(folder, "long", noise(FRAMES, 2))
    (folder / "RECORDS").write_text("long\n")
    write_sums(folder)
    (site.root / "crawl").touch()
    return folder


def bytes_noted(out):
    notes = [json.loads(path.read_text()) for path in out.glob(".wfdbd-fetch/*.json")]
    return sum(note["size"] - sum(stop - start for start, stop in note["missing"]) for note in notes)


def begun(daemon, site, folder, out):
    job = daemon.fetch(f"{site.url}/{folder.name}", out)
    wait_until(lambda: job.status()["done"] > 50_000)
    return job


def cancelled(daemon, site, folder, out):
    assert begun(daemon, site, folder, out).cancel()
    assert not (out / "long.dat").exists()
    (site.root / "crawl").unlink()


def fetched_again(daemon, site, folder, out):
    fetched = daemon.fetch(f"{site.url}/{folder.name}", out).result()
    assert fetched.failures == {}
    assert (out / "long.dat").read_bytes() == (folder / "long.dat").read_bytes()
    assert not list(out.glob(".*"))
    return fetched


def test_after_a_cancel_no_byte_is_fetched_twice(daemon, site, folder, tmp_path):
    out = tmp_path / "out"
    cancelled(daemon, site, folder, out)
    held = bytes_noted(out)
    assert held > 40_000
    assert fetched_again(daemon, site, folder, out).bytes == SIZE - held


def test_a_killed_daemon_carries_on_when_it_starts_again(site, folder, tmp_path):
    out = tmp_path / "out"
    with Served() as served:
        with served.connect() as daemon:
            id = begun(daemon, site, folder, out).id
        wait_until(lambda: bytes_noted(out))
        served.kill()
        held = bytes_noted(out)
        (site.root / "crawl").unlink()
        with served.start().connect() as daemon:
            assert daemon.job(id).result().bytes == SIZE - held
    assert contents(out) == contents(folder)


@pytest.mark.parametrize("fault", ["changed", "shrunk", "damaged", "cut", "garbled note"])
def test_a_part_that_cannot_be_trusted_is_fetched_afresh(daemon, site, folder, tmp_path, fault):
    out = tmp_path / "out"
    if fault != "damaged":  # which only a sum can show
        (folder / "SHA256SUMS.txt").unlink()
    cancelled(daemon, site, folder, out)
    (part,) = out.glob(".wfdbd-fetch/*.part")
    match fault:
        case "changed":
            write_record(folder, "long", noise(FRAMES, 2, seed=1))
            shutil.copystat(__file__, folder / "long.dat")  # nginx tells versions apart by the second
        case "shrunk":
            write_record(folder, "long", noise(10, 2))
        case "damaged":
            part.write_bytes(bytes(part.stat().st_size))
        case "cut":
            part.write_bytes(b"")
        case "garbled note":
            part.with_suffix(".json").write_text('{"format": 1, "size": ')
    fetched_again(daemon, site, folder, out)


def test_a_note_of_version_1_is_read(daemon, site, folder, tmp_path):
    out = tmp_path / "out"
    cancelled(daemon, site, folder, out)
    (note,) = out.glob(".wfdbd-fetch/*.json")
    stored = (Path(__file__).parents[1] / "stored/fetch-note-1.json").read_text()
    note.write_text(stored.replace('"TAG"', json.dumps(json.loads(note.read_text())["tag"])))
    note.with_suffix(".part").write_bytes((folder / "long.dat").read_bytes()[: SIZE // 2])
    assert fetched_again(daemon, site, folder, out).bytes == SIZE // 2 + 100


def test_other_jobs_run_meanwhile_and_a_second_fetch_waits_for_the_folder(daemon, site, folder, tmp_path):
    out = tmp_path / "out"
    first = begun(daemon, site, folder, out)
    write_record(tmp_path, "r", [[100], [-100]] * 500)
    assert list(daemon.open("r").sigamp().result()) == [100]
    assert daemon.open(f"{site.url}/{folder.name}/long").read(0, 5).shape == (5, 2)
    second = daemon.fetch(f"{site.url}/{folder.name}", out)
    wait_until(lambda: second.status()["warnings"] == [f"waiting for another fetch into {out}"])
    (site.root / "crawl").unlink()
    assert first.cancel()
    assert second.result().failures == {}
    assert contents(out) == contents(folder)
