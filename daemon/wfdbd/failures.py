"""The log, and the one place where an unforeseen exception becomes an error for a client."""

import logging

from wfdbd_protocol.errors import InternalError, LimitExceeded, WfdbdError

log = logging.getLogger("wfdbd")


def own_error(error: BaseException) -> WfdbdError:
    """The error to give a client. An unforeseen one is logged with its traceback."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, WfdbdError):
        return error
    if isinstance(error, MemoryError):
        return LimitExceeded("wfdbd ran out of memory")
    log.error("internal error", exc_info=error)
    return InternalError(f"{type(error).__name__}: {error}")
