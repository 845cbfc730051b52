"""What the Node client reads equals what Python reads."""

import json
import os

import numpy as np
import pytest

import wfdbd_client as wd
from edf_files import write_edf
from nginx import Nginx
from node_client import Evaluator
from support import noise, write_record


@pytest.fixture(scope="module")
def evaluator(narrow, tmp_path_factory):
    with Evaluator(narrow.env, tmp_path_factory.mktemp("node")) as running:
        yield running


@pytest.fixture
def node(evaluator, tmp_path, monkeypatch):
    """Both languages work in `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    evaluator(f"process.chdir({json.dumps(str(tmp_path))})")
    return evaluator


@pytest.fixture
def both(node, database):
    """Opens a record as Node's `session`, and gives Python's."""

    def open_record(name, folder=database):
        node(f"void (session = await daemon.open({json.dumps(str(folder / name))}))")
        return wd.open(folder / name, on_warning=lambda message: None)

    return open_record


def assert_same(block, expected):
    assert (block["rows"], block["columns"]) == expected.shape[-2:]
    np.testing.assert_array_equal(block["samples"], expected.ravel(), strict=expected.dtype.kind == "f")


def assert_same_native(signals, expected):
    for got, signal in zip(signals, expected, strict=True):
        assert (got["frequency"], got["start"]) == (signal.frequency, signal.start)
        np.testing.assert_array_equal(got["samples"], signal.samples, strict=signal.samples.dtype.kind == "f")


@pytest.mark.parametrize(
    "options",
    [{"bandpass": [2, 40], "notch": [50, 120]}, {"lowpass": 90}, {"coefficients": [0.25, 0.5, 0.1]}],
)
def test_filters(node, both, options):
    record = both("mixed")
    stored = record.read(physical=True)
    record.setfilter(**options)
    assert node(f"session.setfilter({json.dumps(options)})")["revision"] == 1
    assert_same(node("session.read({ physical: true })"), record.read(physical=True))
    for index, design in enumerate(node("filters = await session.getfilter()")):
        ours = record.getfilter(index)
        np.testing.assert_equal(design, {**ours._asdict(), "signals": [index]})
        gains = node(f"[0, 10, 50].map((frequency) => filters[{index}].response(frequency))")
        np.testing.assert_allclose(gains, ours.response([0, 10, 50]), atol=1e-12)
    node("session.setfilter(session.settings.filter)")
    assert_same(node("session.read({ physical: true })"), record.read(physical=True))
    node("session.setfilter()")
    assert_same(node("session.read({ physical: true })"), stored)


@pytest.mark.parametrize("physical", [False, True])
@pytest.mark.parametrize("dtype", [None, "float32", "float64"])
def test_every_read_gives_the_chosen_type(node, both, dtype, physical):
    record, options = both("mixed"), {"physical": physical, "dtype": dtype}
    node(f"options = {json.dumps(options)}, span = {{ ...options, start: 690, stop: 720 }}")
    node("session.isigsettime(695)")
    record.isigsettime(695)
    assert_same(node("session.getvec(9, options)"), record.getvec(9, **options).samples)
    assert_same(node("session.getframe(9, options)"), record.getframe(9, **options).samples)
    assert_same(node("session.read(span)"), record.read(690, 720, **options))
    assert_same(node("all(session.stream(span))")[0], record.read(690, 720, **options))
    assert_same_native(node("session.readNative(span)"), record.read_native(690, 720, **options))
    expected = record.windows([695, "[10:00:03]"], "0.1", **options)
    assert_same(node("windows = await session.windows([695, '[10:00:03]'], '0.1', options)"), expected)
    for block, start, window in zip(node("[...windows]"), [695, 300], expected, strict=True):
        assert block["start"] == start
        assert_same(block, window)


def test_a_native_stream(node, both):
    record = both("mixed")
    node("session.setgvmode(1)")
    record.setgvmode(1)
    blocks = node("all(session.streamNative({ start: 1, stop: 11, block: 3 }))")
    assert [(block["start"], block["stop"]) for block in blocks] == [(1, 4), (4, 7), (7, 10), (10, 11)]
    for block, expected in zip(blocks, record.stream(1, 11, block=3, native=True), strict=True):
        assert_same_native(block["signals"], expected)


@pytest.mark.parametrize(
    ("span", "start", "stop", "options"),
    [
        ({}, 0, None, {}),
        ({"start": "0.07", "count": 299_000}, 7, 299_007, {"physical": True}),
        ({"start": -7, "count": 299_000, "stop": "2500"}, 7, 250_000, {"dtype": "float32"}),
    ],
)
def test_reads_past_the_reply_limit(node, both, span, start, stop, options):
    record, given = both("long"), json.dumps(span | options)
    assert node(f"session.call('read', {given})")["code"] == "limit"
    block = node(f"session.read({given})")
    assert block["start"] == start
    assert_same(block, record.read(start, stop, **options))
    assert_same_native(node(f"session.readNative({given})"), record.read_native(start, stop, **options))


def test_a_large_read_never_has_settings_that_were_asked_for_after_it(node, both):
    both("long")
    assert node("Promise.all([session.read(), session.setgvmode(1)])")["code"] == "stale"
    assert node("Promise.all([session.setgvmode(0), session.read().then((b) => b.rows)])")[1] == 300_011


def test_a_large_read_of_a_short_file_gives_nothing(node, both, tmp_path):
    write_record(tmp_path, "cut", noise(300_000, 2))
    os.truncate("cut.dat", 1_100_000)
    both("cut", tmp_path)
    for method in ("read", "readNative"):
        assert node(f"session.{method}({{ physical: true }})")["code"] == "truncated"


@pytest.mark.parametrize(
    ("starts", "rows"),
    [([5, 250_000, 199_990] * 40, 3000), ([9, 2], 250_000), ([], 5)],
    ids=["in parts", "each streamed", "none"],
)
def test_windows_past_the_limits(node, both, starts, rows):
    expected = both("long").windows(starts, rows)
    windows = node(f"session.windows(Int32Array.from({starts}), {rows})")
    assert windows["starts"] == starts
    assert_same(windows, expected)


def test_windows_that_cannot_be_read(node, both):
    both("long")
    message = node("session.windows([0, 60000], 250000)")["message"]
    assert "passes the record's end (counting windows from starts[1])" in message
    for arguments in ("'12', 5", "[1], -5", "[1], 1.5", "[-1], 5", "[-1], 250000"):
        assert node(f"session.windows({arguments})")["code"] == "bad_request"
    changed = "Promise.all([session.windows([0, 1, 2], 90000), session.setgvmode(1)])"
    assert node(changed)["code"] == "stale"


def test_a_database(node, database):
    names = node(f"names = await daemon.listRecords({json.dumps(os.path.relpath(database))})")
    assert names == wd.list_records(database)
    blocks = node("daemon.readMany(names, { stop: '2', signals: [1], dtype: 'float32', highres: true })")
    expected = wd.read_many(names, 0, "2", signals=[1], dtype="float32", highres=True)
    for block, samples in zip(blocks, expected, strict=True):
        assert_same(block, samples)
    assert node("daemon.readMany([names[0], 'absent'], { count: 1 })")["code"] == "not_found"


def test_beats_and_their_intervals(node, both, tmp_path):
    write_record(tmp_path, "r", noise(5, 1))
    record = both("r", tmp_path)
    with record.annotate("x", sort=False) as writer:
        writer.put(np.random.default_rng(0).permutation(60) ** 2 + 1, [*range(1, 50), *[1] * 11])
    found = record.annotations("x")
    node("void (found = await session.annotations('x'))")
    assert node("found.beats().symbols") == found.beats().symbols.tolist()
    np.testing.assert_equal(node("found.rrIntervals()"), found.rr_intervals())
    normal = node("found.rrIntervals(['N', 'V'])")
    np.testing.assert_equal(normal, found.rr_intervals("NV"))
    assert 0 < len(normal) < len(found.beats()) - 1
    assert node("found.rrIntervals(['+'])")["code"] == "bad_request"


def test_each_annotation_of_an_edf_file_has_its_seconds(node, both, tmp_path):
    write_edf(tmp_path / "h.edf", lists=[b"+0\x14\x14\0+0.004\x1530\x14W\x14\0"], seconds=0, time="10.00.02")
    both("mixed")
    [row] = node(f"[...(await session.annotations({json.dumps('h.edf')}))]")
    assert (row["time"], row["onset"], row["duration"], row["text"]) == (200, 2.004, 30, "W")


def test_convert_writes_what_python_does(node, both, tmp_path):
    write_record(tmp_path, "r", noise(900, 2))
    options = {"start": "1", "stop": 700, "format": 212, "signals": ["s1"]}
    both("r", tmp_path).convert("ours", **options).result()
    result = node(f"(await session.convert('theirs', {json.dumps(options)})).result()")
    assert (result["record"], result["frames"]) == (str(tmp_path / "theirs"), 600)
    assert (tmp_path / "theirs.dat").read_bytes() == (tmp_path / "ours.dat").read_bytes()
    (tmp_path / "RECORDS").write_text("r\n")
    node("(await daemon.batch({ kind: 'convert', records: 'RECORDS', output: 'out', to: 'mat' })).result()")
    assert (tmp_path / "out/r.mat").exists()


def test_a_table_is_converted_as_python_does_it(node, table, tmp_path):
    options = table | {"time_column": "tick", "ifreq": 125}
    wd.convert("t.txt", "ours", lowpass=40, **options)
    (tmp_path / "far").mkdir()
    options |= {"filter": {"lowpass": 40}, "directory": "far"}
    result = node(f"(await daemon.convert('t.txt', 'theirs', {json.dumps(options)})).result()")
    assert [result[key] for key in ("frames", "frequency", "signals")] == [200, 125, ["ЭЭГ"]]
    assert (tmp_path / "far/theirs.dat").read_bytes() == (tmp_path / "ours.dat").read_bytes()


def test_a_remote_database_is_listed_read_and_fetched(node):
    with Nginx() as site:
        frames = write_record(site.project("db"), "a", noise(50, 2))
        url = site.publish("db")
        assert node(f"names = await daemon.listRecords('{url}')") == [f"{url}/a"]
        assert_same(node("daemon.readMany(names)")[0], frames)
        result = node(f"(await daemon.fetch('{url}', 'copy', {{ records: ['a'] }})).result()")
    assert (result["fetched"], result["checked"], result["failures"]) == (2, 2, [])
    np.testing.assert_equal(wd.open("copy/a").read(), frames)
