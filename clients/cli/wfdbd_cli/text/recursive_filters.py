"""Recognise an IIR filter among bare numbers, so that it is not taken for one long FIR filter.

Layout alone proves nothing, since an FIR filter may be wrapped anywhere. A denominator gives itself away
by beginning with exactly 1 and being stable, in numbers that as a whole lack an FIR design's symmetry.
"""

import math
from collections.abc import Sequence

Numbers = Sequence[float]

_SECTION = 6  # b0 b1 b2 a0 a1 a2
_LONGEST_DENOMINATOR = 65  # far beyond the orders at which this form can be computed with
_GAIN_TOLERANCE = 0.02  # for coefficients that were printed to a few places


def recursive_form(rows: Sequence[Numbers]) -> str | None:
    """What the rows of a file seem to be, if that is an IIR filter."""
    values = [value for row in rows for value in row]
    # A periodic window is symmetric but for its first value.
    if _is_symmetric(values) or _is_symmetric(values[1:]):
        return None
    if _are_sections(values):
        return "second-order sections"
    if len(rows) == 2 and _is_pair(rows[0], rows[1]):
        return "a row of b and a row of a"
    if len(rows) > 1 and all(len(row) == 2 for row in rows) and _is_pair(values[::2], values[1::2]):
        return "a column of b and a column of a"
    half = len(values) // 2
    if len(values) % 2 == 0 and _is_classic_design(values[:half], values[half:]):
        return "b followed by a"
    return None


def is_section(values: Numbers) -> bool:
    return len(values) == _SECTION and _is_stable_denominator(values[3:])


def _are_sections(values: Numbers) -> bool:
    starts = range(0, len(values), _SECTION)
    return len(starts) > 1 and all(is_section(values[start : start + _SECTION]) for start in starts)


def _is_pair(first: Numbers, second: Numbers) -> bool:
    if _is_stable_denominator(second) or _is_classic_design(second, first):
        return True
    # Rounding makes a high order unstable, and filters in whole numbers have poles on the unit circle.
    return _is_denominator(second) and _is_shaped(first)


def _is_classic_design(b: Numbers, a: Numbers) -> bool:
    """Butterworth, Chebyshev, elliptic and notch filters all have a symmetric numerator."""
    if not _is_denominator(a) or not _is_symmetric(b):
        return False
    return _has_unit_gain(b, a) or (_is_shaped(b) and _is_stable_denominator(a))


def _has_unit_gain(b: Numbers, a: Numbers) -> bool:
    """At 0 Hz or at half the rate, and not by the chance of small whole numbers."""
    if all(value.is_integer() for value in a):
        return False
    for sign in (1, -1):
        top, bottom = (sum(value * sign**power for power, value in enumerate(each)) for each in (b, a))
        if math.isclose(top, bottom, rel_tol=_GAIN_TOLERANCE):
            return True
    return False


def _is_shaped(values: Numbers) -> bool:
    """Symmetric, and not merely by being short or flat."""
    return _is_symmetric(values) and len(set(values)) > 1 and sum(map(bool, values)) > 1 and len(values) > 2


def _is_symmetric(values: Numbers) -> bool:
    """Or antisymmetric. Zeros at the ends only delay a filter, and do not count."""
    used = [index for index, value in enumerate(values) if value]
    core = values[used[0] : used[-1] + 1] if used else []
    tolerance = 1e-6 * max(map(abs, core), default=0)
    return any(
        all(abs(left - sign * right) <= tolerance for left, right in zip(core, reversed(core), strict=True))
        for sign in (1, -1)
    )


def _is_denominator(values: Numbers) -> bool:
    return 1 < len(values) <= _LONGEST_DENOMINATOR and values[0] == 1 and any(values[1:])


def _is_stable_denominator(values: Numbers) -> bool:
    """By the Schur-Cohn test: every reflection coefficient is less than 1 in size."""
    if not _is_denominator(values):
        return False
    while len(values) > 1:
        reflection = values[-1]
        if not abs(reflection) < 1:
            return False
        pairs = zip(values[:-1], values[:0:-1], strict=True)
        values = [(left - reflection * right) / (1 - reflection**2) for left, right in pairs]
    return True
