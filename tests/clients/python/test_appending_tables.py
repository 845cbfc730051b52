"""Data frames that are appended keep their times."""

import numpy as np
import pandas as pd
import pytest
import wfdb

import wfdbd_client as wd

NAN = np.nan
ROWS = np.array([0, 1, 3, 4, 8, 9, 10, 12])
START = pd.Timestamp("2024-03-31 01:59:58")  # in Oslo, the clocks are about to change
INDEXES = {
    "dates": START + pd.to_timedelta(ROWS / 2, "s"),
    "zoned": START.tz_localize("Europe/Oslo") + pd.to_timedelta(ROWS / 2, "s"),
    "periods": (START + pd.to_timedelta(ROWS / 2, "s")).to_period("ms"),
    "clock": pd.to_timedelta(7198 + ROWS / 2, "s").rename("clock"),
    "seconds": pd.Index(60 + ROWS / 2, name="seconds"),
    "samples": pd.Index(7 + ROWS, name="samples"),
}


@pytest.fixture
def create(here, warnings):
    def created(**options):
        usual = {"frequency": 2, "names": ["a", "b"], "gain": 10, "mode": "a", "on_warning": warnings.append}
        return wd.create("r", **usual | options)

    return created


def table_on(index):
    return pd.DataFrame({"b": -1.0 * ROWS, "a": 1.0 * ROWS}, index)


def check(values):
    np.testing.assert_array_equal(wfdb.rdsamp("r")[0], values)


def check_table():
    check([[row, -row] if row in ROWS else [NAN, NAN] for row in range(13)])


@pytest.mark.parametrize("spf", [1, 2])
@pytest.mark.parametrize("index", INDEXES)
def test_gaps_within_and_between_appends(create, warnings, index, spf):
    table = table_on(INDEXES[index]).iloc[:-2]
    with create(frequency=2 / spf, spf=spf) as writer:
        for part in (table.iloc[:3], table.iloc[:0], table.iloc[3:]):
            writer.append(part)
    found = wfdb.rdrecord("r", smooth_frames=False).e_p_signal[0]
    np.testing.assert_array_equal(found, [0, 1, NAN, 3, 4, NAN, NAN, NAN, 8, 9])
    assert [warning[:22] for warning in warnings] == ["the index skips 1 of 4", "the index skips 3 of 6"]


@pytest.mark.parametrize("index", ["dates", "zoned", "periods", "clock"])
def test_a_resumed_record_keeps_to_its_clock(create, index):
    table = table_on(INDEXES[index])
    wd.write("r", table.iloc[:2, ::-1], gain=10)
    for part in (table.iloc[2:4], table.iloc[4:]):
        with create() as writer:
            writer.append(part)
    check_table()


def test_a_device_may_start_again_at_another_phase(create, daemon):
    table = table_on(INDEXES["dates"])
    daemon.write("r", table.iloc[:2, ::-1], gain=10)
    with daemon.create("r", mode="a") as writer:
        writer.append(table.iloc[2:4].shift(freq="200ms"))
        writer.append([NAN, NAN])
        writer.append(table.iloc[4:].shift(freq="200ms"))
    check_table()


def test_early_and_irregular_times_are_refused_and_nothing_moves(create):
    table = table_on(INDEXES["dates"])
    with create() as writer:
        with pytest.raises(wd.BadRequest, match="does not fit"):
            writer.append(1e9 * table.iloc[1:])
        writer.append(table.iloc[:4])
        with pytest.raises(wd.BadRequest, match="is 1 before the row that is due"):
            writer.append(table.iloc[3:])
        with pytest.raises(wd.BadRequest, match="off the grid"):
            writer.append(table.iloc[4:].shift(freq="250ms"))
        with pytest.raises(wd.LimitExceeded, match="before row 0"):
            writer.append(table.iloc[4:].shift(freq="9999D"))
        writer.append(table.iloc[4:])
    check_table()


def test_a_series_is_a_signal_or_a_row(create):
    table = table_on(INDEXES["dates"])
    with create() as writer:
        writer.append(table.iloc[1])
        writer.append(pd.Series([2.0, 3.0]))
    check([[1, -1], [2, 3]])
    with create(names="a", mode="w") as writer:
        writer.append(table["a"].iloc[:3])
        writer.append(pd.Series([5.0, 6.0]))
    check([[0], [1], [NAN], [3], [5], [6]])


@pytest.mark.parametrize(("physical", "last", "count"), [(None, 9.7, 1), (True, 97, 0)])
def test_integers_among_floats_are_warned_of_once(create, warnings, physical, last, count):
    with create(names="SpO2", physical=physical) as writer:
        for samples in ([None], [97.5], [], [None]):
            writer.append(samples)
        assert warnings == []
        writer.append([97])
        writer.append([97])
    check([[NAN], [97.5], [NAN], [last], [last]])
    assert len(warnings) == count
