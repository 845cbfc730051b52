import pytest
from hypothesis import given
from hypothesis import strategies as st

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
