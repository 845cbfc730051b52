import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wfdbd_client
from edf_files import kept, signal, write_edf
from support import array_of, write_record
from wfdbd.annotations import edf
from wfdbd_protocol.errors import BadRequest, LimitExceeded, NotFound

STAGES = b"+0\x14\x14\0+0\x1530\x14stage W\x14\0+30\x1560\x14stage 1\x14\0"
LONG = "µ" * 40_000


@pytest.fixture
def night(tmp_path):
    """Two minutes at 4 Hz from 04:05:06.5, whose annotations are stored out of order."""
    lists = kept(*np.arange(120) + 0.5)
    lists[0] += b"+60.6\x152.25\x14late\tone\x14\0"
    lists[7] += b"+1.5\x14early\x14\0"
    write_edf(tmp_path / "r.edf", signal(np.zeros((120, 4))), lists=lists)


def hypnogram(path, **fields):
    return write_edf(path, lists=[STAGES], seconds=0, **fields)


def test_the_wire_has_two_more_columns_and_any_text(rpc, tmp_path):
    write_edf(
        tmp_path / "r.edf", signal([[0] * 4]), lists=[b"+0\x14\x14\0+0.3\x152\x14%s\x14\0" % LONG.encode()]
    )
    handle = rpc.call("annopen", session=rpc.open("r.edf", tmp_path), annotator="edf")["handle"]
    page, end = rpc.call("getann", handle=handle), rpc.call("getann", handle=handle)
    assert [array_of(page[name]).tolist() for name in ("time", "onset", "duration")] == [[1], [0.3], [2]]
    assert page["aux"] == [LONG.encode()] and end.keys() == page.keys() and not end["aux"]


def test_python_has_onsets_durations_and_the_same_tuples(daemon, night, warnings):
    record = daemon.open("r.edf")
    found = record.annotations("edf")
    assert (found.time.tolist(), found.onset.tolist(), found.text) == (
        [4, 240],
        [1, 60.1],
        ["early", "late\tone"],
    )
    moved = found[1]._replace(time=7)
    assert (moved.time, moved.duration) == (7, 2.25)
    assert [row.duration for row in found] == [None, 2.25] and found[1:].duration.tolist() == [2.25]
    assert (
        found[1] == (240, '"', 0, 0, 0, b"late\tone")
        and pickle.loads(pickle.dumps(found[1])).duration == 2.25
    )
    assert_array_equal(found.to_dataframe()[["seconds", "duration"]], [[1, np.nan], [60.1, 2.25]])
    assert found.to_dataframe("seconds").index.tolist() == [1, 60.1]
    assert str(found.to_dataframe("clock").index[1]) == "2001-02-03 04:06:06.600000"
    assert record.annotations("edf", 5).text == ["late\tone"] and record.annotations("edf", 0, 4).text == []
    assert not warnings


def test_wfdb_annotations_have_no_new_column(daemon, night):
    record = daemon.open("r.edf")
    with record.annotate("qrs") as writer:
        writer.put([8], "N")
    found = record.annotations("qrs")
    assert "duration" not in found.to_dataframe() and (found.onset[0], found[0].duration) == (2, None)
    assert record.annotators() == ["edf", "qrs"]


def test_rdann_prints_exact_times_and_a_last_column(wfdbd, night):
    assert wfdbd("rdann", "-r", "r.edf", "-a", "edf", "-e", "-v").stdout.decode().splitlines() == [
        "Elapsed time  Sample #  Type  Sub Chan  Num\tAux\tDuration",
        '    0:01.000        4     "    0    0    0\tearly',
        '    1:00.100      240     "    0    0    0\tlate\\tone\t2.25',
    ]
    row = json.loads(wfdbd("rdann", "-r", "r.edf", "-a", "edf", "-f", "2", "-t", "60", "--json").stdout)
    assert (row["seconds"], row["aux"], row["duration"]) == (60.1, "late\tone", 2.25)


def test_a_hypnogram_is_no_record_of_its_folder(night, tmp_path):
    hypnogram(tmp_path / "h.edf")
    (tmp_path / "damaged.edf").write_bytes(b"0       ")
    assert wfdbd_client.list_records(tmp_path) == [str(tmp_path / "damaged.edf"), str(tmp_path / "r.edf")]


def test_rdann_signs_the_times_before_the_record(wfdbd, night, tmp_path):
    hypnogram(tmp_path / "h.edf", time="03.05.00")
    text = wfdbd("rdann", "-r", "r.edf", "-a", "h.edf").stdout
    rows = [line.split()[:2] for line in text.decode().splitlines()]
    assert rows == [["-1:00:06.500", "-14426"], ["-59:36.500", "-14306"]]
    wfdbd("wrann", "-r", "r.edf", "-a", "copy", stdin=text)
    assert wfdbd_client.open(tmp_path / "r.edf").annotations("copy").time.tolist() == [-14426, -14306]


