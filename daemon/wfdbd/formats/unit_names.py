"""What the names of physical units have to do with each other."""

NO_UNITS = "NU"  # WFDB's name for none; a header that gives none means mV

_EXPONENTS = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "": 0, "h": 2, "k": 3}
# Each base unit as so many of the one that it is compared in.
_BASES = {
    **{name: (name, 1.0) for name in ("V", "A", "T", "S", "s", "m", "g", "Hz", "Ohm", "Pa")},
    "L": ("L", 1.0),
    "l": ("L", 1.0),
    "v": ("V", 1.0),
    "mmHg": ("Pa", 133.322387415),
    "cmH2O": ("Pa", 98.0665),
    "bar": ("Pa", 1e5),
}


def conversion_factor(source: str, target: str) -> float | None:
    """What turns a number in `source` units into one in `target` units. None where that is not known."""
    if source == target:
        return 1.0
    known, wanted = _parsed(source), _parsed(target)
    if known is None or wanted is None or known[0] != wanted[0]:
        return None
    return known[1] / wanted[1] * 10.0 ** (known[2] - wanted[2])


def is_unit(text: str) -> bool:
    return _parsed(text) is not None


def _parsed(units: str) -> tuple[str, float, int] | None:
    """What it is compared in, and its size in that as a factor and a power of ten."""
    name, slash, per = units.replace("\u00b5", "u").replace("\u03bc", "u").partition("/")
    for prefix, exponent in _EXPONENTS.items():
        if name.startswith(prefix) and name[len(prefix) :] in _BASES:
            base, size = _BASES[name[len(prefix) :]]
            return base + slash + per, size, exponent
    return None
