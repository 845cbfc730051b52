"""The MIT annotation format of annot(5): 16-bit words, each a 6-bit code and a 10-bit operand."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.annotations import MAX_AUX_BYTES, Annotations
from wfdbd_protocol.errors import BadRecord, BadRequest, LimitExceeded
from wfdbd_protocol.labels import MAX_CODE, NOTQRS
from wfdbd_protocol.limits import MIB

Indexes = NDArray[np.intp]
Words = NDArray[np.uint16]
Read = Callable[[int, int], bytes]  # so many bytes of a file (the second argument), from an offset

SKIP, NUM, SUB, CHN, AUX = range(59, 64)
OPERAND_BITS = 10
OPERAND = (1 << OPERAND_BITS) - 1
SKIP_WORDS = 3
LONGEST_SKIP = (1 << 31) - 1
BLOCK_BYTES = MIB // 2  # decoding takes some thirty times this much memory
END_WORD = bytes(2)
MAX_SKIP_BYTES = 256 * MIB
EMPTY_SKIP = (SKIP << OPERAND_BITS).to_bytes(2 * SKIP_WORDS, "little")

_TEXT_BYTES = b"\t\n\r" + bytes(range(0x20, 0x100))
_SHORTEST_TEXT = 16  # fewer bytes can look like text by chance


class Carried(NamedTuple):
    """What a file's words have set so far, and the next annotation builds on."""

    time: int = 0
    chan: int = 0
    num: int = 0


class Block(NamedTuple):
    """A stretch of a file that holds whole annotations."""

    data: bytes
    before: Carried
    annotations: Annotations
    warnings: list[str]


