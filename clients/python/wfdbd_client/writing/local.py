"""Writing with no daemon."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Unpack

from wfdbd_client.flavours import Blocking
from wfdbd_client.locks import LockPerProcess
from wfdbd_client.opening import RecordName
from wfdbd_client.wording import OnWarning, warn_in_python
from wfdbd_client.writing.options import RecordOptions, given_options, params_to_create
from wfdbd_client.writing.writer import Outlet, RecordWriter, Written, written
from wfdbd_protocol.writing_results import PutvecResult, WriterResult

if TYPE_CHECKING:
    from wfdbd_client.samples import Array


class _LocalOutlet(Outlet):
    is_blocking = True

    def __init__(self, params: dict[str, Any]) -> None:
        from wfdbd_client import engine

        self._put = engine.put_frames
        self._lock = LockPerProcess()
        self._writer = engine.create_writer(params)
        self.opened = self._writer.describe()

    async def put(self, frames: Array, start: int | None, invalid: int | None) -> PutvecResult:
        with self._lock.here():
            return self._put(self._writer, frames, {"start": start, "invalid": invalid})

    async def finish(self, **how: bool) -> WriterResult:
        with self._lock.here():
            return self._writer.finish(**how)

    def drop(self) -> None:
        with self._lock.here():
            self._writer.close()


def create(
    record: RecordName,
    *,
    live: bool = True,
    on_warning: OnWarning = warn_in_python,
    **options: Unpack[RecordOptions],
) -> RecordWriter[Blocking]:
    """Start a record, or resume one, to write it a block at a time. It needs no daemon.

    Args:
        record: Its name or path.
        live: Each append is synced, and others can read it at once. Floats then need a `gain`.
            If False, the record appears whole when it is closed, and gains and formats can be left open.
        on_warning: Takes each warning's text, in place of a `WfdbdWarning`.
        options: As for `write`; and `mode="a"` appends to the record, or starts it if there is none.
            `frequency` and `names` are needed to start one.
    """

    def warn(messages: Iterable[str]) -> None:
        for message in messages:
            on_warning(message)

    given = given_options(options)
    return RecordWriter(_LocalOutlet(params_to_create(record, given, live)), given, warn)


def write(
    record: RecordName,
    samples: object,
    *,
    on_warning: OnWarning = warn_in_python,
    **options: Unpack[RecordOptions],
) -> Written:
    """Write a WFDB record, which appears whole or not at all. It needs no daemon.

    Args:
        record: Its name or path.
        samples: An array of [rows, signals], or of one signal; a data frame; or a dict of arrays by name.
            Floats are physical, with NaN for gaps. Integers are digital, with `INVALID`.
        on_warning: Takes each warning's text, in place of a `WfdbdWarning`.
        options: Any of those below. From `units` to `file`, each is one value or a list for the signals.

    Options:
        frequency: In Hz, or a list of each signal's. A data frame's index of times gives it.
        names: The signals'. A data frame or a dict gives them.
        units: Such as `mV`, which is the default.
        gain, baseline: A value is stored as `value * gain + baseline`. By default they suit the values.
        format: WFDB's number, such as 16, 212 or 516 (FLAC). By default the least of 16, 24 and 32 that does.
        spf: Samples in a frame, where `frequency` is that of the frames.
        resolution, zero, file: The ADC's bits, the middle of its range, and the signal file's name.
        base_time, base_date: When the record begins. `base_time` may be a `datetime`.
        comments: Lines for the header.
        mode: `x` (the default) refuses a record that exists, and `w` replaces it.
        clip: Clip a value that does not fit, and count it in a warning, in place of `BadRequest`.
        physical: Take all samples as physical (True) or digital (False), whatever their type.
        invalid: The digital value that stands for a gap, in place of `INVALID`.
    """
    from wfdbd_client import engine
    from wfdbd_client.writing.whole import whole_record

    whole = whole_record(record, samples, given_options(options))
    for warning in whole.warnings:
        on_warning(warning)
    result = engine.write_record(whole.params, whole.frames, {"invalid": whole.invalid})
    for warning in result["warnings"]:
        on_warning(warning)
    return written(result)
