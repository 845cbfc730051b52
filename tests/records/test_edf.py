import datetime
import pickle

import edfio
import msgpack
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import wfdbd_client
from edf_files import kept, signal, write_edf
from support import INV
from wfdbd.storage.local import LocalStore
from wfdbd_protocol.errors import BadRequest, Stale

FULL = (-32768, 32767)
NAN = np.nan


@pytest.fixture
def edf(tmp_path, warnings):
    """Writes a file and opens it, with no daemon."""

    def opened(*signals, **fields):
        return wfdbd_client.open(
            write_edf(tmp_path / "r.edf", *signals, **fields), on_warning=warnings.append
        )

    return opened


def values(record):
    return record.read(physical=True)[:, 0]


@pytest.mark.parametrize("name", ["EDF", "EDFPLUS", "BDF", "BDFPLUS"])
def test_what_pyedflib_writes_reads_as_it_reads_it(tmp_path, warnings, name):
    path, top = str(tmp_path / f"r.{name[:3].lower()}"), 1 << (15 if name[0] == "E" else 23)
    rates, generator = (200, 25, 1), np.random.default_rng(0)
    with pyedflib.EdfWriter(path, len(rates), getattr(pyedflib, f"FILETYPE_{name}")) as writer:
        ranges = {"physical_min": -12.5, "physical_max": 300, "digital_min": -top, "digital_max": top - 1}
        writer.setSignalHeaders(
            [{"label": f"s{rate}", "dimension": "uV", "sample_frequency": rate, **ranges} for rate in rates]
        )
        writer.setStartdatetime(datetime.datetime(2020, 2, 29, 23, 59, 58))
        samples = [np.r_[-top, top - 1, generator.integers(-top, top, 5 * rate - 2)] for rate in rates]
        writer.writeSamples([each.astype(np.int32) for each in samples], digital=True)
        if name.endswith("PLUS"):
            writer.writeAnnotation(1.2345, 2.5, "Apnée")
            writer.writeAnnotation(4, -1, "Lights on")
    record = wfdbd_client.open(path, on_warning=warnings.append)
    with pyedflib.EdfReader(path) as reader:
        assert list(record.names) == reader.getSignalLabels()
        assert datetime.datetime.combine(record.base_date, record.base_time) == reader.getStartdatetime()
        for index, native in enumerate(record.read_native(physical=True)):
            assert native.frequency == reader.getSampleFrequency(index)
            assert_allclose(native.samples, reader.readSignal(index), atol=1e-9)
        if name.endswith("PLUS"):
            found, (onsets, durations, texts) = record.annotations("edf"), reader.readAnnotations()
            assert (found.onset.tolist(), found.text) == (onsets.tolist(), texts.tolist())
            assert_array_equal(found.duration, np.where(durations < 0, NAN, durations))
    assert record.annotators() == ["edf"] * name.endswith("PLUS") and not warnings


@pytest.mark.parametrize("seconds", [0.5, 1, 30])
def test_what_edfio_writes_reads_as_it_reads_it(tmp_path, warnings, seconds):
    generator = np.random.default_rng(1)
    edfio.Edf(
        [edfio.EdfSignal(generator.normal(size=60 * rate), rate, label=f"s{rate}") for rate in (100, 2, 64)],
        recording=edfio.Recording(startdate=datetime.date(2031, 12, 31)),
        starttime=datetime.time(22, 1, 2, 125_000),
        data_record_duration=seconds,
        annotations=[edfio.EdfAnnotation(0, 30, "é" * 400), edfio.EdfAnnotation(31.007, None, "x")],
    ).write(tmp_path / "r.edf")
    theirs = edfio.read_edf(tmp_path / "r.edf")
    record = wfdbd_client.open(tmp_path / "r.edf", on_warning=warnings.append)
    assert (record.base_date, record.base_time) == (theirs.startdate, theirs.starttime)
    for native, other in zip(record.read_native(physical=True), theirs.signals, strict=True):
        assert native.frequency == other.sampling_frequency
        assert_allclose(native.samples, other.data, atol=1e-9)
    found = record.annotations("edf")
    assert [(onset, row.duration, row.text) for onset, row in zip(found.onset, found, strict=True)] == [
        tuple(each) for each in theirs.annotations
    ]
    assert found.time.tolist() == [0, 3101] and not warnings
    record.setifreq(50, "linear")
    assert [len(native.samples) for native in record.read_native(0, 1500)] == [3000, 60, 1920]


