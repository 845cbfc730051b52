import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd_protocol.printing import columns


def lines(column):
    return columns.text_of(columns.join(column, b"\n")).splitlines()


@given(st.lists(st.integers(-(2**62), 2**62) | st.integers(-20_000, 20_000)), st.integers(0, 20))
def test_integers_print_as_percent_d(values, width):
    assert lines(columns.integers(np.array(values, np.int64), width)) == [b"%*d" % (width, v) for v in values]


def test_every_short_integer():
    values = np.arange(-32768, 32768).astype(np.int16)
    assert lines(columns.integers(values, 7)) == [b"%7d" % value for value in values.tolist()]


@given(st.lists(st.integers(0, 10**12)), st.integers(1, 11))
def test_zero_padding(values, width):
    expected = [b"%0*d" % (width, value) for value in values]
    assert lines(columns.zero_padded(np.array(values, np.int64), width)) == expected


@given(st.lists(st.floats(-1e4, 1e4)) | st.lists(st.floats()), st.integers(0, 18), st.integers(1, 14))
def test_decimals_print_as_percent_f(values, width, places):
    expected = [b"%*.*f" % (width, places, value) for value in values]
    assert lines(columns.decimals(np.array(values, float), width, places)) == expected


@pytest.mark.parametrize("places", [3, 5, 7, 8, 11])
def test_ties_and_their_neighbours_round_as_printf_does(places):
    ties = np.append((np.arange(-3000, 3000) * 37 + 0.5) / 10**places, np.arange(4096) / 2 ** (places + 1))
    values = np.concatenate((ties, np.nextafter(ties, 9e9), np.nextafter(ties, -9e9), [-0.0]))
    assert lines(columns.decimals(values, 7, places)) == [b"%7.*f" % (places, v) for v in values.tolist()]
