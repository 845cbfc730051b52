"""Which windows `sigamp` measures."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.annotations.sources import load_annotations, resolution_of
from wfdbd.formats.annotations import rescale_times
from wfdbd.jobs.kinds.sigamp.options import SigampOptions
from wfdbd.jobs.work import rows_between
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import View
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.labels import NORMAL_BEAT_CODES

Times = NDArray[np.int64]

_REPLY_BYTES_FOR_EACH = 16  # a measurement and its time


class Windows(NamedTuple):
    times: Times  # what each is reported at: its start, or its beat
    offset: int  # from that time to the window's start
    length: int
    origin: int
    warnings: list[str]


def choose_windows(options: SigampOptions, session: Session) -> Windows:
    start, stop = rows_between(session.view, options.start, options.stop)
    if options.annotator is None:
        return _consecutive(options, session.view, start, stop)
    return _around_beats(options, options.annotator, session, start, stop)


def _check_count(count: int, options: SigampOptions, view: View) -> None:
    limits = view.record.library.limits
    signals = len(view.record.signals)
    most = limits.measurements
    if options.measurements:
        most = min(most, limits.reply_bytes // _REPLY_BYTES_FOR_EACH)
    if count * signals > most:
        raise LimitExceeded(
            f"{count} windows of {signals} signals are too many measurements; the limit is {most}"
        )


def _consecutive(options: SigampOptions, view: View, start: int, stop: int | None) -> Windows:
    length, end = view.parse_time(options.window), view.end(start)
    if length < 1:
        raise BadRequest(f"the window ({options.window}) must hold at least one sample at {view.rate:g} Hz")
    count = min(options.count, (end - start) // length)
    if stop is not None:
        count = min(count, -(-(stop - start) // length))
    if count < 1:
        raise BadRequest(
            f"nothing to measure in record {view.record.name}, which has {view.end()} samples: "
            f"no whole window of {length} fits from sample {start} on"
        )
    _check_count(count, options, view)
    return Windows(start + length * np.arange(count, dtype=np.int64), 0, length, start, [])


def _around_beats(
    options: SigampOptions, annotator: str, session: Session, start: int, stop: int | None
) -> Windows:
    view, path = session.view, session.annotators.find(annotator)
    file = load_annotations(path, view.record.library)
    normal = file.annotations.time[np.isin(file.annotations.anntyp, list(NORMAL_BEAT_CODES))]
    beats = np.sort(rescale_times(normal, resolution_of(file, view.record), view.rate))
    low, high = sorted((-view.parse_time(options.before), view.parse_time(options.after)))
    length, end = max(high - low, 1) + 1, view.end()
    beats = beats[(beats >= start) & (beats < (stop or end))]
    if length > end or abs(low) > end:
        beats = beats[:0]
    else:
        beats = beats[np.abs(beats + low) + length <= end]
        if options.exact:
            beats = beats[beats + low >= 0]
    beats = beats[: options.count]
    if not len(beats):
        raise BadRequest(f"nothing to measure: {path} has no normal beat with a whole window in that span")
    _check_count(len(beats), options, view)
    warnings = [*file.warnings, *session.annotators.hidden_edit(annotator, path)]
    if early := np.count_nonzero(beats + low < 0):
        warnings.append(
            f"{early} windows would start before the record; as in WFDB, they start as far after its "
            "start instead; --exact leaves them out"
        )
    return Windows(beats, low, length, 0, warnings)