def test_info_shows_a_hypnogram(wfdbd, tmp_path):
    hypnogram(tmp_path / "h.edf")
    lines = [line.split() for line in wfdbd("info", "h.edf").stdout.decode().splitlines()]
    assert ["No", "signals."] in lines and lines[-1] == ["30", "s", "60", "s", "stage", "1"]


@pytest.mark.parametrize(
    ("fields", "first", "warning"),
    [
        ({"time": "04.05.36"}, 29.5, None),
        ({"time": "04.05.00"}, -6.5, None),
        ({"time": "04.05.36", "recording": "Startdate X", "date": "01.01.85"}, 29.5, None),
        ({"date": "04.02.01"}, 86_399.5, "no annotation"),
        ({"time": "unknown"}, 0, "taken to start with the record"),
    ],
)
def test_a_hypnogram_is_lined_up_by_start_time(daemon, night, tmp_path, warnings, fields, first, warning):
    hypnogram(tmp_path / "my scoring.edf", **fields)
    found = daemon.open("r.edf").annotations("my scoring.edf")
    assert (found.onset.tolist(), found.time.tolist()) == ([first, first + 30], [first * 4, first * 4 + 120])
    assert warning in warnings[-1] if warning else not warnings


@pytest.mark.parametrize(("start", "count"), [("23.59.00", 1), ("00.00.00", 0)])
def test_a_withheld_start_moves_no_hypnogram_in_silence(daemon, tmp_path, warnings, start, count):
    write_edf(tmp_path / "r.edf", signal(np.zeros((120, 4))), time=start)
    hypnogram(tmp_path / "h.edf", time="00.00.00", date="01.01.85", recording="Startdate X X X X")
    daemon.open("r.edf").annotations("h.edf")
    assert ["begins 60 s after the record, which may be wrong" in each for each in warnings] == [True] * count


def test_a_wfdb_record_can_be_scored_across_midnight(daemon, tmp_path):
    write_record(tmp_path, "w", np.zeros(9000), start="23:59:50")
    hypnogram(tmp_path / "w.hyp", time="00.00.10")
    record = daemon.open("w")
    assert record.annotators() == ["hyp"] and record.annotations("hyp").time.tolist() == [2000, 5000]


def test_they_are_never_taken_for_a_wfdb_file(daemon, night, tmp_path):
    before = hypnogram(tmp_path / "r.edf.hyp").read_bytes()
    record = daemon.open("r.edf")
    for annotator, mode in (("edf", "w"), ("h.edf", "w"), ("hyp", "a")):
        with pytest.raises(BadRequest, match=r"is EDF\+"):
            record.annotate(annotator, mode)
    with pytest.raises(BadRequest, match=r"is EDF\+"):
        daemon.open("r.edf", raw=True).annotations("hyp")
    with pytest.raises(NotFound, match="own annotations are the annotator edf"):
        record.annotations("atr")
    assert (tmp_path / "r.edf.hyp").read_bytes() == before


@pytest.mark.parametrize(("annotator", "cause"), [("xyz", "signal file"), ("hea", "header")])
def test_a_records_own_files_are_no_annotators(daemon, tmp_path, annotator, cause):
    (tmp_path / "r.hea").write_text("r 1 100 2\nr.xyz 16\n")
    (tmp_path / "r.xyz").write_bytes(b"\x05\x04\0\0")
    with pytest.raises(BadRequest, match=cause):
        daemon.open("r").annotations(annotator)


def test_reading_them_finds_the_faults_that_opening_passed_over(daemon, tmp_path, warnings):
    lists = kept(*range(40))
    lists[20] = b"+25\x14\x14\0+3\x14caf\xe9\x14\0"
    write_edf(tmp_path / "r.edf", signal(np.zeros((40, 40_000))), lists=lists)
    record = daemon.open("r.edf")
    assert not warnings and record.annotations("edf").text == ["café"]
    assert "data record 20: a text is not UTF-8" in warnings[0] and "begins at 25 s" in warnings[1]


def test_a_warning_on_opening_hides_no_later_one(daemon, tmp_path, warnings):
    lists = kept(*range(39), 50.00001)
    lists[5] = b"+25\x14\x14\0"
    write_edf(tmp_path / "r.edf", signal(np.zeros((40, 40_000))), lists=lists, kind="EDF+D")
    daemon.open("r.edf").annotations("edf")
    assert "nearest sample" in warnings[0] and "data record 5 says that it begins at 25 s" in warnings[1]


@pytest.mark.parametrize(("limit", "needed"), [("MOST_ANNOTATIONS", 2), ("MOST_TEXT_BYTES", 14)])
def test_limits_are_exact(tmp_path, monkeypatch, limit, needed):
    record = wfdbd_client.open(hypnogram(tmp_path / "h.edf"))
    monkeypatch.setattr(edf, limit, needed)
    assert len(record.annotations("edf")) == 2
    monkeypatch.setattr(edf, limit, needed - 1)
    with pytest.raises(LimitExceeded):
        record.annotations("edf")
