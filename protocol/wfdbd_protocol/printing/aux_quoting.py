r"""Aux bytes that plain text would lose, in the shell's notation: $'(N\x00'."""

import re

_QUOTED = re.compile(r"\$'((?:[ -&(-\[\]-~]|\\x[0-9a-f]{2})*)'")
_NEEDS_ESCAPE = re.compile(rb"[^ -&(-\[\]-~]")  # all but printable ASCII, and the quote and backslash
_ESCAPE = re.compile(rb"\\x([0-9a-f]{2})")


def quoted(aux: bytes) -> bytes:
    """The bytes themselves, if wrann would read them back."""
    text = aux.decode(errors="replace")
    if text.isprintable() and text.strip() and text.encode() == aux and unquoted(text) == aux:
        return aux
    inner = _NEEDS_ESCAPE.sub(lambda match: b"\\x%02x" % match[0][0], aux)
    return b"$'%s'" % (inner if b"\\" in inner else inner.replace(b" ", b"\\x20"))


def unquoted(text: str) -> bytes:
    """Only text with an escape in it counts as quoted."""
    match = _QUOTED.fullmatch(text)
    if not match or "\\" not in text:
        return text.encode()
    return _ESCAPE.sub(lambda escape: bytes.fromhex(escape[1].decode()), match[1].encode())
