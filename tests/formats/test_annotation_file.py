import struct
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from wfdbd.formats.annotation_file import Preamble, decode_annotations, encode_annotations
from wfdbd.formats.annotations import Annotations
from wfdbd_protocol.errors import BadRecord, BadRequest, LimitExceeded
from wfdbd_protocol.labels import NOTE, NOTQRS
from wfdbd_protocol.limits import Limits

COLUMNS = ("time", "anntyp", "subtyp", "chan", "num", "aux")
END = bytes(2)
BEAT_AT_10 = bytes.fromhex("0a04")
CLOSING = bytes.fromhex("00ec ffff ffff 0100")


def row(time, anntyp=1, subtyp=0, chan=0, num=0, aux=None):
    return time, anntyp, subtyp, chan, num, aux


def table(*rows):
    return Annotations.from_wire({name: [row[at] for row in rows] for at, name in enumerate(COLUMNS)})


def note(text):
    return b"\x00\x58" + bytes([len(text), 0xFC]) + text + bytes(len(text) % 2)


def decode(data, **limits):
    return decode_annotations(data, "r.atr", Limits(**limits))


CLAUSES = {
    "only the end word": ([], ""),
    "time is ten bits since the last": ([row(300), row(1323, 5)], "2c05 ff17"),
    "SKIP has its high half first": ([row(0x12345)], "00ec 0100 4523 0004"),
    "SKIP starts at 1024": ([row(1024)], "00ec 0000 0004 0004"),
    "time may be negative": ([row(-5), row(10)], "00ec ffff fbff 0004 0f04"),
    "file order is kept": ([row(30), row(10), row(20)], "1e04 00ec ffff ecff 0004 0a04"),
    "the longest SKIP": ([row(2**31 - 1)], "00ec ff7f ffff 0004"),
    "the longest SKIP and a remainder": ([row(2**31 + 5)], "00ec ff7f ffff 0604"),
    "SKIPs add up": ([row(2**32 - 2)], "00ec ff7f ffff 00ec ff7f ffff 0004"),
    "SKIPs add up backwards": ([row(-(2**31))], "00ec 0080 0100 00ec ffff ffff 0004"),
    "SUB lasts for one annotation": ([row(1, subtyp=-1), row(2)], "0104 fff7 0104"),
    "CHN lasts until changed": ([row(1, chan=200), row(2, chan=200), row(3)], "0104 c8f8 0104 0104 00f8"),
    "NUM lasts until changed": ([row(1, num=-2), row(2, num=-2), row(3)], "0104 fef3 0104 0104 00f0"),
    "AUX is padded to even": ([row(1, aux=b"abc"), row(2)], "0104 03fc 6162 6300 0104"),
    "AUX keeps its final NUL": ([row(1, aux=b"a\0")], "0104 02fc 6100"),
    "AUX may look like words": ([row(1, aux=b"\0\0\xff\xfc"), row(2)], "0104 04fc 0000 fffc 0104"),
    "SUB, CHN, NUM, then AUX": ([row(1, 1, 2, 3, 4, b"ab")], "0104 02f4 03f8 04f0 02fc 6162"),
    "NOTQRS is never the end word": ([row(1), row(1, NOTQRS)], "0104 00ec ffff ffff 0100"),
}


@pytest.mark.parametrize(("rows", "text"), CLAUSES.values(), ids=CLAUSES)
def test_mit(rows, text):
    data = bytes.fromhex(text) + END
    assert encode_annotations(Preamble(), table(*rows)) == data
    assert (decode(data).annotations, decode(data).warnings) == (table(*rows), ())


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("0104 01f4 02f4 01fc 6100 02fc 6263", [row(1, subtyp=2, aux=b"bc")]),
        ("0104 00fc 0104 01fc 6100", [row(1, aux=b""), row(2, aux=b"a")]),
        ("0104 00ec 0000 0500 07f0 0104", [row(1, num=7), row(7, num=7)]),
        ("03f8 05f4 0104", [row(1, chan=3)]),
        ("0104 00ec 0000 0500", [row(1)]),
        ("0104 0000 0000", [row(1)]),
    ],
    ids=["repeated", "empty AUX", "NUM after SKIP", "modifiers first", "SKIP last", "zero padding"],
)
def test_mit_as_other_writers_may_leave_it(text, rows):
    file = decode(bytes.fromhex(text) + END)
    assert (file.annotations, file.warnings) == (table(*rows), ())


lookalikes = st.lists(
    st.sampled_from([b"\0\0", b"\0\xec", b"\xff\xff", b"\x03\xfc", b"a"]), min_size=1, max_size=9
)
any_rows = st.lists(
    st.tuples(
        st.just(0) | st.integers(-5, 2000) | st.integers(-(2**34), 2**34),
        st.sampled_from([NOTQRS, NOTE]) | st.integers(0, 49),
        st.just(0) | st.integers(-128, 127),
        st.integers(0, 255),
        st.integers(-128, 127),
        st.none() | st.binary(min_size=1, max_size=255) | lookalikes.map(b"".join),
    ),
    max_size=20,
)
FULL = Preamble(62.4725, {1: ("ok", ""), 42: ("blink", "œil fermé")}, (b"by hand\0", b"", b"\xff"))


