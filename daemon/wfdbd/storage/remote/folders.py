"""The user's own folders, for the cache and for locks."""

import os
import stat
import tempfile

from wfdbd.storage.remote import settings

FORMAT = 1  # of the cache. Another format has another folder, so no release ever reads what it cannot


def cache_path() -> str:
    """Several users may name one WFDBD_CACHE, and it may hold other things."""
    return os.path.join(settings.cache_folder(), f"v{FORMAT}-user{os.geteuid()}")


def lock_paths() -> list[str]:
    """The second serves while the cache's disk is full or read-only."""
    spare = os.path.join(tempfile.gettempdir(), f"wfdbd-locks-{os.geteuid()}")
    return [os.path.join(cache_path(), "locks"), spare]


def claim(path: str) -> None:
    """Make the folder if it is missing. Raises OSError if others could read it or plant bytes in it."""
    try:
        status = os.lstat(path)
    except FileNotFoundError:
        os.makedirs(os.path.dirname(path), 0o700, exist_ok=True)
        os.makedirs(path, 0o700, exist_ok=True)
        status = os.lstat(path)
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid():
        raise PermissionError(0, "it is not a folder of your own")
    if status.st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        os.chmod(path, status.st_mode & stat.S_IRWXU)
