import datetime
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd.formats.header import check_record_name, format_header, parse_header
from wfdbd.formats.model import Header, Segment, Signal
from wfdbd_protocol.errors import BadRecord, BadRequest, LimitExceeded
from wfdbd_protocol.limits import Limits

TIME, DATE = datetime.time(4, 5, 6), datetime.date(2001, 2, 3)
CLEAN = "r 1 100 4\nr.dat 16 100/\u00b5V 16 0 10 100 0 caf\u00e9\n#note\n"


def parse(text, source="db/r.hea", **limits):
    return parse_header(text if isinstance(text, bytes) else text.encode(), source, Limits(**limits))


def signal(line):
    return parse(f"r 1\n{line}").signals[0]


def test_record_line_has_every_field():
    header = parse("r 0 3.6e2/1000(-2.5) 650000 4:5:6 3/2/2001")
    assert header == Header("r", 0, 360, 1000, -2.5, 650_000, TIME, DATE)


@pytest.mark.parametrize(
    "line", ["r 0", "r 0 250 0", "r 0 250./0", "r 0 250/-1 0 0:0:0 0/0/0", "r 0 # remark"]
)
def test_record_line_defaults(line):
    assert parse(line) == Header("r", 0, 250)


@pytest.mark.parametrize(
    "date",
    [
        *("03/02/2001", "3.2.2001", "3-2-2001", "2001-02-03", "2001/2/3", "2001.02.03", "20010203"),
        *("03-Feb-2001", "03FEB2001", "3 February 2001", "Feb 3, 2001", "Saturday, 3rd Feb. 2001"),
    ],
)
def test_base_date_is_read_in_any_spelling_on_either_side_of_the_time(date):
    for start in (f"04:05:06 {date}", f"{date} 04:05:06"):
        assert parse(f"r 0 250 0 {start}") == Header("r", 0, base_time=TIME, base_date=DATE)


@pytest.mark.parametrize(
    ("start", "time", "date"),
    [
        ("2001-02-03T04:05:06", TIME, DATE),
        ("Sat Feb  3 04:05:06 2001", TIME, DATE),
        ("4:05:06 02/13/2001", TIME, datetime.date(2001, 2, 13)),
        ("4:05:06.25", datetime.time(4, 5, 6, 250_000), None),
        ("4:05:06,25", datetime.time(4, 5, 6, 250_000), None),
        ("4:05:06 PM", datetime.time(16, 5, 6), None),
        ("12:05 am 3/2/2001", datetime.time(0, 5), DATE),
        ("5:06 3/2/2001", datetime.time(0, 5, 6), DATE),
        ("2001-02-03 05:06", datetime.time(5, 6), DATE),
        ("0:0:0 3/2/2001", datetime.time(), DATE),
        ("3/2/2001", None, DATE),
    ],
)
def test_base_time_spellings(start, time, date):
    assert parse(f"r 0 250 0 {start}") == Header("r", 0, base_time=time, base_date=date)


@pytest.mark.parametrize(
    ("start", "time", "date", "quoted"),
    [
        ("4:05:06 03/02/200", TIME, None, "03/02/200"),
        ("4:05:06 03-Feb-01", TIME, None, "03-Feb-01"),
        ("4:05:06 30/02/2001", TIME, None, "30/02/2001"),
        ("25:00:00 3/2/2001", None, DATE, "25:00:00"),
        ("13:00:00 pm", None, None, "13:00:00 pm"),
        ("noon", None, None, "noon"),
        ("2001-02-03T04:05:06+01:00", TIME, DATE, "+01:00"),
    ],
)
def test_an_unreadable_start_is_a_warning(start, time, date, quoted):
    header = parse(f"r 0 250 0 {start}")
    assert (header.base_time, header.base_date) == (time, date)
    (warning,) = header.warnings
    assert warning.startswith("db/r.hea, line 1: ") and repr(quoted) in warning


@pytest.mark.parametrize("label", ["r.mat", "r.csv", "old/r", "C:\\old\\r.hea", "/a/b/r"])
def test_record_name_loses_its_directory_and_extension(label):
    header = parse(f"{label} 0")
    assert header.name == "r"
    assert repr(label) in header.warnings[0]


