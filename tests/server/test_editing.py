"""Nobody's annotations are lost in an edit: not the file's, another author's or another program's."""

import json
import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
import wfdb

from annotating import encoded
from support import noise, write_record
from wfdbd_client import BadRequest, Busy, Exists, NotFound, Stale, Unfinished


@pytest.fixture(autouse=True)
def record(daemon, tmp_path):
    write_record(tmp_path, "r", noise(10, 1))
    (tmp_path / "r.x").write_bytes(encoded([100, 200, 300]))
    return daemon.open("r")


def times_of(record, annotator="x", **options):
    return record.annotations(annotator, **options).time.tolist()


def advised(error, option):
    """The arguments of the command that a message gives."""
    return shlex.split(re.search(rf"`wfdbd (recover {option} .*?)`", str(error))[1])


def test_an_edit_changes_only_the_places_that_it_names(record, tmp_path, warnings):
    symbols, notes = ["+", "N", "+", "N"], ["(AFIB", "", "(N", ""]
    wfdb.wrann("r", "both", np.array([10, 10, 50, 50]), symbols, aux_note=notes, write_dir=str(tmp_path))
    with record.annotate("both", "a") as writer:
        writer.put(30, "V")
    read = wfdb.rdann(str(tmp_path / "r"), "both")
    assert (read.symbol, read.aux_note, warnings) == (list("+NV+N"), ["(AFIB", "", "", "(N", ""], [])
    with record.annotate("both", "a") as writer:
        writer.put(50, "V")
    assert record.annotations("both").symbols.tolist() == list("+NVV")
    assert "held several annotations" in warnings[0] and "0.500 s" in warnings[0]


@pytest.mark.parametrize("sort", [True, False])
def test_a_delete_says_what_it_matched(record, warnings, sort):
    with record.annotate("x", "a", sort=sort) as writer:
        writer.put(50, "N")
        assert (writer.delete([100, 50]), warnings) == (2, [])
        assert writer.delete([200, 300, 100], chan=[0, 1, 0]) == 1
    assert times_of(record) == [300]
    (warning,) = warnings
    assert "2 of the 3 places" in warning and "time 300 with chan 1" in warning


def test_a_put_of_notqrs_that_matches_nothing_is_reported_on_closing(record, warnings):
    with record.annotate("x", "a") as writer:
        writer.put([100, 101], 0)
    assert "matched nothing: 1, the first at 1.010 s" in warnings[0]


@pytest.mark.parametrize(
    ("field", "sound", "bad"),
    [("chan", 0, 256), ("symbol", "N", "Z"), ("aux", None, "x" * 256), ("num", 0, 0.5)],
)
def test_a_large_put_is_all_or_nothing_and_names_the_callers_row(record, field, sound, bad):
    column = [sound] * 200_000
    column[150_000] = bad
    with record.annotate("x") as writer:
        with pytest.raises(BadRequest, match=r"row 150000\b"):
            writer.put(np.arange(200_000), **{"symbol": "N", field: column})
        writer.put(7, "N")
    assert times_of(record) == [7]


def test_parts_count_only_once_all_have_come(rpc, record, tmp_path):
    handle = rpc.call("annopen", session=rpc.open("r", tmp_path), annotator="x", mode="w")["handle"]

    def part(time, **how):
        return rpc.call("putann", handle=handle, time=[time], anntyp=[1], **how)

    assert [part(1, more=True), part(2, more=True, group=5), part(3), part(4, row=1)] == [0, 0, 1, 2]
    with pytest.raises(BadRequest, match="row 1:"):
        part(2**60, row=1, more=True, group=5)
    with pytest.raises(BadRequest, match="nothing of this put was stored"):
        part(5, row=2, group=5)
    part(6, more=True)
    rpc.call("annclose", handle=handle)
    assert times_of(record) == [1, 3, 4]


