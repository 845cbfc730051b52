"""Any span, in blocks of any size, is the same slice of a whole read; and that is what the rules say."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import INV, noise, write_record
from wfdbd.dsp.validity import with_wfdb_marker
from wfdbd.formats.codecs import CODECS, FORMAT_BITS
from wfdbd.formats.flac import write_flac
from wfdbd.records import signal_file
from wfdbd.records.context import ReadContext
from wfdbd.records.opening import open_record
from wfdbd.sessions.chain_building import Columns, frame_chain, row_chain
from wfdbd.sessions.view import Settings, View
from wfdbd.storage.local import LocalStore

FRAMES = 90


def stored_record(folder, fmt, widths, skews, seed):
    """Returns each signal's samples, [frames, width], with None where invalid."""
    random, lowest = np.random.default_rng(seed), -(1 << (FORMAT_BITS[fmt] - 1))
    signals = [
        noise(FRAMES, width, seed + index, 60 if fmt == 8 else min(-lowest - 1, 30_000))
        for index, width in enumerate(widths)
    ]
    if fmt != 8:
        for samples in signals:
            start = random.integers(FRAMES)
            samples.reshape(-1)[start * (seed % 2) :][: random.integers(60)] = lowest
    lines = [f"r.dat {fmt}x{w}:{skew * w} 100 12 0 7" for w, skew in zip(widths, skews, strict=True)]
    (folder / "r.hea").write_text("\n".join([f"r {len(widths)} 100 {FRAMES}", *lines]))
    with open(folder / "r.dat", "wb") as file:
        if fmt in CODECS:
            kept = [np.diff(s.ravel(), prepend=7).reshape(s.shape) for s in signals] if fmt == 8 else signals
            file.write(CODECS[fmt].encode(np.hstack(kept).ravel().astype(np.int32)).tobytes())
        else:
            write_flac(
                file, fmt, len(widths), [np.column_stack([s.ravel() for s in signals]).astype(np.int32)]
            )
    return [np.where((s == lowest) & (fmt != 8), None, s) for s in signals]


def rows(view, start, stop, signals=None, physical=False):
    return row_chain(view, Columns(view.record.choose(signals), physical)).read(start, stop, ReadContext())


def by_the_rules(signals, skews, gvmode):
    columns, top = [], max(samples.shape[1] for samples in signals)
    for samples, skew in zip(signals, skews, strict=True):
        width, previous, column = samples.shape[1], 7, []
        for frame in samples[skew:][: FRAMES - max(skews)].tolist():
            if gvmode & 2:
                frame = [previous := previous if value is None else value for value in frame]
            if gvmode & 1:
                column += [frame[k * width // top] for k in range(top)]
            else:
                column.append(None if None in frame else (sum(frame) + width // 2) // width)
        columns.append([INV if value is None else value for value in column])
    return np.array(columns).T


@pytest.mark.parametrize("fmt", [fmt for fmt in FORMAT_BITS if fmt])
@given(data=st.data())
def test_any_span_is_the_same_slice_of_a_whole_read(tmp_path, library, monkeypatch, fmt, data):
    monkeypatch.setattr(signal_file, "_CHECKPOINT_SAMPLES", 32)
    widths = data.draw(st.lists(st.integers(1, 5), min_size=1, max_size=3))
    widths = widths if fmt in CODECS else widths[:1] * len(widths)
    skews = [data.draw(st.integers(0, 3)) for _ in widths]
    signals = stored_record(tmp_path, fmt, widths, skews, data.draw(st.integers(0, 999)))
    gvmode = data.draw(st.integers(0, 3))
    view = View(open_record("r", library), Settings(gvmode))
    whole = rows(view, 0, view.end())
    assert np.array_equal(with_wfdb_marker(whole), by_the_rules(signals, skews, gvmode))

    method = data.draw(st.sampled_from(["wfdb", "linear", "polyphase"]))
    settings = Settings(gvmode, data.draw(st.sampled_from([None, 37.5, 360.0])), method)
    chosen = data.draw(st.lists(st.integers(0, len(widths) - 1), min_size=1, max_size=4))
    physical = data.draw(st.booleans())
    view = View(open_record("r", library), settings)
    whole = rows(view, 0, view.end(), None, physical)
    view = View(open_record("r", library), settings)  # one that has learnt nothing about the file
    view.block = data.draw(st.integers(1, 50))
    start = data.draw(st.integers(0, view.end()))
    stop = data.draw(st.integers(start, min(view.end(), start + 120)))
    span = rows(view, start, stop, chosen, physical)
    assert np.array_equal(span, whole[start:stop, chosen], equal_nan=True)


def test_skew_counts_a_signals_own_samples_and_moves_whole_frames(tmp_path, library):
    write_record(tmp_path, "r", np.arange(20).reshape(4, 5), specs=["x4:6", ""])
    view = View(open_record("r", library), Settings())
    assert frame_chain(view, Columns((0, 1))).read(0, 2, ReadContext()).tolist() == [
        [10, 11, 12, 13, 4],
        [15, 16, 17, 18, 9],
    ]
    assert view.end() == 2


def test_a_skew_longer_than_a_block_is_read_without_what_lies_between(tmp_path, library):
    frames = write_record(tmp_path, "r", noise(200_010, 2), specs=["", ":200000"])
    view = View(open_record("r", library), Settings())
    expected = np.column_stack((frames[:10, 0], frames[200_000:, 1]))
    assert np.array_equal(rows(view, 0, view.end()), expected)


def test_a_seek_in_format_8_does_not_decode_from_the_start_again(tmp_path, library, monkeypatch):
    (tmp_path / "r.hea").write_text("r 1 100\nr.dat 8 100 12 0 5")
    (tmp_path / "r.dat").write_bytes(b"\x01\xff" * 2_000_000)
    view = View(open_record("r", library), Settings())
    rows(view, 3_999_000, 3_999_001)
    sizes, real = [], LocalStore.read
    monkeypatch.setattr(LocalStore, "read", lambda *args: sizes.append(args[-1]) or real(*args))
    assert rows(view, 3_000_000, 3_000_002).tolist() == [[6], [5]]
    assert 0 < sum(sizes) < 200_000
