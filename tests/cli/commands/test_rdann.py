import json

import pytest

from support import noise, write_record
from wfdbd.formats.annotation_file import Preamble, encode_annotations
from wfdbd.formats.annotations import Annotations


def write(path, preamble=None, **columns):
    path.write_bytes(encode_annotations(preamble or Preamble(), Annotations.from_wire(columns)))


def samples_of(done):
    return [int(line.split()[1]) for line in done.stdout.splitlines()]


@pytest.fixture(autouse=True)
def record(tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    fields = {"subtyp": [0, 0, 0, -1, 0], "chan": [0, 0, 0, 200, 0], "num": [0, 0, 0, -2, 0]}
    aux = [b"(N\0", None, None, b"a\tb", None]
    write(tmp_path / "r.atr", time=[5, 10, 20, 30, 40], anntyp=[28, 1, 43, 5, 1], aux=aux, **fields)


def test_the_text_with_no_daemon(alone):
    assert alone("rdann", "-r", "r", "-a", "atr", "-v", "-t", "s30").stdout.decode().splitlines() == [
        "      Time   Sample #  Type  Sub Chan  Num\tAux",
        "    0:00.050        5     +    0    0    0\t(N",
        "    0:00.100       10     N    0    0    0",
        "    0:00.200       20  [43]    0    0    0",
        "    0:00.300       30     V   -1  200   -2\ta\tb",
    ]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("-f s10 -t s20", [10, 20]),
        ("-f a1 -t a3", [10, 20]),
        ("-f b1 -t #1", [20, 30]),
        ("-p N -p [43]", [10, 20, 40]),
        ("-c 200 -n -2 -s 255", [30]),
    ],
)
def test_selection(wfdbd, flags, expected):
    assert samples_of(wfdbd("rdann", "-r", "r", "-a", "atr", *flags.split())) == expected


def test_counting_goes_on_across_pages(wfdbd, tmp_path):
    write(tmp_path / "r.many", time=list(range(1, 40_001)), anntyp=[1, 14] * 20_000)
    done = wfdbd("rdann", "-r", "r", "-a", "many", "-f", "b5000", "-t", "#9000")
    assert samples_of(done) == list(range(10_000, 28_000))


def test_a_finer_file_keeps_its_precision_and_is_selected_by_sample(wfdbd, tmp_path):
    write(tmp_path / "r.fine", Preamble(2000), time=[189, 190, 209, 210], anntyp=[1] * 4)
    done = wfdbd("rdann", "-r", "r", "-a", "fine", "-f", "s10", "-t", "s10", "-x")
    assert [line[:31] for line in done.stdout.splitlines()] == [
        b"    0.0950   0.001583 0.0000264",
        b"    0.1045   0.001742 0.0000290",
    ]


def test_an_unsorted_file_loses_nothing_of_a_span(wfdbd, tmp_path):
    write(tmp_path / "r.mixed", time=[30, 5, 20, 10], anntyp=[1] * 4)
    assert samples_of(wfdbd("rdann", "-r", "r", "-a", "mixed", "-f", "s10", "-t", "s20")) == [20, 10]


def test_json_at_another_rate(wfdbd):
    row = json.loads(wfdbd("rdann", "-r", "r", "-a", "atr", "-p", "+", "--json", "--ifreq", "200").stdout)
    assert row == {"time": 10, "seconds": 0.05, "symbol": "+", "subtyp": 0, "chan": 0, "num": 0, "aux": "(N"}


@pytest.mark.parametrize(
    ("flags", "status", "message"), [("-a no", 2, b"r.no"), ("-p Z", 1, b"'Z'"), ("-c one", 1, b"'one'")]
)
def test_mistakes(wfdbd, flags, status, message):
    done = wfdbd("rdann", "-r", "r", "-a", "atr", *flags.split(), check=False)
    assert (done.returncode, done.stdout) == (status, b"")
    assert message in done.stderr
