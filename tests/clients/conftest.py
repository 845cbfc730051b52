"""What the tests of the C and Node clients read, and a daemon whose limits they can pass cheaply."""

import numpy as np
import pytest

from support import INV, Served, noise, write_record

SMALL_REPLY_BYTES = 3 << 19  # a stream's usual block still fits
SMALL_REQUEST_BYTES = 5 << 20  # and so does a part of a large request


@pytest.fixture(scope="session")
def narrow():
    limits = f"reply_bytes={SMALL_REPLY_BYTES}", f"request_bytes={SMALL_REQUEST_BYTES}"
    with Served("--limit", limits[0], "--limit", limits[1]) as running:
        yield running


@pytest.fixture(scope="session")
def database(tmp_path_factory):
    """`mixed` has two rates and a gap. `long` passes a narrow reply, and its last segment needs 32 bits."""
    folder = tmp_path_factory.mktemp("database")
    frames = noise(2000, 5)
    frames[700:710, :4] = INV
    write_record(folder, "mixed", frames, specs=["x4", ""], names=["ECG", "Résp"], start="10:00:00")
    write_record(folder, "first", noise(200_000, 3), specs=["x2", ""])
    write_record(folder, "second", noise(100_001, 3, 1) * np.int32(1000), fmt=24, specs=["x2", ""])
    (folder / "layout.hea").write_text(
        "layout 2 100 0\n~ 0x2 100/mV 16 0 0 0 0 s0\n~ 0 100/mV 16 0 0 0 0 s1\n"
    )
    (folder / "long.hea").write_text("long/4 2 100 300011\nlayout 0\nfirst 200000\n~ 10\nsecond 100001\n")
    return folder


@pytest.fixture
def table(tmp_path):
    """`t.txt`, which cannot be read right without hints. Gives them."""
    rows = [
        f"{'off' if row == 300 else value}|{4 * row}".replace(".", ",")
        for row, value in enumerate(noise(400, 1).ravel() / 100)
    ]
    (tmp_path / "t.txt").write_text("1|2\nЭЭГ (mV)|tick\n" + "\n".join(rows), encoding="cp1251")
    return {
        "separator": "|",
        "decimal": "comma",
        "skip_lines": 1,
        "time_unit": "ms",
        "missing": ["off"],
        "encoding": "cp1251",
    }
