"""The store of `s3://` locations.

obstore signs URLs and lists folders. The bytes come as any others do, so that the cache, the retries and
the count of connections are the same, and an open bucket can be read without obstore.
"""

import contextlib
import dataclasses
import functools
import importlib.util
import re
from collections.abc import Iterator, Mapping
from typing import Any

from wfdbd.storage.access import Access
from wfdbd.storage.remote import aws, obstore_process, pool, settings
from wfdbd.storage.remote.cached_store import CachedStore
from wfdbd.storage.remote.retries import Setback
from wfdbd.storage.remote.routes import Route
from wfdbd.storage.remote.source import RemoteFile, Source
from wfdbd.storage.remote.urls import Origin, Url, normal_path
from wfdbd.storage.store import Entry, Refused, Unreachable
from wfdbd_protocol.errors import BadRequest, NotFound
from wfdbd_protocol.remote_names import check_no_secret

_LOCATION = re.compile(r"s3://([A-Za-z0-9][\w.-]{0,254})(/.*)?", re.ASCII | re.DOTALL)

_regions: dict[str, str] = {}  # of the buckets that have turned out to be in another than the default


@functools.cache
def _has_obstore() -> bool:
    return importlib.util.find_spec("obstore") is not None


@dataclasses.dataclass
class _Object(Source):
    bucket: str = ""
    key: str = ""
    region: str = ""

    @classmethod
    def at(cls, location: str, access: Access) -> "_Object":
        bucket, key = _split(location)
        region = _regions.get(bucket) or aws.default_region()
        return cls(aws.endpoint(region).joined(bucket, key), access, bucket=bucket, key=key, region=region)

    @property
    def name(self) -> str:
        return f"s3://{self.bucket}/{self.key}".removesuffix("/")

    def _keys(self) -> dict[str, str] | None:
        may_sign = self.access.uses_credentials and Route.to(self.url.origin).is_private and _has_obstore()
        return aws.keys() if may_sign else None

    def _settings(self) -> list[object]:
        keys = self._keys()
        config = {
            **(keys or {}),
            "aws_skip_signature": str(keys is None).lower(),
            "aws_region": self.region,
            "aws_endpoint": str(aws.endpoint(self.region)),
        }
        return [self.bucket, config, settings.timeout(), settings.retries()]

    def first_request(self) -> tuple[Origin, str]:
        if self._keys() is None:
            return super().first_request()
        try:
            signed: str = obstore_process.signer.ask("sign", self._settings(), self.key)
        except obstore_process.Failed as failure:
            raise Setback(f"no keys for it could be had: {failure}", may_pass=False) from None
        return self.url.origin, "/" + signed.split("/", 3)[3]

    def listing(self) -> Any:
        """The whole keys of the folders in it, and of the files."""
        with contextlib.closing(pool.lease(Route.to(self.url.origin), is_long=False)) as lease:
            lease.connection.close()  # obstore's takes its place in the count
            return obstore_process.lister.ask("list", self._settings(), self.key)

    def authorization(self, url: Url, route: Route) -> None:
        return None

    def corrects_itself(self, headers: Mapping[str, str]) -> bool:
        region = headers.get("x-amz-bucket-region", self.region)
        if region == self.region or not aws.REGION.fullmatch(region):
            return False
        self.region = _regions[self.bucket] = region
        self.url = aws.endpoint(region).joined(self.bucket, self.key)
        return True

    def why_refused(self, route: Route, had_credentials: bool) -> str:
        if self._keys() is not None:
            reason = "your AWS keys may not read it (for an open bucket, set AWS_SKIP_SIGNATURE=true)"
        elif not self.access.uses_credentials or not route.is_private:
            reason = super().why_refused(route, had_credentials)
        elif not _has_obstore():
            reason = "signed requests need obstore: pip install 'wfdbd[s3]'"
        else:
            reason = "the request was anonymous; give keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        return f"{reason}. A bucket that you may not list also says this of a file that it does not have"


def _split(location: str) -> tuple[str, str]:
    """A key is taken as it is written: `%20` is not a space."""
    check_no_secret(location)
    match = _LOCATION.fullmatch(location)
    if not match:
        raise BadRequest(f"{location} is not a name like s3://BUCKET/KEY")
    return match[1], normal_path(match[2] or "", location)


class S3Store(CachedStore):
    def __init__(self, access: Access) -> None:
        super().__init__(access)
        self.can_list = _has_obstore()  # without it, RECORDS lists stand in, as on the web

    def _locate(self, location: str) -> RemoteFile:
        source = _Object.at(location, self._access)
        if not source.key:
            raise NotFound(f"{source.name} is a bucket")
        return RemoteFile(f"{source.name} at {aws.custom_endpoint() or 'AWS'}", [source])

    def resolve(self, location: str) -> str:
        return "s3://{}/{}".format(*_split(location)).removesuffix("/")

    def is_folder(self, location: str) -> bool:
        with contextlib.suppress(NotFound, Refused):
            self.version(location)
            return False
        return super().is_folder(location)

    def entries(self, folder: str) -> Iterator[Entry]:
        if not self.can_list:
            raise NotFound(f"{folder} cannot be listed without obstore: pip install 'wfdbd[s3]'")
        prefix = _split(folder)[1]
        folders, files = self._listing(folder, may_be_elsewhere=True)
        if prefix and not folders and not files:
            raise NotFound(f"{folder} is not a folder")
        for keys, is_folder in ((files, False), (folders, True)):
            for key in keys:
                above, _, name = key.rpartition("/")
                with contextlib.suppress(Refused):  # a key may be any text
                    if above == prefix and self.inside(folder, name).endswith(f"/{name}"):
                        yield Entry(name, is_folder)

    def _listing(self, folder: str, may_be_elsewhere: bool) -> Any:
        source = _Object.at(folder, self._access)
        try:
            return source.listing()
        except obstore_process.Failed as failure:
            message, status = f"cannot list {source.name}: {failure}", failure.status
        if status == 404:
            raise NotFound(message)
        if status in (401, 403):
            raise Refused(f"{message}; {source.why_refused(Route.to(source.url.origin), False)}")
        if may_be_elsewhere and status in (301, 400):
            with contextlib.suppress(NotFound, Refused):  # any reply about a file names the bucket's region
                self.look_up(f"{source.name}/RECORDS")
            return self._listing(folder, may_be_elsewhere=False)
        raise Unreachable(message)
