"""Work that must grow with what is asked for, not with its square. It is counted, not timed."""

import sys

import numpy as np
import pytest

from support import INV, write_record
from wfdbd.records.context import ReadContext
from wfdbd.records.opening import open_record
from wfdbd.sessions.chain_building import Columns, row_chain
from wfdbd.sessions.view import GVPAD, Settings, View
from wfdbd.storage.local import LocalStore
from wfdbd.storage.store import WouldWait


def lines_run_by(action):
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += 1
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        action()
    finally:
        sys.settrace(earlier)
    return count


def padded(name, library):
    record = open_record(name, library)
    chain = row_chain(View(record, Settings(GVPAD)), Columns(record.everything))
    return lambda start, stop: chain.read(start, stop, ReadContext()).tolist()


def test_choosing_signals_by_name_is_linear(tmp_path, library):
    def effort(count):
        names = [f"lead {index}" for index in range(count)]
        write_record(tmp_path, "r", [range(count)], names=names)
        record = open_record("r", library)
        assert record.choose(names[::-1]) == record.everything[::-1]
        return lines_run_by(lambda: open_record("r", library).choose(names))

    assert effort(1024) < 5 * effort(256)


def test_padding_skips_a_gap_without_reading_it(tmp_path, library):
    write_record(tmp_path, "a", [[5], [7]])

    def effort(gap):
        (tmp_path / "r.hea").write_text(f"r/2 1 100 {gap + 2}\na 2\n~ {gap}\n")
        read = padded("r", library)
        lines = lines_run_by(lambda: read(gap, gap + 1))
        assert read(gap, gap + 1) == [[7]]
        return lines

    assert effort(10**12) < 2 * effort(1000)


@pytest.mark.parametrize("stored", [False, True])
def test_windows_taken_backwards_cost_what_they_do_forwards(tmp_path, library, stored):
    """The second signal ends in the first segment: it is absent from the others, or invalid in them."""
    write_record(tmp_path, "a", [[1, 2]] * 300)
    write_record(tmp_path, "b", [[3, INV] if stored else [3]] * 300)
    (tmp_path / "layout.hea").write_text("layout 2 100 0\n~ 0 100 16 0 0 0 0 s0\n~ 0 100 16 0 0 0 0 s1\n")
    (tmp_path / "r.hea").write_text("r/202 2 100 60300\nlayout 0\na 300\n" + "b 300\n" * 200)

    def effort(starts):
        read, rows = padded("r", library), []
        lines = lines_run_by(lambda: rows.extend(read(start, start + 1) for start in starts))
        assert rows == [[[3, 2]]] * len(starts)
        return lines

    starts = range(300, 60300, 1500)
    assert effort(starts[::-1]) < 2 * effort(starts)


def test_padding_after_a_seek_backwards_takes_the_value_from_there(tmp_path, library):
    write_record(tmp_path, "r", np.repeat([1, INV, 2, INV, 3, INV], 400)[:, None])
    read = padded("r", library)
    for start, value in ((2390, 3), (1590, 2), (790, 1), (400, 1), (2000, 3), (1200, 2), (1201, 2)):
        assert read(start, start + 1) == [[value]]


@pytest.fixture
def read_without_waiting(library, monkeypatch):
    """As the event loop reads, with every file in the page cache whatever the file system."""
    monkeypatch.setattr(LocalStore, "never_stalls", lambda store, version: True)
    monkeypatch.setattr(LocalStore, "read_cached", LocalStore.read)

    def read(name, settings):
        record, context = open_record(name, library), ReadContext()
        context.may_wait = False
        return row_chain(View(record, settings), Columns(record.everything)).read(0, 1, context).tolist()

    return read


def test_a_read_of_many_files_is_not_for_the_event_loop(tmp_path, read_without_waiting):
    for index in range(100):
        (tmp_path / f"{index}.dat").write_bytes(bytes(2))
    for count in (12, 100):
        lines = "".join(f"{index}.dat 16\n" for index in range(count))
        (tmp_path / f"r{count}.hea").write_text(f"r{count} {count} 100 1\n{lines}")
    assert read_without_waiting("r12", Settings()) == [[0] * 12]
    with pytest.raises(WouldWait):
        read_without_waiting("r100", Settings())


def test_a_resamplers_tables_are_not_built_on_the_event_loop(tmp_path, library, read_without_waiting):
    write_record(tmp_path, "r", [[5]] * 100)
    settings = Settings(ifreq=77.5, method="polyphase")
    with pytest.raises(WouldWait):
        read_without_waiting("r", settings)
    row_chain(View(open_record("r", library), settings), Columns((0,))).read(0, 1, ReadContext())
    assert read_without_waiting("r", settings) == [[5]]
