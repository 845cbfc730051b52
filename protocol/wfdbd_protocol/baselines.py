"""WFDB's baselines are whole numbers, and EDF's need not be."""

_HARMLESS_SHARE = 0.001  # of a signal's range


def is_noticeable(error: float, resolution: int) -> bool:
    """Whether a baseline that is so many ADC units off misleads, in a signal of that many bits."""
    return abs(error) > _HARMLESS_SHARE * (1 << resolution)
