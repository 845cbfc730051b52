"""Records of one segment, beside wfdb-python."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
import wfdb as theirs

from side_by_side import both, check_same, differences
from support import INV, noise, write_record
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd_client import WfdbdWarning, wfdb

pytestmark = pytest.mark.filterwarnings("error::wfdbd_client.WfdbdWarning")

START = "23:59:59.9 31/12/1999"
SPANS = [{}, {"sampfrom": 13}, {"sampto": 7}, {"sampfrom": 5, "sampto": 38}]


def check_every_way(name, spans=SPANS, channels=(None, [2, 0], [1])):
    check_same("rdheader", name)
    for span, chosen in itertools.product(spans, channels):
        check_same("rdsamp", name, channels=chosen, **span)
        for physical, smooth in itertools.product((True, False), repeat=2):
            check_same("rdrecord", name, channels=chosen, physical=physical, smooth_frames=smooth, **span)


def samples_with_gaps(fmt):
    lowest = -(1 << (FORMAT_BITS[fmt] - 1))
    frames = noise(42, 3, amplitude=-lowest - 1)
    frames[[0, 13, 20], [0, 1, 2]] = lowest
    frames[9, 0] = max(lowest, INV)  # a real value in the wide formats
    return frames


@pytest.mark.parametrize("fmt", [16, 24, 32, 80, 160, 212, 310, 311])
def test_each_format(tmp_path, fmt):
    write_record(tmp_path, "r", samples_with_gaps(fmt), fmt, gain="200.1(-7)/uV", start=START)
    check_every_way("r", SPANS[::3])


@pytest.mark.parametrize("fmt", [508, 516, 524])
def test_flac(fmt):
    signals = {"units": ["mV"] * 3, "sig_name": list("abc"), "adc_gain": [1.5, 2, 3], "baseline": [1, 0, -9]}
    theirs.wrsamp("r", 250, d_signal=samples_with_gaps(fmt), fmt=[str(fmt)] * 3, **signals)
    check_every_way("r", SPANS[::3])


def test_format_61(tmp_path):
    frames = write_record(tmp_path, "r", samples_with_gaps(61), 61)
    check_same("rdrecord", "r", 3)
    assert np.array_equal(wfdb.rdrecord("r", physical=False).d_signal, frames)


def test_format_8_has_the_same_values_from_any_start(tmp_path):
    (tmp_path / "r.hea").write_text("r 1 100 4\nr.dat 8 10 8 0 500\n")
    (tmp_path / "r.dat").write_bytes(bytes([0, 5, 128, 1]))
    assert check_same("rdrecord", "r", physical=False).d_signal.ravel().tolist() == [500, 505, 377, 378]
    assert wfdb.rdsamp("r", 2)[0].ravel().tolist() == [37.7, 37.8]


def test_signals_at_several_rates(tmp_path):
    write_record(tmp_path, "r", noise(42, 8), 212, 62.5, specs=["x4", "", "x3"], start="10:00:00")
    check_every_way("r")


@pytest.mark.parametrize("fmt", [16, 212])
def test_skew(tmp_path, fmt):
    write_record(tmp_path, "r", noise(42, 3), fmt, specs=[":6", "", ":6"])
    check_every_way("r")
    check_same("rdrecord", "r", 3, 40, ignore_skew=True)


def test_files_of_different_formats_and_gains(tmp_path):
    write_record(tmp_path, "a", samples_with_gaps(212)[:, :2], 212, gain="7(3)/mmHg", names=["p", "q r"])
    write_record(tmp_path, "b", samples_with_gaps(24)[:, 0], 24, gain="-0.25/%")
    lines = [line for name in "ab" for line in (tmp_path / f"{name}.hea").read_text().splitlines()[1:]]
    (tmp_path / "r.hea").write_text("\n".join(["r 3 360 42", *lines, ""]))
    check_every_way("r")
    check_same("rdrecord", "r", channel_names=["s0", "absent", "p"], channels=[1])


def test_a_record_longer_than_a_block(tmp_path):
    frames = noise(200_001, 3)
    frames[::9001, 1] = INV
    write_record(tmp_path, "r", frames)
    header = tmp_path / "r.hea"
    header.write_text(header.read_text().replace("100/mV", "33(5)/mV", 1))
    check_same("rdrecord", "r")
    check_same("rdrecord", "r", 1, return_res=32)


@pytest.mark.parametrize(
    "text",
    [
        "r 2\nr.dat 16\nr.dat 16\n",
        "r 2 100.0/50(3) 4 1:2:3 4/5/2006\nr.dat 16x1:0+0 0(5)/uV 12 1\nr.dat 16 100.5 0 3 9 16 0 a b  \n",
        "#first\nr 1 0.5/7 8\nr.dat 16 20 16 7\n# padded # \n#\n##\ttwice\n",
        "r 1 100 6 0:0:0\nr.dat 16+4\n",
        "r 0 100 5\n# no signals\n",
    ],
)
def test_fields_that_a_header_leaves_out(tmp_path, text):
    (tmp_path / "r.hea").write_text(text)
    np.arange(8, dtype="<i2").tofile(tmp_path / "r.dat")
    header = check_same("rdheader", "r")
    check_same("rdrecord", "r")
    if header.sig_len:
        check_same("rdrecord", "r", 1)


def test_a_header_is_read_without_its_signal_file(tmp_path):
    (tmp_path / "r.hea").write_text("r 1 100\nr.dat 16 200 16 0 0 65000\n")
    assert check_same("rdheader", "r").checksum == [65000]
    with pytest.raises(FileNotFoundError, match=r"r\.dat"):
        wfdb.rdrecord("r")


def test_return_res(tmp_path):
    frames = write_record(tmp_path, "r", noise(42, 3, amplitude=127), 80, gain="200.1(1001)")
    for bits in (8, 16, 32):
        check_same("rdrecord", "r", physical=False, return_res=bits)
    check_same("rdsamp", "r", return_res=32)
    halves = wfdb.rdsamp("r", return_res=16)[0]
    assert differences(halves, ((frames - 1001) / 200.1).astype(np.float16)) == []
    write_record(tmp_path, "wide", [128])
    with pytest.raises(ValueError, match="larger return_res"):
        wfdb.rdrecord("wide", physical=False, return_res=8)


def test_no_signal_chosen(tmp_path):
    write_record(tmp_path, "r", noise(5, 2), start=START)
    check_same("rdrecord", "r", 2, channels=[])
    check_same("rdsamp", "r", channel_names=["absent"])
    with pytest.warns(WfdbdWarning, match="none of the signals"):
        wfdb.rdsamp("r", channel_names=["absent"], warn_empty=True)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"sampfrom": -1}, ValueError),
        ({"sampfrom": 5}, ValueError),
        ({"sampfrom": 1.0}, TypeError),
        ({"sampfrom": 2, "sampto": 2}, ValueError),
        ({"sampto": 6}, ValueError),
        ({"channels": [2]}, ValueError),
        ({"channels": [-1]}, ValueError),
        ({"channels": 0}, TypeError),
        ({"return_res": 8}, ValueError),
        ({"return_res": 12, "physical": False}, ValueError),
        ({"record_name": "absent"}, FileNotFoundError),
    ],
)
def test_bad_arguments_raise_the_same_kinds_of_error(tmp_path, options, error):
    write_record(tmp_path, "r", noise(5, 2))
    for library in (wfdb, theirs):
        with pytest.raises(error):
            library.rdrecord(**{"record_name": "r", **options})


def test_the_wfdb_variable_leads_nowhere(tmp_path, monkeypatch):
    write_record(tmp_path / "db", "r", noise(5, 2))
    monkeypatch.setenv("WFDB", str(tmp_path / "db"))
    check_same("rdsamp", tmp_path / "db" / "r")
    with pytest.raises(FileNotFoundError):
        wfdb.rdsamp("r")


def test_a_frame_with_an_invalid_sample_has_no_mean(tmp_path):
    write_record(tmp_path, "r", [[1, 2], [-2048, 8], [-4, -1]], 212, specs=["x2"], gain="1")
    assert wfdb.rdrecord("r", physical=False).d_signal.ravel().tolist() == [1, -2048, -2]
    assert np.array_equal(wfdb.rdsamp("r")[0].ravel(), [1, np.nan, -2], equal_nan=True)


def test_each_signal_has_its_own_skew(tmp_path):
    write_record(tmp_path, "r", np.arange(9).reshape(3, 3), specs=[":1", ":2", ":9"])
    assert wfdb.rdrecord("r", physical=False).d_signal.T.tolist() == [[3, 6, INV], [7, INV, INV], [INV] * 3]


def test_a_skew_counts_the_signals_own_samples(tmp_path):
    write_record(tmp_path, "r", np.arange(6).reshape(3, 2), specs=["x2:2"])
    record = wfdb.rdrecord("r", physical=False, smooth_frames=False)
    assert record.e_d_signal[0].tolist() == [2, 3, 4, 5, INV, INV]


def test_damage_is_told(tmp_path):
    write_record(tmp_path, "r", noise(5, 2))
    (tmp_path / "r.dat").write_bytes(bytes(20))
    with pytest.warns(WfdbdWarning, match="checksum") as heard:
        wfdb.rdrecord("r")
    assert heard[0].filename == __file__
    (tmp_path / "r.dat").write_bytes(bytes(12))
    with pytest.raises(ValueError, match="cut short"):
        wfdb.rdrecord("r")


@pytest.mark.parametrize("expanded", [False, True])
def test_adc_and_dac(tmp_path, expanded):
    write_record(tmp_path, "r", samples_with_gaps(212), 212, gain="200.1(-7)")
    mine, other = both("rdrecord", "r", smooth_frames=not expanded)
    for method in ("adc", "dac"):
        assert differences(*(getattr(each, method)(expanded) for each in (mine, other))) == []
        assert [getattr(each, method)(expanded, inplace=True) for each in (mine, other)] == [None, None]
        assert differences(mine, other) == []
        if method == "adc":
            assert mine.calc_checksum(expanded) == other.calc_checksum(expanded)
            assert mine != wfdb.rdrecord("r", smooth_frames=not expanded)
    assert mine == wfdb.rdrecord("r", smooth_frames=not expanded)
    with pytest.raises(ValueError, match="d_signal, which is None"):
        mine.dac(expanded)


def test_times(tmp_path):
    write_record(tmp_path, "r", noise(50, 1), frequency=360, start=START)
    mine, other = both("rdrecord", "r", 40)
    moments = (7, -2.5, datetime.timedelta(seconds=3), datetime.datetime(2000, 1, 2))
    for method, moment in itertools.product(
        ("get_absolute_time", "get_elapsed_time", "get_frame_number"), moments
    ):
        assert differences(getattr(mine, method)(moment), getattr(other, method)(moment)) == []
    mine.base_datetime = None
    with pytest.raises(ValueError, match="base_date"):
        mine.get_absolute_time(0)


@pytest.mark.parametrize("start", ["", "10:00:00", START])
@pytest.mark.parametrize("options", [{}, {"physical": False}, {"smooth_frames": False}])
def test_data_frames(tmp_path, start, options):
    write_record(tmp_path, "r", noise(50, 2), frequency=250, start=start)
    pd.testing.assert_frame_equal(*(each.to_dataframe() for each in both("rdrecord", "r", 3, **options)))


@pytest.mark.parametrize("year", [2000, 2704])
@pytest.mark.parametrize("frequency", [125, 360])
def test_a_data_frames_times_do_not_drift(tmp_path, frequency, year):
    write_record(
        tmp_path, "r", noise(100 * frequency + 1, 1), frequency=frequency, start=f"1:00:00 2/3/{year}"
    )
    assert wfdb.rdrecord("r").to_dataframe().index[-1] == datetime.datetime(year, 3, 2, 1, 1, 40)


def test_expanded_rows_are_timed_at_their_own_rate(tmp_path):
    write_record(tmp_path, "r", noise(3, 3), specs=["x2", ""])
    table = wfdb.rdrecord("r", channels=[0], smooth_frames=False).to_dataframe()
    assert table.index[-1] == datetime.timedelta(milliseconds=25)
    with pytest.raises(ValueError, match="different rates"):
        wfdb.rdrecord("r", smooth_frames=False).to_dataframe()
