"""What <wfdbd.h> reads equals what Python reads."""

import json
import os

import msgpack
import numpy as np
import pytest

import wfdbd_client as wd
from c_client import Script, samples_in
from support import noise, write_record

DTYPES = {0: None, 1: "float32", 2: "float64"}
NATIVE = 1
ALL = -1  # as a size_t, the largest count


@pytest.fixture(scope="module")
def program(narrow, tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    with Script("handles", narrow.env, folder, json.loads) as script:
        yield script, folder


@pytest.fixture
def c(program, monkeypatch):
    script, folder = program
    monkeypatch.chdir(folder)
    assert script.connect() is None
    return script


@pytest.fixture
def both(c, database):
    """Opens a record in C, and gives Python's."""

    def open_record(name):
        c.open(database / name)
        return wd.open(database / name, on_warning=lambda message: None)

    return open_record


def assert_same(block, expected):
    got = samples_in(block)
    assert (got.dtype == np.float32) == (expected.dtype == np.float32)
    np.testing.assert_array_equal(got, expected.reshape(-1, expected.shape[-1] if expected.ndim > 1 else 1))


def assert_same_native(signals, expected):
    for (frequency, block), signal in zip(signals, expected, strict=True):
        assert (frequency, block["start"]) == (signal.frequency, signal.start)
        assert_same(block, signal.samples)


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ((40, 2, "50,120"), {"bandpass": (2, 40), "notch": [50, 120]}),
        ((90,), {"lowpass": 90}),
        ((0, 0, "-", "0.25,0.5,0.125"), {"coefficients": [0.25, 0.5, 0.125]}),
    ],
)
def test_filters(c, both, arguments, options):
    record = both("mixed")
    stored = record.read(physical=True)
    record.setfilter(**options)
    assert c.setfilter(*arguments)["revision"] == 1
    assert_same(c.read(0, ALL, 1), record.read(physical=True))
    for design, name, index in zip(c.getfilter(), record.names, range(2), strict=True):
        ours = record.getfilter(name)
        assert design == {
            "frequency": ours.frequency,
            "description": ours.description,
            "coefficients": ours.coefficients.tolist(),
            "signals": [index],
        }
    assert c.setfilter(900)["code"] == "bad_request"
    c.setfilter()
    assert_same(c.read(0, ALL, 1), stored)


@pytest.mark.parametrize("physical", [0, 1])
@pytest.mark.parametrize("dtype", DTYPES)
def test_every_read_gives_the_chosen_type(c, both, dtype, physical):
    record, options = both("mixed"), {"physical": bool(physical), "dtype": DTYPES[dtype]}
    assert c.setdtype(dtype) is None
    record.isigsettime(695)
    c.isigsettime(695)
    assert_same(c.getvec(9, physical), record.getvec(9, **options).samples)
    assert_same(c.getframe(9, physical), record.getframe(9, **options).samples)
    assert_same(c.read(690, 30, physical), record.read(690, 720, **options))
    assert_same(c.windows("695,3,1990", 1, 10, physical), record.windows([695, 3, 1990], 10, **options))
    assert_same_native(c.native(690, 30, physical), record.read_native(690, 720, **options))
    c.stream(0, 30, 1, 690, "-", 0, physical)
    c.setdtype(0)
    assert_same(c.next(0), record.read(690, 720, **options))


def test_a_native_stream(c, both):
    record = both("mixed")
    c.setgvmode(1)
    record.setgvmode(1)
    c.stream(0, 3, 2, 1, 11, NATIVE)
    assert c.next(0)["code"] == "bad_request"
    for expected in record.stream(1, 11, block=3, native=True):
        assert_same_native(c.next_native(0), expected)
    assert c.next_native(0) is None
    assert c.position(0) == [1, 11, 11, 400]
    c.stream(0, 7, 2, 5)
    assert c.next_native(0)["code"] == c.stream(1, 0, 0, 0, 9, 64)["code"] == "bad_request"
    c.next(0)
    assert c.position(0) == [5, 12, 8000, 400]


