import functools
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from wfdbd_cli.text.coefficients import parse_coefficients
from wfdbd_protocol.errors import BadRequest


def parse(text, encoding="utf-8"):
    return parse_coefficients(text.encode(encoding), "taps.txt")


@pytest.mark.parametrize(
    "text",
    [
        "0.25 -0.5\t2",
        "0.25\r\n\r\n-0.5\r\n2\r\n\x1a",
        "0.25,-0.5,2,,\n,,,\n",
        ".25, -.5,\n+2.",
        "sep=;\n0.25;-0.5;2",
        '"0.25","-0.5","2"',
        "# 1\n% 2\n0.25 // 3\n-0.5 % 4\n2% last",
        "b = [0.25; -0.5; 2];",
        "b =\n\n  Columns 1 through 2\n\n  0.2500  -0.5000\n\n  Column 3\n\n  2.0000\n",
        "[[ 0.25]\n [-0.5 ]\n [ 2.  ]]",
        "array([ 0.25, -0.5 ,  2.  ], dtype=float32)",
        "[np.float64(0.25), np.float64(-0.5), np.float64(2.0)]",
        "[1]  0.25 -0.50\n[3]  2.00",
        "{0.25, -0.5, 2}",
        "```csv\n0.25,-0.5,2\n```",
        "0.25\u00a0\u22120.5 2",
        "2.5D-01 -5d-1 2E0",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_layout_gives_the_same_coefficients(text, encoding):
    assert parse(text, encoding) == [0.25, -0.5, 2]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2,1", [1, 2, 1]),
        ("1, 2", [1, 2]),
        ("1,-1", [1, -1]),
        ("0,1,0,1", [0, 1, 0, 1]),
        ("0.25,0.5", [0.25, 0.5]),
        ("0,0.5", [0, 0.5]),
        ("[1]\n[2]", [1, 2]),
    ],
)
def test_commas_that_can_only_separate(text, values):
    assert parse(text) == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "decimal comma") for text in ("0,25", "0,25;0,5", "-0,25 0,5", "0,25, 0,5", '"0,25","0,5"')),
        *((text, "decimal comma") for text in ("1,5e-3", "0,25,0,5", "0,05,1")),
        *((text, "grouped digits") for text in ("1,234.5", "1.234,5")),
        *((text, "empty cell") for text in ("1,,2", ";0.5", '"1","","2"')),
        *((text, "not a finite number") for text in ("nan", "-inf", "taps", "1_0", "0x10", "1/3", "25%")),
        *((text, "not a finite number") for text in ("[1 ... 2]", "1.0e-03 *", "#DIV/0!", "0.5,#N/A", "1-")),
        ("1e999", "too large"),
        ("(0.5)", "parentheses"),
        ("0,0.25\n1,0.5\n2,0.25", "number the rows"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(text, cause):
    with pytest.raises(BadRequest, match=f"^taps.txt, line 2: .*{cause}"):
        parse(f"# taps\n{text}\n")


@pytest.mark.parametrize("text", ["", "\n", "# none\n", "[]"])
def test_a_file_needs_a_coefficient(text):
    with pytest.raises(BadRequest, match=r"taps\.txt: the file has no coefficients"):
        parse(text)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1),
    st.sampled_from([" ", "\n", ",", ", ", ";", "\t"]),
)
def test_printed_floats_read_back_exactly(values, separator):
    assert parse(separator.join(map(repr, values))) == values


def saved(array, **options):
    file = io.StringIO()
    np.savetxt(file, array, **options)
    return file.getvalue()


DESIGNS = [
    functools.partial(signal.butter, 1, 0.3),
    functools.partial(signal.butter, 2, 0.01, "high"),
    functools.partial(signal.butter, 4, 40 / 180),
    functools.partial(signal.butter, 3, [0.5 / 180, 40 / 180], "band"),
    functools.partial(signal.cheby1, 5, 1, 0.2),
    functools.partial(signal.ellip, 4, 1, 40, [0.3, 0.4], "stop"),
]
ADVICE = "IIR.*feedback.*--lowpass, --highpass, --bandpass or --notch"


@pytest.mark.parametrize("design", [*DESIGNS, lambda: signal.iirnotch(60, 30, 360)])
def test_b_and_a_are_refused_however_they_were_saved(design):
    b, a = design()
    row = " ".join(map(str, b)), " ".join(map(str, a))
    for text in (
        *(f"b = {b}\na = {a}", f"a = {a.tolist()}; b = {b.tolist()};", "num: {}\nden: {}".format(*row)),
        *(saved([b, a]), saved([b, a], fmt="%.6g", delimiter=","), saved(np.c_[b, a]), saved(np.r_[b, a])),
        *(
            saved(np.c_[b, a], delimiter=",", header="b,a", comments=""),
            "$b\n[1] {}\n\n$a\n[1] {}".format(*row),
        ),
        *(
            repr((b, a)),
            f"{b} {a}",
            repr(np.array([b, a])),
            "[{}; {}]".format(*row),
            "b,{}\na,{}".format(*row),
        ),
        *(json.dumps({"b": b.tolist(), "a": a.tolist()}, indent=1), "b =\n\n {}\n\na =\n\n {}".format(*row)),
    ):
        with pytest.raises(BadRequest, match=ADVICE):
            parse(text)


@pytest.mark.parametrize("design", DESIGNS)
def test_second_order_sections_are_refused(design):
    sos = design(output="sos")
    for text in (
        repr(sos),
        str(sos),
        f"sos = {sos.tolist()}",
        saved(sos),
        saved(sos, delimiter=",", fmt="%.8f"),
    ):
        with pytest.raises(BadRequest, match=ADVICE):
            parse(text)


@pytest.mark.parametrize(
    "text", ["0.1\n1 -0.9", "0.1 0\n1 -0.9", "1 0 0 0 -2 0 0 0 1\n1 -2 1", "b=1\na=[1 -.9]"]
)
def test_filters_designed_by_hand_are_refused(text):
    with pytest.raises(BadRequest, match=ADVICE):
        parse(text)


@pytest.mark.parametrize(
    "taps",
    [
        *(signal.firwin(count, 0.2) for count in (6, 12, 31)),
        signal.minimum_phase(signal.firwin(23, 0.3)),
        *(np.ones(12), np.hanning(5), np.hamming(7), signal.get_window("hamming", 6), 0.5 ** np.arange(8)),
        *([1, 2, 1, 1, 2, 1], [-1, 0, 1, 0], [1, 1, 1, -1], [1, 2, 0, -2, -1], [0, 0, 1, 0], [1, 3, 3, 1]),
    ],
)
def test_an_fir_filter_reads_however_it_is_wrapped(taps):
    words = [repr(float(tap)) for tap in taps]
    for width in range(1, len(words) + 1):
        text = "\n".join(" ".join(words[start : start + width]) for start in range(0, len(words), width))
        assert parse(text) == parse(f"b = [{text}]") == list(taps)


@pytest.mark.parametrize(
    "text",
    [
        *("b = [0.25 0.5]\na = 1", "a = [1.0]\nb = [0.25, 0.5]", "(array([0.25, 0.5]), array([1.]))"),
        *("a = [0.25 0.5]", "h0 = 0.25\nh1 = 0.5", "coefficient\n0.25\n0.5"),
    ],
)
def test_names_and_a_denominator_of_one_are_no_taps(text):
    assert parse(text) == [0.25, 0.5]


def test_a_setting_is_no_tap():
    with pytest.raises(BadRequest, match="line 1: fs is no coefficient"):
        parse("fs = 360\nb = [0.25 0.5]")
