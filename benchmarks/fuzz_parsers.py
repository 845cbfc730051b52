"""Feed mutated inputs to every parser. Anything but a result or a WfdbdError is a failure.

python benchmarks/fuzz_parsers.py --seconds 60
"""

import argparse
import datetime
import itertools
import math
import random
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wfdbd.formats.annotation_file import decode_annotations
from wfdbd.formats.edf import parse_edf_header
from wfdbd.formats.edf_lists import MOST_SECONDS, parse_lists
from wfdbd.formats.edf_timeline import Shape, find_timeline
from wfdbd.formats.header import format_header, parse_header
from wfdbd.formats.times import Timebase, format_time_ms, parse_time
from wfdbd_cli.text.coefficients import parse_coefficients
from wfdbd_protocol.errors import WfdbdError
from wfdbd_protocol.limits import Limits

LIMITS = Limits()
TIMEBASES = (
    Timebase(360, 360, 360, 0, None, None),
    Timebase(249.89, 62.4725, 999.56, 3, datetime.time(23, 59, 50, 250_000), datetime.date(1999, 12, 31)),
    Timebase(1e12, 1e-9, 1e-9, -1e300, datetime.time(1), None),
    Timebase(1e-9, 1e-9, 1e12, 0, datetime.time(1), datetime.date.max),
)
TOKENS = (
    *b"0 -1 1e999 1e-320 nan inf 2147483648 9223372036854775808 99999999 # / : + x ( ) [ ] , . ~ - e".split(),
    *(b" ", b"\t", b"\n", b"\r", b"\0", b"\x1a", b"\xff\xfe", b"\x00\xec", b"\xff\xfc", b"9" * 5000),
    *(b"\x14", b"\x15"),
    *(character.encode() for character in "\u00a0\u00b2\u0663\u2212\u2028\ufeff"),
)


class Target(NamedTuple):
    parse: Callable[[bytes], object]
    seeds: Sequence[bytes]


def read_and_rewrite_header(data: bytes) -> None:
    header = parse_header(data, "r.hea", LIMITS)
    if not header.segments:
        written = format_header(header)
        try:
            again = parse_header(written, f"{header.name}.hea", LIMITS)
        except WfdbdError as error:
            raise AssertionError(f"the header that was written cannot be read: {written!r}") from error
        assert [signal[:5] for signal in again.signals] == [signal[:5] for signal in header.signals]


def read_and_format_time(data: bytes) -> None:
    timebase = TIMEBASES[sum(data) % len(TIMEBASES)]
    sample = parse_time(data.decode(errors="replace"), timebase, end=1000, cursor=10)
    assert abs(sample) < 1 << 63
    format_time_ms(sample, timebase)


def read_coefficients(data: bytes) -> None:
    assert all(map(math.isfinite, parse_coefficients(data, "taps")))


def read_edf_lists(data: bytes) -> None:
    for onset, duration, text in parse_lists(data, keeps_time=bool(len(data) % 2)).events:
        assert abs(onset) <= MOST_SECONDS and (math.isnan(duration) or 0 <= duration < math.inf)
        assert not set(text) & {"\0", "\x14"}


def place_data_records(data: bytes) -> None:
    """Whatever their time-keeping says, each is read once, in order, and none lies over another."""
    starts = [parse_lists(record, keeps_time=True).start for record in data.split(b"|")]
    choice = sum(data)
    duration = (1, 0.1, 0)[choice % 3]
    shape = Shape("r.edf", len(starts), duration, (8, 3) if duration else (1,), bool(choice & 4), choice & 8)
    runs = find_timeline(shape, lambda start, stop: starts[start:stop]).runs
    assert runs[0][::2] == (0, 0) and runs[-1].record + runs[-1].length == len(starts)
    for before, after in itertools.pairwise(runs):
        assert before.record < before.record + before.length == after.record and before.end <= after.frame


def edf_seed() -> bytes:
    fields = (
        *(("0", 8), ("X", 80), ("Startdate 03-FEB-2001", 80), ("03.02.01", 8), ("04.05.06", 8), ("512", 8)),
        *(("EDF+C", 44), ("2", 8), ("0.5", 8), ("1", 4), ("alpha", 96), ("uV", 8), ("-100", 8), ("100", 8)),
        *(("-2048", 8), ("2047", 88), ("4", 40)),
    )
    return "".join(text.ljust(width) for text, width in fields).encode()


def words(*values: int) -> bytes:
    return b"".join(value.to_bytes(2, "little") for value in values)


