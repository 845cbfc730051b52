"""An open record. Each module here holds one group of its methods."""

from wfdbd_client.flavours import F
from wfdbd_client.record.annotations import AnnotationMethods
from wfdbd_client.record.jobs import JobMethods
from wfdbd_client.record.plots import PlotMethods
from wfdbd_client.record.settings import SettingsMethods
from wfdbd_client.record.stored import StoredMethods
from wfdbd_client.samples import Signals

__all__ = ["Record", "Signals"]


class Record(PlotMethods[F], SettingsMethods[F], StoredMethods[F], AnnotationMethods[F], JobMethods[F]):
    """An open record, with its own settings and cursor.

    Times are sample numbers, WFDB time strings, timedeltas or datetimes. Spans are half-open.

    Samples have shape [rows, signals]: integers with `INVALID` in gaps, or with `physical`, floats
    in each signal's units with NaN in gaps. `signals` are names or indexes.

    Threads may share it, a forked child may use it, and it can be pickled. It is closed when dropped.

    Attributes:
        name: As it was opened, without `.hea`.
        signals: A `Signal` for each.
        names: The signals' names.
        comments: The header's.
        base_time, base_date: When it begins, or None.
    """
