import datetime

import pytest

from wfdbd.formats.times import Timebase, parse_time
from wfdbd_cli.text.annotation_cells import table_lines
from wfdbd_cli.text.annotation_table import find_table
from wfdbd_cli.text.annotation_times import Timing
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.printing.clock import Clock

START = datetime.time(23, 59, 50), datetime.date(2001, 2, 3)


def read(text, length=6000):
    def strtim(time):
        return parse_time(time, Timebase(100, 100, 100, 0, *START), end=length, cursor=0)

    table = find_table(text.split("\n"))
    return table_lines(table, Timing(Clock(100, *START), length, strtim)), table.warnings


@pytest.mark.parametrize(
    "text",
    [
        *("77 N\n1250 V", " 77\tN\n\n1250\tV\t", "77,N,,\n,,\n1250, V", "77;N\n1250;V", "N 77\nV 1250"),
        *("# my detector\n77 N 0 0 0\n1250 [5] 0 0 0", "0:00.77 N\n0:12.5 V", "[23:59:50.77] N\n[0:0:2.5] V"),
        *("sample,symbol\n77,N\n1250,V", "Symbol Sample\nN 77\nV 1250", "# sample symbol\n77 N\n1250 V"),
        *(",sample,symbol\n0,77.0,N\n1,1.25e3,V", '"","Sample #","Type"\n"1",77,"N"\n"2",1250,"V"'),
        *(
            "time,label\n0.77,N\n12.5,V",
            "sep=;\nTime (s);Label\n0,77;N\n12,5;V",
            "Time (ms) Beat\n770 N\n12500 V",
        ),
        *("Beats of record 100\n\nsample\tcode\n77\t1\n1250\t5", "clock,type\n23:59:50.77,N\n00:00:02.5,V"),
        "timestamp,label\n2001-02-03 23:59:50.770,N\n2001-02-04T00:00:02.5,V",
        "date,time,label\n03/02/2001,23:59:50.77,N\n04/02/2001,0:00:02.5,V",
        ",time,seconds,symbol,subtyp,chan,num,text\n0,77,0.77,N,0,0,0,\n1,1250,12.5,V,0,0,0,",
        "```csv\nsample,symbol\n77,N\n1250,V\n```",
        "0:00.770,77,N,0,0,0\n0:12.500,1250,V,0,0,0",
        '{"time": 77, "seconds": 0.77, "symbol": "N", "aux": null}\n{"seconds": 12.5, "symbol": "V"}',
    ],
)
def test_every_layout_gives_the_same_annotations(text):
    lines, warnings = read(text)
    assert (lines.samples.tolist(), lines.fields.tolist()) == ([77, 1250], [[1, 0, 0, 0], [5, 0, 0, 0]])
    assert (lines.aux, warnings) == (None, [])


@pytest.mark.parametrize(
    "text",
    [
        "time\n0:00.29\n1:00.004\n0:01:00.006",
        "seconds\n0.29\n60.004\n60.006",
        "ms\n290\n60004\n60006",
        "clock\n23:59:50.29\n00:00:50.004\n00:00:50.006",
    ],
)
def test_times_go_to_the_nearest_sample(text):
    """0.29 times 100 is a little under 29."""
    assert read(text, length=7000)[0].samples.tolist() == [29, 6000, 6001]


@pytest.mark.parametrize(
    "text",
    ["ms;type\n850;N\n1.700;N", "ms;type\n\n1.700;N", "seconds;type\n990;N\n1.020;N", "0,5;N\n\n1.020;N"],
)
def test_a_point_that_may_group_thousands_is_refused(text):
    with pytest.raises(BadRequest, match=r"line 3: '1\.\d+' may have grouped digits"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "ms;type\n1020.0;N\n2000;N",
        "s;type\n1.020;N\n2.000;N",
        "s;type\n1.0200;N\n2;N",
        "s,type\n1.020,N\n2,N",
    ],
)
def test_a_point_that_is_plainly_decimal_is_read(text):
    assert read(text)[0].samples.tolist() == [102, 200]


