"""Starting jobs on a record."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

from wfdbd_client.flavours import F, operation
from wfdbd_client.record.base import RecordBase
from wfdbd_client.samples import Signals
from wfdbd_client.search_path import PathLike, optional_absolute
from wfdbd_client.times import Time, names_cursor

if TYPE_CHECKING:
    from wfdbd_client.job_results import Amplitudes, Converted, Filtered
    from wfdbd_client.jobs import Job


class JobMethods(RecordBase[F]):
    @operation
    async def convert(
        self,
        output: PathLike,
        *,
        signals: Signals = None,
        start: Time | None = None,
        stop: Time | None = None,
        annotators: str | Iterable[str] | None = None,
        format: int | None = None,
        time: Literal["seconds", "clock"] | None = None,
        overwrite: bool = False,
        directory: PathLike | None = None,
    ) -> Job[F, Converted]:
        """Start writing this record as another kind of file, with its filter and at its `setifreq` rate.

        Gaps are never padded, and resampling is `polyphase` unless `linear` was set.

        Args:
            output: A file that ends in `.edf`, `.bdf`, `.csv`, `.tsv`, `.txt`, `.parquet` or `.mat`; or else
                the name of a WFDB record.
            signals: Names or indexes; by default all.
            start: The time of the first sample.
            stop: The time at which to stop; by default the end.
            annotators: Those whose annotations go along; by default an EDF+ file's own.
            format: A WFDB record's signal format; by default one that loses nothing.
            time: A table's time column; by default `seconds`.
            overwrite: Replace an output that exists. An input is never replaced.
            directory: Where the output goes. By default the daemon's `--output`, else the working directory.
        """
        return await self._submit(
            "convert",
            output=output,
            signals=signals,
            start=start,
            stop=stop,
            annotators=annotators,
            format=format,
            time=time,
            overwrite=overwrite,
            directory=optional_absolute(directory),
        )

    @operation
    async def fir(
        self,
        coefficients: Iterable[float] | None = None,
        name: str | None = None,
        *,
        output_record: str | None = None,
        directory: PathLike | None = None,
        start: Time | None = None,
        stop: Time | None = None,
        shift: Time | None = None,
        rectify_input: bool = False,
        rectify_output: bool = False,
        exact: bool = False,
        centred: bool = False,
    ) -> Job[F, Filtered]:
        """Start filtering every signal into another record.

        After `setfilter`, `fir(name="clean")` writes the filtered record: as long as this one, with no
        delay, and right in physical units. With `coefficients` it does as WFDB's `fir`, unless `centred`.

        Args:
            coefficients: The filter's taps. The last one weighs the newest sample.
            name: The new record's name.
            output_record: In place of `name`, an existing header whose signal files are to be filled.
            directory: Where the output goes. By default the daemon's `--output`, else the working directory.
            start: The time of the first input sample.
            stop: The time at which to stop; by default the end.
            shift: How far to read ahead, to make up for the filter's delay. A number counts samples.
            rectify_input: Take absolute values before filtering.
            rectify_output: Take absolute values after filtering.
            exact: Give the true convolution where WFDB's `fir` departs from it.
            centred: Treat the coefficients as `setfilter` does.
        """
        return await self._submit(
            "fir",
            coefficients=coefficients,
            name=name,
            output_record=output_record,
            directory=optional_absolute(directory),
            start=start,
            stop=stop,
            shift=shift,
            rectify_input=rectify_input,
            rectify_output=rectify_output,
            exact=exact,
            centred=centred or None,
        )

    @operation
    async def sigamp(
        self,
        annotator: str | None = None,
        *,
        before: Time | None = None,
        after: Time | None = None,
        window: Time | None = None,
        start: Time | None = None,
        stop: Time | None = None,
        count: int | None = None,
        physical: bool = False,
        exact: bool = False,
        measurements: bool = False,
    ) -> Job[F, Amplitudes]:
        """Start measuring each signal's amplitude, as WFDB's `sigamp` does.

        A time that is a number counts samples: four seconds is `"4"` or a timedelta.

        Args:
            annotator: Measure peak to peak around its normal beats. Without it, the RMS of windows.
            before: How long before each beat its window begins; 0.05 s by default.
            after: How long after each beat its window ends; 0.05 s by default.
            window: The length of an RMS window, in samples if it is a number; 1 s by default.
            start: The time at which to begin.
            stop: The time at which to stop; by default the end.
            count: The most windows to measure; 300 by default.
            physical: Give amplitudes in each signal's units, in place of ADC units.
            exact: Give the true amplitudes where WFDB's `sigamp` departs from them.
            measurements: Keep every window's time and amplitudes too.
        """
        return await self._submit(
            "sigamp",
            annotator=annotator,
            before=before,
            after=after,
            window=window,
            start=start,
            stop=stop,
            count=count,
            physical=physical,
            exact=exact,
            measurements=measurements,
        )

    async def _submit(self, kind: str, /, **options: object) -> Job[F, Any]:
        from wfdbd_client.jobs import Job, job_options, window_warnings

        options = job_options(options)
        self._session.warn(window_warnings(options, self.frequency))
        for name in ("start", "stop"):
            self._warn_if_negative(name, options[name])
            if names_cursor(options[name]):  # a job has none
                options[name] = await self._session.call("strtim", text=options[name])
        connection, id = await self._session.submit(kind, options)
        return Job(connection, id, self._session.on_warning)
