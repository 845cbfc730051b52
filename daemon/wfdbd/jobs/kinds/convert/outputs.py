"""The table of outputs, by the ending of their names."""

import importlib
import os

from wfdbd.jobs.kinds.convert.output import Output

WFDB = ""  # any ending that is not listed

# Each is a module of this package and a class in it. They are imported when needed, to keep start-up short.
OUTPUTS = {
    WFDB: ("wfdb_output", "WfdbOutput"),
    ".edf": ("edf_output", "EdfOutput"),
    ".rec": ("edf_output", "EdfOutput"),
    ".bdf": ("edf_output", "BdfOutput"),
    ".csv": ("table_output_text", "CsvOutput"),
    ".tsv": ("table_output_text", "TsvOutput"),
    ".txt": ("table_output_text", "TsvOutput"),
    ".parquet": ("table_output_parquet", "ParquetOutput"),
    ".mat": ("mat_output", "MatOutput"),
}


def ending_of(name: str) -> str:
    ending = os.path.splitext(name)[1].lower()
    return ending if ending in OUTPUTS else WFDB


def output_type(ending: str) -> type[Output]:
    module, name = OUTPUTS[ending]
    found: type[Output] = getattr(importlib.import_module(f"{__package__}.{module}"), name)
    return found
