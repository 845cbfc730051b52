"""wfdb-python's reading and writing functions, on wfdbd's engine.

    from wfdbd_client import wfdb  # in place of `import wfdb`

    record = wfdb.rdrecord("100", sampto=3600)
    beats = wfdb.rdann("100", "atr", sampto=3600)

Any other name of wfdb-python's raises NotImplementedError, which says what to use.
docs/from-wfdb.md lists the differences.
"""

from typing import TYPE_CHECKING

from wfdbd_client.wfdb.annotation import Annotation, wrann
from wfdbd_client.wfdb.downloads import dl_database, dl_files, get_record_list
from wfdbd_client.wfdb.multi_record import MultiRecord
from wfdbd_client.wfdb.read_annotations import rdann
from wfdbd_client.wfdb.read_headers import rdheader
from wfdbd_client.wfdb.read_samples import rdrecord, rdsamp
from wfdbd_client.wfdb.record import Record
from wfdbd_client.wfdb.uncovered import NAMES, missing_attribute
from wfdbd_client.wfdb.write_samples import wrsamp
from wfdbd_protocol import __version__ as __version__

__all__ = [
    "Annotation",
    "MultiRecord",
    "Record",
    "dl_database",
    "dl_files",
    "get_record_list",
    "rdann",
    "rdheader",
    "rdrecord",
    "rdsamp",
    "wrann",
    "wrsamp",
]

if not TYPE_CHECKING:  # a type checker would take every misspelling for a name

    def __getattr__(name: str) -> object:
        raise missing_attribute("wfdb", name, NAMES)
