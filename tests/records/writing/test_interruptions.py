"""A live record, when the disk fails or the process dies at each step in turn."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from failing_disk import FAILS_ONCE, FailingDisk, each_failure
from recorders import append
from wfdbd.records.recording import Counts
from writing import GAP, as_wfdb_python_reads, create, random_frames

LAYOUTS = [
    pytest.param([{"format": 212}, {"format": 8, "spf": 2}], id="two files"),
    pytest.param([{"format": 310}], id="packed"),
    pytest.param([{"format": 516}, {"format": 16}], id="flac"),
]
ENDS = [0, 1, 2, 7]  # of the appends, which leave groups of packed samples half filled


def record(folder, signals, frames, acknowledged):
    writer = create(folder, signals=signals)
    try:
        for end in ENDS[1:]:
            acknowledged.append(writer.putvec(samples=frames[writer.frames : end], invalid=GAP)["frames"])
        writer.finish()
    finally:
        writer.close()


def readable(folder, frames):
    """How many frames wfdb-python finds, all of them right."""
    found = as_wfdb_python_reads(folder / "r") if (folder / "r.hea").exists() else frames[:0]
    np.testing.assert_array_equal(found, frames[: len(found)])
    return len(found)


@pytest.mark.parametrize("signals", LAYOUTS)
def test_it_is_readable_at_every_step(quick_folder, signals):
    frames, acknowledged, seen = random_frames(np.random.default_rng(0), ENDS[-1], signals), [0], []

    def look():
        seen.append(readable(quick_folder, frames))
        assert seen[-1] >= acknowledged[-1]

    with FailingDisk(quick_folder, before=look):
        record(quick_folder, signals, frames, acknowledged)
    assert sorted(set(seen)) == ENDS


@pytest.mark.parametrize("signals", LAYOUTS)
def test_nothing_acknowledged_is_lost_and_no_append_is_torn(quick_folder, signals):
    frames = random_frames(np.random.default_rng(0), ENDS[-1], signals)
    for disk in each_failure(quick_folder, stride=11):
        shutil.rmtree(quick_folder)
        quick_folder.mkdir()
        acknowledged = [0]
        with disk:
            record(quick_folder, signals, frames, acknowledged)
        is_compressed = (quick_folder / "r.dat").exists() and signals[0]["format"] == 516
        if is_compressed and readable(quick_folder, frames) == len(frames):
            continue  # it is finished, and cannot be appended to
        writer = create(quick_folder, signals=signals, mode="a")
        assert writer.frames in ENDS and writer.frames >= acknowledged[-1], disk
        writer.putvec(samples=frames[writer.frames :], invalid=GAP)
        writer.finish()
        assert readable(quick_folder, frames) == len(frames), disk


def test_frames_are_synced_before_they_are_acknowledged_and_a_header_before_its_marker_goes(quick_folder):
    def changes(disk):
        return [call for call in disk.calls if call[0] in ("pwrite", "fsync", "rename", "unlink")]

    writer = create(quick_folder, signals=[{"format": 16}, {"format": 212}])
    with FailingDisk(quick_folder, FAILS_ONCE) as appending:
        writer.putvec(samples=np.ones((3, 2), int))
    with FailingDisk(quick_folder, FAILS_ONCE) as finishing:
        writer.finish()
    note = ("pwrite", ".r.recording")
    stored = [(call, file) for call in ("pwrite", "fsync") for file in ("r.dat", "r_signals1.dat")]
    assert changes(appending)[:6] == [note, *stored, note]
    before_removal = changes(finishing)[: changes(finishing).index(("unlink", ".r.recording"))]
    header = ".r.recording-new"
    assert before_removal[-3:] == [("fsync", header), ("rename", header), ("fsync", ".")]


@pytest.mark.parametrize("written", range(9))
def test_an_append_that_was_under_way_is_kept_only_if_every_byte_is_there(quick_folder, written):
    writer = create(quick_folder)
    writer.putvec(samples=np.array([0, 1]))
    writer.close()
    with open(quick_folder / ".r.recording", "r+b") as marker:
        marker.write(Counts(2, 6).encode())
    append(quick_folder / "r.dat", np.arange(2, 6, dtype="<i2").tobytes()[:written])
    create(quick_folder, mode="a").finish()
    frames = 6 if written == 8 else 2
    assert readable(quick_folder, np.arange(6).reshape(-1, 1)) == frames
    assert (quick_folder / "r.dat").stat().st_size == 2 * frames


RECORDER = """
import numpy as np, wfdbd_client
with wfdbd_client.create("r", frequency=1, names=["a", "b", "c"], format=[212, 24, 24], mode="a") as writer:
    while True:
        frames = (writer.frames * 3 + np.arange(9).reshape(3, 3)) % 2000
        print(writer.append(frames), flush=True)
"""


def test_a_killed_program_loses_nothing_acknowledged(tmp_path):
    for appends in (1, 7):
        with subprocess.Popen(
            [sys.executable, "-c", RECORDER], cwd=tmp_path, stdout=subprocess.PIPE
        ) as child:
            lines = [child.stdout.readline() for _ in range(appends)]
            child.send_signal(signal.SIGKILL)
            acknowledged = int([*lines, *child.stdout][-1])
        frames = np.arange(3 * acknowledged + 9).reshape(-1, 3) % 2000
        assert readable(tmp_path, frames) >= acknowledged
    finished = create(tmp_path, frequency=None, signals=None, mode="a").finish()["frames"]
    assert finished == readable(tmp_path, frames) and finished in (acknowledged, acknowledged + 3)
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea", "r_signals1.dat"]