def test_an_annotation_channel_is_no_signal_and_has_no_part_in_the_rate(edf, warnings):
    record = edf(signal([[1, 2], [3, 4]]), lists=[text + bytes(99) for text in kept(0, 1)])
    assert (record.names, record.frequency, values(record).tolist(), warnings) == (
        ("a",),
        2,
        [1, 2, 3, 4],
        [],
    )


@pytest.mark.parametrize("bits", [16, 24])
def test_the_lowest_value_is_invalid_only_outside_the_declared_range(edf, bits):
    lowest = -(1 << (bits - 1))
    whole, part = signal([[lowest, 5]], digital=(lowest, -lowest - 1)), signal([[lowest, -1001]], "b")
    record = edf(whole, part, bits=bits)
    assert_array_equal(record.read(physical=True), [[lowest, NAN], [5, -1001]])
    assert_array_equal(record.read(dtype="float64"), [[lowest, NAN], [5, -1001]])


def test_a_gap_is_told_from_the_lowest_value(edf, wfdbd):
    record = edf(signal([[INV], [7]], digital=FULL), lists=kept(0, 2), kind="EDF+D")
    assert_array_equal(values(record), [INV, NAN, 7])
    assert wfdbd("rdsamp", "-r", "r.edf", "-p").stdout.split()[1::2] == [b"-32768.000", b"-", b"7.000"]
    assert wfdbd("rdsamp", "-r", "r.edf", "-p", "--ifreq", 2).stdout.split()[1::2].count(b"-") >= 3


