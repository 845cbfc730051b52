"""A long FLAC read is decoded in parts, on several cores."""

import numpy as np
import pytest

import wfdbd_client
from support import Served, noise
from wfdbd import system
from wfdbd.formats.flac import write_flac
from wfdbd_client import BadRecord, Truncated

FRAMES = noise(250_003, 2)


@pytest.fixture
def stream(tmp_path, monkeypatch):
    monkeypatch.setattr(system, "processors", lambda: 3)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.hea").write_text(f"r 2 360 {len(FRAMES)}\nr.dat 516\nr.dat 516\n")
    with open("r.dat", "wb") as file:
        write_flac(file, 516, 2, [FRAMES])
    return tmp_path / "r.dat"


def test_the_parts_join_exactly(stream):
    np.testing.assert_array_equal(wfdbd_client.open("r").read(7), FRAMES[7:])


@pytest.mark.parametrize("kept", [0.2, 0.5, 0.9])
def test_a_cut_in_any_part_gives_the_rows_before_it(stream, kept):
    stream.write_bytes(stream.read_bytes()[: int(stream.stat().st_size * kept)])
    blocks = []
    with pytest.raises(Truncated):
        blocks.extend(block.samples for block in wfdbd_client.open("r", on_warning=print).stream(block=10**6))
    rows = np.concatenate(blocks)
    assert abs(len(rows) - kept * len(FRAMES)) < 5000
    np.testing.assert_array_equal(rows, FRAMES[: len(rows)])


@pytest.mark.parametrize("place", [0.2, 0.5, 0.9])
def test_damage_in_any_part_is_an_error(stream, place):
    data = bytearray(stream.read_bytes())
    data[int(len(data) * place)] ^= 0x55
    stream.write_bytes(data)
    with pytest.raises(BadRecord, match="corrupt"):
        wfdbd_client.open("r").read()


@pytest.fixture
def longer_than_a_long_block(stream):
    frames = noise(1_100_000, 2, amplitude=100)
    frames[1_048_570:1_048_580] = -32768  # where two long blocks meet
    (stream.parent / "r.hea").write_text(f"r 2 360 {len(frames)}\nr.dat 516 1\nr.dat 516 1\n")
    with open(stream, "wb") as file:
        write_flac(file, 516, 2, [frames])
    return frames


def test_long_blocks_join_exactly(longer_than_a_long_block):
    frames, record = longer_than_a_long_block, wfdbd_client.open("r")
    assert np.array_equal(record.read(), frames)
    assert np.array_equal(record.read_native()[1].samples, frames[:, 1])
    blocks = [block.samples for block in record.stream()]
    assert blocks[0].nbytes == 2 << 20
    assert np.array_equal(np.concatenate(blocks), frames)
    record.setgvmode(2)
    frames[1_048_570:1_048_580] = frames[1_048_569]
    assert np.array_equal(record.read(physical=True), frames)


def test_a_stream_keeps_to_a_limit_that_is_below_a_long_block(longer_than_a_long_block):
    with Served("--limit", f"reply_bytes={1 << 20}") as served, served.connect() as daemon:
        blocks = [block.samples for block in daemon.open("r").stream()]
    assert np.array_equal(np.concatenate(blocks), longer_than_a_long_block)
