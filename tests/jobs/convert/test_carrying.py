"""The annotations that go along with a conversion."""

import edfio
import numpy as np
import pyedflib
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from converting import Preamble, convert, write_annotations
from edf_files import signal, write_edf
from support import noise, write_record
from wfdbd_client import BadRequest, NotFound


def peer(folder, record, annotator):
    return wfdb.rdann(str(folder / record), annotator)


def events(path):
    return [tuple(each) for each in edfio.read_edf(path).annotations]


def write_night(folder, annotations, seconds=120):
    eeg = edfio.EdfSignal(noise(seconds * 100, 1)[:, 0] * 1.0, 100, label="EEG")
    edfio.Edf([eeg], annotations=[edfio.EdfAnnotation(*each) for each in annotations]).write(
        folder / "night.edf"
    )


@settings(max_examples=25)
@given(
    st.sets(st.integers(0, 3599), min_size=1),
    st.integers(0, 4),
    st.integers(5, 10),
    st.sampled_from([None, 250, 1000, 31]),
)
def test_annotations_stay_at_their_instants(tmp_path, times, start, stop, ifreq):
    write_record(tmp_path, "r", noise(3600, 1), frequency=360)
    write_annotations(tmp_path / "r.atr", sorted(times | {1700}))
    options = {
        "annotators": ["atr"],
        "start": str(start),
        "stop": str(stop),
        "ifreq": ifreq,
        "overwrite": True,
    }
    expected = [time / 360 - start for time in sorted(times | {1700}) if start <= time / 360 < stop]
    rate = ifreq or 360
    convert(tmp_path, "r", "out", **options)
    nearest = np.minimum(np.floor(np.multiply(expected, rate) + 0.5 + 1e-9), (stop - start) * rate - 1)
    assert peer(tmp_path, "out", "atr").sample.tolist() == nearest.tolist()
    convert(tmp_path, "r", "out.edf", **options)
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as file:
        np.testing.assert_allclose(file.readAnnotations()[0], expected, atol=1e-7)


def test_a_whole_copy_is_the_same_file(tmp_path):
    write_record(tmp_path, "r", noise(100, 2))
    preamble = Preamble(1000, {42: ("k", "custom")}, (b"a note",))
    aux = [b"(N\0", b"apnea duration: 12.5", b"duration: 3.0", None]
    write_annotations(
        tmp_path / "r.x", [-3, 7, 7, 5000], [28, 22, 22, 42], preamble, aux=aux, num=[0, 1, 2, 3]
    )
    assert convert(tmp_path, "r", "out", annotators=["x"]) == [
        "x: kept 1 annotation up to 0.003 s before the first sample",
        "x: kept 1 annotation up to 4 s after the signals end",
    ]
    assert (tmp_path / "out.x").read_bytes() == (tmp_path / "r.x").read_bytes()


def test_frames_become_the_samples_of_a_fast_signal_that_is_chosen_alone(tmp_path):
    write_record(tmp_path, "r", noise(100, 5), specs=["x4", ""])
    write_annotations(tmp_path / "r.atr", [10, 60])
    convert(tmp_path, "r", "out", annotators=["atr"], signals=[0], start="s20")
    found = peer(tmp_path, "out", "atr")
    assert (found.sample.tolist(), found.fs) == ([160], 400)


def test_chan_follows_the_chosen_signals(tmp_path):
    write_record(tmp_path, "r", noise(100, 4))
    write_annotations(tmp_path / "r.atr", [1, 2, 3, 4, 5], chan=[0, 1, 2, 3, 255])
    dropped, kept = convert(tmp_path, "r", "out", annotators=["atr"], signals=[3, 1])
    assert "1 annotation of" in dropped and "1 annotation with chan 0" in kept
    found = peer(tmp_path, "out", "atr")
    assert (found.sample.tolist(), found.chan.tolist()) == ([1, 2, 4, 5], [0, 1, 0, 255])


def test_edf_to_wfdb_and_back_keeps_texts_and_durations(tmp_path):
    annotations = [(0, 30, "R"), (0, None, "Lights off"), (31.25, 0, "Éveil, 目覚め"), (40, 12.3456, "")]
    write_night(tmp_path, annotations)
    assert (
        convert(tmp_path, "night.edf", "night")[-1] == "events: wfdb-python will skip 2 comments at sample 0"
    )
    found = peer(tmp_path, "night", "events")
    assert (found.sample.tolist(), found.aux_note[-1]) == ([3125, 4000], "duration: 12.3456")
    convert(tmp_path, "night", "back.edf", annotators=["events"])
    assert events(tmp_path / "back.edf") == events(tmp_path / "night.edf")
    convert(tmp_path, "back.edf", "again")
    assert (tmp_path / "again.events").read_bytes() == (tmp_path / "night.events").read_bytes()


