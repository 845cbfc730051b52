"""What wfdbd's rdann, wrann and sortann must give."""

import re

from differential.cases import Case
from differential.oracle import Wfdb
from differential.outcomes import Outcome, Prediction

# As annot(5) encodes them.
_NOTE_AT_ZERO = re.compile(rb"\x00\x58(.)\xfc", re.DOTALL)  # with the length of its text
_NOTE_HEAD = 4  # bytes before that text
_END_OF_PREAMBLE = b"\x00\xec\xff\xff\xff\xff\x01\x00"
_NOT_A_COMMENT = re.compile(rb"## (time resolution|annotation type definitions|end of definitions)|\d+ \S")


def rdann(case: Case, theirs: Outcome, wfdb: Wfdb) -> Prediction:
    whole = wfdb.run(case.without("-f").without("-t"))
    heading = whole.stdout.partition(b"\n")[0] + b"\n" if "-v" in case.argv else b""
    if (theirs.status, whole.status) == (2, 0):
        return Prediction(Outcome(0, heading, b"", {}), ["a span after the last annotation"])
    if all(re.match("[ab]", case.value(flag) or "") for flag in ("-f", "-t")) and _is_backward(case, wfdb):
        return Prediction(Outcome(0, heading, b"", {}), ["a counted span that ends before it starts"])
    return Prediction(theirs, [])


def _is_backward(case: Case, wfdb: Wfdb) -> bool:
    """Whether no annotation is both among those from -f on and among those before -t."""

    def count(*bound: str) -> int:
        argv = ["rdann", "-r", case.subject.name, "-a", case.value("-a"), *bound]
        return wfdb.run(case._replace(argv=argv)).stdout.count(b"\n")

    return count("-f", case.value("-f")) + count("-t", case.value("-t")) <= count()


def wrann(case: Case, theirs: Outcome, wfdb: Wfdb) -> Prediction:
    if case.env.get("WFDBANNSORT") == "0":
        return Prediction(theirs, [])
    # Repeating the last line changes nothing, and is disorder that WFDB always notices.
    repeated = case._replace(stdin=case.stdin + case.stdin.splitlines(keepends=True)[-1])
    return Prediction(wfdb.run(repeated), ["overlooked disorder"])


def sortann(case: Case, theirs: Outcome, wfdb: Wfdb) -> Prediction:
    if theirs.status or not theirs.files:
        return Prediction(theirs, [])
    [(name, written)] = theirs.files.items()
    [whole] = wfdb.run(case.without("-f").without("-t")).files.values()
    source = (case.subject.folder / f"{case.subject.name}.{case.value('-a')}").read_bytes()
    files = {name: with_preamble_kept(written, whole, source)}
    return Prediction(theirs._replace(files=files), ["a dropped preamble"])


def with_preamble_kept(written: bytes, whole: bytes, source: bytes) -> bytes:
    """WFDB writes its preamble only before a first annotation, as in `whole`, and without the comments."""
    comments = [note for note in _split(source)[0] if not _NOT_A_COMMENT.match(note, _NOTE_HEAD)]
    notes = _split(whole)[0] + comments
    if all(note.startswith(b"## time resolution", _NOTE_HEAD) for note in notes):  # WFDB has lost nothing
        return written
    return b"".join(notes) + _END_OF_PREAMBLE + _split(written)[1]


def _split(file: bytes) -> tuple[list[bytes], bytes]:
    """The encoded notes of the preamble, and the annotations after it."""
    notes = []
    while match := _NOTE_AT_ZERO.match(file):
        length = match[1][0]
        end = _NOTE_HEAD + length + length % 2
        notes.append(file[:end])
        file = file[end:]
    return notes, file.removeprefix(_END_OF_PREAMBLE)
