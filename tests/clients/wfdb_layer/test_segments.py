"""Multi-segment records, beside wfdb-python."""

import itertools

import numpy as np
import pytest

from side_by_side import both, check_same, differences
from support import INV, noise, write_record
from wfdbd_client import wfdb

pytestmark = pytest.mark.filterwarnings("error::wfdbd_client.WfdbdWarning")

SPANS = [(0, None), (3, 25), (10, 20), (12, 14)]
FLAGS = list(itertools.product((True, False), repeat=2))


def write_whole(folder, signals, segments):
    lines = [f"{name} {length}" for name, length in segments]
    length = sum(length for _, length in segments)
    first = f"r/{len(lines)} {signals} 100/10(4) {length} 10:00:00 1/2/2003"
    (folder / "r.hea").write_text("\n".join([first, *lines, "# of the whole", ""]))


@pytest.fixture
def fixed(tmp_path):
    for seed, name in enumerate("abc"):
        write_record(tmp_path, name, noise(10, 4, seed), 212, specs=["", "x2", ""], start="11:00:00")
    write_whole(tmp_path, 3, [("a", 10), ("b", 10), ("c", 10)])


@pytest.fixture
def variable(tmp_path):
    """`z` is never stored, and `y` changes its gain in the last segment."""
    (tmp_path / "layout.hea").write_text(
        "layout 3 100 0\n~ 0x2 7/mV 16 0 0 0 0 x\n~ 0 8/mV 16 0 0 0 0 y\n~ 0 9/% 16 0 0 0 0 z\n"
    )
    write_record(tmp_path, "a", noise(10, 3, 1), 212, specs=["", "x2"], names=["y", "x"])
    write_record(tmp_path, "b", noise(5, 2, 2), 212, specs=["x2"], names=["x"])
    write_record(tmp_path, "c", noise(10, 1, 3), names=["y"], gain="40(3)/mV")
    write_whole(tmp_path, 3, [("layout", 0), ("a", 10), ("~", 5), ("b", 5), ("c", 10)])


@pytest.mark.parametrize("layout", ["fixed", "variable"])
def test_headers(request, layout):
    request.getfixturevalue(layout)
    check_same("rdheader", "r")
    check_same("rdheader", "r", rd_segments=True)
    mine, other = both("rdheader", "r", rd_segments=True)
    for name in [*mine.sig_name, "absent"]:
        assert mine.contained_ranges(name) == other.contained_ranges(name)
    pair = mine.sig_name[:2]
    assert mine.contained_combined_ranges(pair) == other.contained_combined_ranges(pair)
    assert mine.get_sig_segments(pair) == other.get_sig_segments(pair)


@pytest.mark.parametrize("span", SPANS)
def test_fixed_layout(fixed, span):
    for channels, (physical, smooth), m2s in itertools.product((None, [2, 1]), FLAGS, (True, False)):
        check_same("rdrecord", "r", *span, channels, physical, m2s=m2s, smooth_frames=smooth)
    check_same("rdsamp", "r", *span, channel_names=["s2"], return_res=32)


@pytest.mark.parametrize("span", SPANS)
def test_variable_layout(variable, span):
    for channels, (force, smooth), m2s in itertools.product((None, [2, 1], [1, 0]), FLAGS, (True, False)):
        options = {"m2s": m2s, "smooth_frames": smooth, "force_channels": force}
        if m2s and not smooth and not wfdb.rdrecord("r", *span, channels, **options).n_sig:
            continue  # wfdb-python fails
        check_same("rdrecord", "r", *span, channels, **options)
    check_same("rdrecord", "r", *span, physical=False, m2s=False)
    check_same("rdsamp", "r", *span, channel_names=["y", "absent"])


def test_digital_values_of_a_variable_layout(variable):
    check_same("rdrecord", "r", 2, 18, [1, 0], physical=False)
    check_same("rdrecord", "r", channels=[0], physical=False, smooth_frames=False, return_res=16)
    assert wfdb.rdrecord("r", 0, 2, [2], physical=False).d_signal.tolist() == [[INV], [INV]]
    with pytest.raises(ValueError, match=r"adc_gain of signal y.*physical=True"):
        wfdb.rdrecord("r", physical=False)


def test_joining_later(variable):
    mine, other = both("rdrecord", "r", 3, 25, m2s=False)
    assert differences(mine.multi_to_single(True, 32), other.multi_to_single(True, 32)) == []
    with pytest.raises(ValueError, match="how the segments were read"):
        mine.multi_to_single(True, expanded=True)


def test_gaps_in_a_fixed_layout(tmp_path):
    write_record(tmp_path, "a", [1, 2], 212, gain="1")
    write_whole(tmp_path, 1, [("~", 1), ("a", 2), ("~", 1)])
    assert wfdb.rdrecord("r", physical=False).d_signal.ravel().tolist() == [-2048, 1, 2, -2048]
    assert np.array_equal(wfdb.rdsamp("r")[0].ravel(), [np.nan, 1, 2, np.nan], equal_nan=True)
    samples, fields = wfdb.rdsamp("r", 3)
    assert np.isnan(samples).tolist() == [[True]]
    assert fields["sig_name"] == ["s0"]


def test_a_fixed_layout_whose_segments_disagree(tmp_path):
    write_record(tmp_path, "a", [-2048, 2], 212)
    write_record(tmp_path, "wider", [-2048, INV])
    write_record(tmp_path, "scaled", [1, 2], 212, gain="5/mV")
    write_record(tmp_path, "other", [1, 2], 212, gain="100/uV")
    write_whole(tmp_path, 1, [("a", 2), ("wider", 2), ("scaled", 2), ("other", 2)])
    joined = wfdb.rdrecord("r", 0, 4, physical=False)
    assert (joined.fmt, joined.d_signal.ravel().tolist()) == (["16"], [INV, 2, -2048, INV])
    check_same("rdrecord", "r", 0, 6)
    assert wfdb.rdrecord("r").units is None
    with pytest.raises(ValueError, match="cannot be joined"):
        wfdb.rdrecord("r", 0, 6, physical=False)


@pytest.mark.parametrize(
    ("segment", "cause"),
    [
        ({"frames": noise(4, 2)}, "has 2 signals"),
        ({"frames": noise(3, 1)}, "has 3 frames"),
        ({"frames": noise(4, 1), "frequency": 50}, "sampled at 50 Hz"),
        ({"frames": noise(4, 2), "specs": ["x2"]}, "samples a frame"),
    ],
)
def test_a_segment_that_does_not_fit_is_refused(tmp_path, segment, cause):
    write_record(tmp_path, "a", noise(4, 1))
    write_record(tmp_path, "b", **segment)
    write_whole(tmp_path, 1, [("a", 4), ("b", 4)])
    with pytest.raises(ValueError, match=cause):
        wfdb.rdrecord("r")


def test_signals_of_one_name_in_a_variable_layout_are_refused(variable, tmp_path):
    layout = tmp_path / "layout.hea"
    layout.write_text(layout.read_text().replace(" z\n", " y\n"))
    with pytest.raises(NotImplementedError, match=r"wfdbd_client\.open"):
        wfdb.rdrecord("r")
