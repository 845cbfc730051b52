"""A live record among the files that were there before it, and those that others change meanwhile."""

import contextlib
import itertools
import os

import numpy as np
import pytest
import wfdb

from failing_disk import FailingDisk
from wfdbd.records import opening, reopening
from wfdbd.records.growth import Growth
from wfdbd.records.library import Library
from wfdbd.records.record import Selection
from wfdbd.storage.access import Access
from wfdbd_protocol.errors import BadRequest, Exists, Stale
from wfdbd_protocol.limits import Limits
from writing import as_wfdb_python_reads, create

FLAC = [{"format": 516}]


def holding(folder, values, **params):
    writer = create(folder, **params)
    writer.putvec(samples=np.array(values))
    return writer


def values_in(folder):
    return as_wfdb_python_reads(folder / "r").ravel().tolist()


def test_a_flac_record_that_replaced_another_can_be_resumed(quick_folder):
    holding(quick_folder, [9]).finish()
    holding(quick_folder, [1, 2], signals=FLAC, mode="w").close()
    holding(quick_folder, [3], signals=FLAC, mode="a").finish()
    assert (values_in(quick_folder), sorted(os.listdir(quick_folder))) == ([1, 2, 3], ["r.dat", "r.hea"])


def test_a_file_in_the_way_of_the_finish_is_kept_and_so_is_the_recording(quick_folder):
    writer = holding(quick_folder, [1], signals=FLAC)
    (quick_folder / "r.dat").write_text("another's")
    with pytest.raises(Exists, match="move it, then finish"):
        writer.finish()
    (quick_folder / "r.dat").rename(quick_folder / "moved")
    writer.finish()
    assert values_in(quick_folder) == [1]


@pytest.mark.parametrize("live", [True, False])
def test_replacing_an_interrupted_flac_record_leaves_none_of_it(quick_folder, live):
    holding(quick_folder, [9], signals=FLAC).close()
    holding(quick_folder, [1], mode="w", live=live).finish()
    assert (values_in(quick_folder), sorted(os.listdir(quick_folder))) == ([1], ["r.dat", "r.hea"])


def test_only_empty_files_of_a_recording_without_a_header_are_replaced_unasked(quick_folder):
    signals = [{"file": "first.dat"}, {"file": "second.dat"}]
    create(quick_folder, signals=signals).close()
    for name in ("r.hea", "second.dat"):  # as after a crash in the middle of the start
        (quick_folder / name).unlink()
    holding(quick_folder, [1, 2], signals=signals, mode="a").close()
    for name in ("r.hea", "second.dat"):
        (quick_folder / name).unlink()
    with pytest.raises(Exists, match=r"first\.dat"):
        create(quick_folder, signals=signals, mode="a")


@pytest.mark.parametrize("change", ["removed", "replaced by a copy", "grown"])
def test_nothing_is_acknowledged_into_a_file_that_another_program_changed(quick_folder, change):
    writer, file = holding(quick_folder, [1]), quick_folder / "r.dat"
    data = file.read_bytes()
    if change != "grown":
        file.unlink()
    if change != "removed":
        file.write_bytes(data * 2 if change == "grown" else data)
    with pytest.raises(Stale, match="by another program"):
        writer.putvec(samples=np.array([2]))
    writer.close()


def test_a_linked_signal_file_is_not_appended_to(quick_folder):
    holding(quick_folder, [1]).finish()
    (quick_folder / "r.dat").rename(quick_folder / "shared")
    (quick_folder / "r.dat").symlink_to("shared")
    with pytest.raises(BadRequest, match=r"r\.dat is a symbolic link"):
        create(quick_folder, mode="a")


@pytest.mark.parametrize("signals", [[{}], FLAC])
def test_comments_added_to_a_live_header_are_kept_and_other_edits_warned_of(quick_folder, signals):
    header, writer = quick_folder / "r.hea", holding(quick_folder, [1], signals=signals, comments=["first"])
    header.write_text(header.read_text() + "# turned over\n")
    for value in (2, 3):
        assert writer.putvec(samples=np.array([value]))["warnings"] == []
    header.write_text(header.read_text().replace("r 1 100", "r 1 250") + "# woke\n")
    (warning,) = writer.finish()["warnings"]
    assert "only its comments" in warning and values_in(quick_folder) == [1, 2, 3]
    found = wfdb.rdheader(str(quick_folder / "r"))
    assert (found.fs, found.comments) == (100, ["first", "turned over", "woke"])


def test_floats_need_no_gain_for_gaps_or_for_a_record_that_has_its_own(quick_folder):
    writer = holding(quick_folder, [np.nan])
    with pytest.raises(BadRequest, match="needs a gain"):
        writer.putvec(samples=np.array([61.0]))
    writer.finish()
    writer = holding(quick_folder, [61.0], mode="a")
    assert "rounded" in writer.putvec(samples=np.array([61.75]))["warnings"][0]
    writer.finish()
    assert values_in(quick_folder)[1:] == [61, 62]


def at_step(folder, step, action):
    """Does it just before the call with that number, of those that are made on the folder's files."""
    calls = itertools.count()
    return FailingDisk(folder, before=lambda: next(calls) == step and action())


def opened(folder):
    return opening.open_record("r", Library((str(folder),), Access(), Limits()))


def test_a_flac_record_that_is_finished_at_any_step_of_opening_it_opens_whole(tmp_path):
    for step in itertools.count():
        writer = holding(tmp_path, [1, 2], signals=FLAC, mode="w")
        with at_step(tmp_path, step, writer.finish):
            record = opened(tmp_path)
        assert (record.length, record.unreadable_files()) == (2, []), step
        if writer.is_open:
            break
    writer.close()
    assert step > 3


def test_a_follower_takes_no_frames_of_a_recording_that_replaces_its_own_at_any_step_of_a_look(
    quick_folder, monkeypatch
):
    monkeypatch.setattr(reopening, "_SECONDS_IF_STALE", 0)

    def replace():
        writer.close()
        holding(quick_folder, [9, 9, 9, 9], mode="w").close()

    for step in itertools.count():
        writer = holding(quick_folder, [0, 0], mode="w")
        growth = Growth(opened(quick_folder), None)
        writer.putvec(samples=np.array([1, 2]))
        with contextlib.suppress(Stale):
            with at_step(quick_folder, step, replace):
                growth.look()
            growth.context.checks_header = False  # as between a playback's looks
            frames = growth.record.frames(0, growth.record.length, Selection((0,)), growth.context)
            assert frames.ravel().tolist() == [0, 0, 1, 2], step
        if writer.is_open:
            break
    writer.close()
    assert step > 3
