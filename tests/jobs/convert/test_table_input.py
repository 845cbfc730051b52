"""Tables as devices, programs and spreadsheets save them, read back by wfdb-python."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import wfdb
from hypothesis import example, given, settings
from hypothesis import strategies as st

from converting import convert
from wfdbd.formats.table import blocks
from wfdbd.jobs.kinds.convert import table_input, table_input_annotations
from wfdbd_client import BadRecord, BadRequest, LimitExceeded, NotFound

ROWS = 300
ECG = np.random.default_rng(1).integers(-1500, 1500, ROWS) / 1000
ABP = np.random.default_rng(2).integers(600, 14000, ROWS) / 10
START = datetime.datetime(2021, 3, 24, 23, 58)


def lines(row, count=ROWS):
    return "".join(f"{row(i)}\n" for i in range(count))


def at(seconds, start=START):
    return start + datetime.timedelta(seconds=seconds)


HEADING = "time (s),ECG (mV),Pression artérielle (mmHg)\n"
BODY = lines(lambda i: f"{i / 250:.3f},{ECG[i]:.3f},{ABP[i]:.1f}")
CLEAN = HEADING + BODY


@pytest.fixture
def read(tmp_path):
    def read(text, name="t.csv", **options):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        warnings = convert(tmp_path, name, "out", overwrite=True, **options)
        record = wfdb.rdrecord(str(tmp_path / "out"))
        record.warnings = "\n".join(warnings)
        record.header = (tmp_path / "out.hea").read_text()
        return record

    return read


def each_cell(change, separator=","):
    return lines(lambda i: separator.join(map(change, CLEAN.splitlines()[i].split(","))), ROWS + 1)


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "returns": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n") + " \n,,\n",
    "preallocated": CLEAN + "\0" * 5000,
    "decimal commas": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "quoted decimal commas": each_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "thousands": HEADING + lines(lambda i: f'{i / 250},{ECG[i]},"{ABP[i]:,.1f}"'),
    "bars": each_cell(str, " | "),
    "aligned": HEADING.replace(",", "   ") + lines(lambda i: f"{i / 250:8.3f}{ECG[i]:9.3f}{ABP[i]:9.1f}"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "exponents": HEADING + lines(lambda i: f"{i / 250:.18e},{ECG[i]:.18e},{ABP[i]:+.6E}"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "trailing minus": HEADING + lines(lambda i: f"{i / 250},{abs(ECG[i])}{'-' * int(ECG[i] < 0)},{ABP[i]}"),
    "full-width brackets": CLEAN.replace("(", "\uff08").replace(")", "\uff09"),
    "square brackets": CLEAN.replace("(", "[").replace(")", "]"),
    "titles": "Ward 3 export,,\nPatient,1234,\n,,\n" + CLEAN,
    "comments": "# made by a logger\n" + CLEAN.replace("\n0.400", "\n# lead check\n0.400"),
    "units row": "time,ECG,Pression artérielle\ns,mV,mmHg\n" + BODY,
    "wrapped headings": '"time\n(s)","ECG\n(mV)","Pression artérielle\n(mmHg)"\n' + BODY,
    "a stray quotation mark": 'The 5" probe\n' + CLEAN,
    "totals": CLEAN + "Mean,0.1,700\n",
    "joined files": CLEAN.replace("\n0.400", f"\n{HEADING}0.400"),
    "pandas index": "," + HEADING + lines(lambda i: f"{i},{BODY.splitlines()[i]}"),
    "notes": HEADING.replace("\n", ",note\n") + lines(lambda i: f'{BODY.splitlines()[i]},"a, b\nc"'),
    "milliseconds": HEADING.replace("time (s)", "time_ms") + lines(lambda i: f"{i * 4},{ECG[i]},{ABP[i]}"),
    "elapsed clock": HEADING.replace("time (s)", "Elapsed time")
    + lines(lambda i: f"'0:{i / 250:06.3f}',{ECG[i]},{ABP[i]}"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_file(read, variant):
    record = read(VARIANTS[variant])
    assert (record.fs, record.units, record.base_time) == (250, ["mV", "mmHg"], None)
    assert " ECG\n" in record.header
    assert " Pression artérielle\n" in record.header
    np.testing.assert_array_equal(record.p_signal, np.column_stack([ECG, ABP]))


DEVICES = {
    "watch": (
        'Name,Jo\nRecorded Date,2021-03-24 23:58:00 +0100\nDevice,"Watch5,4"\nSample Rate,512 hertz\n\n\n'
        "Lead,Lead I\nUnit,µV\n\n" + lines(ECG.item),
        (512, "uV", START),
    ),
    "French watch": (
        "Nom,Jo\nFréquence,512 hertz\n\n\nDérivation,Dérivation I\nUnité,µV\n\n"
        + lines(ECG.item).replace(".", ","),
        (512, "uV", None),
    ),
    "sports watch": (
        "Time,HR (bpm),Pace (min/km)\n" + lines(lambda i: f"00:{i // 60:02}:{i % 60:02},{ECG[i]},06:35"),
        (1, "bpm", None),
    ),
    "rdsamp -c -v -pS": (
        "'sample interval','MLII'\n'0.00277778 sec','mV'\n" + lines(lambda i: f"{i},{ECG[i]}"),
        (360, "mV", None),
    ),
    "a rounded interval": ("Sampling interval: 3.906 ms\nx\n" + lines(ECG.item), (256, "NU", None)),
    "wristband": ("1616630280.000000\n64.000000\n" + lines(ECG.item), (64, "NU", START)),
    "LabChart": (
        "Interval=\t0.001 s\nExcelDateTime=\t4.4e+04\t24/03/2021 23:58:00\nChannelTitle=\tECG\n"
        "Range=\t10.000 mV\n" + lines(lambda i: f"{i / 1000:g}\t{ECG[i]}"),
        (1000, "mV", START),
    ),
    "AcqKnowledge": (
        "x.acq\n2 msec/sample\n1 channels\nECG\nVolts\nmin\tCH1\t\n\t300\t\n"
        + lines(lambda i: f"{i / 30000:g}\t{ECG[i]}\t"),
        (500, "Volts", None),
    ),
    "stamped in bursts": (
        "%Sample Rate = 250 Hz\nSample Index, EXG, Timestamp\n"
        + lines(lambda i: f"{i % 256}.0, {ECG[i]}, {1616630280 + i // 60 * 0.24 + i % 60 * 1e-5:.6f}"),
        (250, "NU", START),
    ),
    "oximeter": (
        "Date,Time,SpO2(%)\n" + lines(lambda i: f"{at(4 * i):%m/%d/%Y,%I:%M:%S %p},{ECG[i]}"),
        (0.25, "%", START),
    ),
    "stamped by the second": (
        "Time,x\n" + lines(lambda i: f"{at(i // 25):%d.%m.%Y %H:%M:%S},{ECG[i]}"),
        (25, "NU", START),
    ),
    "epoch milliseconds": (
        "ts,x\n" + lines(lambda i: f"{1616630280000 + i * 20},{ECG[i]}"),
        (50, "NU", START),
    ),
    "spreadsheet's minutes": ("Time,x\n" + lines(lambda i: f"{at(i):%M:%S}.0,{ECG[i]}"), (1, "NU", None)),
    "rounded times": ("t,x\n" + lines(lambda i: f"{i / 360:.3f},{ECG[i]}"), (360, "NU", None)),
    "no headings": (lines(lambda i: f"{i / 128:.18e} {ECG[i]:.18e}"), (128, "NU", None)),
}


@pytest.mark.parametrize("device", DEVICES)
def test_a_devices_file_gives_its_rate_and_start(read, device):
    text, expected = DEVICES[device]
    record = read(text, "t.txt")
    assert (record.fs, *record.units, record.base_datetime) == expected
    np.testing.assert_array_equal(record.p_signal[:, 0], ECG)


@pytest.mark.parametrize(("rate", "digits", "count"), [(125, 5, 20_000), (125, 6, 140_000), (360, 6, 60_000)])
def test_times_may_grow_coarser(read, rate, digits, count):
    record = read("Time [s],x\n" + lines(lambda i: f"{i / rate:.{digits}g},1", count))
    assert (record.fs, record.sig_len) == (rate, count)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from([0.2, 1, 51.2, 62.5, 100, 128, 250, 256, 360]),
    st.sampled_from([".3f", ".6f", ""]),
    st.sampled_from([0, 12.34, 1.6e9]),
    st.lists(st.tuples(st.integers(2, 500), st.sampled_from([1, 2, 30])), max_size=3),
)
@example(1, ".3f", 0, [(2, 1), (241, 1)])
@example(1, ".3f", 0, [(2, 1), (183, 1)])
@example(100, ".3f", 0, [(150, 1), (300, 1), (450, 1)])
def test_each_row_lands_in_its_frame(tmp_path_factory, rate, spelling, first, gaps):
    folder, expected = tmp_path_factory.mktemp("frames"), np.arange(600.0)
    for start, count in gaps:
        expected[start : start + count] = np.nan
    rows = [f"{first + i / rate:{spelling}},{i}" for i in np.flatnonzero(~np.isnan(expected)).tolist()]
    (folder / "t.csv").write_text("\n".join(["time (s),x", *rows]))
    convert(folder, "t.csv", "out")
    record = wfdb.rdrecord(str(folder / "out"))
    assert record.fs == rate
    np.testing.assert_array_equal(record.p_signal[:, 0], expected)


@pytest.mark.parametrize(("slower", "frames"), [(990, 606), (900, 667)])
def test_steps_that_are_skipped_evenly_may_be_gaps_or_rounding(read, slower, frames):
    text = "time (ms),x\n" + lines(lambda i: f"{round(i * 1000 / slower)},1", 600)
    with pytest.raises(BadRecord, match=rf"line .* 1000 Hz with rows missing, .* {slower} Hz .* --frequency"):
        read(text)
    assert [read(text, frequency=rate).sig_len for rate in (slower, 1000)] == [600, frames]


@pytest.mark.parametrize(
    ("heading", "name", "units", "warning"),
    [
        ("EEG (Fp1)", "EEG (Fp1)", "NU", ""),
        ("EEG [C3-A2]", "EEG [C3-A2]", "NU", ""),
        ("ECG (II)", "ECG (II)", "NU", ""),
        ("EOG (left)", "EOG (left)", "NU", ""),
        ("EEG (Fp1) (uV)", "EEG (Fp1)", "uV", ""),
        ("Glucose (mmol/L)", "Glucose", "mmol/L", ""),
        ("EMG (biceps)", "EMG", "biceps", "'biceps' is taken for the units of column 'EMG'"),
    ],
)
def test_brackets_may_hold_a_part_of_the_name(read, heading, name, units, warning):
    record = read(f"{heading}\n1.5\n2.5\n", frequency=1)
    assert (record.sig_name, record.units) == ([name], [units])
    assert warning in record.warnings if warning else not record.warnings


@pytest.mark.parametrize(
    ("top", "names", "units", "warning"),
    [
        ("ECG,Vol\nmV,ltr", ["ECG", "Vol"], ["mV", "ltr"], "line 2 is taken for units"),
        ("a,b,c\nmV,ltr,drops", ["mV", "ltr", "drops"], ["NU"] * 3, "line 2 is taken for names"),
        ("a,b,c\n(mV),(ltr),(drops)", ["a", "b", "c"], ["mV", "ltr", "drops"], ""),
        ("Patient,Jo\nECG,T", ["ECG", "T"], ["NU", "NU"], ""),
        ("time,ratio\ns,1", ["ratio"], ["NU"], ""),
    ],
)
def test_a_row_of_units_may_have_unknown_ones(read, top, names, units, warning):
    others = top.split()[0].count(",")
    record = read(f"{top}\n" + lines(lambda i: f"{i}.0" + f",{ECG[i]}" * others), frequency=1)
    assert (record.sig_name, record.units, record.sig_len) == (names, units, ROWS)
    assert warning in record.warnings if warning else not record.warnings


@pytest.mark.parametrize(
    ("heading", "spelling", "has_date"),
    [
        ("Aika", "%H.%M.%S", False),
        ("Aika", "%d.%m.%Y %H.%M.%S", True),
        ("Aika", "%d.%m.%Y %H.%M.%S,000", True),
        ("Pvm;Aika", "%d.%m.%Y;%H.%M.%S", True),
    ],
)
def test_clock_times_may_have_points(read, heading, spelling, has_date):
    record = read(f"{heading};x\n" + lines(lambda i: f"{at(i):{spelling}};{i % 7}"))
    assert (record.fs, record.sig_len, record.base_time) == (1, ROWS, START.time())
    assert record.base_date == (START.date() if has_date else None)


def test_dates_with_points_are_no_clock_times(read):
    record = read("Pvm;x\n" + lines(lambda i: f"{at(i * 86400):%d.%m.%y};{i % 7}", 5))
    assert (record.fs, record.base_date) == (pytest.approx(1 / 86400), START.date())


NAN = np.nan
EDGES = {
    "dashes for units": ("I,II\n-,-\n1,2.5\n3,4.5\n", [[1, 2.5], [3, 4.5]], "line 2 has only dashes"),
    "dashes for values": (
        "I,II\n-,-\n1,-\n3,4.5\n",
        [[NAN, NAN], [1, NAN], [3, 4.5]],
        "line 2 is taken for a",
    ),
    "dashes under times": ("time,x\n-,-\n0,2.5\n1,-\n", [[2.5], [NAN]], ""),
    "a rule": ("I,II\n-----,----\n1,2.5\n3,4.5\n", [[1, 2.5], [3, 4.5]], ""),
    "nanoamperes": ("current\nnA\n5\n3\n", [[5], [3]], ""),
    "NaN first": ("NaN,7.5\n5,2.5\n3,4.5\n", [[NAN, 7.5], [5, 2.5], [3, 4.5]], ""),
    "NaN twice": ("NaN\nNaN\n5\n3\n", [[NAN], [NAN], [5], [3]], ""),
    "an empty cell first": (",7.5\n5,2.5\n3,4.5\n", [[NAN, 7.5], [5, 2.5], [3, 4.5]], ""),
    "numbers for names": (",3,7\n0,5,2.5\n1,3,4.5\n", [[5, 2.5], [3, 4.5]], ""),
    "an empty row first": (",\n5,2.5\n3,4.5\n", [[NAN, NAN], [5, 2.5], [3, 4.5]], "the first is line 1"),
    "empty rows last": ("a,b\n5,2.5\n,\n,\n", [[5, 2.5]], "at the end are left out (2 in all)"),
    "a blank line": ("a,b\n5,2.5\n\n3,4\n\n", [[5, 2.5], [3, 4]], "blank lines are not taken for rows (1 in"),
    "a rule between rows": ("a,b\n5,2.5\n---\n3,4\n", [[5, 2.5], [NAN, NAN], [3, 4]], "line 3: '---'"),
    "Spanish #N/A": ("a;b\n5;2\n#N/D;#N/D\n3;4\n", [[5, 2], [NAN, NAN], [3, 4]], ""),
    "unlike marks": ("a;b\n0.5;36,512\n0.2;36,514\n", [[0.5, 36512], [0.2, 36514]], "thousands separator"),
    "an uneven index": (",b\n3,1.5\n8,2.5\n5,2\n", [[3, 1.5], [8, 2.5], [5, 2]], "column 0 has no heading"),
}


@pytest.mark.parametrize("edge", EDGES)
def test_no_row_is_lost_or_gained_unnoticed(read, edge):
    text, expected, warning = EDGES[edge]
    record = read(text, frequency=1)
    np.testing.assert_array_equal(record.p_signal, expected)
    assert warning in record.warnings if warning else not record.warnings


@pytest.mark.parametrize("word", ["#WERT!", "#¡VALOR!", "#NOM?", "#ЗНАЧ!", "#SPILL!"])
def test_a_failed_formula_is_no_comment(read, word):
    text = f"a;b\n5;2\n{word};7\n#note\n3;4\n"
    with pytest.raises(BadRecord, match=r"line 3: .* --missing"):
        read(text, frequency=1)
    np.testing.assert_array_equal(read(text, frequency=1, missing=[word]).p_signal[:, 0], [5, NAN, 3])


def test_a_number_for_no_value_spares_the_times_and_may_have_either_mark(read):
    record = read("time (s);x\n0;97,5\n1;0\n2;-99,9\n3;96\n", missing=["0", "3", "-99.9"])
    np.testing.assert_array_equal(record.p_signal[:, 0], [97.5, NAN, NAN, 96])


@pytest.mark.parametrize("usual", ["900", "0,5"])
def test_a_late_number_that_may_have_thousands_is_not_guessed(read, usual):
    text = "a\tb\n" + lines(lambda i: f"{i % 7}\t{'1.234' if i == 5003 else usual}", 9000)
    with pytest.raises(BadRecord, match=r"line 5005: '1.234' .* --decimal"):
        read(text, frequency=1)
    assert read(text, frequency=1, decimal="comma").p_signal[5003, 1] == 1234


@pytest.mark.parametrize(
    ("title", "rate"),
    [
        ("Sample rate: 1,024 Hz", None),
        ("Sample rate: 2.048 Hz", None),
        ("ECG sample rate: 500 Hz\nACC sample rate: 50 Hz", None),
        ("Sample rate: 1.024 kHz", 1024),
        ("Sample rate: 250.000 Hz", 250),
        ("Sample rate: 512,469 Hz", 512.469),
    ],
)
def test_a_stated_rate_is_used_unless_it_is_in_doubt(read, title, rate):
    text = f"{title}\nx\n" + lines(ECG.item)
    if rate:
        assert read(text).fs == rate
    else:
        with pytest.raises(BadRequest, match="give --frequency"):
            read(text)


@pytest.mark.parametrize(
    ("heading", "rate"),
    [("Hours elapsed", 1 / 36), ("ms_time", 1e5), ("Time (ms) since start", 1e5), ("Time of day", 100)],
)
def test_any_word_of_a_heading_may_name_the_unit_of_time(read, heading, rate):
    assert read(timed(lambda i: i / 100, heading)).fs == pytest.approx(rate)


def test_a_title_does_not_join_two_columns_into_decimals(read):
    text = "My data\n" + lines(lambda i: f"{i},{401 + i % 9}")
    with pytest.raises(BadRecord, match=r"line 2: '0,401' may be two columns"):
        read(text, frequency=1)
    assert read(text, frequency=1, separator="comma").p_signal[:2, 0].tolist() == [401, 402]


def test_what_may_be_a_title_over_two_columns_is_pointed_out(read):
    rows = lines(lambda i: f"{500 + i % 7},{41 + i % 9}")
    assert "if it is two columns, give --separator comma" in read("My data\n" + rows, frequency=1).warnings
    assert read("My data\n" + rows, frequency=1, separator="comma").p_signal[0].tolist() == [500, 41]
    assert not read("Druck (mmHg)\n" + rows, frequency=1).warnings


def test_an_overload_does_not_flatten_its_signal_unnoticed(read):
    text = "x\n" + lines(lambda i: "9.9E+37" if i == 7 else ECG[i])
    assert "if 9.9e+37 stands for no value" in read(text, frequency=1).warnings
    np.testing.assert_array_equal(read(text, frequency=1, missing=["9.9e+37"]).p_signal[8:, 0], ECG[8:])


def test_a_clock_that_is_put_forward_is_pointed_out(read):
    record = read("time,x\n01:59:58,1\n01:59:59,2\n03:00:00,3\n03:00:01,4\n")
    assert "before line 4 is exactly an hour" in record.warnings


def test_a_count_since_switching_on_gives_no_date(read):
    record = read(timed(lambda i: 1_234_567_890 + 10 * i), frequency=100)
    assert (record.fs, record.base_time) == (100, None)
    assert "Unix times, 10 s apart" in read(timed(lambda i: 1_234_567_890 + 10 * i)).warnings


def test_missing_rows_and_cells_are_gaps(read):
    rows = BODY.splitlines(keepends=True)
    rows[7], rows[8], rows[100:150] = "0.028,,NaN\n", "0.032,#N/A,-999\n", []
    record, expected = read(HEADING + "".join(rows), missing=["-999"]), np.column_stack([ECG, ABP])
    expected[7:9] = expected[100:150] = np.nan
    np.testing.assert_array_equal(record.p_signal, expected)
    assert "1 in all, of 50 frames; the first is before line 102" in record.warnings


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=30), st.integers(0, 12), st.booleans())
def test_decimals_of_nine_digits_come_back_exactly(tmp_path_factory, wholes, places, has_commas):
    folder, texts = (
        tmp_path_factory.mktemp("exact"),
        [f"{Decimal(each).scaleb(-places):f}" for each in wholes],
    )
    (folder / "t.csv").write_text("\n".join(["x", *texts]).replace(".", "," if has_commas else "."))
    assert convert(folder, "t.csv", "out", frequency=1, decimal="comma" if has_commas else "point") == []
    assert wfdb.rdrecord(str(folder / "out")).p_signal[:, 0].tolist() == list(map(float, texts))


def test_more_digits_than_a_record_holds_are_rounded_with_a_warning(read):
    values = np.random.default_rng(0).normal(size=ROWS)
    record = read("x\n" + lines(values.item), frequency=1)
    assert "'x' has more digits than a record holds" in record.warnings
    np.testing.assert_allclose(record.p_signal[:, 0], values, rtol=0, atol=2e-9)


def timed(time, heading="time"):
    return f"{heading},x\n" + lines(lambda i: f"{time(i)},{ECG[i]}")


DOUBTS = {
    "no times": ("x\n" + lines(ECG.item), "give --frequency", {"frequency": 100}, 100),
    "a stray time": (
        timed(lambda i: i / 100 + 0.004 * (i == 50)),
        r"line 52: the time is 0.014 s after .* give --frequency",
        {"frequency": 100},
        100,
    ),
    "time goes back": (timed(lambda i: i % 200 / 100), "line 202: .* goes back", {"frequency": 100}, 100),
    "bursts": (timed(lambda i: i // 50 / 2 + i % 50 / 1e4), "line 52: .* bursts", {"frequency": 100}, 100),
    "no unit": (timed(lambda i: i * 4), "line 2: .* --time-unit", {"time_unit": "ms"}, 250),
    "microseconds since switching on": (
        timed(lambda i: 1_234_567_890 + i * 4000),
        "line 2: .* --time-unit",
        {"time_unit": "us"},
        250,
    ),
    "days": (
        timed(lambda i: f"{44000.5 + i / 86400:.8f}"),
        "line 2: .* --time-unit d",
        {"time_unit": "d"},
        1,
    ),
    "hours or minutes": (
        timed(lambda i: f"{10 + i // 60}:{i % 60:02}"),
        "line 2: '10:00' may end in minutes or in seconds",
        {"time_unit": "s"},
        1,
    ),
    "day or month": (
        timed(lambda i: f"03/04/2021 10:{i // 60:02}:{i % 60:02}"),
        "line 2: .* dmy for 2021-04-03 or --date-order mdy for 2021-03-04",
        {"date_order": "mdy"},
        1,
    ),
    "a word": (
        timed(lambda i: i / 100).replace(f",{ECG[9]}\n", ",off\n"),
        "line 11: 'off' in column 'x' .* --missing",
        {"missing": ["off"]},
        100,
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_names_the_line_and_a_way_out_that_works(read, tmp_path, doubt):
    text, message, options, rate = DOUBTS[doubt]
    with pytest.raises((BadRecord, BadRequest), match=message):
        read(text)
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
    record = read(text, **options)
    assert record.fs == rate
    np.testing.assert_array_equal(record.p_signal[10:, 0], ECG[10:])


def test_a_comma_may_part_cells_or_decimals(read):
    text = "12,5\n7,3\n9,1\n"
    with pytest.raises(BadRecord, match=r"line 1: '12,5' .* --separator comma or --decimal comma"):
        read(text, frequency=1)
    assert read(text, frequency=1, decimal="comma").p_signal.tolist() == [[12.5], [7.3], [9.1]]
    assert read(text, frequency=1, separator="comma").p_signal.tolist() == [[12, 5], [7, 3], [9, 1]]


@pytest.mark.parametrize("heading", ["time (s),x\n", ""])
@pytest.mark.parametrize("first", [0, 12])
def test_milliseconds_and_a_count_are_not_one_number_with_thousands(read, heading, first):
    record = read(heading + lines(lambda i: f"{first + i / 100:.3f},{i}"))
    assert (record.fs, record.p_signal[:, 0].tolist()) == (100, list(range(ROWS)))


def test_one_column_may_have_thousands(read):
    assert read("x\n1.234,5\n2.000,1\n", frequency=1).p_signal.tolist() == [[1234.5], [2000.1]]


@pytest.mark.parametrize(
    "text", ["a,b\ninf,1\n2,3.5\n4,5.5\n", "a\n#DIV/0!\n2\n4\n", "\ninf,1.5\n5,3.5\n4,5.5\n"]
)
def test_a_faulty_first_row_is_no_title(read, text):
    with pytest.raises(BadRecord, match=r"line 2: .* --missing"):
        read(text, frequency=1)


def test_a_spreadsheets_days_give_the_date(read):
    record = read(timed(lambda i: f"{44279.5 + i / 86400:.8f}"), time_unit="d")
    assert record.base_datetime == datetime.datetime(2021, 3, 24, 12)


def test_headings_in_another_encoding(read):
    text = ("Время;ЭКГ\n" + lines(lambda i: f"{i / 100};{ECG[i]}")).encode("cp1251")
    record = read(text, encoding="cp1251")
    assert (record.fs, record.header.split()[-1]) == (100, "ЭКГ")


def test_a_rising_heart_rate_is_not_hours(read):
    record = read("HR,breaths/min\n" + lines(lambda i: f"{60 + i // 3},12", 20), frequency=1)
    assert (record.sig_name, record.units) == (["HR", "breaths/min"], ["NU", "NU"])


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("", BadRecord, "no rows"),
        (HEADING, BadRecord, "no rows"),
        (b"PK\3\4" + bytes(100), BadRecord, "save it as CSV"),
        (CLEAN.replace("\n0.000", "\ninf"), BadRecord, "line 2: .* has no time"),
        (CLEAN.replace("\n0.400", "\n0.400,1"), BadRecord, "line 102: .* does not have the 3 cells"),
        ("t,lead,x\n" + lines(lambda i: f"{i // 2 / 100},{'AB'[i % 2]},1"), BadRecord, "take turns"),
        ("time,sample,symbol,subtyp\n0.5,5,N,0\n", BadRecord, "it lists annotations"),
        ("1.5," * 5000 + "1\n", LimitExceeded, "5001 columns; the most is 4112"),
        (CLEAN + "1" * (2 * blocks.LINE_BYTES), LimitExceeded, "longer than 1048576 bytes"),
        (CLEAN + "9999999,1,1\n", LimitExceeded, "line 302: the gap before it"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_refused(read, text, error, message):
    with pytest.raises(error, match=message):
        read(text)


def test_lines_are_counted_across_blocks(read):
    rows = [f"{i / 100},{i % 1000}\r\n" for i in range(120_000)]
    text = "time,x\r\n" + "".join(rows)
    assert len(text) > 2 * blocks.BLOCK_BYTES
    np.testing.assert_array_equal(read(text).p_signal[:, 0], np.arange(120_000) % 1000)
    with pytest.raises(BadRecord, match="line 110002: 'x' in column 'x'"):
        read(text.replace("\n1100.0,0", "\n1100.0,x"))


WIDTH = 64
LINES_IN_BLOCK = blocks.BLOCK_BYTES // WIDTH


def wide_lines(row):
    """A little more than one block of them."""
    return lines(lambda i: f"{row(i):>{WIDTH - 1}}", LINES_IN_BLOCK + 100)


@pytest.mark.parametrize("line", [LINES_IN_BLOCK, LINES_IN_BLOCK + 1])
def test_a_faulty_row_at_a_blocks_end_is_no_footer(read, line):
    with pytest.raises(BadRecord, match=f"line {line}: 'off' is not a row"):
        read(wide_lines(lambda i: "off" if i + 1 == line else i % 7), frequency=1)


def test_finer_decimals_late_in_a_file_leave_the_early_values_as_they_are(read, monkeypatch):
    monkeypatch.setattr(table_input, "_CHUNK_VALUES", 1)
    values = np.arange(LINES_IN_BLOCK + 100) % 7.0
    values[-1] = 0.25
    np.testing.assert_array_equal(read(wide_lines(values.item), frequency=1).p_signal[:, 0], values)


@pytest.mark.parametrize("change", ["2024-03-31 01:00", "2024-10-27 01:00"])
def test_times_with_their_zone_run_on_when_the_clocks_change(read, change):
    first = pd.Timestamp(change, tz="UTC") - pd.Timedelta(seconds=ROWS // 2)
    index = pd.date_range(first, periods=ROWS, freq="s").tz_convert("Europe/Berlin")
    record = read(pd.DataFrame({"x": ECG}, index).to_csv())
    assert (record.fs, record.base_datetime) == (1, index[0].tz_localize(None))
    np.testing.assert_array_equal(record.p_signal[:, 0], ECG)


def test_the_input_is_never_replaced(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    with pytest.raises(BadRequest, match="would replace the input"):
        convert(tmp_path, "t.csv", "t.csv", overwrite=True)
    assert (tmp_path / "t.csv").read_text() == CLEAN


def test_a_data_frames_parquet(tmp_path):
    index = pd.date_range(START, periods=ROWS, freq="4ms", tz="Europe/Berlin")
    pd.DataFrame({"ECG (mV)": ECG.astype(np.float32), "note": "a"}, index).to_parquet(tmp_path / "t.parquet")
    convert(tmp_path, "t.parquet", "out")
    record = wfdb.rdrecord(str(tmp_path / "out"))
    assert (record.fs, record.sig_name, record.base_datetime) == (250, ["ECG"], START)
    np.testing.assert_array_equal(record.p_signal[:, 0], ECG)


@pytest.mark.parametrize(
    "index", [pd.Index(np.arange(ROWS) / 250), pd.RangeIndex(0, 4 * ROWS, 4, name="time_ms")], ids=["s", "ms"]
)
def test_a_data_frames_index_gives_the_rate(read, index):
    record = read(pd.DataFrame({"ECG": ECG}, index).to_parquet(), "t.parquet")
    assert (record.fs, record.sig_name) == (250, ["ECG"])


def test_parquet_may_have_a_number_for_no_value(read):
    frame = pd.DataFrame({"a": [1, -1], "b": np.float32([-99.9, 2.5])})
    record = read(frame.to_parquet(), "t.parquet", frequency=1, missing=["-1", "-99.9"])
    np.testing.assert_array_equal(record.p_signal, [[1, NAN], [NAN, 2.5]])


def test_a_parquet_column_that_was_given_other_units_keeps_them(read, tmp_path):
    read(CLEAN)
    convert(tmp_path, "out", "own.parquet")
    table = pyarrow.parquet.read_table(tmp_path / "own.parquet")
    pyarrow.parquet.write_table(
        table.set_column(1, "ECG (uV)", [np.rint(ECG * 1000)]), tmp_path / "own.parquet"
    )
    assert read((tmp_path / "own.parquet").read_bytes(), "t.parquet").units == ["uV", "mmHg"]


def test_parquet_of_other_types_and_with_nulls(tmp_path):
    columns = {
        "time": pyarrow.array([1000, 1010, 1020], pyarrow.time32("ms")),
        "whole": pyarrow.array([1, None, 3], pyarrow.int8()),
        "decimal": [Decimal("0.1"), Decimal("2.25"), None],
        "flag": [True, None, False],
        "nothing": pyarrow.nulls(3),
    }
    pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "t.parquet", row_group_size=2)
    convert(tmp_path, "t.parquet", "out")
    record = wfdb.rdrecord(str(tmp_path / "out"))
    assert (record.fs, record.base_time) == (100, datetime.time(0, 0, 1))
    expected = [[1, np.nan, 3], [0.1, 2.25, np.nan], [1, np.nan, 0], [np.nan] * 3]
    np.testing.assert_array_equal(record.p_signal.T, expected)


def test_annotations_from_a_spreadsheet(read, tmp_path, monkeypatch):
    with pytest.raises(NotFound, match="annotator marks"):
        read(CLEAN, annotators=["marks"])
    side = tmp_path / "t.marks.csv"
    side.write_text("Time;Symbol;Text\r\n0,1;N;\r\n0,5;;cough\r\n0,8;Apnoea;\r\n;;\r\n", "utf-8-sig")
    assert "such as 'Apnoea', become comments" in read(CLEAN, annotators=["marks"]).warnings
    found = wfdb.rdann(str(tmp_path / "out"), "marks")
    assert (found.sample.tolist(), found.symbol) == ([25, 125, 200], ["N", '"', '"'])
    assert found.aux_note == ["", "cough", "Apnoea"]
    monkeypatch.setattr(table_input_annotations, "MOST_ANNOTATIONS", 2)
    with pytest.raises(LimitExceeded, match="over 2 annotations"):
        read(CLEAN, annotators=["marks"])
    side.write_text("sample;symbol\n7.0;N\n1.250;V\n")
    read(CLEAN, annotators=["marks"])
    assert wfdb.rdann(str(tmp_path / "out"), "marks").sample.tolist() == [7, 1250]
    side.write_text("sample,symbol,chan\n5,N,300\n")
    with pytest.raises(BadRecord, match="line 2: chan must be"):
        read(CLEAN, annotators=["marks"])


def test_a_batch_takes_a_folder_of_tables(daemon, tmp_path):
    (tmp_path / "in").mkdir()
    for name, text in {
        "night 1.csv": CLEAN,
        "night 1.atr.csv": "sample,symbol\n5,N\n",
        "README.txt": "",
    }.items():
        (tmp_path / "in" / name).write_text(text)
    daemon.batch("convert", tmp_path / "in", tmp_path / "out", to="wfdb", annotators="atr").result()
    assert [path.name for path in (tmp_path / "out").glob("*.hea")] == ["night_1_csv.hea"]
    assert wfdb.rdann(str(tmp_path / "out" / "night_1_csv"), "atr").sample.tolist() == [5]
    assert "README" not in (tmp_path / "out" / "results.csv").read_text()
