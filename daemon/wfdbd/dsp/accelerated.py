"""The switch for the `fast` extra."""

import importlib.util
import os


def numba_is_usable() -> bool:
    """Whether numba is installed and not turned off. Asking does not import it, which takes long."""
    return os.environ.get("WFDBD_FAST") != "0" and importlib.util.find_spec("numba") is not None
