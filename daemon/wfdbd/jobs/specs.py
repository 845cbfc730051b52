"""The three shapes of job: a `Kind` of work on one record, that on each record of a database, and a fetch."""

from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.kinds.fetch.spec import FETCH, FetchSpec
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.jobs.spec import Spec
from wfdbd.jobs.store import StoredJob
from wfdbd.records.library import Library

AnySpec = Spec | BatchSpec | FetchSpec


def kind_names() -> list[str]:
    return [*KINDS, FETCH]


def kind_and_subject(spec: AnySpec) -> tuple[str, str]:
    """As a list of jobs shows them."""
    if isinstance(spec, BatchSpec):
        return spec.template.kind.name, spec.source
    if isinstance(spec, FetchSpec):
        return FETCH, spec.options.source
    return spec.kind.name, spec.record


def spec_of(stored: StoredJob, library: Library) -> AnySpec:
    if stored.identity:
        return BatchSpec.from_stored(stored.spec, library)
    if stored.spec.get("kind") == FETCH:
        return FetchSpec.from_stored(stored.spec, library)
    return Spec.from_stored(stored.spec, library)