@pytest.mark.parametrize("text", ["77\n1250", "rpeaks\n77\n1250", ",ECG_R_Peaks\n0,77\n1,1250"])
def test_times_alone_are_normal_beats(text):
    lines, _ = read(text)
    assert (lines.samples.tolist(), lines.fields[:, 0].tolist()) == ([77, 1250], [1, 1])


@pytest.mark.parametrize(
    "text",
    [
        'sample,symbol,subtype,chan,num,aux_note\n5,\'+,-1,200,2.0,"(N, or so"\n9,"""",,,,',
        '5 + -1 200 2 (N, or so\n9 " 0 0 0',
        'num\tchan\tsub\tsample\ttype\taux\n2\t200\t-1\t5\t+\t(N, or so\n0\t0\t0\t9\t"',
    ],
)
def test_every_field_is_kept(text):
    lines, _ = read(text)
    assert (lines.fields.tolist(), lines.aux) == ([[28, -1, 200, 2], [22, 0, 0, 0]], [b"(N, or so", None])


@pytest.mark.parametrize(
    ("text", "sample", "warning"),
    [
        ("0.77 N", 77, "read as seconds"),
        ("7.700000000000000000e+01", 77, "read as sample numbers"),
        ("time,label\n7,N", 700, "read as seconds"),
        ("time,label\n0:00:07,N", 700, "read as elapsed"),
        ("sample,label,score\n7,N,0.9", 7, "not stored: 'score'"),
        ("sample,seconds\n2500,10", 2500, "--ifreq"),
        ("7000 N", 7000, "past the end"),
    ],
)
def test_a_doubt_is_a_warning(text, sample, warning):
    lines, (found,) = read(text)
    assert lines.samples.tolist() == [sample]
    assert warning in found


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,label\n77,N", "past the end of the record; head the column"),
        ("sample,symbol\n7.5,N", "whole number"),
        ("sample;symbol\n1.000;N\n7;N", "grouped digits"),
        ("sample,symbol\n1,000,N", "3 columns"),
        ("77 N\n1,000 N", "whole number"),
        ("77 N\n78", "1 columns"),
        ("sample,symbol\n77,", "type is missing"),
        ("sample,label\n77,1", "unknown annotation symbol"),
        ("sample,chan\n77,256", "CHAN must be"),
        ("\nsample,kind of beat\n77,V", "no column gives the type"),
        ("\nwhen,symbol\n77,V", "no heading"),
        ("ms;symbol\n1,000;N", "must be a number"),
        ("seconds\n1e30", "past sample"),
        ("sample\nnan\n7", "whole number"),
        ("sample,symbol\n#N/A,N\n7,N", "whole number"),
        ("77 N\n#VALUE! N", "whole number"),
        ('sample,symbol,aux\n5,N,"open\n7,N,', "not closed"),
    ],
)
def test_an_error_names_the_line_and_the_cause(text, cause):
    with pytest.raises(BadRequest, match=f"line 2: .*({cause})"):
        read(text)


def test_a_time_of_day_needs_a_date_in_a_record_of_several_days():
    with pytest.raises(BadRequest, match="needs a date"):
        read("clock\n10:00:00", length=10**8)


@pytest.mark.parametrize(
    "text", ["", "0:01 100 N 0 0 0", "Time Sample # Type Sub Chan Num Aux\n0:01 100 N 0 0 0"]
)
def test_the_text_of_rdann_is_no_table(text):
    assert find_table(text.split("\n")) is None


def test_a_cell_may_hold_spaces_and_line_ends():
    assert read("timestamp\n2001-02-03 23:59:51")[0].samples.tolist() == [100]
    assert read('sample,text\n5,"two\nlines, ""so"""\n7,')[0].aux == [b'two\nlines, "so"', None]
