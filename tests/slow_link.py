"""A slow way to a server on loopback. nginx's own `limit_rate` lets each reply's first second through."""

import contextlib
import socket
import threading
import time

_PACKET = 4096


class SlowLink:
    """Holds back what a client sends for `delay` seconds, and gives each connection `rate` bytes a second."""

    def __init__(self, server_port, delay, rate):
        self._server_port = server_port
        self._delay = delay
        self._rate = rate
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with contextlib.suppress(OSError), self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._connect, args=[client], daemon=True).start()

    def _connect(self, client):
        with contextlib.suppress(OSError), client, socket.socket() as server:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            server.connect(("127.0.0.1", self._server_port))
            threading.Thread(target=self._pass_requests, args=[client, server], daemon=True).start()
            try:
                self._pass_replies(server, client)
            finally:
                client.shutdown(socket.SHUT_RDWR)

    def _pass_requests(self, client, server):
        with contextlib.suppress(OSError):
            while data := client.recv(1 << 16):
                time.sleep(self._delay)
                server.sendall(data)
        with contextlib.suppress(OSError):
            server.shutdown(socket.SHUT_RDWR)

    def _pass_replies(self, server, client):
        due = 0.0
        while True:
            waiting_since = time.monotonic()
            data = server.recv(_PACKET)
            if not data:
                return
            if self._rate:
                now = time.monotonic()
                was_idle = now - waiting_since > 0.002  # which earns no credit, as a late wake-up does
                due = (now if was_idle or not due else due) + len(data) / self._rate
                time.sleep(max(due - now, 0))
            client.sendall(data)
