"""The errors of wfdbd, told apart by cause. Each has a stable code on the wire."""

from wfdbd_protocol.results import WireError


class WfdbdError(Exception):
    """The base of every error that wfdbd raises on purpose."""

    code = "error"

    def to_wire(self) -> WireError:
        return {"code": self.code, "message": str(self)}


class BadRequest(WfdbdError):
    """A parameter is missing, unknown or malformed."""

    code = "bad_request"


class NotFound(WfdbdError):
    """No such record, file, session, handle, stream or job."""

    code = "not_found"


class BadRecord(WfdbdError):
    """A file does not follow its format."""

    code = "bad_record"


class Truncated(WfdbdError):
    """A signal file ends before its header says that it does."""

    code = "truncated"


class Stale(WfdbdError):
    """A record's files were changed while it was open, or an annotation file while it was being written."""

    code = "stale"


class Denied(WfdbdError):
    """The daemon's access rules or the file's permissions forbid it."""

    code = "denied"


class LimitExceeded(WfdbdError):
    """The request or the file is past one of the limits that `hello` states."""

    code = "limit"


class Busy(WfdbdError):
    """Someone else holds the name or the file."""

    code = "busy"


class Unfinished(WfdbdError):
    """An earlier writer of this annotation file was never closed."""

    code = "unfinished"


class Exists(WfdbdError):
    """The file was to be new, but one of that name is there."""

    code = "exists"


class IoFailure(WfdbdError):
    """The operating system failed a read, write or sync."""

    code = "io"


class Cancelled(WfdbdError):
    """The job or stream was cancelled."""

    code = "cancelled"


class WorkerLost(WfdbdError):
    """The process that ran a job died, and so did the one that tried again."""

    code = "worker_lost"


class Unavailable(WfdbdError):
    """The daemon or cluster cannot be reached, is stopping, or has hung up."""

    code = "unavailable"


class InternalError(WfdbdError):
    """A fault in wfdbd itself. The daemon's log has the traceback."""

    code = "internal"


ERRORS = {kind.code: kind for kind in WfdbdError.__subclasses__()}


def error_from_wire(wire: WireError) -> WfdbdError:
    error = ERRORS.get(wire["code"], WfdbdError)(wire["message"])
    error.code = wire["code"]  # a newer daemon may know codes that this client does not
    return error
