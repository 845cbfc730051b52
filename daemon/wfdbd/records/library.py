"""Where records are looked for, and where output goes."""

import dataclasses
import os
import re
from collections.abc import Sequence

from wfdbd.storage.access import Access
from wfdbd.storage.stores import STORES, Storage, Stores, is_local
from wfdbd_protocol.errors import NotFound, WfdbdError
from wfdbd_protocol.lazy import lazy
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.locations import search_order
from wfdbd_protocol.remote_names import check_no_secret

_URL = re.compile(r"\s*[A-Za-z][A-Za-z0-9+.-]*://")


@dataclasses.dataclass(frozen=True)
class Library:
    """A search path of folders, under a daemon's rules."""

    path: tuple[str, ...]
    access: Access
    limits: Limits
    stores: Stores = dataclasses.field(default_factory=STORES.copy, compare=False)

    def __post_init__(self) -> None:
        for folder in self.path:
            check_no_secret(folder)

    @lazy
    def storage(self) -> Storage:
        return Storage(self.access, self.stores)

    def candidates(self, name: str, first: Sequence[str] = ()) -> list[str]:
        """Where a file of that name may be: in `first`, along the path, or in the daemon's own folders."""
        if first and self.storage.is_remote(first[0]):  # a stranger's header may name nothing of ours
            return [self.storage.inside(first[0], name)]
        if self.storage.is_location(name):
            return [name]
        folders = (*first, *search_order(self.path), *self.access.directories)
        return list(dict.fromkeys(os.path.join(folder, name) for folder in folders))

    def find(self, name: str, first: Sequence[str] = ()) -> str | None:
        """The first of the candidates that exists and may be read."""
        for location in self.candidates(name, first):
            if self.storage.exists(location):
                return location
        return None

    def missing(self, what: str, name: str, first: Sequence[str] = ()) -> WfdbdError:
        """Why `find` found nothing, in words that do not reveal what exists outside the roots."""
        if _URL.match(name) and not self.storage.is_location(name):
            return NotFound(f"{what} not found: a URL must begin with https://, http:// or s3://")
        candidates = self.candidates(name, first)
        allowed = [location for location in candidates if self.storage.may_read(location)]
        for location in candidates:
            if location not in allowed and self._name_leads_out(name, location):
                return self.access.outside(location)
        if self._serves_no_folder_asked_for(name, first):
            return self.access.outside(candidates[0])
        for location in allowed:
            if obstacle := self._obstacle(location):
                return type(obstacle)(f"{what} cannot be looked for: {obstacle}")
        return NotFound(f"{what} not found: looked for {', '.join(allowed)}")

    def _name_leads_out(self, name: str, forbidden: str) -> bool:
        """Whether the name is at fault, as opposed to a folder on the path that is not served."""
        return self.storage.is_location(name) or self.storage.may_read(forbidden.removesuffix(name))

    def _serves_no_folder_asked_for(self, name: str, first: Sequence[str]) -> bool:
        if not self.path or self.storage.is_location(name):
            return False
        return not any(self.storage.may_read(os.path.join(folder, name)) for folder in (*first, *self.path))

    def _obstacle(self, location: str) -> WfdbdError | None:
        """What hides whether the file exists, such as a folder that cannot be read or a failing mount."""
        try:
            self.storage.store_of(location).version(location)
        except NotFound:
            return None
        except WfdbdError as error:
            return error
        return None

    def output_path(self, name: str, directory: str | None) -> str:
        """Where a file is written. An absolute name stands as it is, unless a directory is set."""
        directory = directory or self.access.output
        if is_local(name):
            if directory is not None and not self.access.roots:
                name = os.path.basename(name)
        elif self.storage.is_location(name):  # only local files are written
            name = os.path.basename(name)
        if directory is None:
            directory = next(filter(is_local, self.path), None) or os.getcwd()
        path = os.path.join(directory, name)
        self.access.check_write(os.path.dirname(path))
        return path
