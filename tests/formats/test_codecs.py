import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd.formats.codecs import CODECS, FORMAT_BITS, difference

every_format = pytest.mark.parametrize("fmt", CODECS)

CLAUSES = {
    "8 is a signed byte": (8, [1, -1, -128], "01 ff 80"),
    "16 has its low byte first": (16, [0x1234, -2], "3412 feff"),
    "24 has its low byte first": (24, [0x123456, -2, -0x800000], "563412 feffff 000080"),
    "32 has its low byte first": (32, [0x12345678, -2], "78563412 feffffff"),
    "61 has its high byte first": (61, [0x1234, -2], "1234 fffe"),
    "80 is offset by 128": (80, [-128, 0, 127], "00 80 ff"),
    "160 is offset by 32768": (160, [-32768, 1, 32767], "0000 0180 ffff"),
    "212 shares the middle byte": (212, [0x123, 0x456, -2048, -1], "234156 00f8ff"),
    "212 ends an odd count with two bytes": (212, [1, 2, -3], "010002 fd0f"),
    "310 splits the third sample": (310, [1, 2, 0b00011_00101], "0228 0418"),
    "310 is signed": (310, [-1, -512, -1], "feff 00fc"),
    "310 ends with one sample in two bytes": (310, [-1], "fe07"),
    "310 ends with two samples in four bytes": (310, [-1, 1], "fe07 0200"),
    "311 packs from the low bit": (311, [1, 2, 3], "01083000"),
    "311 is signed": (311, [-1, -512, -1], "ff03f83f"),
    "311 ends with one sample in two bytes": (311, [-1], "ff03"),
    "311 ends with two samples in four bytes": (311, [0, -1], "00fc0f00"),
}


def stored(text):
    return np.frombuffer(bytes.fromhex(text), np.uint8)


@pytest.mark.parametrize(("fmt", "values", "text"), CLAUSES.values(), ids=CLAUSES)
def test_format(fmt, values, text):
    codec = CODECS[fmt]
    assert codec.encode(np.array(values, np.int32)).tobytes() == bytes.fromhex(text)
    assert codec.decode(stored(text), len(values)).tolist() == values


@pytest.mark.parametrize(("fmt", "text"), [(310, "01000100"), (311, "000000c0")])
def test_unused_bits_are_ignored(fmt, text):
    assert CODECS[fmt].decode(stored(text), 3).tolist() == [0, 0, 0]


@every_format
@given(values=st.lists(st.integers(-(2**31), 2**31 - 1), max_size=40), dtype=st.sampled_from(["i2", "i4"]))
def test_round_trip_wraps_to_the_width_of_the_format(fmt, values, dtype):
    codec, half = CODECS[fmt], 1 << FORMAT_BITS[fmt] - 1
    samples = np.array(values, np.int64).astype(dtype)
    samples.flags.writeable = False
    data = codec.encode(samples).tobytes()
    for count in range(len(values) + 1):
        for size in (codec.size(count), len(data)):
            unaligned = np.frombuffer(b"\0" + data[:size], np.uint8)[1:]
            decoded = codec.decode(unaligned, count)
            assert decoded.tolist() == [
                (value + half) % (2 * half) - half for value in samples[:count].tolist()
            ]
            assert decoded.dtype == codec.dtype
            assert decoded.flags.writeable


@every_format
def test_a_long_block_round_trips_and_its_bytes_are_left_alone(fmt):
    codec, half = CODECS[fmt], 1 << FORMAT_BITS[fmt] - 1
    samples = np.random.default_rng(fmt).integers(-half, half, 100_001).astype(codec.dtype)
    data = codec.encode(samples).copy()
    assert np.array_equal(codec.decode(data, len(samples)), samples)
    assert np.array_equal(data, codec.encode(samples))


@every_format
def test_capacity_is_the_largest_count_whose_size_fits(fmt):
    codec = CODECS[fmt]
    for nbytes in range(25):
        count = codec.capacity(nbytes)
        assert codec.size(count) <= nbytes < codec.size(count + 1)


@pytest.mark.parametrize(("fmt", "sizes"), [(212, [0, 2, 3, 5]), (310, [0, 2, 4, 4]), (311, [0, 2, 3, 4])])
def test_size_of_a_partial_group(fmt, sizes):
    assert [CODECS[fmt].size(count) for count in range(4)] == sizes


@every_format
def test_missing_bytes_never_become_samples(fmt):
    with pytest.raises(ValueError, match="6 samples need"):
        CODECS[fmt].decode(np.zeros(CODECS[fmt].size(6) - 1, np.uint8), 6)


def test_format_8_limits_a_step_and_catches_up():
    frames = np.array([[300, 1], [300, 2], [300, -200], [301, -200]], np.int32)
    steps, values = difference(frames, np.array([0, 1], np.int32))
    assert steps.T.tolist() == [[127, 127, 46, 1], [0, 1, -128, -74]]
    assert values.T.tolist() == [[127, 254, 300, 301], [1, 2, -126, -200]]


@given(st.lists(st.tuples(st.integers(-300, 300), st.integers(-(2**31), 2**31 - 1)), min_size=1))
def test_format_8_steps_as_near_as_it_can(rows):
    frames = np.array(rows, np.int32)
    steps, values = difference(frames[1:], frames[0])
    reached = frames[0].astype(np.int64)
    assert steps.shape == values.shape == frames[1:].shape
    for wanted, step, value in zip(frames[1:], steps, values, strict=True):
        assert step.tolist() == np.clip(wanted - reached, -128, 127).tolist()
        reached += step
        assert value.tolist() == reached.tolist()