@given(st.sampled_from([Preamble(), Preamble(notes=(b"x",)), FULL]), any_rows)
def test_everything_reads_back(preamble, rows):
    file = decode(encode_annotations(preamble, table(*rows)))
    assert (file.preamble, file.annotations, file.warnings) == (preamble, table(*rows), ())


@given(st.binary(max_size=60) | lookalikes.map(b"".join), st.sampled_from([b"", b"\0N\0\0\0\0\1\0"]))
def test_any_bytes_give_equal_columns_or_a_clear_error(data, prefix):
    try:
        annotations = decode(prefix + data).annotations
    except BadRecord as error:
        assert "r.atr" in str(error)
    else:
        assert {len(getattr(annotations, name)) for name in COLUMNS} == {len(annotations)}


def test_a_cut_file_gives_every_whole_annotation_and_a_warning():
    rows = [row(10), row(5000), row(5001, aux=b"abc")]
    data = encode_annotations(Preamble(), table(*rows))
    before_aux = [*rows[:2], row(5001)]
    expected = [[]] * 2 + [rows[:1]] * 8 + [rows[:2]] * 2 + [before_aux] * 2 + [rows[:2]] * 3 + [rows] * 3
    for size, whole in zip(range(len(data)), expected, strict=True):
        file = decode(data[:size])
        assert file.annotations == table(*whole)
        assert "r.atr lacks its end word" in file.warnings[0]


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (BEAT_AT_10 + END + BEAT_AT_10, "2 bytes after its end word"),
        (bytes.fromhex("0ac8") + END, "type codes above 49"),
        (b"10 N", "lacks its end word"),
        ("time,type\n10,N\n".encode("utf-16"), "lacks its end word"),
    ],
)
def test_doubtful_files_warn(data, warning):
    assert warning in " ".join(decode(data).warnings)


def test_text_is_refused():
    with pytest.raises(BadRecord, match=r"r\.atr is text"):
        decode(b"    0:00.100       10     N    0    0    0\n")


def test_beats_whose_words_spell_text_are_read():
    assert decode(b"\n1" * 5000 + END).annotations == table(*(row(266 * beat, 12) for beat in range(1, 5001)))


def test_the_number_of_annotations_is_limited():
    assert len(decode(BEAT_AT_10 * 3 + END, annotations=3).annotations) == 3
    with pytest.raises(LimitExceeded, match=r"r\.atr holds 4"):
        decode(BEAT_AT_10 * 4 + END, annotations=3)


def test_skips_are_limited():
    with pytest.raises(LimitExceeded, match="256 MiB"):
        encode_annotations(Preamble(), table(*[row(2**53), row(0)] * 6))


def test_aux_past_255_bytes_is_refused():
    with pytest.raises(BadRequest, match="time 7 has 256 bytes"):
        encode_annotations(Preamble(), replace(table(row(7)), aux=np.array([b"x" * 256], object)))


def test_the_preamble_is_resolution_table_notes_and_a_notqrs():
    preamble = Preamble(1000 / 3, {42: ("blink", "eye closed")}, (b"by hand",))
    texts = [
        b"## time resolution: 333.333333333",
        b"## annotation type definitions",
        b"42 blink eye closed",
        b"## end of definitions",
        b"by hand",
    ]
    data = encode_annotations(preamble, table(row(10)))
    assert data == b"".join(map(note, texts)) + CLOSING + BEAT_AT_10 + END
    assert decode(data).leading == table(*(row(0, NOTE, aux=text) for text in texts), row(0, NOTQRS))


@pytest.mark.parametrize("closing", [b"", CLOSING])
@pytest.mark.parametrize(
    ("text", "preamble"),
    [
        (b"## time resolution: 1000", Preamble(1000)),
        (b"## time resolution: 62.5\0", Preamble(62.5)),
        (b"42 blink eye closed", Preamble(labels={42: ("blink", "eye closed")})),
        (b"43\t\xb5", Preamble(labels={43: ("µ", "")})),
        (b"## made by hand", Preamble(notes=(b"## made by hand",))),
        (b"50 Hz hum", Preamble(notes=(b"50 Hz hum",))),
    ],
)
def test_leading_notes_are_the_preamble_and_survive_a_rewrite(text, preamble, closing):
    file = decode(note(text) + closing + BEAT_AT_10 + END)
    again = decode(encode_annotations(file.preamble, file.annotations))
    assert file.preamble == again.preamble == preamble
    assert file.annotations == again.annotations == table(row(10))
    assert len(file.leading) == 1 + bool(closing)


