"""Where an output goes, and what it may replace there."""

import filecmp
import os
import re
from collections.abc import Iterable

from wfdbd.formats import endings
from wfdbd.jobs.kinds.convert.losses import of_several
from wfdbd.jobs.kinds.convert.options import ConvertOptions
from wfdbd.jobs.kinds.convert.output import Completed, Output
from wfdbd.jobs.kinds.convert.outputs import OUTPUTS, WFDB, ending_of
from wfdbd.records.library import Library
from wfdbd.storage.os_errors import doing
from wfdbd.storage.stores import is_local
from wfdbd_protocol.errors import BadRequest, Exists

_FILE_ENDING = re.compile(r"\.[A-Za-z][A-Za-z0-9]*")  # not that of `night.2` or `run_0.5Hz`


def output_path(options: ConvertOptions, library: Library) -> str:
    if options.output is None:
        raise BadRequest("convert needs the parameter output")
    if not is_local(options.output) and library.storage.is_location(options.output):
        raise BadRequest(f"cannot write {options.output}: the output must be a local file")
    if os.path.basename(options.output) in ("", ".", ".."):
        raise _is_a_folder(options.output)
    return library.output_path(options.output.removesuffix(endings.HEADER), options.directory)


def check_is_meant(options: ConvertOptions, path: str) -> None:
    """Refuse a name that would give a WFDB record to someone who expects something else."""
    if _is_in_batch(options) or str(options.output).endswith(endings.HEADER) or ending_of(path) != WFDB:
        return
    way_out = f"for a WFDB record of that name, say {options.output}{endings.HEADER}"
    if os.path.isdir(path):
        raise BadRequest(f"{_is_a_folder(str(options.output))}, or, {way_out}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise BadRequest(f"the output {options.output} is a pipe or a device, but convert writes only files")
    stem, ending = os.path.splitext(str(options.output))
    if ending.lower() == ".dat":
        raise BadRequest(f"name a WFDB record without the ending of its signal file: {stem}")
    if _FILE_ENDING.fullmatch(ending):
        known = ", ".join(filter(None, OUTPUTS))
        raise BadRequest(f"convert writes no {ending} files, only {known} and WFDB records; {way_out}")


def _is_a_folder(output: str) -> BadRequest:
    return BadRequest(f"the output {output} is a folder; name the file or record in it")


def check_before_reading(options: ConvertOptions, path: str, source: str) -> None:
    """For an input that takes a pass to open."""
    if os.path.lexists(path):
        _check_inputs_are_spared([path], [source])
        if not options.overwrite and not _is_in_batch(options):
            raise _exists(path)


def check_before_writing(output: Output, names: Iterable[str]) -> None:
    """So that a long job does not fail at its end."""
    existing = _existing(output, names)
    if existing and not output.options.overwrite and not _is_in_batch(output.options):
        raise _exists(existing[0])


def check_before_publishing(output: Output, completed: Completed) -> None:
    """A batch may find files just like its own, if it was killed before it could note that they were done."""
    for path in _existing(output, completed.staged_names):
        staged = os.path.join(output.staging.path, completed.staged_names[os.path.basename(path)])
        if not output.options.overwrite and not (_is_in_batch(output.options) and _are_alike(staged, path)):
            raise _exists(path)


def leftover_warnings(output: Output, completed: Completed) -> list[str]:
    """Of the annotation files of an output that is about to be replaced. They may be someone's own work."""
    folder = output.staging.directory
    # A batch would list its folder once for each record in it.
    if _is_in_batch(output.options) or not os.path.lexists(
        os.path.join(folder, output.main_file(output.name))
    ):
        return []
    try:
        files = set(os.listdir(folder)) - completed.staged_names.keys()
    except OSError:  # a folder may be open to writing alone
        return []
    left = [
        file
        for file in sorted(files)
        for annotator in file.split(".")[1:][-2:]
        if f".{annotator.lower()}" not in OUTPUTS and file in output.side_files(output.name, [annotator])
    ]
    return of_several(left, "side file", "kept {} of the old output, whose times may not suit the new one")


def _is_in_batch(options: ConvertOptions) -> bool:
    return options.to is not None


def _exists(path: str) -> Exists:
    return Exists(f"{path} exists already; --force replaces it")


def _are_alike(staged: str, path: str) -> bool:
    with doing(f"read {path}"):
        return not os.path.islink(path) and filecmp.cmp(staged, path, shallow=False)


def _existing(output: Output, names: Iterable[str]) -> list[str]:
    """Raises BadRequest if one is an input."""
    paths = (os.path.join(output.staging.directory, name) for name in names)
    existing = list(filter(os.path.lexists, paths))
    if existing:
        inputs = [*output.carrier.files, *(file.location for file in output.excerpt.record.files())]
        _check_inputs_are_spared(existing, inputs)
    return existing


def _check_inputs_are_spared(paths: Iterable[str], inputs: Iterable[str]) -> None:
    """Whatever links lead from one to the other."""
    identities = {identity: path for path in paths if (identity := _identity(path))}
    for location in filter(is_local, inputs):
        if (identity := _identity(location)) in identities:
            raise BadRequest(
                f"the output {identities[identity]} would replace the input {location}; choose another name"
            )


def _identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino
