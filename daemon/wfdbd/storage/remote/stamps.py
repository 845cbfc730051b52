"""What tells one version of a remote file from another."""

from typing import NamedTuple


class Changed(Exception):
    """The file is no longer the version that was expected."""


class Stamp(NamedTuple):
    """What a reply's headers say of the file's version."""

    size: int | None
    etag: str = ""
    modified: str = ""

    @property
    def is_strong(self) -> bool:
        return self.etag.startswith('"')

    @property
    def tells_versions(self) -> bool:
        """Whether ranges from several replies can be known to belong together."""
        return self.size is not None and bool(self.etag or self.modified)
