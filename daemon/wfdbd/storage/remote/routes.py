"""The way to a server: through which proxy, and trusting which certificates."""

import base64
import functools
import os
import ssl
import urllib.request
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from wfdbd.storage.remote.urls import Origin
from wfdbd.storage.store import Unreachable

_BUNDLES = ("CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE", "SSL_CERT_FILE")


class Route(NamedTuple):
    origin: Origin
    proxy: Origin | None
    bundle: str | None  # of certificates, in place of the system's

    @classmethod
    def to(cls, origin: Origin) -> "Route":
        proxy = _proxy_setting(origin)
        try:
            return cls(origin, Origin.of(proxy) if proxy else None, certificate_bundle())
        except ValueError:
            raise Unreachable(f"cannot reach {origin}: its proxy is not an http:// or https:// URL") from None

    @property
    def is_private(self) -> bool:
        """Whether no other host can read a request."""
        if self.origin.scheme == "https":
            return True
        return self.origin.is_loopback and (self.proxy is None or self.proxy.is_loopback)

    def proxy_headers(self) -> dict[str, str]:
        parts = urlsplit(_proxy_setting(self.origin) or "")
        if not parts.username:
            return {}
        login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        return {"Proxy-Authorization": "Basic " + base64.b64encode(login.encode()).decode()}

    def tls(self) -> ssl.SSLContext:
        try:
            return _tls_context(self.bundle)
        except OSError as error:
            cause = f"the certificates in {self.bundle} cannot be loaded ({error.strerror})"
            raise Unreachable(f"cannot reach {self.origin}: {cause}") from None


def certificate_bundle() -> str | None:
    return next(filter(None, map(os.environ.get, _BUNDLES)), None)


def _proxy_setting(origin: Origin) -> str | None:
    proxies = urllib.request.getproxies_environment()
    proxy = proxies.get(origin.scheme) or proxies.get("all")
    is_exempt = urllib.request.proxy_bypass_environment  # type: ignore[attr-defined]
    if not proxy or is_exempt(origin.authority, proxies) or is_exempt(origin.host, proxies):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


@functools.lru_cache(maxsize=4)
def _tls_context(bundle: str | None) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=bundle)
