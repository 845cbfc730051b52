"""nginx on loopback, laid out as PhysioNet is. It runs as the caller, and touches only a folder of its own.

    with Nginx() as site:
        write_record(site.project("db"), "100", frames)
        site.publish("db")  # RECORDS, SHA256SUMS.txt and the latest version
        ...f"{site.url}/files/db/1.0.0/100"...
        site.take_requests()

Anything else put under `site.root` is served too. Whatever has `private` in its path needs a password.
"""

import base64
import contextlib
import hashlib
import http.client
import json
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from slow_link import SlowLink
from support import need, wait_until

NGINX = shutil.which("nginx", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
USER, PASSWORD = "reader", "s3cret-word"
VERSION = "1.0.0"

_CONFIGURATION = r"""
daemon off;
master_process off;
pid pid;
error_log error.log;
events {}
http {
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    log_format requests escape=json '["$request_method", "$uri", $status, $body_bytes_sent, "$http_range", '
        '"$http_authorization", "$http_user_agent", $connection]';
    access_log access.log requests;
    default_type application/octet-stream;
    gzip on;
    gzip_types *;
    absolute_redirect off;
    map $uri $realm { ~private "restricted"; default off; }
    server {
        %(listen)s
        root www;
        auth_basic $realm;
        auth_basic_user_file passwords;
        location = /ping { access_log off; return 204; }
        location /files/ { autoindex on; }
        location ~ ^/content/[^/]+/?$ { return 404; }
        location ~ ^/content/[^/]+/([^/]+) { default_type text/html; return 200 "<p>Version: $1</p>"; }
        %(more)s
    }
}
"""


class Request(NamedTuple):
    method: str
    path: str
    status: int
    bytes: int  # of the body that was sent
    range: str
    authorization: str
    agent: str
    connection: int


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Nginx:
    """`more` is added to the server's block. `delay` (seconds a request) and `rate` (bytes a second for
    each connection) slow `url`. With `tls`, `tls_url` serves the same files, and `ca_file` vouches for it.
    """

    def __init__(self, *, tls=False, delay=0.0, rate=None, more=""):
        need(NGINX, "nginx")
        self._scratch = tempfile.TemporaryDirectory(prefix="nginx-")
        self._folder = Path(self._scratch.name)
        self._more = more
        self._latest = {}
        self._log_position = 0
        self._process = None
        self._port = free_port()
        self._listen = f"listen 127.0.0.1:{self._port};"
        self._slow_link = SlowLink(self._port, delay, rate) if delay or rate else None
        self.url = f"http://127.0.0.1:{self._slow_link.port if self._slow_link else self._port}"
        self.root = self._folder / "www"
        self.root.mkdir()
        digest = base64.b64encode(hashlib.sha1(PASSWORD.encode()).digest()).decode()
        (self._folder / "passwords").write_text(f"{USER}:{{SHA}}{digest}\n")
        if tls:
            self._add_tls()

    def _add_tls(self):
        import trustme

        authority, port = trustme.CA(), free_port()
        self.ca_file = self._folder / "ca.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(self._folder / "site")
        self._listen += f"listen 127.0.0.1:{port} ssl; ssl_certificate site; ssl_certificate_key site;"
        self.tls_url = f"https://127.0.0.1:{port}"

    # The files

    def project(self, slug, version=VERSION):
        """The folder that is served as /files/SLUG/VERSION/."""
        folder = self.root / "files" / slug / version
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def publish(self, slug, version=VERSION):
        """List the project's records where it has no list, sum its files, and make it the latest version."""
        folder = self.project(slug, version)
        write_lists(folder)
        write_sums(folder)
        if self._latest.get(slug) != version:
            self._latest[slug] = version
            if self._process:
                self.stop()
                self.start()
        return f"{self.url}/files/{slug}/{version}"

    # The log

    def take_requests(self):
        """Those that were answered since the last call."""
        if self._process:
            self._ping()  # one process logs each request before it turns to the next
        with open(self._folder / "access.log", "rb") as log:
            log.seek(self._log_position)
            lines = log.readlines()
            self._log_position = log.tell()
        return [Request(*json.loads(line.decode(errors="replace"))) for line in lines]

    # The process

    def start(self):
        """It can be started again, on the same ports."""
        redirects = "".join(
            f"location = /content/{slug}{slash} {{ return 302 /content/{slug}/{version}/; }}\n"
            for slug, version in self._latest.items()
            for slash in ("", "/")
        )
        settings = {"listen": self._listen, "more": redirects + self._more}
        (self._folder / "nginx.conf").write_text(_CONFIGURATION % settings)
        command = [NGINX, "-p", self._folder, "-c", "nginx.conf", "-e", "error.log"]
        self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        wait_until(self._is_up)
        return self

    def _is_up(self):
        assert self._process.poll() is None, (self._folder / "error.log").read_text()
        with contextlib.suppress(ConnectionError):
            return self._ping()

    def _ping(self):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._port)) as connection:
            connection.request("GET", "/ping")
            return connection.getresponse().status == 204

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *details):
        self.stop()
        if self._slow_link:
            self._slow_link.close()
        self._scratch.cleanup()


def write_lists(folder):
    """A RECORDS in each folder that has records and no list. Returns whether this one has a list now."""
    lines = []
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            if write_lists(path):
                lines.append(f"{path.name}/")
        elif path.suffix in (".hea", ".edf"):
            lines.append(path.name.removesuffix(".hea"))
    listing = folder / "RECORDS"
    if lines and not listing.exists():
        listing.write_text("".join(f"{line}\n" for line in lines))
    return listing.exists()


def write_sums(folder):
    sums = folder / "SHA256SUMS.txt"
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path != sums)
    lines = [f"{hashlib.sha256(p.read_bytes()).hexdigest()} {p.relative_to(folder)}\n" for p in files]
    sums.write_text("".join(lines), encoding="utf-8")
