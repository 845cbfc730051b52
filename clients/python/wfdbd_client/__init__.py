"""The Python client of wfdbd, blocking or on trio.

    with wfdbd_client.connect() as daemon, daemon.open("100") as record:
        samples = record.read("1:00", "1:10", physical=True)

With `connect_trio`, the same methods are awaited, and `with` and `for` become `async`.
"""

from wfdbd_client.annotation_writer import AnnotationWriter
from wfdbd_client.annotations import Annotation, Annotations
from wfdbd_client.daemon import Daemon, connect, connect_trio
from wfdbd_client.flavours import Async, Blocking
from wfdbd_client.job_results import Amplitudes, BatchReport, Filtered
from wfdbd_client.jobs import Job
from wfdbd_client.link import WfdbdWarning
from wfdbd_client.record import Record
from wfdbd_client.samples import INVALID, Block, NativeSignal, Signal
from wfdbd_client.stream import Stream
from wfdbd_protocol import __version__
from wfdbd_protocol.errors import (
    BadRecord,
    BadRequest,
    Busy,
    Cancelled,
    Denied,
    InternalError,
    IoFailure,
    LimitExceeded,
    NotFound,
    Stale,
    Truncated,
    Unavailable,
    Unfinished,
    WfdbdError,
    WorkerLost,
)

__all__ = [
    "INVALID",
    "Amplitudes",
    "Annotation",
    "AnnotationWriter",
    "Annotations",
    "Async",
    "BadRecord",
    "BadRequest",
    "BatchReport",
    "Block",
    "Blocking",
    "Busy",
    "Cancelled",
    "Daemon",
    "Denied",
    "Filtered",
    "InternalError",
    "IoFailure",
    "Job",
    "LimitExceeded",
    "NativeSignal",
    "NotFound",
    "Record",
    "Signal",
    "Stale",
    "Stream",
    "Truncated",
    "Unavailable",
    "Unfinished",
    "WfdbdError",
    "WfdbdWarning",
    "WorkerLost",
    "__version__",
    "connect",
    "connect_trio",
]
