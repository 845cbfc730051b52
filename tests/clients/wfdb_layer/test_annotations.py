"""`rdann` and `wrann`, beside wfdb-python."""

import itertools

import numpy as np
import pandas as pd
import pytest
import wfdb as theirs

from side_by_side import both, check_same, differences
from support import noise, write_record
from wfdbd_client import wfdb

pytestmark = pytest.mark.filterwarnings("error::wfdbd_client.WfdbdWarning")

TIMES = np.array([0, 5, 5, 2000, 3_000_000])
FULL = {
    "symbol": ["N", "+", "N", "V", "~"],
    "subtype": np.array([0, -1, 127, 0, -128]),
    "chan": np.array([0, 255, 1, 1, 0]),
    "num": np.array([0, 127, 3, 3, 0]),
    "aux_note": ["", "(AFIB\0", "odd", "é", "x" * 255],
}
TRIPLES = [(5, "y", "in place of V"), (44, "k", "one of mine")]
WAYS = [
    {"symbol": ["N"] * 5},
    FULL,
    {**FULL, "fs": 1000},
    {"symbol": np.array(list("NAVNN")), "fs": 100.0},
    {"symbol": ["N"] * 5, "fs": 62.5},
    {"label_store": np.array([1, 28, 5, 1, 41])},
    {"symbol": ["N", "foo", "N", "zz", "N"], "aux_note": ["", "note", "", "", ""]},
    {"symbol": list("kNykN"), "custom_labels": TRIPLES, "fs": 250},
    {"symbol": list("kNykN"), "custom_labels": [("k", "kay"), ("y", "why"), ("N", "my own")]},
    {"symbol": list("kNkkN"), "custom_labels": pd.DataFrame({"symbol": ["k"], "description": ["kay"]})},
]


@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("options", WAYS)
def test_both_read_what_both_write_alike(tmp_path, options, has_header):
    read = []
    for library in (wfdb, theirs):
        folder = tmp_path / library.__name__
        folder.mkdir()
        if has_header:
            write_record(folder, "r", noise(3, 3), specs=["x2", ""])
        assert library.wrann("r", "qrs", TIMES, write_dir=str(folder), **options) is None
        read.append(
            check_same("rdann", str(folder / "r"), "qrs", return_label_elements=["symbol", "label_store"])
        )
    assert differences(*read) == []


def test_spans():
    theirs.wrann("r", "qrs", TIMES, **FULL)
    for span, shift in itertools.product([(0, 5), (5, 2000), (6, 9), (1.5, 2e3)], (False, True)):
        check_same("rdann", "r", "qrs", *span, shift)
    assert wfdb.rdann("r", "qrs", 6, shift_samps=True).sample.tolist() == [1994, 2_999_994]


def test_label_elements_and_their_summary():
    theirs.wrann("r", "qrs", np.arange(300), ["N", "+", "k", "N"] * 75, custom_labels=TRIPLES)
    for elements in ([], "symbol", ["label_store"]):
        check_same("rdann", "r", "qrs", return_label_elements=elements)
    mine, other = both("rdann", "r", "qrs", return_label_elements=["description"], summarize_labels=True)
    assert mine.description[:3] == [
        "Beat of normal origin",
        "Rhythm changes, to the one named in aux",
        "one of mine",
    ]
    pd.testing.assert_frame_equal(
        *(each.contained_labels.drop(columns="description") for each in (mine, other))
    )
    assert len(wfdb.rdann("r", "qrs", 400, summarize_labels=True).contained_labels) == 0


def test_codes_without_a_label(tmp_path):
    words = [45 << 10 | 5, 60 << 10 | 0xFE, 0 << 10 | 3, 1 << 10 | 2, 0]
    np.array(words, "<u2").tofile(tmp_path / "r.qrs")
    assert check_same("rdann", "r", "qrs").sample.tolist() == [5, 10]


def test_comments_at_time_zero_are_left_out():
    wfdb.wrann("r", "qrs", [0, 0, 0, 1], list('"N""'), aux_note=list("abcd"))
    assert check_same("rdann", "r", "qrs").aux_note == ["b", "d"]


def test_any_text_survives():
    wfdb.wrann("r", "qrs", [1, 2, 3], ['"'] * 3, aux_note=["€ 心", "Ã©", None])
    assert wfdb.rdann("r", "qrs").aux_note == ["€ 心", "Ã©", ""]


def test_annotations_that_were_read_can_be_written(tmp_path):
    wfdb.wrann("r", "qrs", TIMES, label_store=np.array([44, 5, 1, 1, 1]), fs=500, custom_labels=TRIPLES)
    read = wfdb.rdann("r", "qrs", return_label_elements=["symbol", "label_store"])
    assert read.symbol == list("kyNNN")
    read.extension = "copy"
    read.wrann(write_fs=True)
    assert (tmp_path / "r.copy").read_bytes() == (tmp_path / "r.qrs").read_bytes()
    read.wrann()
    assert theirs.rdann("r", "copy").fs is None
    read.symbol[0] = "N"
    with pytest.raises(ValueError, match="disagree"):
        read.wrann()


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"sample": np.array([2, 1])}, ValueError, "increasing"),
        ({"sample": np.array([-1, 1])}, ValueError, "increasing"),
        ({"sample": np.array([1.5, 2])}, TypeError, "integers"),
        ({"sample": np.array([], int), "symbol": []}, ValueError, "at least one"),
        ({"symbol": ["N"]}, ValueError, "1 items"),
        ({"symbol": "NN"}, TypeError, "list"),
        ({"symbol": ["N", " "]}, ValueError, "white space"),
        ({"symbol": None}, ValueError, "symbol or a label_store"),
        ({"label_store": np.array([1, 1])}, ValueError, "not both"),
        ({"symbol": None, "label_store": np.array([1, 45])}, ValueError, "45"),
        ({"chan": np.array([0, 256])}, ValueError, "256"),
        ({"aux_note": ["", "x" * 256]}, ValueError, "255"),
        ({"aux_note": ["", 7]}, TypeError, "strings"),
        ({"fs": 0}, ValueError, "fs"),
        ({"custom_labels": [(50, "k", "")]}, ValueError, "49"),
        ({"custom_labels": [("k", "a"), ("k", "b")]}, ValueError, "repeats"),
        ({"write_dir": "absent"}, FileNotFoundError, "absent"),
    ],
)
def test_a_refused_write_leaves_the_file_and_blocks_no_later_one(change, error, cause):
    good = {"sample": np.array([1, 2]), "symbol": ["N", "V"]}
    theirs.wrann("r", "qrs", np.array([9]), ["A"])
    with pytest.raises(error, match=cause):
        wfdb.wrann("r", "qrs", **good | change)
    assert theirs.rdann("r", "qrs").symbol == ["A"]
    wfdb.wrann("r", "qrs", **good)
    assert theirs.rdann("r", "qrs").symbol == ["N", "V"]


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"extension": "absent"}, FileNotFoundError),
        ({"sampfrom": -1}, ValueError),
        ({"sampfrom": 5, "sampto": 5}, ValueError),
        ({"return_label_elements": ["colour"]}, ValueError),
    ],
)
def test_bad_reads_raise_the_same_kinds_of_error(options, error):
    theirs.wrann("r", "qrs", TIMES, **FULL)
    for library in (wfdb, theirs):
        with pytest.raises(error):
            library.rdann(**{"record_name": "r", "extension": "qrs", **options})
