"""Which failures may pass, and how long to go on trying."""

import contextlib
import http.client
import random
import socket
import ssl
import time
from collections.abc import Iterator

import urllib3.exceptions

from wfdbd.storage import waiting
from wfdbd.storage.remote import settings
from wfdbd.storage.remote.dates import seconds_at
from wfdbd.storage.store import Unreachable

_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 10.0
_MOST_TIMEOUTS = 3
_LONGEST_RETRY_AFTER = 120


class Setback(Exception):
    """One attempt has failed. Its words are ours: a server's or a library's might repeat a credential."""

    def __init__(self, cause: str, retry_after: float = 0, may_pass: bool = True) -> None:
        super().__init__(cause)
        self.retry_after = retry_after
        self.may_pass = may_pass


class Silence(Setback):
    pass


class Cut(Setback):
    pass


@contextlib.contextmanager
def on_the_network() -> Iterator[None]:
    try:
        yield
    except (OSError, http.client.HTTPException, urllib3.exceptions.HTTPError) as error:
        raise _setback(error) from None


def _setback(error: BaseException) -> Setback:
    causes = [error]
    while earlier := causes[-1].__cause__ or causes[-1].__context__:
        causes.append(earlier)
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            advice = "SSL_CERT_FILE names the authorities to trust"
            return Setback(
                f"its certificate is not trusted ({cause.verify_message}); {advice}", may_pass=False
            )
        if isinstance(cause, TimeoutError):
            return Silence(f"timed out after {settings.timeout():g} s of silence")
        if isinstance(cause, socket.gaierror):
            is_brief = cause.errno == socket.EAI_AGAIN
            return Setback(f"the host's name cannot be resolved ({cause.strerror})", may_pass=is_brief)
        if isinstance(cause, ConnectionRefusedError):
            return Setback("connection refused")
        if isinstance(cause, ConnectionError | http.client.IncompleteRead | ssl.SSLEOFError):
            return Cut("the connection was cut")
        if isinstance(cause, ssl.SSLError):
            return Setback(f"TLS failed ({cause.reason})")
        if isinstance(cause, OSError) and cause.strerror:
            return Setback(cause.strerror)
        if str(cause).startswith("Tunnel connection failed: "):
            return Setback(f"the proxy answered {str(cause).split()[3]}")
    return Setback("the reply is not valid HTTP")


def seconds_until(retry_after: str) -> float:
    """Of a Retry-After header: a count of seconds, or a date."""
    if retry_after.isdecimal():
        return float(retry_after)
    return max((seconds_at(retry_after) or 0) - time.time(), 0)


class Retries:
    """Counts the failures since bytes last arrived."""

    def __init__(self, name: str, most: int) -> None:
        self._name = name
        self._most = most
        self._failures = self._timeouts = 0

    def note_progress(self) -> None:
        self._failures = self._timeouts = 0

    def wait_after(self, setback: Setback) -> None:
        """Raises Unreachable when it is time to give up."""
        self._failures += 1
        if isinstance(setback, Silence):
            self._timeouts += 1
        message = f"cannot read {self._name}: {setback}"
        if setback.retry_after > _LONGEST_RETRY_AFTER:
            raise Unreachable(f"{message}, and asks for a wait of {setback.retry_after:.0f} s") from None
        if not setback.may_pass or self._failures > self._most or self._timeouts == _MOST_TIMEOUTS:
            tries = f" (tried {self._failures} times)" if self._failures > 1 else ""
            raise Unreachable(message + tries) from None
        back_off = min(_FIRST_PAUSE * 2 ** (self._failures - 1), _LONGEST_PAUSE)
        # Workers that failed together should not all come back together.
        waiting.pause(max(back_off * random.SystemRandom().uniform(0.75, 1.25), setback.retry_after))
