"""`header` and `read_stored` give a record as its files hold it."""

import numpy as np
import pytest

from support import array_of, noise, write_record
from wfdbd_protocol.errors import BadRequest


def test_header_has_nil_for_what_is_left_out(rpc, tmp_path):
    (tmp_path / "r.hea").write_text("r 2\nr.dat 16\nr.dat 16:0+0 100 0 1 2 65000 0 lead\n")
    (tmp_path / "r.dat").write_bytes(bytes(12))
    header = rpc.call("header", session=rpc.open("r", tmp_path))
    bare, full = (list(line.values()) for line in header["signals"])
    assert bare == ["r.dat", 16, None, 0, *[None] * 7]
    assert full == ["r.dat", 16, 0, 0, 0, 0, 1, 2, 65000, 0, "lead"]
    assert (header["length"], header["base_counter"], header["stored_frames"]) == (None, None, 3)


def test_header_lists_segments(rpc, tmp_path):
    write_record(tmp_path, "a", noise(4, 1))
    (tmp_path / "r.hea").write_text("r/2 1 100/5(0) 6 # remark\na 4\n~ 2\n")
    header = rpc.call("header", session=rpc.open("r", tmp_path))
    assert header["segments"] == [{"name": "a", "length": 4}, {"name": "~", "length": 2}]
    assert (header["counter_frequency"], header["base_counter"], header["signals"]) == (5, 0, [])


def test_a_record_without_a_header_has_no_file(rpc, tmp_path):
    assert rpc.call("header", session=rpc.open("r", tmp_path, headerless=True))["file"] is None


def test_stored_frames_keep_their_skew_and_ignore_settings(rpc, tmp_path):
    frames = write_record(tmp_path, "r", noise(9, 3), specs=["x2", ":4"])
    session = rpc.open("r", tmp_path, gvmode=3)

    def read(**params):
        return array_of(rpc.call("read_stored", session=session, **params)["samples"])

    assert np.array_equal(read(), frames)
    assert np.array_equal(read(start=7, stop=99, signals=[1]), frames[7:, 2:])
    assert read(start=99).shape == (0, 3)
    with pytest.raises(BadRequest, match="before start"):
        read(start=2, stop=1)


def test_an_invalid_stored_sample_differs_from_any_value(rpc, tmp_path):
    write_record(tmp_path, "r", [-32768, -(1 << 23)], fmt=24)
    samples = array_of(rpc.call("read_stored", session=rpc.open("r", tmp_path))["samples"])
    assert samples.ravel().tolist() == [-32768, -(1 << 31)]
