"""Environments in which every client must choose the daemon's own default socket. Nothing connects to it."""

import contextlib
import os
import tempfile
from pathlib import Path

from wfdbd_protocol.locations import default_socket

UID = 54321


@contextlib.contextmanager
def default_socket_cases():
    """Gives the environments, and the path for `UID` in each."""
    with tempfile.TemporaryDirectory(prefix="wfdbd-") as name:
        folder = Path(name)
        for made in ("strangers", "read-only", "blocked", "in-use/wfdbd"):
            (folder / made).mkdir(parents=True)
        (folder / "blocked/wfdbd").touch()
        (folder / "in-use/wfdbd/socket").touch()
        (folder / "in-use/wfdbd").chmod(0o500)
        (folder / "read-only").chmod(0o500)
        (folder / "dangling").symlink_to("nowhere")
        if os.geteuid() == 0:
            os.chown(folder / "strangers", 7, -1)
        room = 107 - len(f"{folder}//wfdbd/socket")
        names = ["", "strangers", "read-only", "blocked", "in-use", "dangling", "not/made", "./"]
        names += ["x" * room, "x" * (room + 1), "é" * (room // 2 + 1)]
        owners = ["", str((folder / "strangers").stat().st_uid), "8"]
        environments = [{}, {"XDG_RUNTIME_DIR": ""}]
        environments += [
            {"XDG_RUNTIME_DIR": f"{folder}/{name}", "WFDBD_OWNER": owner}
            for name in names
            for owner in owners
        ]
        paths = [default_socket(environment, UID) for environment in environments]
        assert 5 < paths.count(f"/tmp/wfdbd-{UID}/socket") < len(paths) - 5
        yield environments, paths
