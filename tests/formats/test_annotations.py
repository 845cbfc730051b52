import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd.formats.annotations import Annotations, rescale_times
from wfdbd_protocol.arrays import pack_array
from wfdbd_protocol.errors import BadRequest, LimitExceeded

COLUMNS = ("time", "anntyp", "subtyp", "chan", "num", "aux")
crowded_rows = st.lists(
    st.tuples(
        st.sampled_from([-(2**53), -1, 0, 1, 2**53]),
        st.sampled_from([0, 1, 49]),
        st.integers(-128, 127),
        st.sampled_from([0, 1, 255]),
        st.sampled_from([-128, -1, 0, 127]),
        st.none() | st.binary(max_size=3),
    ),
    max_size=150,
)


def table(rows):
    return Annotations.from_wire({name: [row[at] for row in rows] for at, name in enumerate(COLUMNS)})


@given(crowded_rows)
def test_canonical_order_is_that_of_a_dictionary_of_places(rows):
    places = {(row[0], row[4], row[3]): row for row in rows}
    assert table(rows).canonical() == table([row for _, row in sorted(places.items()) if row[1]])


def test_notqrs_deletes_only_what_came_before_it():
    written = Annotations.from_wire({"time": [5, 5, 6, 6, 7], "anntyp": [1, 0, 0, 2, 0]}).canonical()
    assert (written.time.tolist(), written.anntyp.tolist()) == ([6], [2])


@given(crowded_rows)
def test_columns_survive_the_wire(rows):
    assert Annotations.from_wire(msgpack.unpackb(msgpack.packb(table(rows).to_wire()))) == table(rows)


@given(crowded_rows, st.integers(0, 20))
def test_parts_concatenate_to_the_whole(rows, cut):
    whole = table(rows)
    assert (
        Annotations.concatenate([whole.take(slice(cut)), whole.take(np.arange(len(whole)) >= cut)]) == whole
    )


@pytest.mark.parametrize("name", COLUMNS)
def test_equality_sees_every_column(name):
    columns = {"time": [1], "anntyp": [1]}
    changed = {**columns, name: [b"x" if name == "aux" else 2]}
    assert Annotations.from_wire(columns) != Annotations.from_wire(changed)


def test_no_parts_concatenate_to_empty_columns_of_the_right_types():
    empty = Annotations.concatenate([])
    assert len(empty) == 0
    assert [getattr(empty, name).dtype for name in COLUMNS] == ["i8", "u1", "i1", "u1", "i1", object]


def test_missing_columns_are_blank():
    assert Annotations.from_wire({"time": [3], "anntyp": [1], "chan": None}) == table([(3, 1, 0, 0, 0, None)])


def test_aux_text_is_utf8_and_bytes_keep_their_nuls():
    columns = {"time": [1, 2, 3], "anntyp": [1, 1, 1], "aux": ["µ", b"a\0", None]}
    assert Annotations.from_wire(columns).aux.tolist() == [b"\xc2\xb5", b"a\0", None]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": None}, "need the column 'time'"),
        ({"anntyp": None}, "need the column 'anntyp'"),
        ({"time": [1, 2**53 + 1]}, "'time', row 1: 9007199254740993"),
        ({"time": [-(2**63), 0]}, "'time', row 0: -9223372036854775808"),
        ({"time": [1, 2.5]}, "'time', row 1: 2.5"),
        ({"time": pack_array(np.zeros((2, 1), np.int64))}, "'time' must have one dimension"),
        ({"anntyp": [1, 50]}, "'anntyp', row 1: 50"),
        ({"subtyp": pack_array(np.array([128, 0], np.uint8))}, "'subtyp', row 0: 128"),
        ({"chan": [0, -1]}, "'chan', row 1: -1"),
        ({"num": [-129, 0]}, "'num', row 0: -129"),
        ({"num": [0]}, "'num' has 1 rows, but 'time' has 2"),
        ({"aux": [None]}, "'aux' has 1 rows"),
        ({"aux": "ab"}, "'aux' must be a list"),
        ({"aux": [None, 7]}, "'aux', row 1: 7"),
        ({"aux": [None, bytes(256)]}, "'aux', row 1: .* 256 bytes"),
        ({"aux": ["µ" * 128, None]}, "'aux', row 0: .* 256 bytes"),
        ({"aux": ["\ud800", None]}, "'aux', row 0: .* not valid Unicode"),
    ],
)
def test_a_bad_column_is_named_with_its_row_and_value(change, message):
    with pytest.raises(BadRequest, match=message):
        Annotations.from_wire({"time": [1, 2], "anntyp": [1, 1], **change})


@pytest.mark.parametrize(
    ("source", "target", "times", "expected"),
    [
        (1000, 100, [14, 15, 25, -15, -16], [1, 2, 3, -1, -2]),
        (125, 500, [3, 2**40 + 1], [12, 2**42 + 4]),
        (1, 3, [2**51 + 1], [3 * 2**51 + 3]),
        (360, 360, [2**62 + 1], [2**62 + 1]),
        (1, 2, [], []),
    ],
)
def test_rescaling_rounds_half_up(source, target, times, expected):
    assert rescale_times(np.array(times, np.int64), source, target).tolist() == expected


@pytest.mark.parametrize("source", [1e-6, 1e-320])
def test_rescaling_refuses_to_overflow(source):
    with pytest.raises(LimitExceeded, match="time -1099511627776"):
        rescale_times(np.array([-(2**40), 0]), source, 1000)
