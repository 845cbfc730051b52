"""Where a daemon and its clients look by default, given an environment."""

import os
import re
from collections.abc import Mapping

MAX_SOCKET_PATH = 107


def default_socket(environ: Mapping[str, str], uid: int) -> str:
    if chosen := environ.get("WFDBD_SOCKET"):
        return chosen
    if runtime := environ.get("XDG_RUNTIME_DIR"):
        return os.path.join(runtime, "wfdbd", "socket")
    return f"/tmp/wfdbd-{uid}/socket"


def default_state(environ: Mapping[str, str]) -> str:
    if chosen := environ.get("WFDBD_STATE"):
        return chosen
    home = environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return os.path.join(home, "wfdbd")


def split_wfdb_path(text: str) -> list[str]:
    """The directories of a `WFDB` path. An empty entry is the working directory; URLs are left out."""
    local = re.sub(r"\b[a-z]+://[^\s;]*", " ", text)
    return [name for entry in re.split("[:;]", local) for name in (entry.split() or ["."])]
