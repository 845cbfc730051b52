"""Comparing what `wfdbd_client.wfdb` returns with what wfdb-python does."""

import numpy as np
import pandas as pd
import wfdb as theirs

from wfdbd_client import wfdb as ours


def differences(mine, other, where="result"):
    """Where two results differ in value, type or dtype. NumPy's integer scalars count as Python's."""
    other = int(other) if isinstance(other, np.integer) else other
    if type(mine).__name__ != type(other).__name__:
        return [f"{where}: {mine!r:.70} is not of the type of {other!r:.70}"]
    if isinstance(mine, ours.Record | ours.MultiRecord | ours.Annotation):
        return differences(vars(mine), vars(other), where)
    if isinstance(mine, dict) and mine.keys() == other.keys():
        return [found for key in mine for found in differences(mine[key], other[key], f"{where}.{key}")]
    if isinstance(mine, list | tuple) and len(mine) == len(other):
        pairs = enumerate(zip(mine, other, strict=True))
        return [found for index, pair in pairs for found in differences(*pair, f"{where}[{index}]")]
    if isinstance(mine, np.ndarray):
        same = mine.dtype == other.dtype and np.array_equal(mine, other, equal_nan=True)
    elif isinstance(mine, pd.DataFrame):
        same = mine.equals(other) and mine.index.dtype == other.index.dtype
    else:
        same = mine == other or (mine != mine and other != other)
    return [] if same else [f"{where}: {mine!r:.200} is not {other!r:.200}"]


def both(function, *arguments, **options):
    return [getattr(library, function)(*arguments, **options) for library in (ours, theirs)]


def check_same(function, *arguments, **options):
    """Our result, once it is known to be theirs."""
    mine, other = both(function, *arguments, **options)
    assert differences(mine, other) == [], (function, arguments, options)
    return mine