def test_wfdb_to_edf_and_back_keeps_types_and_counts_what_it_loses(tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    write_annotations(
        tmp_path / "r.atr", [5, 20, 30, 40], [28, 1, 3, 22], aux=[b"(N", None, None, b"hi"], num=[0, 0, 1, 0]
    )
    assert convert(tmp_path, "r", "out.edf", annotators=["atr"]) == [
        "atr: EDF+ has no place for the chan, num or subtyp of 1 annotation"
    ]
    assert events(tmp_path / "out.edf") == [
        (0.05, None, "+ (N"),
        (0.2, None, "N"),
        (0.3, None, "R"),
        (0.4, None, "hi"),
    ]
    convert(tmp_path, "out.edf", "back")
    found = peer(tmp_path, "back", "events")
    assert (found.symbol, found.aux_note) == (["+", "N", "R", '"'], ["(N", "", "", "hi"])


def test_what_wfdb_cannot_hold_of_an_event_is_counted(tmp_path):
    write_night(tmp_path, [(1.004, 2, "é" * 200)])
    *_, moved, cut = convert(tmp_path, "night.edf", "out")
    assert (
        "1 annotation moved to the nearest sample, by at most 0.004 s" in moved
        and "1 text had to be cut" in cut
    )
    convert(tmp_path, "out", "back.edf", annotators=["events"])
    assert events(tmp_path / "back.edf") == [(1, 2, "é" * 121)]


def test_a_stage_that_lasts_across_a_cut_is_cut(tmp_path):
    write_night(tmp_path, [(0, 30, "W"), (30, 30, "N1"), (60, 60, "N2"), (90, None, "late")])
    convert(tmp_path, "night.edf", "out.edf", start="40", stop="90")
    assert events(tmp_path / "out.edf") == [(0, 20, "N1"), (20, 30, "N2")]
    convert(tmp_path, "night.edf", "bare.edf", annotators=[])
    assert events(tmp_path / "bare.edf") == []


def test_a_hypnogram_joins_its_night_which_starts_within_a_second(tmp_path):
    write_edf(tmp_path / "n.edf", signal(noise(2, 100)), lists=[b"+0.5\x14\x14\0", b"+1.5\x14\x14own\x14\0"])
    write_edf(tmp_path / "n-Hypnogram.edf", lists=[b"+0\x14\x14\0+1\x151\x14W\x14\0"], seconds=0)
    both = ["edf", "n-Hypnogram.edf"]
    convert(tmp_path, "n.edf", "out.edf", annotators=both)
    assert events(tmp_path / "out.edf") == [(0.5, 1, "W"), (1, None, "own")]
    convert(tmp_path, "n.edf", "out", annotators=both)
    assert peer(tmp_path, "out", "hypnogram").sample.tolist() == [50]


def test_a_crowd_of_annotations_does_not_swell_every_data_record(tmp_path):
    write_record(tmp_path, "r", noise(100_000, 1))
    write_annotations(
        tmp_path / "r.atr", [50] * 3000 + [99_999], [22] * 3001, aux=[b"%d" % n for n in range(3001)]
    )
    convert(tmp_path, "r", "out.edf", annotators=["atr"])
    assert (tmp_path / "out.edf").stat().st_size < 300_000
    assert sorted(int(text) for _, _, text in events(tmp_path / "out.edf")) == list(range(3001))


def test_a_missing_annotator_fails_before_any_work(tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    with pytest.raises(NotFound, match="annotator atr"):
        convert(tmp_path, "r", "out", annotators=["atr"])


def test_annotations_outside_the_signals_are_kept_and_counted(tmp_path):
    write_record(tmp_path, "r", noise(500, 1))
    write_annotations(tmp_path / "r.atr", [-50, 0, 500, 600, 750])
    assert convert(tmp_path, "r", "a.edf", annotators=["atr"]) == [
        "atr: kept 1 annotation up to 0.5 s before the first sample",
        "atr: kept 2 annotations up to 2.5 s after the signals end",
    ]
    assert [onset for onset, _, _ in events(tmp_path / "a.edf")] == [-0.5, 0, 5, 6, 7.5]
    assert convert(tmp_path, "r", "b.edf", annotators=["atr"], start="1", stop="4") == []


def test_a_hypnogram_alone_is_told_how_to_come_along(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "W")]).write(tmp_path / "h.edf")
    with pytest.raises(BadRequest, match="name it as an annotator of its recording"):
        convert(tmp_path, "h.edf", "h.csv")


def test_a_text_of_several_lines_is_kept_with_a_warning(tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    write_annotations(tmp_path / "r.atr", [5, 6], [22, 22], aux=[b"one\ntwo", b"three"])
    assert convert(tmp_path, "r", "o.edf", annotators=["atr"]) == [
        "atr: edfio will skip 1 annotation of several lines"
    ]
    with pyedflib.EdfReader(str(tmp_path / "o.edf")) as file:
        assert file.readAnnotations()[2].tolist() == ["one\ntwo", "three"]