@pytest.mark.parametrize(
    ("way", "expected"), [("merge", [5, 200, 301]), ("force", [5, 200, 300]), ("save_as", [100, 200, 301])]
)
def test_another_programs_change_is_never_overwritten_unasked(record, wfdbd, tmp_path, way, expected):
    writer, file = record.annotate("x", "a"), tmp_path / "r.x"
    writer.put(5, "V")
    writer.delete(100)
    before = file.stat()
    file.write_bytes(encoded([100, 200, 301]))  # in place, with the same size and time
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(Stale, match=way):
        writer.close()
    assert times_of(record) == [100, 200, 301]
    with pytest.raises(Exists):
        writer.close(save_as="r.hea")
    writer.close(**{way: "r.mine" if way == "save_as" else True})
    assert times_of(record) == expected
    if way == "save_as":
        assert times_of(record, "mine") == [5, 200, 300]
    else:
        wfdbd("recover", "--undo", "r.x")
        assert times_of(record) == [100, 200, 301]


def write_with_labels(folder, symbols):
    """wfdb-python chooses the codes."""
    times, labels = np.arange(1, len(symbols) + 1), [(symbol, "own") for symbol in symbols]
    wfdb.wrann("r", "own", times, list(symbols), custom_labels=labels, write_dir=str(folder))


def test_a_merge_keeps_the_symbols_of_a_file_whose_labels_were_renumbered(record, tmp_path):
    write_with_labels(tmp_path, "z")
    writer = record.annotate("own", "a", labels={49: ("eye", "closed")})
    writer.put([8, 9], ["N", "eye"])
    write_with_labels(tmp_path, "yz")
    writer.close(merge=True)
    assert wfdb.rdann(str(tmp_path / "r"), "own").symbol == ["y", "z", "N", "eye"]


def test_a_merge_that_would_change_a_puts_symbol_is_refused(record, tmp_path):
    write_with_labels(tmp_path, "z")
    writer = record.annotate("own", "a")
    writer.put(9, "z")
    write_with_labels(tmp_path, "yz")
    with pytest.raises(BadRequest, match="nothing was merged: you put 'z'"):
        writer.close(merge=True)
    writer.close(save_as="r.mine")
    assert [record.annotations(name).symbols.tolist() for name in ("own", "mine")] == [list("yz"), list("zz")]


def test_a_label_that_renames_the_files_annotations_is_reported(record, warnings):
    record.annotate("x", "a", labels={1: "sinus", 5: "early"}).discard()
    (warning,) = warnings
    assert "code 1 for 'N'" in warning and "become 'sinus'" in warning


def test_rows_of_one_put_that_replace_each_other_are_reported(record, warnings):
    with record.annotate("new") as writer:
        writer.put([10, 10, 20, 20], ["+", "N", "+", "N"], num=[0, 0, 0, 1])
        writer.put(20, "V")
    (warning,) = warnings
    assert "1 of the annotations gave way" in warning and "the first at 0.100 s" in warning


def test_an_edit_that_could_mean_either_of_two_finer_times_is_reported(record, tmp_path, warnings):
    wfdb.wrann("r", "fine", np.array([502, 999, 1001]), list("NNV"), fs=1000, write_dir=str(tmp_path))
    with record.annotate("fine", "a") as writer:
        writer.put([50, 100], "A")
    assert wfdb.rdann(str(tmp_path / "r"), "fine").symbol == list("AAV")
    (warning,) = warnings
    assert "only the first" in warning and "1, the first at 0.999 s" in warning


def test_time_strings_reach_the_ticks_between_samples(record, tmp_path):
    record.setafreq(1000)
    with record.annotate("fine") as writer:
        writer.put(["1.001", "0:01.002", "1:00:01.003", np.timedelta64(4, "ms"), "s7"], "N")
    assert wfdb.rdann(str(tmp_path / "r"), "fine").sample.tolist() == [4, 70, 1001, 1002, 3_601_003]


@pytest.mark.parametrize("bad", ["noon-ish", float("nan")])
def test_a_bad_time_is_named_by_its_row(record, bad):
    with record.annotate("x") as writer, pytest.raises(BadRequest, match="row 2:"):
        writer.put([1, "0:01", bad], "N")