@pytest.mark.parametrize("number", [b"0", b"-5", b"fast", b"1e999"])
def test_an_unusable_resolution_is_a_warning(number):
    file = decode(note(b"## time resolution: " + number) + BEAT_AT_10 + END)
    assert file.preamble.resolution is None
    assert number.decode() in file.warnings[0]


@pytest.mark.parametrize("preamble", [Preamble(), Preamble(360)])
@pytest.mark.parametrize(
    "first", [row(0, NOTE, aux=b"## time resolution: 9"), row(0, NOTQRS), row(0, NOTE, 1)]
)
def test_an_annotation_at_time_zero_is_not_preamble(preamble, first):
    file = decode(encode_annotations(preamble, table(first)))
    assert (file.preamble, file.annotations) == (preamble, table(first))


def test_a_file_without_content_is_only_the_end_word():
    assert encode_annotations(Preamble(360), table()) == END


@pytest.mark.parametrize(
    "preamble",
    [
        *(Preamble(rate) for rate in (0, -1, float("nan"), float("inf"))),
        *(Preamble(labels={code: ("x", "y")}) for code in (-1, 50)),
        *(Preamble(labels={42: (symbol, "y")}) for symbol in ("", "a b", "a\0", "\ud800", "x" * 251)),
        Preamble(labels={42: ("x", "a\0b")}),
        *(Preamble(notes=(text,)) for text in (b"## time resolution: 5", b"12 lead ECG", b"x" * 256)),
        Preamble(notes=(b"## end of definitions",)),
    ],
)
def test_a_preamble_that_would_read_back_differently_is_refused(preamble):
    with pytest.raises(BadRequest):
        encode_annotations(preamble, table(row(10)))


def test_wfdb_python_reads_it(tmp_path):
    preamble = Preamble(250, {42: ("bl", "eye closed"), 43: ("z", "")}, (b"by hand",))
    rows = table(row(10, 42, 3, 2, 1, b"odd"), row(70_000, 43), row(2**32, 5))
    (tmp_path / "r.atr").write_bytes(encode_annotations(preamble, rows))
    read = wfdb.rdann(str(tmp_path / "r"), "atr")
    assert (read.fs, read.sample.tolist(), read.symbol) == (250, [10, 70_000, 2**32], ["bl", "z", "V"])
    assert (read.subtype[0], read.chan[0], read.num[0], read.aux_note[0]) == (3, 2, 1, "odd")


def aha(letter, time, serial, subtyp=0, code=0, aux=b""):
    return struct.pack("<xchHHbB6s", letter, time >> 16, time & 0xFFFF, serial, subtyp, code, aux)


@pytest.mark.parametrize("padding", [b"", b"\xff" * 40, bytes(40)])
@pytest.mark.parametrize("first_serial", [1, 700])
def test_aha_tapes_give_letters(padding, first_serial):
    entries = [(b"N", 100), (b"V", 70_000), (b"U", 70_001), (b"[", -3)]
    file = decode(
        b"".join(aha(*entry, serial) for serial, entry in enumerate(entries, first_serial)) + padding
    )
    assert file.annotations == table(row(100), row(70_000, 5), row(70_001, 14, -1), row(-3, 32))
    assert file.warnings == ()


def test_aha_files_from_wfdb_add_subtype_code_and_aux():
    file = decode(aha(b"O", 5, 1, 0, 28, b"(AF") + aha(b"N", 9, 2, -2, 2, b"abcdef"))
    assert file.annotations == table(row(5, 28, aux=b"(AF"), row(9, 2, -2, aux=b"abcdef"))


@pytest.mark.parametrize(
    ("tail", "warning"),
    [
        (aha(b"N", 9, 2)[:9], "no whole AHA"),
        (aha(b"N", 9, 3), "serial numbers"),
        (aha(b"Z", 9, 2), "letters"),
    ],
)
def test_aha_faults_warn(tail, warning):
    file = decode(aha(b"N", 5, 1) + tail)
    assert file.annotations.time[0] == 5
    assert warning in file.warnings[0]


def test_aha_annotations_are_limited():
    with pytest.raises(LimitExceeded, match=r"r\.atr holds 2"):
        decode(aha(b"N", 5, 1) + aha(b"N", 9, 2), annotations=1)


@pytest.mark.parametrize("letter", b"NVFREPQOU")
def test_an_mit_file_is_never_taken_for_aha(letter):
    first = row((letter & 3) << 8, letter >> 2)
    rows = table(first, *(row(first[0] + 10 * beat) for beat in range(1, 20)))
    foreign = bytes([0, letter]) + BEAT_AT_10 * 19 + END
    written = encode_annotations(Preamble(), rows)
    assert written[1] != letter
    assert decode(written).annotations == decode(foreign).annotations == rows
