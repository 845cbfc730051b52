"""Where an annotation file's journal, and the copy of what it replaced, lie in the state directory."""

import hashlib
import os

from wfdbd.storage.durable import make_private_directory
from wfdbd.storage.os_errors import doing

JOURNALS, REPLACED = "journals", "replaced"
JOURNAL_ENDING = ".journal"


def token_of(path: str) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:32]


def made_folder(state: str, name: str) -> str:
    folder = os.path.join(state, name)
    with doing(f"make the state directory {folder} (--state or WFDBD_STATE names another)"):
        make_private_directory(folder)
    return folder


def is_journal(path: str, state: str) -> bool:
    folder, name = os.path.split(path)
    return name.endswith(JOURNAL_ENDING) and folder == os.path.realpath(os.path.join(state, JOURNALS))


def journal_paths(state: str) -> list[str]:
    folder = os.path.join(state, JOURNALS)
    with doing(f"list {folder}"):
        try:
            names = os.listdir(folder)
        except (FileNotFoundError, NotADirectoryError):
            return []
    return [os.path.join(folder, name) for name in sorted(names) if name.endswith(JOURNAL_ENDING)]