def test_an_author_is_told_of_what_sharing_denies(record, warnings):
    with record.annotate("x", "a"):
        second = record.annotate("x", "a", notes=["mine"])
        assert "keeps the notes" in warnings.pop()
        second.put(1, "N")
        with pytest.raises(Busy, match="only the last"):
            second.close(save_as="r.mine")
        second.discard()
    assert times_of(record) == [100, 200, 300]


@pytest.mark.parametrize("edited", [[1, 5, 9], [9, 1, 5]])
def test_sorting_does_not_replace_an_edited_copy_with_its_original(rpc, record, tmp_path, edited):
    (tmp_path / "r.x").write_bytes(encoded([5, 1]))
    (tmp_path / "out").mkdir()
    (tmp_path / "out/r.x").write_bytes(encoded(edited))
    rpc.call("sortann", session=rpc.open("r", tmp_path), annotator="x", directory=str(tmp_path / "out"))
    assert times_of(record, directory="out") == [1, 5, 9]


def test_a_file_that_was_only_touched_is_not_stale(record, tmp_path):
    with record.annotate("x", "a") as writer:
        writer.put(5, "V")
        (tmp_path / "copy").write_bytes((tmp_path / "r.x").read_bytes())
        (tmp_path / "copy").rename(tmp_path / "r.x")
    assert times_of(record) == [5, 100, 200, 300]


def test_recover_does_not_overwrite_either_and_the_advice_works(record, wfdbd, tmp_path):
    with pytest.raises(Stale) as stale, record.annotate("new") as writer:
        writer.put(5, "V")
        (tmp_path / "r.new").write_bytes(encoded([9]))
    refused = wfdbd("recover", "--finish", "r.new", check=False)
    assert (refused.returncode, times_of(record, "new")) == (2, [9])
    wfdbd(*advised(stale.value, "--finish --merge"))
    assert times_of(record, "new") == [5, 9]


@pytest.mark.parametrize(("first", "second"), [("w", "a"), ("a", "w")])
def test_joining_with_another_mode_is_refused(record, first, second):
    with record.annotate("x", first), pytest.raises(Busy, match=f"use mode {first}"):
        record.annotate("x", second)


def test_authors_read_the_draft_and_are_told_what_is_published(record, warnings):
    first, last = record.annotate("x", "a"), record.annotate("x", "a")
    first.put([1, 2], "N")
    last.delete([2, 200])
    assert (times_of(record, draft=True), times_of(record)) == ([1, 100, 300], [100, 200, 300])
    assert (first.close(), first.published) == (0, False)
    assert "not published yet" in warnings.pop()
    assert (last.close(), last.published) == (3, True)
    assert "one author put and another replaced or deleted: 1" in warnings.pop()
    with pytest.raises(NotFound):
        record.annotations("x", draft=True)


@pytest.mark.parametrize(("flags", "expected"), [([], [1, 100, 200, 300]), (["--force"], [100, 200, 300])])
def test_a_discard_spares_the_author_who_closed(record, wfdbd, flags, expected):
    first, last = record.annotate("x", "a"), record.annotate("x", "a")
    first.put(1, "N")
    last.put(2, "N")
    first.close()
    last.abandon()
    assert b"1 from authors who closed" in wfdbd("recover", "r.x").stdout
    wfdbd("recover", "--discard", *flags, "r.x")
    assert times_of(record) == expected


def test_a_bare_name_does_not_discard_another_folders_work(record, wfdbd, tmp_path):
    elsewhere = record.annotate("other", directory=tmp_path / "elsewhere")
    elsewhere.put(1, "N")
    elsewhere.abandon()
    assert b"whole path" in wfdbd("recover", "--discard", "r.other", check=False).stderr
    wfdbd("recover", "--finish", "r.other")
    assert record.annotations("other", directory=tmp_path / "elsewhere").time.tolist() == [1]


