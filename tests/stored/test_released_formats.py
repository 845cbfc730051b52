"""State written by each released version opens whole. The files beside this are never rewritten."""

import contextlib
import sqlite3
from pathlib import Path

import pytest

from wfdbd.jobs import store, store_file
from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.batch_store import BatchRecords
from wfdbd.jobs.spec import Spec
from wfdbd.records.library import Library
from wfdbd.storage.access import Access
from wfdbd_protocol.limits import Limits

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", range(1, store_file.VERSION + 1))
def test_jobs_keep_their_specs_results_and_records(tmp_path, version):
    with contextlib.closing(sqlite3.connect(tmp_path / store_file.FILE_NAME)) as database:
        database.executescript((HERE / str(version) / "jobs.sql").read_text())
    with contextlib.closing(store.JobStore(str(tmp_path))) as opened:
        library = Library((), Access(), Limits())
        sigamp, fir, batch = (opened.get(status["job"]) for _, status in opened.statuses())
        assert opened.result(sigamp.id)["amplitudes"] == [3]
        assert Spec.from_stored(sigamp.spec, library).options.count == 300
        assert Spec.from_stored(fir.spec, library).options.coefficients == (0.5,)
        assert BatchSpec.from_stored(batch.spec, library).identity == batch.identity
        bad, good = BatchRecords(opened, batch.id).finished("", only_warned=False)
        assert ("bad.hea" in bad.error, good.values) == (True, [["s0", 3, "adu"]])
        assert opened.query("PRAGMA user_version") == [(store_file.VERSION,)]
