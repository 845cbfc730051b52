"""What a Dask worker runs."""

import os
import pickle
from typing import Any

from wfdbd.jobs.tasks import Runner
from wfdbd_protocol.errors import Unavailable


def answer_on_cluster(task: bytes, marker: str | None) -> Any:
    """The task comes pickled, so that Dask does not search its tuples for tasks of its own.

    `marker` is a file that the daemon has staged in the folder where the task is to write.
    """
    from distributed import get_worker

    worker = get_worker()
    if marker and not os.path.exists(marker):
        output = os.path.dirname(os.path.dirname(marker))
        return Unavailable(
            f"the cluster's worker at {worker.address} does not share the output folder {output}; "
            "give every worker that folder at that path, then retry the batch"
        )
    runner = vars(worker).setdefault("wfdbd_runner", Runner())
    return runner.answer(pickle.loads(task))