@pytest.mark.parametrize(("dtype", "physical"), [(0, 0), (0, 1), (1, 1)])
@pytest.mark.parametrize(("start", "count", "stop"), [(0, ALL, None), (-7, 299_000, 299_007)])
def test_reads_past_the_reply_limit(c, both, start, count, stop, dtype, physical):
    record, options = both("long"), {"physical": bool(physical), "dtype": DTYPES[dtype]}
    c.setdtype(dtype)
    assert c.getvec(299_000, physical)["code"] == "limit"
    block = c.read(start, count, physical)
    assert block["start"] == abs(start)
    assert_same(block, record.read(abs(start), stop, **options))
    assert_same_native(c.native(start, count, physical), record.read_native(abs(start), stop, **options))


def test_a_large_read_resamples_as_one_read_does(c, both):
    record = both("long")
    c.setifreq(130)
    record.setifreq(130)
    assert_same(c.read(11, 250_000, 1, 1), record.read(11, 250_011, signals=[1], physical=True))


def test_a_large_read_of_a_short_file_gives_nothing(c, tmp_path):
    write_record(tmp_path, "cut", noise(300_000, 2))
    os.truncate(tmp_path / "cut.dat", 1_100_000)
    c.open(tmp_path / "cut")
    assert c.read(0, ALL, 1)["code"] == c.native(0, ALL, 1)["code"] == "truncated"
    assert c.read(0, 1)["shape"] == [1, 2]


@pytest.mark.parametrize(
    ("starts", "repeats", "rows"),
    [([5, 250_000, 199_990], 40, 3000), ([9, 2], 1, 250_000)],
    ids=["in parts", "each streamed"],
)
def test_windows_past_the_limits(c, both, starts, repeats, rows):
    expected = np.tile(both("long").windows(starts, rows), (repeats, 1, 1))
    assert_same(c.windows(",".join(map(str, starts)), repeats, rows), expected)


def test_windows_that_are_none_or_pass_the_end(c, both):
    both("long")
    assert c.windows("-", 1, 10) is c.windows("5", 1, 0) is None
    assert "window 1, from sample 300005" in c.windows("0,300005", 1, 10)["message"]
    message = c.windows("0,60000", 1, 250_000)["message"]
    assert "passes the record's end (counting windows from starts[1])" in message


def test_details(c, both):
    record = both("long")
    c.isigsettime(77)
    record.isigsettime(77)
    details, info = c.describe(), record.info()
    assert details.pop("signals") == [
        [signal["frequency"], signal["physical_zero"], list(map(list, signal["present"]))]
        for signal in info["signals"]
    ]
    assert details == json.loads(json.dumps({key: info[key] for key in details}))
    assert details["gaps"] == [[200_000, 200_010]]


def test_listed_records_open_as_they_are(c, database):
    names = c.list_records(os.path.relpath(database))["names"]
    assert list(map(os.path.normpath, names)) == wd.list_records(database)
    assert c.open(names[1]) == ["ECG", "Résp"]
    assert c.list_records("absent")["code"] == "not_found"


def test_names_that_are_not_utf8(c, tmp_path):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    frames = write_record(folder, "r", noise(5, 1))
    assert c.list_records(folder)["names"] == [str(folder / "r")]
    c.open(folder / "r")
    assert_same(c.read(0, 5), frames)
    assert c.describe()["file"] == str(folder / "r.hea")
    assert c.strtim(folder.name)["code"] == "bad_request"


def test_any_method_can_be_called(c, both):
    record = both("mixed")
    assert msgpack.unpackb(bytes.fromhex(c.call("header", 1))) == record.header()
    assert msgpack.unpackb(bytes.fromhex(c.call("strtim", 1, msgpack.packb({"text": "2"}).hex()))) == 200
    for arguments in (["hello", 0, "90"], ["hello", 0, "81"], ["hello", 0, "8080"], ["x" * 99], ["later"]):
        assert c.call(*arguments)["code"] == "bad_request"
    assert msgpack.unpackb(bytes.fromhex(c.call("hello")))["protocol"] == 1


@pytest.mark.parametrize("name", ["mixed", "long"])
def test_any_count_past_the_end_reads_to_the_end(c, both, name):
    record = both(name)
    for count in (2**62 - 1, 2**62 + 1, 2**63 - 9):
        assert_same(c.read(3, count), record.read(3))
    assert_same_native(c.native(3, 2**62 + 1), record.read_native(3))