class _Instructions(NamedTuple):
    """The words of `data` that are not the data of a SKIP or AUX: where each is, and its value."""

    data: bytes
    starts: Indexes
    heads: Words

    @classmethod
    def find(cls, data: bytes) -> "_Instructions":
        words = np.frombuffer(data, "<u2", len(data) // 2)
        starts = _find_instructions(words)
        return cls(data, starts, words[starts])

    def first(self, count: int) -> "_Instructions":
        size = 2 * int(self.starts[count]) if count < len(self.starts) else len(self.data)
        return _Instructions(self.data[:size], self.starts[:count], self.heads[:count])

    def rows(self) -> Indexes:
        """Those that are annotations. The rest modify them."""
        return np.flatnonzero(self.heads < SKIP << OPERAND_BITS)


def decode_mit(data: bytes, source: str, most: int) -> tuple[Annotations, list[str]]:
    """Every whole annotation as stored, and warnings. More than `most` is `LimitExceeded`."""
    read = reader_of(data)
    count = count_mit(read, len(data), source, most) if len(data) > BLOCK_BYTES else None
    blocks = mit_blocks(read, len(data), source, most)
    if count is None:
        (block,) = blocks
        return block.annotations, block.warnings
    whole, warnings, row = Annotations.blank(count), [], 0
    for block in blocks:
        whole.fill(row, block.annotations)
        row += len(block.annotations)
        warnings += block.warnings
    return whole, list(dict.fromkeys(warnings))


def reader_of(data: bytes) -> Read:
    return lambda offset, size: data[offset : offset + size]


def count_mit(read: Read, size: int, source: str, most: int) -> int:
    """How many annotations a file stores, found in little memory. More than `most` is `LimitExceeded`."""
    count = sum(len(instructions.rows()) for instructions, _ in _split(read, size, source))
    if count > most:
        raise LimitExceeded(f"{source} holds {count} annotations; the limit is {most}")
    return count


def mit_blocks(read: Read, size: int, source: str, most: int) -> Iterator[Block]:
    """A file of `size` bytes, decoded a block at a time. There is always at least one."""
    if size // 2 > most:
        count_mit(read, size, source, most)
    before = Carried()
    for instructions, warnings in _split(read, size, source):
        annotations, after = _assemble(instructions, before)
        if annotations.anntyp.max(initial=0) > MAX_CODE:
            warnings.append(f"{source} has type codes above {MAX_CODE}: it may not be an annotation file")
        yield Block(instructions.data, before, annotations, warnings)
        before = after


def decode_mit_block(data: bytes, before: Carried) -> Annotations:
    """The annotations of a `Block` again."""
    return _assemble(_Instructions.find(data), before)[0]


def _split(read: Read, size: int, source: str) -> Iterator[tuple[_Instructions, list[str]]]:
    offset = 0
    while True:
        data = read(offset, min(BLOCK_BYTES, size - offset))
        if not offset and _is_text(data) and b"\0" not in read(size - len(END_WORD), len(END_WORD)):
            raise BadRecord(f"{source} is text, not an annotation file; wrann converts a listing to one")
        found = _Instructions.find(data)
        warnings = _check_start(found, source) if offset else []
        ends = np.flatnonzero(found.heads == 0)
        if len(ends):
            last = found.first(int(ends[0]))
            yield last, warnings + _check_tail(read, offset + len(last.data) + len(END_WORD), size, source)
            return
        if len(data) < BLOCK_BYTES or offset + len(data) == size:
            warnings.append(f"{source} lacks its end word: it is cut short or is not an annotation file")
            yield found.first(_count_whole(found.heads, found.starts, len(data))), warnings
            return
        # The last annotation goes to the next block, where the rest of its words are.
        last_row = int(found.rows().max(initial=0))
        block = found.first(last_row or len(found.heads) - 1)
        yield block, warnings
        offset += len(block.data)


def _is_text(data: bytes) -> bool:
    if len(data) < _SHORTEST_TEXT or b"\0" in data:  # a whole file has NULs at least in its end word
        return False
    return b"\n" in data and not data.translate(None, _TEXT_BYTES)


def _check_start(block: _Instructions, source: str) -> list[str]:
    """Only a long run of SKIPs is ever split between two blocks, unless the file is nonsense."""
    codes = block.heads >> OPERAND_BITS
    others = codes[codes != SKIP]
    if len(others) and others[0] > SKIP:
        return [f"{source} has an annotation of over {BLOCK_BYTES} bytes: it may not be an annotation file"]
    return []


def _check_tail(read: Read, start: int, size: int, source: str) -> list[str]:
    stop = size - size % 2
    for offset in range(start, stop, BLOCK_BYTES):
        if read(offset, min(BLOCK_BYTES, stop - offset)).strip(b"\0"):
            return [f"{source} has {stop - start} bytes after its end word, which were not read"]
    return []


def _payload_bytes(heads: Words) -> Indexes:
    """How many bytes of data follow each instruction, without padding."""
    codes = heads >> OPERAND_BITS
    return np.where(codes == AUX, heads & MAX_AUX_BYTES, 4 * (codes == SKIP)).astype(np.intp)


def _find_instructions(words: Words) -> Indexes:
    """The places of the words that are not the data of a SKIP or AUX."""
    codes = words >> OPERAND_BITS
    carriers = np.flatnonzero((codes == SKIP) | (codes == AUX))
    stops = carriers + 1 + (_payload_bytes(words[carriers]) + 1) // 2
    # Data can look like a SKIP or AUX itself. Only a walk from the start tells which are real,
    # but it need only visit those whose data would hide another.
    hiders = np.flatnonzero(stops[:-1] > carriers[1:])
    hiders = hiders[_walk(np.searchsorted(carriers[hiders], stops[hiders]))]
    real = ~_span_mask(hiders + 1, np.searchsorted(carriers, stops[hiders]), len(carriers))
    is_data = _span_mask(carriers[real] + 1, np.minimum(stops[real], len(words)), len(words))
    return np.flatnonzero(~is_data)


def _walk(following: Indexes) -> Indexes:
    """0, following[0], following[following[0]], ... up to the end, doubling the path in each round."""
    end = len(following)
    leap = np.append(following, end)
    path = np.zeros(1, np.intp)
    while path[-1] != end:
        path = np.concatenate([path, leap[path]])
        leap = leap[leap]
    return path[: np.searchsorted(path, end)]


def _span_mask(starts: Indexes, stops: Indexes, length: int) -> NDArray[np.bool_]:
    """True within each half-open span. The spans are in order and do not overlap."""
    edges = np.empty(2 * len(starts) + 2, np.intp)
    edges[0], edges[1:-1:2], edges[2:-1:2], edges[-1] = 0, starts, stops, length
    inside = np.zeros(len(edges) - 1, np.bool_)
    inside[1::2] = True
    return np.repeat(inside, np.diff(edges))


def _count_whole(heads: Words, starts: Indexes, size: int) -> int:
    """How many instructions of a cut file belong to whole annotations."""
    if not len(heads) or 2 * starts[-1] + 2 + _payload_bytes(heads[-1:])[0] <= size:
        return len(heads)
    if heads[-1] >> OPERAND_BITS == SKIP:
        return len(heads) - 1
    return int(np.flatnonzero(heads < SKIP << OPERAND_BITS).max(initial=0))


def _assemble(instructions: _Instructions, before: Carried) -> tuple[Annotations, Carried]:
    """Columns, and what the instructions leave set."""
    data, starts, heads = instructions
    words = np.frombuffer(data, "<u2", len(data) // 2)
    rows = instructions.rows()
    count = len(rows)
    modifiers = np.flatnonzero(heads >= SKIP << OPERAND_BITS)
    codes, operands = heads[modifiers] >> OPERAND_BITS, heads[modifiers].astype(np.uint8)
    places = starts[modifiers]
    owners = modifiers - np.arange(1, len(modifiers) + 1)  # the row before each; -1 if there is none
    skip, num, sub, chn, aux = (np.flatnonzero(codes == code) for code in (SKIP, NUM, SUB, CHN, AUX))

    # A spare last row takes what has no annotation: a SKIP after the last, a SUB or AUX before the first.
    marks = heads[rows]
    steps = np.zeros(count + 1, np.int64)
    steps[:count] = marks & OPERAND
    intervals = words[places[skip] + 1].astype(np.int32) << 16 | words[places[skip] + 2]
    np.add.at(steps, owners[skip] + 1, intervals.astype(np.int64))
    subtyp = np.zeros(count + 1, np.uint8)
    subtyp[owners[sub]] = operands[sub]
    texts = np.empty(count + 1, object)
    texts[owners[aux]] = _cut(data, 2 * places[aux] + 2, operands[aux])
    steps[0] += before.time
    times = np.cumsum(steps, out=steps)
    chans = _carry_forward(before.chan, owners[chn], operands[chn], count + 1)
    nums = _carry_forward(before.num, owners[num], operands[num], count + 1)
    annotations = Annotations(
        time=times[:count],
        anntyp=(marks >> OPERAND_BITS).astype(np.uint8),
        subtyp=subtyp[:count].view(np.int8),
        chan=chans[:count],
        num=nums[:count].view(np.int8),
        aux=texts[:count],
    )
    return annotations, Carried(int(times[-1]), int(chans[-1]), int(nums[-1]))


def _cut(data: bytes, starts: Indexes, sizes: NDArray[np.uint8]) -> NDArray[np.object_]:
    """The bytes at each start. NumPy makes all those of one size in a single call."""
    texts = np.full(len(starts), b"", object)
    order = np.argsort(sizes, kind="stable")
    for rows in np.split(order, _changes(sizes[order]))[1:]:  # the first part holds the empty ones
        size = int(sizes[rows[0]])
        windows = np.ndarray(len(data) - size + 1, f"V{size}", data, strides=1)
        texts[rows] = windows[starts[rows]].astype(object)
    return texts


def _carry_forward(first: int, rows: Indexes, values: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    """A column that starts at `first` and takes each value from its row on."""
    return np.repeat(np.insert(values, 0, first), np.diff(np.maximum(rows, 0), prepend=0, append=count))


def encode_mit(annotations: Annotations) -> bytes:
    """The annotations in the order given, and the end word."""
    operands, skipping, skip_counts, intervals = _plan_times(annotations)
    with_aux = np.flatnonzero(annotations.aux.astype(np.bool_))
    texts = annotations.aux[with_aux].tolist()
    text_sizes = np.fromiter(map(len, texts), np.intp, len(texts))
    if text_sizes.max(initial=0) > MAX_AUX_BYTES:
        time = annotations.time[with_aux[text_sizes.argmax()]]
        raise BadRequest(f"the aux at time {time} has {text_sizes.max()} bytes; at most {MAX_AUX_BYTES} fit")
    with_sub = np.flatnonzero(annotations.subtyp != 0)
    with_chan, with_num = _changes(annotations.chan), _changes(annotations.num)
    modifiers: tuple[tuple[int, Indexes, NDArray[Any]], ...] = (
        (SUB, with_sub, annotations.subtyp[with_sub]),
        (CHN, with_chan, annotations.chan[with_chan]),
        (NUM, with_num, annotations.num[with_num]),
        (AUX, with_aux, text_sizes),
    )

    sizes = np.ones(len(annotations), np.int32)
    sizes[skipping] += SKIP_WORDS * skip_counts
    for _, rows, _ in modifiers:
        sizes[rows] += 1
    sizes[with_aux] += (text_sizes + 1) // 2
    words = np.zeros(sizes.sum() + 1, "<u2")

    cursor = np.cumsum(sizes, dtype=np.intp)  # where each annotation's next word goes
    cursor -= sizes
    _put_skips(words, cursor[skipping], skip_counts, intervals)
    cursor[skipping] += SKIP_WORDS * skip_counts
    words[cursor] = annotations.anntyp.astype(np.uint16) << OPERAND_BITS | operands
    cursor += 1
    for code, rows, values in modifiers:
        words[cursor[rows]] = code << OPERAND_BITS | values.astype(np.uint16) & OPERAND
        cursor[rows] += 1
    text_starts = 2 * cursor[with_aux]
    is_text = _span_mask(text_starts, text_starts + text_sizes, words.nbytes)
    words.view(np.uint8)[is_text] = np.frombuffer(b"".join(texts), np.uint8)
    return words.tobytes()


def _changes(column: NDArray[Any]) -> Indexes:
    return np.flatnonzero(column != np.insert(column[:-1], 0, 0))


def _plan_times(annotations: Annotations) -> tuple[Words, Indexes, Indexes, NDArray[np.int64]]:
    """Each row's operand; the rows that need SKIPs first and how many; the interval of every SKIP."""
    steps = annotations.time.copy()
    steps[1:] -= annotations.time[:-1]
    operands = steps.astype(np.uint16)
    is_null = annotations.anntyp == NOTQRS
    skipping = np.flatnonzero((steps < 0) | (steps > OPERAND) | is_null)
    steps, is_null = steps[skipping], is_null[skipping]

    longest = np.maximum(np.abs(steps) - 1, 0) // LONGEST_SKIP
    if longest.sum(dtype=np.float64) * 2 * SKIP_WORDS > MAX_SKIP_BYTES:
        raise LimitExceeded(
            f"the jumps between annotation times, as to {annotations.time[skipping[longest.argmax()]]}, "
            f"would take more than {MAX_SKIP_BYTES // MIB} MiB to store; sort them or use a lower resolution"
        )
    stride = np.sign(steps) * LONGEST_SKIP
    rest = steps - longest * stride
    # NOTQRS with operand 0 would be the end word, so its SKIP stops one tick short.
    needs_last = (rest < 0) | (rest > OPERAND) | is_null
    operands[skipping] = np.where(needs_last, is_null, rest)
    counts = longest + needs_last
    intervals = np.repeat(stride, counts)
    intervals[np.cumsum(counts)[needs_last] - 1] = (rest - is_null)[needs_last]
    return operands, skipping, counts, intervals


def _put_skips(words: Words, starts: Indexes, counts: Indexes, intervals: NDArray[np.int64]) -> None:
    skips = np.empty((len(intervals), SKIP_WORDS), np.uint16)
    skips[:, 0], skips[:, 1], skips[:, 2] = SKIP << OPERAND_BITS, intervals >> 16, intervals
    words[_span_mask(starts, starts + SKIP_WORDS * counts, len(words))] = skips.reshape(-1)
