"""What the ending of a file's name says about it. Opening, listing and naming all ask here."""

import os
import re

HEADER = ".hea"
INFO = ".info"  # more comments, beside the header
EDF = (".edf", ".bdf", ".rec")  # a whole record in one file, which is opened under its own name
SIGNALS = (".dat", ".mat")
PARQUET = ".parquet"
TABLES = (".csv", ".tsv", ".txt", PARQUET)  # which only convert reads
PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def is_edf_name(name: str) -> bool:
    return name.lower().endswith(EDF)


def is_table_name(name: str) -> bool:
    return name.lower().endswith(TABLES)


def side_table_name(table: str, annotator: str) -> str:
    """The table that holds another's annotations."""
    stem, ending = os.path.splitext(table)
    return f"{stem}.{annotator}{ending}"


def header_name(record: str) -> str:
    """The file that a record of this name is expected in."""
    return record if is_edf_name(record) else record + HEADER


def may_hold_annotations(name: str) -> bool:
    return not name.endswith((HEADER, *SIGNALS)) and not is_edf_name(name)


def suggests_a_record(name: str) -> bool:
    """Whether a possible annotation file shows that a record is meant, though there is no header."""
    return not name.lower().endswith((*PICTURES, ".csv", ".tsv", PARQUET))


def is_of_another_kind(name: str) -> bool:
    """Whether the ending is that of a recording or its description, though an annotator may bear it too."""
    return name.lower().endswith((HEADER, INFO, *EDF, *SIGNALS, *TABLES))


def as_wfdb_name(record: str) -> str:
    """The name for a WFDB copy of a record. WFDB allows no dot, so `night.edf` becomes `night_edf`."""
    if is_table_name(record):  # people name those with spaces and brackets too
        folder, name = os.path.split(record)
        return os.path.join(folder, re.sub(r"[^\w-]+", "_", name))
    stem, ending = os.path.splitext(record)
    return f"{stem}_{ending[1:]}" if is_edf_name(record) else record
