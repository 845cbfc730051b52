import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd_protocol.text import decode_lines, decode_text

LINES = ["r 1 100", "", "\u00b5V caf\u00e9 \u20ac"]
MARKED = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
UNMARKED = ["utf-8", "utf-16-le", "utf-16-be", "cp1252"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(("mark", "encoding"), [("\ufeff", e) for e in MARKED] + [("", e) for e in UNMARKED])
def test_every_encoding_and_line_end_gives_the_same_lines(mark, encoding, end):
    for tail in ("", end, end + "\x1a", end + "\0" * 600):
        assert decode_lines((mark + end.join(LINES) + tail).encode(encoding)) == LINES


def test_other_separators_do_not_end_a_line():
    line = "a\x0b\x0c\x1c\x85\u2028b"
    assert decode_lines(line.encode()) == [line]


def test_a_legacy_line_does_not_garble_the_others():
    assert decode_lines(b"\xef\xbb\xbf\xc2\xb5V\ncaf\xe9\n\x81\n") == ["\u00b5V", "caf\u00e9", "\x81"]


def test_joined_files_lose_every_byte_order_mark():
    assert decode_lines("a\n".encode("utf-8-sig") * 2) == ["a", "a"]


def test_a_stray_nul_does_not_make_a_file_utf16():
    assert decode_lines(b"r 1 100\0 4\n") == ["r 1 100\0 4"]


def test_a_single_ctrl_z_byte_may_follow_utf16():
    assert decode_lines("a\n".encode("utf-16") + b"\x1a") == ["a"]


def test_an_empty_file_has_no_lines():
    assert decode_lines(b"") == []


@given(st.binary())
def test_any_bytes_decode_to_single_lines(data):
    assert not set("\r\n") & set("".join(decode_lines(data)))


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_field_is_utf8_or_latin1(encoding):
    assert decode_text("\u00b5V".encode(encoding)) == "\u00b5V"