@given(st.lists(st.sampled_from([0, 0, 1, 3, 4, 9]), max_size=8), st.data())
def test_any_span_has_each_sample_at_its_time(tmp_path_factory, gaps, data):
    """The gaps are in samples of the faster signal, which has four in a data record."""
    firsts = np.cumsum([0, *(4 + gap for gap in gaps)])
    fast, slow = np.arange(4 * len(firsts)).reshape(-1, 4), np.arange(len(firsts))[:, None] + 100
    path = tmp_path_factory.getbasetemp() / "spans.edf"
    write_edf(path, signal(slow, "slow"), signal(fast, "fast"), lists=kept(*firsts / 4), kind="EDF+D")
    expected = np.full((firsts[-1] + 8, 2), INV)
    for first, own, (other,) in zip(firsts, fast, slow, strict=True):
        expected[first : first + 4, 0] = own
        expected[(first + 2) // 4 * 4 :][:4, 1] = other
    record = wfdbd_client.open(path, on_warning=lambda warning: None)
    assert record.length == record.strtim("e") == firsts[-1] + 4
    start = data.draw(st.integers(0, record.length))
    stop = data.draw(st.integers(start, record.length))
    assert_array_equal(record.read(start, stop, signals=["fast", "slow"]), expected[start:stop])
    info = record.info()
    assert info["gaps"] == [[first - gap, first] for first, gap in zip(firsts[1:], gaps, strict=True) if gap]
    assert sum(stop - start for start, stop in info["signals"][1]["present"]) == fast.size


def test_padding_reaches_back_over_a_gap(edf, tmp_path):
    edf(signal([[1, 2], [3, 4]]), lists=kept(0, 5_000_000.5), kind="EDF+D")
    padded = wfdbd_client.open(tmp_path / "r.edf", pad=True)
    assert padded.read(10_000_000)[:, 0].tolist() == [2, 3, 4]


def test_data_records_of_no_duration_are_instants(edf, warnings):
    record = edf(signal([[810], [790], [805]]), lists=kept(0.2, 1, 1.5), kind="EDF+D", seconds=0)
    found = values(record)
    assert (record.frequency, np.flatnonzero(found > 0).tolist(), warnings) == (10, [0, 8, 13], [])


@pytest.mark.parametrize(
    ("fields", "start", "warning"),
    [
        ({"lists": kept(0.75)}, "2001-02-03 04:05:06.750000", None),
        ({"lists": kept(2), "time": "23.59.59"}, "2001-02-04 00:00:01", None),
        ({"recording": "Startdate 03-FEB-1975 X", "date": "03.02.75"}, "1975-02-03 04:05:06", None),
        ({"recording": "Startdate 03-FEB-2101 X", "date": "03.02.yy"}, "2101-02-03 04:05:06", None),
        ({"recording": "Startdate X X", "date": "01.01.85"}, "None 04:05:06", None),
        ({"recording": "Startdate 04-MAR-2002 X"}, "2002-03-04 04:05:06", "recording field says 2002-03-04"),
        ({"recording": "Startdate 03-MRT-2101 X"}, "2001-02-03 04:05:06", "'03-MRT-2101', cannot be read"),
        ({"time": "4:05:06"}, "2001-02-03 04:05:06", "'4:05:06'"),
        ({"lists": kept(0.5), "kind": ""}, "2001-02-03 04:05:06.500000", "not marked as EDF+"),
        ({"kind": "EDF+D"}, "2001-02-03 04:05:06", "no annotation channel"),
    ],
)
def test_the_start(edf, warnings, fields, start, warning):
    record = edf(signal([[1]]), **fields)
    assert f"{record.base_date} {record.base_time}" == start
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("fields", "length", "warning"),
    [
        ({"count": -1}, 6, None),
        ({"count": 0}, 6, "counts 0 data records, but the file holds 3"),
        ({"count": 2}, 6, "counts 2 data records, but the file holds 3"),
        ({"count": 9}, 6, "counts 9 data records, but the file holds 3"),
        ({"count": 4, "tail": b"12"}, 6, "holds 3 and 2 bytes more; 3 are read"),
        ({"tail": b"a device's own"}, 6, "holds 6 and 2 bytes more; 3 are read"),
        ({"count": -1, "tail": b"1"}, 6, "1 bytes more"),
        ({"size": 768}, 6, "read from byte 512"),
        ({"size": 768, "padding": b" " * 256}, 6, "read from byte 768"),
    ],
)
def test_a_header_that_disagrees_with_the_size_is_reported_on_opening(edf, warnings, fields, length, warning):
    record = edf(signal([[0, 1], [2, 3], [4, 5]]), **fields)
    assert [warning in each for each in warnings] == [True] * bool(warning)
    assert values(record).tolist() == list(range(length))


def test_opening_a_day_reads_little_of_it(tmp_path, monkeypatch):
    starts = [30 * record + 3600 * (record >= 1000) for record in range(2880)]
    path = write_edf(
        tmp_path / "r.edf", signal(np.zeros((2880, 1500))), lists=kept(*starts), kind="EDF+D", seconds=30
    )
    sizes, read = [], LocalStore.read
    monkeypatch.setattr(LocalStore, "read", lambda *given: sizes.append(given[-1]) or read(*given))
    assert wfdbd_client.open(path).info()["gaps"] == [[1_500_000, 1_680_000]]
    assert 0 < len(sizes) < 25 and sum(sizes) < path.stat().st_size / 15


def test_a_replaced_file_is_stale(edf, tmp_path):
    record = edf(signal([[1, 2]]), lists=kept(0))
    write_edf(tmp_path / "r.edf", signal([[3, 4], [5, 6]]), lists=kept(0, 1))
    for read in (record.read, lambda: record.annotations("edf")):
        with pytest.raises(Stale):
            read()


def test_a_file_of_annotations_alone_has_no_samples(edf):
    with pytest.raises(BadRequest, match="annotations alone"):
        edf(lists=kept(0), seconds=0).read()


