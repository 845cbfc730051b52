"""Decode text as editors save it. Everything that reads a person's file goes through here."""

LEGACY_TEXT = "not UTF-8, so read as Windows-1252 (Latin-1); if letters look wrong, save the file as UTF-8"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (b"\xff\xfe\0\0", "utf-32-le"),
    (b"\0\0\xfe\xff", "utf-32-be"),
    (b"\xff\xfe", "utf-16-le"),
    (b"\xfe\xff", "utf-16-be"),
)
_SNIFFED_BYTES = 512
_PADDING = "\x1a\0"  # DOS's end-of-file mark, and the filling of a preallocated file


def decode_lines(data: bytes) -> list[str]:
    """The lines of a text file, without their ends: index + 1 is the line number. Never fails."""
    text = _decode(data).rstrip(_PADDING)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined keep a byte-order mark at the start of each part.
    lines = text.lstrip("\ufeff").replace("\n\ufeff", "\n").split("\n")
    if not lines[-1]:
        lines.pop()
    return lines


def decode_text(data: bytes) -> str:
    """One field of a binary file: UTF-8 if it is that, else Latin-1."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def aux_text(aux: bytes | None) -> str | None:
    """An annotation's aux as text, without its final NUL."""
    return None if aux is None else decode_text(aux.rstrip(b"\0"))


def first_legacy_line(data: bytes) -> int | None:
    """The number of the first line whose encoding `decode_lines` guesses, being neither UTF-8 nor wide."""
    if data.isascii() or wide_encoding(data):
        return None
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return len(data[: error.end].replace(b"\r\r\n", b"\n").splitlines())
    return None


def _decode(data: bytes) -> str:
    if encoding := wide_encoding(data):
        return data.removesuffix(b"\x1a" * (len(data) % 2)).decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Line by line, since a line added by another editor must not garble the rest.
        return "".join(map(_decode_line, data.removeprefix(b"\xef\xbb\xbf").splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")


def wide_encoding(data: bytes) -> str | None:
    """Which of UTF-16 and UTF-32 a file that begins so is in, if either."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SNIFFED_BYTES].rstrip(b"\0")
    if b"\0" not in head:
        return None
    # Mostly ASCII text in UTF-16 has a zero in every other byte.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) * 4 < len(head):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def printable(text: str) -> str:
    """With control characters escaped, so that it can neither start a line nor steer a terminal."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
