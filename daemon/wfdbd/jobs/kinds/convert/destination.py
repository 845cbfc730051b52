"""Where an output goes, and what it may replace there."""

import os
from collections.abc import Iterable, Sequence

from wfdbd.formats import endings
from wfdbd.jobs.kinds.convert.options import ConvertOptions
from wfdbd.records.library import Library
from wfdbd.storage.stores import is_local
from wfdbd_protocol.errors import BadRequest


def output_path(options: ConvertOptions, library: Library) -> str:
    if options.output is None:
        raise BadRequest("convert needs the parameter output")
    if not is_local(options.output) and library.storage.is_location(options.output):
        raise BadRequest(f"cannot write {options.output}: the output must be a local file")
    if os.path.basename(options.output) in ("", ".", ".."):
        raise BadRequest(f"the output {options.output} is a folder; name the file or record in it")
    return library.output_path(options.output.removesuffix(endings.HEADER), options.directory)


def check_inputs_are_spared(paths: Iterable[str], inputs: Sequence[str]) -> None:
    """Whatever links lead from one to the other, and whatever the case of their letters."""
    existing = {identity: path for path in paths if (identity := _identity(path))}
    for location in filter(is_local, inputs):
        if (identity := _identity(location)) in existing:
            raise BadRequest(
                f"the output {existing[identity]} would replace the input {location}; choose another name"
            )


def _identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino
