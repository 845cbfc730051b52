"""EDF files built from values, faults included."""

import numpy as np

_FILE_WIDTHS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
_SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


def signal(records, label="a", units="uV", physical=None, digital=(-1000, 1000)):
    """`records` has a row of samples for each data record. By default the gain is 1."""
    records = np.asarray(records)
    return [label, "", units, *(physical or digital), *digital, "", records.shape[1], ""], records


def kept(*starts):
    """The time-keeping annotation of each data record; None for one that has none."""
    return [b"" if start is None else b"+%.10g\x14\x14\0" % start for start in starts]


def write_edf(path, *signals, lists=None, kind=None, seconds=1, count=None, bits=16, tail=b"", **fields):
    """`lists` has the annotation channel's bytes for each data record."""
    each = bits // 8
    channels = [described for described, _ in signals]
    parts = [
        np.ascontiguousarray(records, "<i4").view(np.uint8).reshape(len(records), -1, 4)[..., :each]
        for _, records in signals
    ]
    if lists is not None:
        width = max(map(len, lists)) // each + 1
        channels.append(["EDF Annotations", "", "", -1, 1, -32768, 32767, "", width, ""])
        parts.append(np.frombuffer(b"".join(text.ljust(width * each, b"\0") for text in lists), np.uint8))
    records = len(signals[0][1] if signals else lists)
    values = (
        "0" if bits == 16 else "\xffBIOSEMI",
        "X X X X",
        fields.get("recording", ""),
        fields.get("date", "03.02.01"),
        fields.get("time", "04.05.06"),
        fields.get("size", 256 * (len(channels) + 1)),
        ("EDF+C" if lists else "") if kind is None else kind,
        records if count is None else count,
        seconds,
        len(channels),
    )
    text = "".join(str(value).ljust(width) for value, width in zip(values, _FILE_WIDTHS, strict=True))
    for index, width in enumerate(_SIGNAL_WIDTHS):
        text += "".join(str(channel[index]).ljust(width) for channel in channels)
    body = np.concatenate([part.reshape(records, -1) for part in parts], axis=1).tobytes()
    path.write_bytes(text.encode("latin-1") + fields.get("padding", b"") + body + tail)
    return path
