"""The MIT annotation format of annot(5): 16-bit words, each a 6-bit code and a 10-bit operand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.annotations import MAX_AUX_BYTES, Annotations
from wfdbd_protocol.errors import BadRecord, BadRequest, LimitExceeded
from wfdbd_protocol.labels import MAX_CODE, NOTQRS
from wfdbd_protocol.limits import MIB

Indexes = NDArray[np.intp]
Words = NDArray[np.uint16]

SKIP, NUM, SUB, CHN, AUX = range(59, 64)
OPERAND_BITS = 10
OPERAND = (1 << OPERAND_BITS) - 1
SKIP_WORDS = 3
LONGEST_SKIP = (1 << 31) - 1
MAX_SKIP_BYTES = 256 * MIB
EMPTY_SKIP = (SKIP << OPERAND_BITS).to_bytes(2 * SKIP_WORDS, "little")

_TEXT_BYTES = b"\t\n\r" + bytes(range(0x20, 0x100))
_SHORTEST_TEXT = 16  # fewer bytes can look like text by chance


def decode_mit(data: bytes, source: str, most: int) -> tuple[Annotations, list[str]]:
    """Every whole annotation as stored, and warnings. More than `most` is `LimitExceeded`."""
    if _is_text(data):
        raise BadRecord(f"{source} is text, not an annotation file; wrann converts a listing to one")
    words = np.frombuffer(data, "<u2", len(data) // 2)
    starts = _find_instructions(words)
    heads = words[starts]
    ends = np.flatnonzero(heads == 0)
    if len(ends):
        count = int(ends[0])
        warnings = _check_tail(words[starts[count] :], source)
    else:
        count = _count_whole(heads, starts, len(data))
        warnings = [f"{source} lacks its end word: it is cut short or is not an annotation file"]
    starts, heads = starts[:count], heads[:count]
    rows = np.flatnonzero(heads < SKIP << OPERAND_BITS)
    if len(rows) > most:
        raise LimitExceeded(f"{source} holds {len(rows)} annotations; the limit is {most}")
    annotations = _assemble(data, words, starts, heads, rows)
    if annotations.anntyp.max(initial=0) > MAX_CODE:
        warnings.append(f"{source} has type codes above {MAX_CODE}: it may not be an annotation file")
    return annotations, warnings


def _is_text(data: bytes) -> bool:
    if len(data) < _SHORTEST_TEXT or b"\0" in data:  # a whole file has NULs at least in its end word
        return False
    return b"\n" in data and not data.translate(None, _TEXT_BYTES)


def _check_tail(tail: Words, source: str) -> list[str]:
    if not tail.any():
        return []
    return [f"{source} has {tail.nbytes - 2} bytes after its end word, which were not read"]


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


def _assemble(data: bytes, words: Words, starts: Indexes, heads: Words, rows: Indexes) -> Annotations:
    """Columns from the instructions `heads`, of which `rows` are annotations and the rest modify them."""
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
    return Annotations(
        time=np.cumsum(steps, out=steps)[:count],
        anntyp=(marks >> OPERAND_BITS).astype(np.uint8),
        subtyp=subtyp[:count].view(np.int8),
        chan=_carry_forward(owners[chn], operands[chn], count),
        num=_carry_forward(owners[num], operands[num], count).view(np.int8),
        aux=texts[:count],
    )


def _cut(data: bytes, starts: Indexes, sizes: NDArray[np.uint8]) -> NDArray[np.object_]:
    """The bytes at each start. NumPy makes all those of one size in a single call."""
    texts = np.full(len(starts), b"", object)
    order = np.argsort(sizes, kind="stable")
    for rows in np.split(order, _changes(sizes[order]))[1:]:  # the first part holds the empty ones
        size = int(sizes[rows[0]])
        windows = np.ndarray(len(data) - size + 1, f"V{size}", data, strides=1)
        texts[rows] = windows[starts[rows]].astype(object)
    return texts


def _carry_forward(rows: Indexes, values: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    """A column that starts at 0 and takes each value from its row on."""
    return np.repeat(np.insert(values, 0, 0), np.diff(np.maximum(rows, 0), prepend=0, append=count))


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