def test_busy_advises_attaching_only_to_a_session_with_a_name(served, daemon, record, tmp_path):
    with record.annotate("x"), pytest.raises(Busy, match=r"no name.*wait"):
        daemon.open("r").annotate("x")
    with daemon.open("r", name=tmp_path.name).annotate("x"), served.connect() as other:
        with pytest.raises(Busy, match="attach") as busy:
            record.annotate("x")
        other.attach(re.search("named '(.*)'", str(busy.value))[1]).annotate("x").discard()


def test_unfinished_says_how_to_start_afresh(record, wfdbd, tmp_path):
    folder = tmp_path / "it's here"
    writer = record.annotate("x", directory=folder)
    writer.put(1, "N")
    writer.abandon()
    with pytest.raises(Unfinished, match="afresh") as unfinished:
        record.annotate("x", directory=folder)
    wfdbd(*advised(unfinished.value, "--discard"))
    assert record.annotate("x", directory=folder).recovered == 0


def test_a_record_with_no_daemon_has_the_same_guards(tmp_path, monkeypatch):
    program = """
import pathlib, wfdbd_client
record = wfdbd_client.open("r", on_warning=print)
writer = record.annotate("x", "a")
writer.delete([100, 101])
print(record.annotations("x", draft=True).time)
pathlib.Path("r.x").write_bytes(bytes(2))
try:
    writer.close()
except wfdbd_client.Stale:
    writer.close(save_as="r.mine")
print(len(record.annotations("x")), record.annotations("mine").time)
"""
    monkeypatch.setenv("WFDBD_STATE", str(tmp_path / "state"))
    warning, *lines = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert "time 101" in warning and lines == ["[200 300]", "0 [200 300]"]


def test_mode_x_refuses_an_existing_file(record):
    with pytest.raises(Exists, match="mode a"):
        record.annotate("x", "x")
    with record.annotate("new", "x") as writer:
        writer.put(1, "N")
    assert (times_of(record), times_of(record, "new")) == ([100, 200, 300], [1])


def test_undo_brings_back_the_very_bytes_and_can_be_undone(record, wfdbd, tmp_path):
    file = tmp_path / "r.x"
    original = file.read_bytes() + b"\0\0"
    file.write_bytes(original)
    assert b"no earlier" in wfdbd("recover", "--undo", "r.x", check=False).stderr
    for _ in range(2):  # running the same script again must not cost the original
        with record.annotate("x") as writer:
            writer.put(1, "N")
    assert json.loads(wfdbd("recover", "--undo", "r.x", "--json").stdout)[0]["count"] == 3
    assert file.read_bytes() == original
    file.write_bytes(encoded([9]))
    refused = wfdbd("recover", "--undo", "r.x", check=False)
    assert times_of(record) == [9]
    wfdbd(*advised(refused.stderr.decode(), "--undo --force"))
    assert times_of(record) == [1]


_DIES_UNCLOSED = """
import os, sys, wfdbd_client
from wfdbd.server.config import Config
from wfdbd.server.embedded import embedded_daemon

with embedded_daemon(Config(sys.argv[1], embedded=True, stores_jobs=False)) as link:
    writer = wfdbd_client.connect(link).open("r").annotate("x", "a")
    for time in range(1, 100):
        writer.put(time, "N")
    print(flush=True)
    sys.stdin.read()
    os._exit(0)
"""


def test_a_journal_is_its_live_writers_alone_and_listing_a_damaged_one_deletes_nothing(
    record, wfdbd, tmp_path
):
    state = ("--state", tmp_path / "state")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", _DIES_UNCLOSED, state[1]], **pipes) as process:
        process.stdout.readline()
        assert b"another process" in wfdbd("recover", *state, "--discard", "r.x", check=False).stderr
    (journal,) = (tmp_path / "state" / "journals").glob("*.journal")
    damaged = journal.read_bytes().replace(b"\xa3put", b"\xa3puu", 1)
    journal.write_bytes(damaged)
    listed = wfdbd("recover", *state, check=False)
    assert (listed.returncode, journal.read_bytes()) == (2, damaged)
    assert b"98 annotations are sound" in listed.stderr
    assert b"is damaged" in wfdbd("recover", *state, "--finish").stderr
    assert times_of(record) == [*range(2, 100), 100, 200, 300]
