"""The names in remote lists and headers, which nobody has vouched for."""

import posixpath
import re

from wfdbd.storage.publishing import FOLDER_PREFIX
from wfdbd_protocol.errors import BadRecord, LimitExceeded

LONGEST_NAME = 4096  # as a path can be; it also ends lists that nest for ever


def name_within(folder: str, given: str) -> str:
    """What `given` means in `folder`. Both that and the result are relative to the top of the fetch."""
    name = posixpath.normpath(posixpath.join(folder, given))
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]*:/|physionet:", given):
        raise BadRecord("it is not in the folder that is being fetched")
    if name.startswith("/") or name.partition("/")[0] == "..":
        raise BadRecord("it leads out of the folder that is being fetched")
    if re.search(r"[\x00-\x1f\x7f]", name):
        raise BadRecord("it holds a control character")
    if f"/{FOLDER_PREFIX}" in f"/{name.casefold()}":
        raise BadRecord(f"names that begin with {FOLDER_PREFIX} are kept for wfdbd's own files")
    if len(name) > LONGEST_NAME:
        raise LimitExceeded(f"it is longer than {LONGEST_NAME} characters")
    return "" if name == "." else name
