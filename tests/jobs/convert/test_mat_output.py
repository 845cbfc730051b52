"""Converting to MAT-files, which SciPy reads."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.io import loadmat

from converting import convert, records, write_annotations, write_drawn
from support import noise, write_record, write_sparse_record
from wfdbd_client import LimitExceeded


@settings(max_examples=20)
@given(records())
def test_each_row_is_a_signals_physical_values_at_the_fastest_rate(tmp_path, drawn):
    _, widths, frames, rate, gain, baseline = drawn
    digital, top = write_drawn(tmp_path, drawn), max(widths)
    assert convert(tmp_path, "r", "out.mat", overwrite=True) == []
    found = loadmat(tmp_path / "out.mat")
    np.testing.assert_allclose(
        [found["fs"].item(), *found["rates"][:, 0]], np.multiply([top, *widths], rate), rtol=1e-15
    )
    for own, width, row in zip(digital, widths, found["signals"], strict=True):
        np.testing.assert_array_equal(
            row, (own[np.arange(len(frames) * top) * width // top] - baseline) / gain
        )


def test_names_units_start_and_annotations_are_variables(tmp_path):
    write_record(
        tmp_path, "r", noise(500, 2), names=["Électrode", "心電図"], gain="10/µV", start="10:00:00 01/02/2003"
    )
    write_annotations(
        tmp_path / "r.2-a", [50, 150, 250], [1, 28, 5], aux=[None, b"(AFIB\0", None], chan=[0, 0, 1]
    )
    convert(tmp_path, "r", "out.mat", annotators=["2-a"], start="1")
    found = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert (found["names"].tolist(), found["units"].tolist()) == (["Électrode", "心電図"], ["µV", "µV"])
    assert found["start"] == "2003-02-01 10:00:01"
    rows = found["annotations"]["x2_a"]
    assert [rows[name].tolist() for name in ("sample", "time", "symbol", "chan")] == [
        [50, 150],
        [0.5, 1.5],
        ["+", "V"],
        [0, 1],
    ]
    assert rows["text"][0] == "(AFIB"


def test_more_than_matlab_can_load_is_refused_at_once(tmp_path):
    write_sparse_record(tmp_path, "r", 1 << 27)
    with pytest.raises(
        LimitExceeded, match=r"holds 268,435,447 samples \(2 GiB\), but out\.mat would have 268,435,456"
    ):
        convert(tmp_path, "r", "out.mat")
