"""Text as the cells of a CSV or TSV file, such that a spreadsheet takes it for text."""

import re

_FORMULA_STARTS = ("=", "+", "-", "@")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')  # some locales split cells at semicolons


def text_cell(text: str) -> str:
    """With an apostrophe in front, if a spreadsheet would otherwise run it as a formula."""
    is_lone_sign = text in _FORMULA_STARTS  # which is no formula, and may be an annotation's symbol
    if not is_lone_sign and (text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))):
        text = f"'{text}"
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