def test_record_name_may_have_a_dot_of_its_own():
    assert parse("v1.2 0", "v1.2.hea") == Header("v1.2", 0)


def test_a_number_after_a_slash_is_the_name_unless_segments_follow():
    assert parse("mitdb/100 1\n100.dat 212 200", "100.hea").name == "100"
    assert parse("1/1 1\na 4", "1.hea").segments == (Segment("a", 4),)


@pytest.mark.parametrize("storage", ["212x4:3+24", "212+24:3x4"])
def test_signal_line_has_every_field(storage):
    line = f"a.dat {storage} 12.5(-7)/l/min 11 1024 995 -22131 512 probe #2, left "
    assert signal(line) == Signal(
        "a.dat", 212, 4, 3, 24, 12.5, -7, "l/min", 11, 1024, 995, -22131, 512, "probe #2, left "
    )


def test_baseline_and_initial_value_default_to_the_adc_zero():
    expected = Signal("a", 16, gain=200, baseline=9, zero=9, initial=9, name="record r, signal 0")
    assert signal("a 16 200 12 9 ") == expected


@pytest.mark.parametrize(("format_", "bits"), [(8, 12), (16, 12), (80, 8), (160, 16), (310, 10), (311, 10)])
def test_resolution_defaults_by_format(format_, bits):
    assert signal(f"a {format_}").resolution == bits


@pytest.mark.parametrize(
    ("text", "gain", "units"), [("2.5e1/%", 25, "%"), ("-.5/a*(b)", -0.5, "a*(b)"), ("1/", 1, None)]
)
def test_gain_and_units(text, gain, units):
    found = signal(f"a 16 {text}")
    assert (found.gain, found.units) == (gain, units)


def test_checksum_is_signed():
    assert signal("a 16 1 16 0 0 65535").checksum == -1


def test_whole_numbers_may_be_written_as_floats():
    assert signal("a 16 1(5.0) 16.0 2.00 3.") == signal("a 16 1(5) 16 2 3")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("space", [" ", "\t", "\u00a0", "  "])
def test_a_saved_header_reads_like_a_clean_one(encoding, space):
    saved = CLEAN.replace(" ", space).replace("\n", f"\r\n{space}\r\n{space}")
    header = parse(saved.encode(encoding))
    assert replace(header, warnings=()) == parse(CLEAN)
    assert len(header.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "encoding", "number"),
    [
        ("r 1\nr.dat 16\n# Пациент\n# ещё", "cp1251", 3),
        ("r 1\r\r\nr.dat 16 1 16 0 0 0 0 心電図", "shift-jis", 2),
        ("r 1\rr.dat 16 1/µV", "cp437", 2),
    ],
)
def test_text_in_a_legacy_code_page_gives_one_warning(text, encoding, number):
    (warning,) = parse(text.encode(encoding)).warnings
    assert warning.startswith(f"db/r.hea, line {number}: not UTF-8")


@pytest.mark.parametrize("start", ["00:00:00.000", "00:00:00", "0:0:0"])
def test_a_record_may_start_at_midnight(start):
    assert parse(f"r 0 100 4 {start}").base_time == datetime.time()


def test_comments_may_appear_anywhere():
    assert parse("#a\nr 1\n  # b\nr.dat 16\n#c").comments == ("a", " b", "c")


def test_extra_signal_lines_are_a_warning():
    header = parse("r 1\na 16\nb 16")
    assert [each.file for each in header.signals] == ["a"]
    assert "line 3: the record line declares 1 signals, but 2" in header.warnings[0]


def test_null_signals_form_no_group():
    assert len(parse("r 4\n~ 0\n~ 16\na 16\n~ 0").signals) == 4


def test_segment_lines():
    segments = (Segment("layout", 0), Segment("~", 2), Segment("r-a", 4))
    assert parse("r/3 2 250 6\nlayout 0\n~ 2 # gap\nr-a 4") == Header("r", 2, length=6, segments=segments)


