import json

import numpy as np
import pytest

from support import INV, noise, write_record
from wfdbd_client import BadRequest


def rms(windows, truncate=True):
    deviations = windows - windows.mean(axis=1, keepdims=True)
    return np.sqrt(np.mean(np.square(np.trunc(deviations) if truncate else deviations), axis=1))


@pytest.fixture
def squares(daemon, tmp_path):
    write_record(tmp_path, "r", np.arange(100) ** 2)
    record = daemon.open("r")
    with record.annotate("a", sort=False) as writer:
        writer.put([96, 2, 50, 60, 97], ["L", "N", "N", "V", "N"])
    return record


@pytest.mark.parametrize(("window", "count"), [(360, 10**6), (1_500_000, 4), (7, 300)])
@pytest.mark.parametrize("exact", [False, True])
def test_rms_over_many_spans_and_over_long_windows(daemon, tmp_path, window, count, exact):
    frames = write_record(tmp_path, "r", noise(7_000_000, 2, amplitude=20))
    found = (
        daemon.open("r").sigamp(window=window, start=5, count=count, exact=exact, measurements=True).result()
    )
    count = min(count, (len(frames) - 5) // window)
    expected = rms(frames[5 : 5 + count * window].reshape(count, window, 2), not exact)
    assert np.allclose(found.measurements, expected, rtol=1e-9)
    assert np.allclose(list(found), np.sort(expected, axis=0)[count // 20 : count - count // 20].mean(axis=0))


def test_windows_that_start_before_the_stop_are_whole(squares):
    assert squares.sigamp(window=30, start=1, stop=32, measurements=True).result().times.tolist() == [1, 31]


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (2, 2, {2: 16, 50: 400, 96: 768, 97: 776}),
        (-1, 3, {2: 16, 50: 208, 96: 392}),
        (0, 0, {2: 5, 50: 101, 96: 193, 97: 195}),
    ],
)
def test_peak_to_peak_around_normal_beats_in_an_unsorted_file(squares, before, after, expected):
    found = squares.sigamp("a", before=before, after=after, measurements=True).result()
    assert dict(zip(found.times.tolist(), found.measurements[:, 0], strict=True)) == expected


def test_a_window_before_the_start_is_wfdbs_with_a_warning_or_left_out(squares, warnings):
    assert squares.sigamp("a", before=3, after=3, count=1).result()[0] == 7**2 - 1
    assert "before the record" in warnings[0]
    assert squares.sigamp("a", before=3, after=3, count=1, exact=True).result()[0] == 600


def test_gaps_are_padded_and_empty_windows_are_reported(daemon, tmp_path, warnings):
    wave = np.tile([100, -100], 10)
    write_record(
        tmp_path, "r", np.column_stack((np.where(np.arange(20) < 10, wave, INV), np.full(20, INV), wave))
    )
    record = daemon.open("r")
    assert list(record.sigamp(window=10).result()) == [50, None, 100]
    assert ["count as 0" in warnings[0], "0 s to 0.2 s, so no amplitude" in warnings[1]] == [True, True]
    assert list(record.sigamp(window=10, exact=True, physical=True).result()) == [1, None, 1]


@pytest.mark.parametrize(
    "options", [{"window": 101}, {"start": 100}, {"window": 0}, {"annotator": "a", "start": 98}]
)
def test_nothing_to_measure_is_an_error(squares, options):
    with pytest.raises(BadRequest):
        squares.sigamp(**options).result()


@pytest.mark.usefixtures("squares")
@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("-a a -d s2 s2", "\t490\n"),
        ("-a a -d s2 s2 -n 2 -v", "0.020000\t16\n0.500000\t400\nTrimmed mean\t208\n"),
        ("-a a -d -0.01 0.03 -f s3 -t s90 -q -pS", "50\t2.08\n"),
        ("-w s2 -f 0.6 -n 1 -q -pe", "    0:00.600\t0.6\n"),
    ],
)
def test_the_command_prints_as_wfdb_does(wfdbd, flags, expected):
    assert wfdbd("sigamp", "-r", "r", *flags.split()).stdout.decode() == expected


@pytest.mark.usefixtures("squares")
def test_a_detached_job_is_picked_up_by_its_id(wfdbd, alone):
    id = wfdbd("sigamp", "-r", "r", "-w", "s2", "-n", "2", "-v", "--detach").stdout.decode().strip()
    assert wfdbd("wait", id).stdout == b"0.000000\t0\n0.020000\t2\nTrimmed mean\t1\n"
    assert json.loads(wfdbd("wait", id, "--json").stdout)["result"]["measurements"] == [[0], [2]]
    assert id in wfdbd("jobs").stdout.decode()
    assert b"needs a daemon" in alone("sigamp", "-r", "r", "--detach", check=False).stderr


def test_standard_input_is_measured_as_record_16(wfdbd):
    assert (
        wfdbd("sigamp", "-r", "16", "-w", "s2", stdin=np.array([3, 0, -3, 0], "<i2").tobytes()).stdout
        == b"\t3\t0\n"
    )


def test_hours_round_as_wfdbs_do(wfdbd, tmp_path):
    write_record(tmp_path, "fast", noise(500, 1), frequency=2000)
    done = wfdbd("sigamp", "-r", "fast", "-f", "s234", "-w", "s9", "-n", "1", "-q", "-ph")
    assert done.stdout.split()[0] == b"0.000032"
