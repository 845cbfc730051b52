"""One connection to a server, on which every wait can be cancelled."""

import contextlib
import http.client
import io
import logging
import socket
import time
from typing import Any

from urllib3 import BaseHTTPResponse
from urllib3.connection import HTTPConnection, HTTPSConnection, ProxyConfig
from urllib3.util import parse_url

from wfdbd.storage import waiting
from wfdbd.storage.remote import settings
from wfdbd.storage.remote.routes import Route

# urllib3 logs the URL of a reply whose headers are malformed, and a signed URL is a credential.
logging.getLogger("urllib3.connection").addFilter(lambda record: "X-Amz-" not in record.getMessage())


class Connection:
    """It fails as sockets and urllib3 do. After a failure it is only fit to be closed."""

    def __init__(self, route: Route) -> None:
        self.route = route
        self.was_used = False
        self._link = _link_for(route)
        self._link.response_class = _PolledResponse
        self._response: BaseHTTPResponse | None = None

    @property
    def is_open(self) -> bool:
        return self._link.is_connected

    def get(self, target: str, headers: dict[str, str]) -> BaseHTTPResponse:
        origin, link = self.route.origin, self._link
        headers = {"Host": origin.authority, **headers}
        if self.route.proxy and origin.scheme == "http":
            target, headers = f"{origin}{target}", headers | self.route.proxy_headers()
        link.timeout = settings.timeout()
        if link.is_closed:
            waiting.abandoning(link.connect, link.close)
        link.request("GET", target, headers=headers, preload_content=False, decode_content=False)
        self._response = link.getresponse()
        return self._response

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if self._response is not None:
                self._response.close()
            self._link.close()


def _link_for(route: Route) -> HTTPConnection:
    origin, proxy = route.origin, route.proxy
    peer = proxy or origin
    if "https" not in (origin.scheme, peer.scheme):
        return HTTPConnection(peer.host, peer.port)
    if proxy is None or origin.scheme == "http":
        return HTTPSConnection(peer.host, peer.port, ssl_context=route.tls())
    link = HTTPSConnection(
        proxy.host,
        proxy.port,
        ssl_context=route.tls(),
        proxy=parse_url(str(proxy)),
        proxy_config=ProxyConfig(route.tls(), False, None, None),
    )
    link.set_tunnel(origin.host, origin.port, route.proxy_headers(), proxy.scheme)
    return link


class _PolledResponse(http.client.HTTPResponse):
    def __init__(self, sock: socket.socket, *arguments: Any, **keywords: Any) -> None:
        super().__init__(sock, *arguments, **keywords)
        self.fp = io.BufferedReader(_PolledSocket(sock, self.fp))


class _PolledSocket(io.RawIOBase):
    def __init__(self, link: socket.socket, file: io.BufferedReader) -> None:
        self._socket = link
        self._file = file  # unread, but it keeps the socket open after http.client has let go of it
        self._timeout = settings.timeout()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        deadline = time.monotonic() + self._timeout
        self._socket.settimeout(waiting.POLL_SECONDS)
        try:
            while True:
                waiting.check_cancelled()
                is_last_try = time.monotonic() >= deadline
                try:
                    return self._socket.recv_into(buffer)
                except TimeoutError:
                    if is_last_try:
                        raise
        finally:
            self._socket.settimeout(self._timeout)  # a tunnel's handshake may come next

    def close(self) -> None:
        self._file.close()
        super().close()
