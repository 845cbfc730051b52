r"""File names on the wire. To the system a name is any bytes, but a MessagePack string must be UTF-8.

A request sends any other name as bin. A reply keeps to strings, which every client expects, and spells
each stray byte as Python escapes it: E9 is `\udce9`. Within a program, names are as `os.fsdecode` gives them.
"""

import os
import re
from collections.abc import Callable, Mapping
from typing import Any

# The keys whose values are names, or lists of names.
_PARAMETERS = {
    "record",
    "records",
    "path",
    "directory",
    "stdin",
    "output",
    "output_record",
    "file",
    "save_as",
    "name",
    "annotator",
    "annotators",
}
_RESULTS = {"record", "records", "folder", "file", "files", "results", "roots", "output", "annotator"}
# Those of a result whose values hold further results.
_NESTED = {"info", "result", "sessions", "writers", "recordings", "jobs"}

_STRAY_BYTE = re.compile(rb"\\udc([89a-f][0-9a-f])")


def params_to_wire(params: Mapping[str, Any]) -> Mapping[str, Any]:
    return _converted(params, _PARAMETERS, _to_wire)


def params_from_wire(params: Mapping[str, Any]) -> Mapping[str, Any]:
    return _converted(params, _PARAMETERS, _from_request)


def result_from_wire(result: object) -> object:
    if isinstance(result, list):
        return [result_from_wire(each) for each in result]
    if isinstance(result, dict):
        return _converted(_converted(result, _RESULTS, _from_reply), _NESTED, result_from_wire)
    return result


def _converted(
    values: Mapping[str, Any], keys: set[str], convert: Callable[[object], object]
) -> Mapping[str, Any]:
    if keys.isdisjoint(values):
        return values
    converted = dict(values)
    for key in keys.intersection(values):
        value = values[key]
        converted[key] = (
            [convert(each) for each in value] if isinstance(value, list | tuple) else convert(value)
        )
    return converted


def _to_wire(name: object) -> object:
    if not isinstance(name, str | os.PathLike):
        return name
    try:
        data = os.fsencode(name)
    except UnicodeEncodeError:  # this locale cannot spell it, but the daemon's may
        return name
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data


def _from_request(name: object) -> object:
    """What is no name is left for the method's own check to refuse."""
    if isinstance(name, str):
        return os.fsdecode(name.encode())
    return os.fsdecode(name) if isinstance(name, bytes) else name


def _from_reply(name: object) -> object:
    if not isinstance(name, str):
        return name
    return os.fsdecode(_STRAY_BYTE.sub(lambda match: bytes.fromhex(match[1].decode()), name.encode()))
