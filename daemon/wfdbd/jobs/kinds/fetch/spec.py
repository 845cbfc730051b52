"""What a fetch is asked to do, in values that can be stored."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any

from wfdbd.jobs.kinds.fetch.names import name_within
from wfdbd.jobs.stored_options import from_fields
from wfdbd.records.library import Library
from wfdbd.storage.stores import is_local
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest, WfdbdError
from wfdbd_protocol.remote_names import check_no_secret

FETCH = "fetch"

Names = Annotated[tuple[str, ...], p.list_of(p.text, 1_000_000)]


@dataclasses.dataclass(frozen=True, kw_only=True)
class FetchOptions:
    source: p.Text
    output: p.Path
    records: Names | None = None
    files: Names | None = None
    annotators: Names | None = None
    flat: p.Flag = False
    overwrite: p.Flag = False
    sums: p.Flag = True

    @property
    def is_choice(self) -> bool:
        """Whether only some of what is in the folder `source` is wanted."""
        return self.records is not None or self.files is not None


@dataclasses.dataclass(frozen=True)
class FetchSpec:
    options: FetchOptions
    library: Library

    @classmethod
    def checked(cls, given: Mapping[str, object], library: Library) -> "FetchSpec":
        """It may ask which version is the latest. The answer is stored, so a resumed job keeps to it."""
        options = FetchOptions(**p.Signature(FetchOptions).bind(given, FETCH))
        storage = library.storage
        if is_local(options.source) or not storage.is_location(options.source):
            raise BadRequest("fetch copies from https://..., http://..., s3://... or physionet:SLUG")
        if options.flat and not options.is_choice:
            raise BadRequest("flat needs records or files")
        for name in (*(options.records or ()), *(options.files or ()), *(options.annotators or ())):
            check_no_secret(name)
            try:
                name_within("", name)
            except WfdbdError as error:
                raise BadRequest(f"cannot fetch {name!r:.200}: {error}") from None
        storage.check_read(options.source)
        library.access.check_write(options.output)
        return cls(dataclasses.replace(options, source=storage.settle(options.source)), library)

    def to_stored(self) -> dict[str, Any]:
        return {"kind": FETCH, "options": vars(self.options)}

    @classmethod
    def from_stored(cls, stored: dict[str, Any], library: Library) -> "FetchSpec":
        return cls(from_fields(FetchOptions, stored["options"]), library)
