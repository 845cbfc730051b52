"""Where a remote file is asked for."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from wfdbd.storage.access import Access
from wfdbd.storage.remote import credentials
from wfdbd.storage.remote.urls import Origin, Url

if TYPE_CHECKING:
    from wfdbd.storage.remote.routes import Route


@dataclasses.dataclass
class Source:
    """One URL of a file, under a daemon's rules."""

    url: Url
    access: Access
    is_mirror: bool = False  # it gets no credentials and no second try, and its "not found" proves nothing
    advice: str = ""  # for a user who is refused

    @property
    def name(self) -> str:
        """For messages."""
        return str(self.url)

    def first_request(self) -> tuple[Origin, str]:
        """The origin, and the target as it is sent."""
        return self.url.origin, self.url.target

    def authorization(self, url: Url, route: Route) -> str | None:
        """For the file's own URL, or one that it redirects to within its origin."""
        if self.is_mirror or not self.access.uses_credentials or not route.is_private:
            return None
        return credentials.authorization(url)

    def corrects_itself(self, headers: Mapping[str, str]) -> bool:
        """Whether a refusal has shown how to ask, so that another request may succeed."""
        return False

    def why_refused(self, route: Route, had_credentials: bool) -> str:
        if had_credentials:
            reason = "it did not accept your credentials"
        elif route.origin != self.url.origin:
            reason = f"it redirects to {route.origin}, and credentials never follow to another origin"
        elif not self.access.uses_credentials:
            reason = "a daemon with --group sends no credentials unless it has --share-credentials"
        elif not route.is_private:
            reason = "credentials are never sent over plain HTTP; use https://"
        else:
            reason = credentials.why_none()
        return f"{reason}. {self.advice}" if self.advice else reason


class RemoteFile(NamedTuple):
    name: str  # the same however it was spelt
    sources: list[Source]  # in the order in which to try them
    edition: str = ""  # of a file that is published once and never changes
