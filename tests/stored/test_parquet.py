"""A Parquet table of each released version converts back to its record."""

import datetime
import json
from pathlib import Path

import pyarrow.parquet
import pytest
import wfdb

from converting import convert
from wfdbd_client import BadRecord

FIRST = Path(__file__).with_name("table-1.parquet")


def test_version_1(tmp_path):
    convert(tmp_path, str(FIRST), "back")
    back = wfdb.rdrecord(str(tmp_path / "back"), physical=False)
    assert (back.fs, back.adc_gain, back.baseline, back.units) == (360, [2963.77], [-5], ["mmHg"])
    assert (back.base_datetime, back.comments) == (datetime.datetime(2003, 2, 1, 10, 0, 1), ["aged 69"])
    assert back.d_signal.tolist() == [[1], [-32768], [-7]]


def test_a_later_version_is_refused(tmp_path):
    table = pyarrow.parquet.read_table(FIRST).replace_schema_metadata({"wfdbd": json.dumps({"version": 2})})
    pyarrow.parquet.write_table(table, tmp_path / "t.parquet")
    with pytest.raises(BadRecord, match="a later version of wfdbd"):
        convert(tmp_path, "t.parquet", "back")