@pytest.mark.parametrize(
    ("record_line", "used", "warning"),
    [
        ("r/3 1 100 8", 2, "declares 3 segments, but 2 are listed"),
        ("r/1 1 100 8", 2, "declares 1 segments, but 2 are listed"),
        ("r/1 1 100 4", 1, "only the first 1"),
        ("r/2 1 100 9", 2, "gives 9 frames, but the segments add up to 8"),
    ],
)
def test_segments_that_disagree_with_the_record_line_are_a_warning(record_line, used, warning):
    header = parse(f"{record_line}\na 4\nb 4")
    assert len(header.segments) == used
    (found,) = header.warnings
    assert warning in found


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("r", 1, "number of signals is missing"),
        ("r -1", 1, "number of signals '-1'"),
        ("r\0 0 250 1000", 1, "control character"),
        ("#\n\nr 0 62,5", 3, "'62,5' has a decimal comma"),
        *(
            (f"r 0 {value}", 1, "sampling frequency")
            for value in ("0", "-1", "nan", "inf", "1e999", "1e-300")
        ),
        ("r 0 1/1e999", 1, "counter frequency"),
        ("r 0 1/1(1e999)", 1, "base counter"),
        *((f"r 0 1 {value}", 1, "number of samples") for value in (-1, 1.5, 2**62 + 1, "9" * 5000)),
        ("r 2\na 16", 1, "declares 2 signals, but 1"),
        ("r 1\na", 2, "format is missing"),
        ("r 1\na 17", 2, "unknown format 17"),
        ("r 1\na 16x0", 2, "samples per frame"),
        ("r 1\na 16:-1", 2, "SKEW"),
        (f"r 1\na 16:{2**63}", 2, "skew"),
        (f"r 1\na 16+{2**63}", 2, "byte offset"),
        ("r 1\na 16 12,5/mV", 2, "decimal comma"),
        *((f"r 1\na 16 {value}", 2, "gain") for value in ("nan", "1e999", "1(0.5)", "200mV")),
        (f"r 1\na 16 1({2**31})", 2, "baseline"),
        ("r 1\na 16 1 65", 2, "resolution"),
        (f"r 1\na 16 1 12 {-(2**31) - 1}", 2, "ADC zero"),
        (f"r 1\na 16 1 12 0 {2**31}", 2, "initial value"),
        (f"r 1\na 16 1 12 0 0 0 {2**31}", 2, "block size"),
        ("r 1\na 16 1 12 0 0 0 ECG", 2, "block size 'ECG'"),
        ("r 1\na 16 1 12 0 0 0 0 E\0G", 2, "NUL"),
        ("r 3\na 16\nb 16\na 16", 4, "not on consecutive lines"),
        ("r 2\na 16\na 212", 3, "differ in format"),
        ("r 2\na 16+2\na 16", 3, "byte offset"),
        ("r/0 1", 1, "number of segments"),
        ("r/ 0", 1, "no record name"),
        ("r/2 1 100 8\na 4", 1, "declares 2 segments, but 1"),
        ("r/1 1\na -4", 2, "segment length"),
        ("r/1 1\na 4 5", 2, "unexpected '5'"),
        (f"r/2 1\na {2**62}\nb 1", 1, "too large"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(text, line, cause):
    with pytest.raises(BadRecord, match=f"^db/r.hea, line {line}: .*{cause}"):
        parse(text)


@pytest.mark.parametrize("text", ["", " \n", "# only this\n"])
def test_a_header_needs_a_record_line(text):
    with pytest.raises(BadRecord, match=r"db/r\.hea: the header is empty"):
        parse(text)


@pytest.mark.parametrize(
    ("text", "limit", "needed"),
    [
        ("r 2\na 16\na 16", "signals", 2),
        ("r 2\na 16x3\na 16x4", "frame_samples", 7),
        ("r/2 1\na 1\nb 1", "segments", 2),
        ("r/1 1 1 2\na 1\nb 1", "segments", 2),
        ("r 0", "header_bytes", 3),
    ],
)
def test_limits_are_exact(text, limit, needed):
    assert parse(text, **{limit: needed}).name == "r"
    with pytest.raises(LimitExceeded, match=f"the limit is {needed - 1}"):
        parse(text, **{limit: needed - 1})


def test_a_flood_of_short_lines_is_refused():
    with pytest.raises(LimitExceeded, match="too many lines"):
        parse("r 0\n" + "a\n" * 1_000_000)


def test_fields_are_written_as_wfdb_spells_them():
    signals = (
        Signal("r.dat", 212, 4, 3, 24, 1.052e4, 0, "mV", 12, 2048, 5, -7, 0, "lead II "),
        Signal("r.d1", 16, gain=1 / 3, baseline=9, zero=9),
    )
    header = Header(
        "r", 2, 1 / 60, 125, 0, 72, datetime.time(4, 5, 6, 250_000), DATE, signals, (), (" note",)
    )
    assert format_header(header).decode().split("\n") == [
        "r 2 0.0166666666667/125 72 04:05:06.250 03/02/2001",
        "r.dat 212x4:3+24 10520(0)/mV 12 2048 5 -7 0 lead II ",
        "r.d1 16 0.333333333333 12 9 0 0 0",
        "# note",
        "",
    ]


@pytest.mark.parametrize(
    ("changes", "line"),
    [
        ({"counter_frequency": 250}, b"r 0 250 0\n"),
        ({"base_counter": 5}, b"r 0 250/250(5) 0\n"),
        ({"base_time": datetime.time()}, b"r 0 250 0\n# Base time: 00:00:00\n"),
        ({"base_date": DATE}, b"r 0 250 0 00:00:00 03/02/2001\n"),
    ],
)
def test_defaults_are_written_only_where_a_later_field_needs_them(changes, line):
    assert format_header(Header("r", 0, **changes)) == line


INT32 = st.integers(-(2**31), 2**31 - 1)
WORDS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1)
DECIMALS = st.integers(1, 10**11).map(lambda number: number / 1000)
SIGNALS = st.builds(
    Signal,
    file=st.just("~"),
    format=st.sampled_from([0, 8, 16, 212, 516]),
    samples_per_frame=st.integers(1, 1000),
    skew=st.integers(0, 2**62),
    offset=st.integers(0, 2**62),
    gain=DECIMALS,
    baseline=INT32,
    units=st.none() | WORDS,
    resolution=st.integers(0, 32),
    zero=INT32,
    initial=INT32,
    checksum=st.integers(-32768, 32767),
    block_size=INT32,
    name=st.lists(WORDS, min_size=1).map(" ".join),
    exact_baseline=st.none(),
)


