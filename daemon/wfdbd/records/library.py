"""Where records are looked for, and where output goes."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wfdbd.storage.access import Access
from wfdbd_protocol.errors import NotFound, WfdbdError
from wfdbd_protocol.limits import Limits


@dataclass(frozen=True)
class Library:
    """A search path of absolute directories, under a daemon's rules."""

    path: tuple[str, ...]
    access: Access
    limits: Limits

    def candidates(self, name: str, first: Sequence[str] = ()) -> Iterator[str]:
        if name.startswith("/"):
            return iter((name,))
        directories = (*first, *self.path, *self.access.directories)
        return iter(dict.fromkeys(os.path.join(directory, name) for directory in directories))

    def find(self, name: str, first: Sequence[str] = ()) -> str | None:
        """The first file of that name that may be read, looking in `first` and then along the path."""
        for path in self.candidates(name, first):
            if os.path.exists(path) and self.access.may_read(path):
                return path
        return None

    def missing(self, what: str, name: str, first: Sequence[str] = ()) -> WfdbdError:
        """Why `find` found nothing, in words that do not reveal what exists outside the roots."""
        paths = list(self.candidates(name, first))
        allowed = [path for path in paths if self.access.may_read(path)]
        escapes = [path for path in paths if path not in allowed and self._leads_out(path, name)]
        asked = [path for path in allowed if path.removesuffix(name).rstrip("/") in (*first, *self.path)]
        if escapes or (self.access.roots and self.path and not asked and not os.path.isabs(name)):
            return self.access.outside((escapes or paths)[0])
        return NotFound(f"{what} not found: looked for {', '.join(allowed)}")

    def _leads_out(self, path: str, name: str) -> bool:
        """Whether the name is at fault, as opposed to a directory on the path that is not served."""
        return os.path.isabs(name) or self.access.may_read(path.removesuffix(name))

    def output_path(self, name: str, directory: str | None) -> str:
        """Where a file is written. An absolute name stands as it is, unless a directory is set."""
        directory = directory or self.access.output
        if directory is None:
            directory = self.path[0] if self.path else os.getcwd()
        elif os.path.isabs(name) and not self.access.roots:
            name = os.path.basename(name)
        path = os.path.join(directory, name)
        self.access.check_write(os.path.dirname(path))
        return path
