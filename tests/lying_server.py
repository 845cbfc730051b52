"""A web server on loopback that misbehaves to order, and a proxy.

    with LyingServer(folder) as server:
        server.faults = [cut(100), status(503)]  # for the next two requests
        server.always = ignore_range             # for all after those
        ...f"{server.url}/100"...
        server.take_requests()

A fault is a function that changes an `Answer` before it is sent.
"""

import contextlib
import dataclasses
import email.utils
import gzip
import hashlib
import re
import select
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


@dataclasses.dataclass
class Answer:
    path: str
    asked: dict  # the request's headers
    query: str = ""
    file: bytes | None = None
    status: int = 404
    headers: dict = dataclasses.field(default_factory=dict)
    body: bytes = b""
    framing: str = "length"  # or "chunked", or "none"
    cut_at: int | None = None  # bytes of the body
    stalls: bool = False  # at the cut, or else before the headers, until the server is released


def cut(size):
    return lambda answer: setattr(answer, "cut_at", size)


def stall(after=None):
    def fault(answer):
        answer.stalls, answer.cut_at = True, after

    return fault


def status(code, **headers):
    def fault(answer):
        answer.status, answer.body = code, b"no"
        answer.headers = {name.replace("_", "-"): value for name, value in headers.items()}

    return fault


def redirect_to(base):
    return lambda answer: status(302, Location=base + answer.path)(answer)


def needs(authorization):
    return lambda answer: answer.asked.get("Authorization") == authorization or status(401)(answer)


def framed(framing):
    return lambda answer: setattr(answer, "framing", framing)


def only(ending, fault):
    return lambda answer: answer.path.endswith(ending) and fault(answer)


def together(*faults):
    return lambda answer: [fault(answer) for fault in faults]


def honest(answer):
    pass


def ignore_range(answer):
    if answer.status == 206:
        answer.status, answer.body = 200, answer.file
        del answer.headers["Content-Range"]


def gzipped(answer):
    ignore_range(answer)
    if answer.status == 200:
        answer.body = gzip.compress(answer.body, 1, mtime=0)
        answer.headers["Content-Encoding"] = "gzip"


def send_range(answer, start, stop):
    answer.status, answer.body = 206, answer.file[start:stop]
    answer.headers["Content-Range"] = f"bytes {start}-{start + len(answer.body) - 1}/{len(answer.file)}"


class _Listener(contextlib.AbstractContextManager):
    def __init__(self, handler, tls=None):
        self._requests = []
        self.tls = tls
        self.released = threading.Event()
        self._server = _Server(("127.0.0.1", 0), handler)
        self._server.owner = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, True, do_handshake_on_connect=False)
        self.port = self._server.server_port
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.port}"
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()

    @property
    def requests(self):
        return list(self._requests)

    def take_requests(self):
        taken, self._requests = self._requests, []
        return taken

    def close(self):
        """Connections are refused from then on."""
        self.released.set()
        self._server.shutdown()
        self._server.server_close()
        for link in list(self._server.links):
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def __exit__(self, *details):
        self.close()


class _Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, *arguments):
        self.links = set()
        super().__init__(*arguments)

    def server_bind(self):
        self.socket.bind(self.server_address)  # without looking up a name for it
        self.server_port = self.socket.getsockname()[1]

    def finish_request(self, link, address):
        self.links.add(link)
        try:
            with contextlib.suppress(OSError):  # clients hang up
                super().finish_request(link, address)
        finally:
            self.links.discard(link)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass


class LyingServer(_Listener):
    """`validators` are those that it sends, of "strong", "weak" and "date". `tls` is a server's context."""

    def __init__(self, folder, validators=("strong", "date"), tls=None):
        self.folder = folder
        self.validators = validators
        self.faults = []
        self.always = honest
        super().__init__(_FileHandler, tls)

    def answer(self, target, asked):
        answer = Answer(urlsplit(target).path, asked, urlsplit(target).query)
        path = self.folder / unquote(answer.path).lstrip("/")
        if ".." not in path.parts and path.is_file():
            self._fill(answer, path)
        (self.faults.pop(0) if self.faults else self.always)(answer)
        self._requests.append(answer)
        return answer

    def _fill(self, answer, path):
        answer.file = answer.body = path.read_bytes()
        answer.status, etag = 200, f'"{hashlib.md5(answer.file).hexdigest()}"'
        if "date" in self.validators:
            answer.headers["Last-Modified"] = email.utils.formatdate(path.stat().st_mtime, usegmt=True)
        if "weak" in self.validators:
            answer.headers["ETag"] = f'W/"{int(path.stat().st_mtime)}"'
        if "strong" in self.validators:
            answer.headers["ETag"] = etag
        if answer.asked.get("If-Match", etag) != etag:
            answer.status, answer.body = 412, b""
        elif answer.asked.get("If-None-Match") == etag:
            answer.status, answer.body = 304, b""
        elif wanted := re.fullmatch(r"bytes=(\d+)-(\d*)", answer.asked.get("Range", "")):
            if int(wanted[1]) < len(answer.file):
                send_range(answer, int(wanted[1]), int(wanted[2] or len(answer.file)) + 1)
            else:
                answer.status, answer.body = 416, b""


class _FileHandler(_Handler):
    def do_GET(self):
        owner = self.server.owner
        answer = owner.answer(self.path, dict(self.headers))
        if answer.stalls and answer.cut_at is None:
            owner.released.wait()
        self.send_response(answer.status)
        framing = {
            "length": {"Content-Length": len(answer.body)},
            "chunked": {"Transfer-Encoding": "chunked"},
        }
        for name, value in (framing.get(answer.framing, {}) | answer.headers).items():
            self.send_header(name, value)
        self.end_headers()
        body = answer.body[: answer.cut_at]
        if answer.framing == "chunked":
            chunk = b"%x\r\n%s\r\n" % (len(body), body) if body else b""
            body = chunk + (b"0\r\n\r\n" if answer.cut_at is None else b"")
        self.wfile.write(body)
        if answer.stalls:
            owner.released.wait()
        self.close_connection = answer.cut_at is not None or answer.framing == "none"


class Proxy(_Listener):
    """Whatever host is asked for, it connects to `port` on loopback. A request is its line and headers."""

    def __init__(self, port, tls=None):
        self.onward_port = port
        super().__init__(_ProxyHandler, tls)


class _ProxyHandler(_Handler):
    def do_CONNECT(self):
        self.send_response(200)
        self.end_headers()
        self._relay(b"")

    def do_GET(self):
        headers = "".join(
            f"{name}: {value}\r\n" for name, value in self.headers.items() if "Proxy" not in name
        )
        self._relay(f"{self.requestline}\r\n{headers}\r\n".encode())

    def _relay(self, start):
        owner = self.server.owner
        owner._requests.append((self.requestline, dict(self.headers)))
        self.close_connection = True
        with socket.create_connection(("127.0.0.1", owner.onward_port)) as onward:
            onward.sendall(start)
            other = {self.connection: onward, onward: self.connection}
            while True:
                for link in select.select(list(other), [], [])[0]:
                    if not (data := link.recv(1 << 16)):
                        return
                    other[link].sendall(data)
