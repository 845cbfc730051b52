"""What a Dask worker runs."""

import pickle
from typing import Any

from wfdbd.jobs.tasks import Runner


def answer_on_cluster(task: bytes) -> Any:
    """The task comes pickled, so that Dask does not search its tuples for tasks of its own."""
    from distributed import get_worker

    runner = vars(get_worker()).setdefault("wfdbd_runner", Runner())
    return runner.answer(pickle.loads(task))