@given(st.lists(SIGNALS, max_size=4), DECIMALS, st.integers(1, 2**62), st.datetimes(), st.lists(WORDS))
def test_a_written_header_reads_back(signals, frequency, length, start, comments):
    header = Header("r", len(signals), frequency, 0.0005, -1.5, length, start.time(), start.date())
    header = replace(header, signals=tuple(signals), comments=tuple(comments))
    assert parse(format_header(header)) == header


@given(st.lists(st.sampled_from([*"\n\r\0\x1a\x1c\x85\u2028\u00a0\ud800\t #/(", "b 16", "7"])).map("".join))
def test_text_cannot_add_a_line_or_shift_a_field(text):
    original = Signal("a", 16, gain=2, units=text, resolution=11, zero=1, initial=3, checksum=4, name=text)
    written = format_header(Header("r", 1, signals=(original,), comments=(text,)))
    header = parse(written)
    assert header.signals[0]._replace(units=text, name=text) == original
    assert not header.warnings
    assert all(line.startswith("#") for line in written.decode().splitlines()[2:])


@pytest.mark.parametrize(
    "name", ["", "a b", "a\u00a0b", "a\n", "a\0", "\udc80", "#a", "a/2", ".", "..", "~", "-"]
)
def test_names_that_a_header_cannot_carry_are_refused(name):
    with pytest.raises(BadRequest, match="record name"):
        check_record_name(name)
    with pytest.raises(BadRequest, match="record name"):
        format_header(Header(name, 0))


@pytest.mark.parametrize("name", ["100", "r-a", "a#", "v1.2", "r.mat", "caf\u00e9", "a\\b"])
def test_other_names_read_back(name):
    assert parse(format_header(Header(name, 0)), f"{name}.hea") == Header(name, 0)


def test_a_file_name_with_a_space_is_refused():
    with pytest.raises(BadRequest, match="signal file name 'a 8'"):
        format_header(Header("r", 1, signals=(Signal("a 8", 16),)))
