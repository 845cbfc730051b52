"""What can be said of the jobs that this process is not running."""

from wfdbd.actors.store_actor import StoreActor
from wfdbd.jobs.spec import unknown_kind
from wfdbd.jobs.specs import kind_names
from wfdbd.jobs.store import JobStore, StoredJob
from wfdbd_protocol.errors import NotFound
from wfdbd_protocol.job_results import JobStatus


class StoredJobs:
    def __init__(self, store: StoreActor) -> None:
        self._store = store
        self._left_alone: dict[str, str] = {}

    def leave_alone(self, id: str, reason: str) -> None:
        """Note why an interrupted job cannot be resumed."""
        self._left_alone[id] = reason

    async def get(self, id: str) -> StoredJob:
        return await self._store.use(lambda store: _found(store, id))

    async def describe(self, id: str) -> JobStatus:
        def described(store: JobStore) -> JobStatus:
            stored = _found(store, id)
            status = stored.status
            if stored.runner is not None:
                status = self._unfinished(status, store.is_running_elsewhere(stored.runner))
            return {**status, "result": store.result(id)}

        return await self._store.use(described)

    async def describe_all(self) -> list[JobStatus]:
        def described(store: JobStore) -> list[JobStatus]:
            rows = store.statuses()
            running = set(filter(store.is_running_elsewhere, {runner for runner, _ in rows}))
            return [
                status if runner is None else self._unfinished(status, runner in running)
                for runner, status in rows
            ]

        return await self._store.use(described)

    def _unfinished(self, status: JobStatus, is_running: bool) -> JobStatus:
        if is_running:
            return {**status, "state": "running"}
        reason = self._left_alone.get(status["job"])
        if status["kind"] not in kind_names():
            reason = unknown_kind(status["kind"])
        warnings = [f"it is left alone: {reason}"] if reason else []
        return {**status, "state": "interrupted", "warnings": warnings}


def _found(store: JobStore, id: str) -> StoredJob:
    stored = store.get(id)
    if stored is None:
        raise NotFound(f"there is no job {id!r}; wfdbd jobs lists them")
    return stored