@pytest.mark.parametrize("is_served", [False, True])
def test_the_raw_view_lasts_through_pickling_and_jobs(daemon, tmp_path, is_served):
    write_edf(
        tmp_path / "r.edf", signal([[INV] * 4, [7] * 4], digital=FULL), lists=kept(0.5, 9), kind="EDF+D"
    )
    opened = (
        daemon.open("r.edf", raw=True)
        if is_served
        else wfdbd_client.open("r.edf", raw=True, on_warning=print)
    )
    record = pickle.loads(pickle.dumps(opened))
    assert (record.names, record.base_time) == (("a", "EDF Annotations"), datetime.time(4, 5, 6))
    assert_array_equal(record.read(physical=True)[:, 0], [NAN] * 4 + [7] * 4)
    assert record.annotators() == []
    if is_served:
        assert opened.sigamp(window=4).result().names == ["a", "EDF Annotations"]


def test_a_snapshot_of_the_first_version_opens(daemon, tmp_path):
    write_edf(tmp_path / "r.edf", signal([[1, 2]]), lists=kept(0))
    _, files, written, _ = msgpack.unpackb(daemon.call("open", record=str(tmp_path / "r.edf"))["snapshot"])
    again = daemon.open(tmp_path / "r.edf", snapshot=msgpack.packb([1, files, written]))
    assert again.read().tolist() == [[1], [2]]


def test_a_copy_keeps_the_lowest_value_the_lack_of_units_and_midnight(wfdbd, tmp_path):
    marker = signal([[INV, 32767], [0, 1]], units="", physical=(0, 1), digital=FULL)
    write_edf(tmp_path / "r.edf", marker, recording="Startdate X", date="01.01.85", time="00.00.00")
    wfdbd("fir", "-i", "r.edf", "-n", "all", "-c", 1)
    wfdbd("fir", "-i", "r.edf", "-n", "rest", "-f", 1, "-c", 1)
    copy, rest = (wfdbd_client.open(tmp_path / name) for name in ("all", "rest"))
    assert (values(copy)[:2].tolist(), copy.signals[0].units, copy.comments) == ([0, 1], "NU", [])
    assert (copy.base_time, rest.base_time) == (datetime.time(), datetime.time(0, 0, 1))
    assert (copy.signals[0].format, rest.signals[0].format) == (24, 16)


def test_wfdbs_misleading_numbers_come_with_the_option_that_corrects_them(wfdbd, tmp_path):
    write_edf(tmp_path / "r.edf", signal([[1, -1, 1, -1]], physical=(10.5, -9.5), digital=(-10, 10)))
    for command, wrong, right in (("sigamp", b"-1", b"1"), ("rdsamp", b"2.000", b"1.500")):
        plain, exact = (wfdbd(command, "-r", "r.edf", "-p", *more) for more in ([], ["--exact"]))
        assert (plain.stdout.split()[-1], exact.stdout.split()[-1], exact.stderr) == (wrong, right, b"")
        assert b"--exact" in plain.stderr


def test_fir_warns_of_a_rounded_baseline_and_of_filled_gaps(wfdbd, tmp_path):
    switch = signal([[0, 1], [1, 0]], physical=(-1, 1), digital=(0, 1))
    write_edf(tmp_path / "r.edf", switch, lists=kept(0, 2), kind="EDF+D")
    said = wfdbd("fir", "-i", "r.edf", "-n", "plain", "-c", 1).stderr
    assert b"gaps were filled" in said and b"off by -1 uV" in said
    assert not wfdbd("fir", "-i", "r.edf", "-n", "right", "--centred", "-c", 1).stderr
    assert_array_equal(values(wfdbd_client.open(tmp_path / "right")), [-1, 1, NAN, NAN, 1, -1])


def test_a_filtered_part_of_long_data_records_has_its_rates_and_tells_its_start(wfdbd, tmp_path):
    fast, slow = signal(np.zeros((3, 30 * 256))), signal(np.zeros((3, 30 * 100)), "b")
    write_edf(tmp_path / "r.edf", fast, slow, seconds=30)
    said = wfdbd("fir", "-i", "r.edf", "-n", "part", "-f", 41.5, "--lowpass", 20).stderr
    part = wfdbd_client.open(tmp_path / "part")
    assert [each.frequency for each in part.signals] == [256, 100]
    assert str(part.base_time) == "04:05:36" and b"begins 11.5 s before" in said
