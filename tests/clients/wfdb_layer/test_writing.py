import datetime
import os

import numpy as np
import pytest
import wfdb as theirs

from side_by_side import differences
from wfdbd_client import WfdbdWarning, wfdb
from wfdbd_client.wfdb.conversion import invalid_value

NAMED = {"fs": 250, "units": ["mV", "mmHg"], "sig_name": ["II", "ABP"]}
SCALED = {"adc_gain": [200.0, 12.5], "baseline": [3, -20]}


def digital(fmt, rows=101):
    lowest = invalid_value(fmt)
    samples = np.random.default_rng(0).integers(lowest + 1, -lowest, (rows, 2))
    samples[5], samples[6] = lowest, max(lowest + 1, -32768)
    return samples


@pytest.mark.parametrize("field", ["d_signal", "p_signal", "e_d_signal", "e_p_signal"])
@pytest.mark.parametrize("fmt", ["80", "212", "16", "24", "32", "508", "516", "524"])
def test_both_libraries_write_the_same_record(fmt, field):
    samples = digital(fmt, 102)
    arguments = {**NAMED, **SCALED, "fmt": [fmt] * 2, "comments": ["age: 61", "x"]}
    if field.endswith("p_signal"):
        samples = np.where(samples == invalid_value(fmt), np.nan, (samples - [3, -20]) / [200, 12.5])
    if field.startswith("e_"):
        samples, arguments["samps_per_frame"] = list(samples.T), [2, 2]
    for library, folder in ((wfdb, "mine"), (theirs, "theirs")):
        os.mkdir(folder)
        start = datetime.datetime(2024, 2, 29, 1, 2, 3, 250_000)
        library.wrsamp("r", **arguments, **{field: samples}, base_datetime=start, write_dir=folder)
    mine, other = (theirs.rdrecord(f"{each}/r", smooth_frames=False) for each in ("mine", "theirs"))
    mine.checksum = [each % 65536 for each in mine.checksum]
    assert differences(mine, other) == []


def test_physical_values_come_back_exactly_and_a_record_is_replaced():
    samples = np.array([[0.125, 80], [-1.005, np.nan], [2.5, 120.5]])
    wfdb.wrsamp("r", **NAMED, p_signal=samples[:1])
    wfdb.wrsamp("r", **NAMED, p_signal=samples)
    np.testing.assert_array_equal(theirs.rdsamp("r")[0], samples)


def test_whole_numbers_as_p_signal_are_physical():
    wfdb.wrsamp("r", **NAMED, **SCALED, fmt=["16", "16"], p_signal=np.array([[1, 2]]))
    assert theirs.rdsamp("r")[0].tolist() == [[1, 2]]


@pytest.mark.parametrize("physical", [True, False])
def test_a_renamed_excerpt_does_not_overwrite_its_source(physical):
    theirs.wrsamp("r", **NAMED, **SCALED, fmt=["212", "16"], d_signal=digital("212"))
    whole = theirs.rdsamp("r")[0]
    excerpt = wfdb.rdrecord("r", 2, 20, physical=physical)
    excerpt.record_name = "cut"
    for _ in range(2):
        with pytest.warns(WfdbdWarning, match="another record's"):
            excerpt.wrsamp()
    np.testing.assert_array_equal(theirs.rdsamp("r")[0], whole)
    np.testing.assert_array_equal(theirs.rdsamp("cut")[0], whole[2:20])
    excerpt.record_name = "r"
    excerpt.wrsamp()
    assert theirs.rdheader("r").file_name == ["r_1.dat", "r_2.dat"]
    np.testing.assert_array_equal(theirs.rdsamp("r")[0], whole[2:20])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give one of"),
        ({"d_signal": digital("16")}, "need a fmt"),
        ({"d_signal": digital("16"), "fmt": ["212"] * 2, **SCALED}, r"signal 0 \(II\), frame 0: .* not fit"),
        ({"d_signal": np.full((1, 2), 0.5), "fmt": ["16"] * 2, **SCALED}, "whole numbers"),
        ({"p_signal": np.zeros(4)}, "shape"),
        ({"p_signal": np.zeros((4, 3))}, "3 signals"),
        ({"p_signal": np.zeros((4, 2)), "samps_per_frame": [2, 1]}, "needs e_p_signal"),
        ({"e_p_signal": [np.zeros(4)] * 2}, "needs samps_per_frame"),
    ],
)
def test_refusals_write_nothing(arguments, message):
    with pytest.raises(ValueError, match=message):
        wfdb.wrsamp("r", **NAMED, **arguments)
    assert os.listdir() == []
