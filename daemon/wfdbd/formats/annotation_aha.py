"""The AHA annotation format of annot(5): 16 bytes an annotation."""

import numpy as np

from wfdbd.formats.annotation_preamble import Preamble
from wfdbd.formats.annotations import Annotations
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.labels import MAX_CODE, NOTQRS

_ENTRY = np.dtype(
    [
        ("unused", "u1"),
        ("letter", "u1"),
        ("time_high", "<i2"),
        ("time_low", "<u2"),
        ("serial", "<u2"),
        ("subtyp", "i1"),
        ("code", "u1"),
        ("aux", "S6"),
    ]
)
ENTRY_BYTES = _ENTRY.itemsize
_LETTERS = b"NVFREPQOU[]"
_CODE_OF_LETTER = bytes(
    dict(zip(_LETTERS, (1, 5, 6, 41, 10, 12, 13, 22, 14, 32, 33), strict=True)).get(letter, NOTQRS)
    for letter in range(256)
)
_UNREADABLE = ord("U")
_NOISE = 14
# A code that is not here is "O", for other. So is noise, unless it makes every signal unreadable.
_LETTER_OF_CODE = bytes(
    (
        dict.fromkeys((1, 2, 3, 4, 7, 8, 9, 11, 25, 34, 35, 38), ord("N"))
        | dict(zip((5, 6, 10, 12, 13, 30, 32, 33, 41), b"VFEPQQ[]R", strict=True))
    ).get(code, ord("O"))
    for code in range(256)
)
_BLOCK_BYTES = 1024  # of a tape


def starts_like_aha(data: bytes) -> bool:
    """Whether WFDB would take this for an AHA file. It goes by two bytes, which MIT files can share."""
    return len(data) >= 2 and data[0] == 0 and data[1] in _LETTERS.rstrip(b"[]")


def is_aha(data: bytes) -> bool:
    """Whether it starts like an AHA file and its serial numbers agree."""
    if len(data) < _ENTRY.itemsize or not starts_like_aha(data):
        return False
    first, *others = np.frombuffer(data, _ENTRY, min(len(data) // _ENTRY.itemsize, 2))
    return bool(first["serial"] == 1) or any(
        second["unused"] == 0
        and int(second["letter"]) in _LETTERS
        and second["serial"] == int(first["serial"]) + 1
        for second in others
    )


def decode_aha(data: bytes, source: str, most: int) -> tuple[Annotations, list[str]]:
    """Every whole annotation, and warnings. More than `most` is `LimitExceeded`."""
    entries = np.frombuffer(data, _ENTRY, len(data) // _ENTRY.itemsize)
    is_padding = (entries["letter"] == 0) | (entries["letter"] == 0xFF)  # it fills the last tape block
    entries = entries[: np.append(is_padding, True).argmax()]
    if len(entries) > most:
        raise LimitExceeded(f"{source} holds {len(entries)} annotations; the limit is {most}")
    # Tapes give the AHA letter alone; files written by WFDB add the more exact MIT code.
    has_code = (entries["code"] != NOTQRS) & (entries["code"] <= MAX_CODE)
    by_letter = np.frombuffer(_CODE_OF_LETTER, np.uint8)[entries["letter"]]
    all_unreadable = (entries["letter"] == _UNREADABLE) & (entries["subtyp"] == 0)
    aux = entries["aux"].astype(object)
    aux[entries["aux"].astype("S1") == b""] = None
    annotations = Annotations(
        time=entries["time_high"].astype(np.int64) << 16 | entries["time_low"],
        anntyp=np.where(has_code, entries["code"], by_letter),
        subtyp=np.where(all_unreadable, np.int8(-1), entries["subtyp"]),
        chan=np.zeros(len(entries), np.uint8),
        num=np.zeros(len(entries), np.int8),
        aux=aux,
    )
    faults = {
        "has gaps in its AHA serial numbers": (np.diff(entries["serial"]) != 1).any(),
        "has unknown AHA letters, which were read as NOTQRS": (annotations.anntyp == NOTQRS).any(),
        "ends with bytes that are no whole AHA annotation": data[entries.nbytes :].strip(b"\0\xff"),
    }
    return annotations, [f"{source} {fault}" for fault, found in faults.items() if found]


def encode_aha(preamble: Preamble, annotations: Annotations) -> tuple[bytes, list[str]]:
    """The file, and a warning for each kind of thing that it could not hold. Long times are BadRequest."""
    times = annotations.time
    if (times != times.astype(np.int32)).any():
        raise BadRequest("the AHA format holds times of 32 bits only; write the MIT format")
    texts = [(text or b"").rstrip(b"\0") for text in annotations.aux]
    is_unreadable = (annotations.anntyp == _NOISE) & (annotations.subtyp == -1)
    letters = np.frombuffer(_LETTER_OF_CODE, np.uint8)[annotations.anntyp]
    entries = np.zeros(len(annotations), _ENTRY)
    entries["letter"] = np.where(is_unreadable, _UNREADABLE, letters)
    entries["time_high"], entries["time_low"] = times >> 16, times & 0xFFFF
    entries["serial"] = np.arange(1, len(entries) + 1) & 0xFFFF
    entries["subtyp"], entries["code"], entries["aux"] = annotations.subtyp, annotations.anntyp, texts
    losses = {
        "aux past its sixth byte": any(len(text) > _ENTRY["aux"].itemsize for text in texts),
        "chan and num": annotations.chan.any() or annotations.num.any(),
        "the time resolution, so readers will take the times for frames": preamble.resolution,
        "custom labels and leading notes": preamble.labels or preamble.notes,
    }
    padding = b"\xff" * (_BLOCK_BYTES - entries.nbytes % _BLOCK_BYTES)
    warnings = [f"the AHA format leaves out {what}" for what, is_lost in losses.items() if is_lost]
    return entries.tobytes() + padding, warnings
