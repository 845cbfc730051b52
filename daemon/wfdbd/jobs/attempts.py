"""Each attempt at a job stages its files apart, under a token that begins with the job's id."""

import os
import secrets

from wfdbd.storage.access import Access
from wfdbd.storage.publishing import FOLDER_PREFIX, Staging


def new_attempt(job: str) -> str:
    return f"{job}-{secrets.token_hex(4)}"


def clear_attempts(job: str, output: str, access: Access, *, in_subfolders: bool) -> None:
    """Remove what earlier attempts staged, and take back what they left half published."""
    access.check_write(output)
    for folder, subfolders, _ in os.walk(output):
        for name in subfolders:
            if name.startswith(FOLDER_PREFIX + job):
                Staging(folder, name.removeprefix(FOLDER_PREFIX), access).clear()
        if not in_subfolders:
            return
