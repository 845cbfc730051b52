"""The one place where the operating system's errors become wfdbd's."""

import contextlib
import errno
from collections.abc import Iterator

from wfdbd_protocol.errors import BadRequest, Denied, IoFailure, LimitExceeded, NotFound, WfdbdError

_KINDS: dict[int | None, type[WfdbdError]] = {
    errno.ENOENT: NotFound,
    errno.ENOTDIR: NotFound,
    errno.EACCES: Denied,
    errno.EPERM: Denied,
    errno.EROFS: Denied,
    errno.ELOOP: Denied,
    errno.ENAMETOOLONG: BadRequest,
    errno.EMFILE: LimitExceeded,
    errno.ENFILE: LimitExceeded,
}


def translate(error: OSError, action: str) -> WfdbdError:
    return _KINDS.get(error.errno, IoFailure)(f"cannot {action}: {error.strerror or error}")


@contextlib.contextmanager
def doing(action: str) -> Iterator[None]:
    """Report a failure inside as "cannot ACTION: cause"."""
    try:
        yield
    except OSError as error:
        raise translate(error, action) from error
