"""Dates, counters, calibration, files and signal groups in <wfdb/wfdb.h>."""

import datetime
import random

import pytest

from c_client import Script
from support import noise, write_record


@pytest.fixture
def c(served, tmp_path):
    with Script("calls", served.env, tmp_path) as script:
        yield script


def test_dates_are_julian_day_numbers(c):
    first, last = datetime.date(1582, 10, 15).toordinal(), datetime.date.max.toordinal()
    for ordinal in [first, last, 730179, *random.Random(0).sample(range(first, last), 200)]:
        text, number = f"{datetime.date.fromordinal(ordinal):%d/%m/%Y}", ordinal + 1721425
        assert (c.strdat(text), c.datstr(number)) == (str(number), f" {text}")
    assert (c.strdat("4/10/1582"), c.datstr(1)) == ("2299160", " 02/01/-4713")
    assert [c.strdat(text) for text in ("x", "1/13/2000", "0/1/2000")] == ["0"] * 3


def test_times_count_from_the_start_and_counter_that_were_set(c):
    c.setsampfreq(100)
    c.setbasetime("23:59:59 28/02/2004")
    c.setcfreq(50)
    c.setbasecount(7)
    assert (c.strtim("c57"), c.strtim("[0:0:1 29/02/2004]")) == ("100", "-200")
    assert c.mstimstr(-150) == "[00:00:00.500 29/02/2004]"
    assert (c.setbasetime("noon"), c.timstr(0)) == ("-1", "[23:59:59 28/02/2004]")
    c.wfdbquit()
    assert c.timstr(0) == "    0:00"


def test_a_calibration_list_is_written_and_read_back(c, tmp_path):
    entries = ["ECG,mV,0,1,1,2", "BP,mmHg,0,100,100,3", "BP,kPa,2,10,13,5"]
    for entry in entries:
        assert c.putcal(*entry.split(",")) == "0"
    assert c.newcal("cal") == "0"
    lines = ["ECG\t- 1 square 1 mV", "BP\t0 100 square 100 mmHg", "BP\t2 10 sine 13 kPa"]
    assert (tmp_path / "cal").read_text().splitlines() == lines
    c.flushcal()
    assert (c.getcal("ECG"), c.calopen("none"), c.calopen("cal")) == ("-1", "-2", "0")
    assert [c.getcal("ECG lead II"), c.getcal("BP"), c.getcal("NULL", "kPa")] == entries
    (tmp_path / "more").write_text("# a comment\nnot an entry\nTemp\t0 - undefined 5 C")
    assert (c.calopen("+more"), c.getcal("Temp"), c.getcal("ECG")) == ("0", "Temp,C,0,0,5,1", entries[0])
    assert (c.calopen("more"), c.getcal("ECG")) == ("0", "-1")


def test_wfdbfile_looks_along_the_path(c, tmp_path):
    for folder, name in (("a", "r"), ("b", "r"), ("b", "only")):
        write_record(tmp_path / folder, name, noise(1, 1))
    c.setwfdb("a b")
    found = [c.wfdbfile("hea", "r"), c.wfdbfile("header", "only"), c.wfdbfile("only.dat")]
    assert [tmp_path / path for path in found] == [
        tmp_path / p for p in ("a/r.hea", "b/only.hea", "b/only.dat")
    ]
    assert c.wfdbfile("atr", "r") == "NULL"


@pytest.fixture
def grouped(tmp_path):
    """Two files, of which the first counts from 0 and the second from 100."""
    lines = []
    for name, first in (("a", 0), ("b", 100)):
        write_record(tmp_path, name, range(first, first + 9))
        lines += (tmp_path / f"{name}.hea").read_text().splitlines()[1:]
    (tmp_path / "r.hea").write_text("\n".join(["r 2 100 9", *lines]))


def test_one_group_moves_apart_from_the_others(c, grouped):
    c.isigopen("r", 2)
    c.getvec(1)
    assert (c.isgsettime(1, 5), c.getvec(2)) == ("0", "1 105 2 106 = 2")
    assert (c.isgsettime(0, 0), c.getvec(9)) == ("0", "0 107 1 108 = -1")
    assert (c.isigsettime(4), c.getvec(1), c.isgsettime(2, 0)) == ("0", "4 104 = 2", "-2")


def test_a_program_may_skew_an_open_signal(c, grouped):
    c.isigopen("r", 2)
    c.wfdbsetiskew(1, 3)
    assert (c.wfdbgetskew(1), c.getvec(2)) == ("3", "0 103 1 104 = 2")


def test_buffer_sizes_come_before_signals_are_opened(c, grouped):
    assert (c.setibsize(100), c.setobsize(-1)) == ("100", "-2")
    c.isigopen("r", 2)
    assert (c.setibsize(100), c.setobsize(100)) == ("-1", "100")


def test_aha_letters_map_to_codes_and_back(c):
    assert [int(c.aha(ord(letter)).split()[0]) for letter in "NV["] == [1, 5, 32]
    assert [chr(int(c.aha(*code).split()[1])) for code in ((5, 0), (14, -1), (14, 1))] == ["V", "U", "O"]
