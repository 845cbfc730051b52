"""What is built once in a run, though the tests are spread over several processes."""

import atexit
import fcntl
import os
import shutil
import tempfile
from pathlib import Path

_VARIABLE = "TEST_BUILDS"


def make_folder():
    """In the first process of a run. Those that it starts inherit the folder."""
    if _VARIABLE not in os.environ:
        os.environ[_VARIABLE], owner = tempfile.mkdtemp(prefix="wfdbd-builds-"), os.getpid()
        atexit.register(lambda: os.getpid() == owner and shutil.rmtree(os.environ[_VARIABLE]))


def built_once(name, build):
    """A path, on which this process or another has called `build`."""
    folder = Path(os.environ[_VARIABLE])
    path, done, begun = folder / name, folder / f"{name}.done", folder / f"{name}.begun"
    with open(folder / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not done.exists():
            assert not begun.exists(), f"building {name} failed in an earlier test"
            begun.touch()
            build(path)
            done.touch()
    return path