def note(text: bytes) -> bytes:
    return words(22 << 10, 63 << 10 | len(text)) + text + bytes(len(text) % 2)


HEADERS = (
    "r 2 62.5/1000(3) 40 04:05:06.5 03/02/2001\nr.dat 212x2:1+8 12.5(-1)/\u00b5V 12 0 1 2 0 a b\n"
    "r.dat 212+8\n# note\n",
    "dir/r.mat 1 500 4 03-Feb-2001 4:05:06 PM\r\nr.mat 16+24 1e3/mV 16 0 10 100 0 alpha\r\n",
    "r/3 1 100 8 2001-02-03T04:05:06Z\nr_layout 0\n~ 4\nr_1 4\n",
)
BEATS = words(1 << 10 | 5, 61 << 10 | 1, 62 << 10 | 2, 60 << 10 | 3, 59 << 10, 1, 7, 5 << 10 | 9)
LABELS = (b"## annotation type definitions", b"42 blink An eye closes", b"## end of definitions")
TARGETS = {
    "header": Target(read_and_rewrite_header, [*map(str.encode, HEADERS), HEADERS[0].encode("utf-16")]),
    "edf": Target(lambda data: parse_edf_header(data, "r.edf", "r.edf", LIMITS), [edf_seed()]),
    "edf_lists": Target(
        read_edf_lists,
        [
            b"+0.75\x14\x14\0+30\x1560.5\x14stage 1\x14\xc2\xb5\x14\0-2\x14\x14\0\0",
            b"+0\x14\x14+1,5\x14a\x14\0",
        ],
    ),
    "edf_times": Target(
        place_data_records,
        [b"|".join(b"+%g\x14\x14\0" % start for start in (0.5, 1.5, 2.5, 10, 11, 12.3, 13.3, 14.3, 40, 41))],
    ),
    "time": Target(
        read_and_format_time,
        [b"1:02:03.456", b"-0.05", b"s12", b"f77", b"c35.5", b"[3:0:0 1]", b"[0:0:5.5 01/01/2000]"],
    ),
    "coefficients": Target(
        read_coefficients,
        [b"0.25,0.5,0.25 # taps\n", b"b = [1; -2.5D-1; 3e2];\r\n", b'"1"\n"2"\n', b"array([1., 2.])"],
    ),
    "annotations": Target(
        lambda data: decode_annotations(data, "r.atr", LIMITS),
        [
            BEATS + note(b"(AFIB\0") + words(0),
            b"".join(map(note, (b"## time resolution: 360", *LABELS))) + BEATS + words(0),
            b"".join(b"\0N\0\0" + words(100 * serial, serial) + bytes(8) for serial in (1, 2, 3)),
        ],
    ),
}


def mutate(seed: bytes, generator: random.Random) -> bytes:
    data = bytearray(seed)
    for _ in range(generator.choice((1, 1, 1, 2, 3, 8))):
        start = generator.randrange(len(data) + 1)
        token = generator.choice(
            (generator.choice(TOKENS), generator.randbytes(1), seed[start : start + 9], b"")
        )
        # Insert, overwrite (which keeps fixed-width fields aligned), replace a few bytes, or cut off.
        removed = generator.choices((0, len(token), generator.randrange(9), len(data)), (3, 4, 3, 1))[0]
        data[start : start + removed] = token
    return bytes(data)


def fuzz(seed: int, seconds: float, rounds: int | None) -> Counter[tuple[str, str]]:
    """Count each parser's outcomes. Each round gives every parser one input."""
    generator = random.Random(seed)
    outcomes: Counter[tuple[str, str]] = Counter()
    deadline = time.monotonic() + seconds
    for _ in itertools.islice(itertools.count(), rounds):
        if rounds is None and time.monotonic() > deadline:
            break
        for name, target in TARGETS.items():
            data = mutate(generator.choice(target.seeds), generator)
            try:
                target.parse(data)
            except WfdbdError:
                outcomes[name, "refused"] += 1
            except Exception:
                print(f"{name} failed on {data!r}", file=sys.stderr)
                raise
            else:
                outcomes[name, "read"] += 1
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--seconds", type=float, default=60)
    extent.add_argument("--inputs", type=int, help="give each parser this many inputs, however long it takes")
    options = parser.parse_args()
    outcomes = fuzz(options.seed, options.seconds, options.inputs)
    for name in TARGETS:
        read, refused = outcomes[name, "read"], outcomes[name, "refused"]
        print(f"{name}: {read + refused} inputs, {read} read, {refused} refused")


if __name__ == "__main__":
    main()
