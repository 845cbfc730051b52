"""Tuning the C allocator for block-by-block work."""

import ctypes

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_freed_memory() -> None:
    """Have glibc reuse each block's arrays. Faulting in fresh pages costs more than decoding does."""
    tune = getattr(ctypes.CDLL(None), "mallopt", None)
    if tune:
        tune(_M_MMAP_THRESHOLD, 8 << 20)
        tune(_M_TRIM_THRESHOLD, 32 << 20)
        tune(_M_ARENA_MAX, 1)  # or each thread would keep that much for itself
