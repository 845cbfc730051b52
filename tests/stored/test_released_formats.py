"""State written by each released version opens whole. The files beside this are never rewritten."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

from wfdbd.annotations import journal
from wfdbd.annotations.draft import Draft
from wfdbd.formats.annotation_file import decode_annotations
from wfdbd.jobs import store
from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.batch_store import BatchRecords
from wfdbd.jobs.spec import Spec
from wfdbd.records.library import Library
from wfdbd.storage.access import Access
from wfdbd_protocol.limits import Limits

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", range(1, journal.VERSION + 1))
def test_an_unfinished_edit_is_finished(tmp_path, version):
    draft = Draft(journal.Journal(shutil.copy(HERE / str(version) / "edit.journal", tmp_path), "test"))
    draft.header = draft.header._replace(path=str(tmp_path / "r.x"))
    draft.publish(Library((), Access(), Limits()))
    file = decode_annotations((tmp_path / "r.x").read_bytes(), "r.x", Limits())
    found = file.annotations
    assert list(zip(found.time, found.anntyp, found.chan, found.aux, strict=True)) == [
        (-50, 28, 200, b"(N"),
        (104, 42, 0, None),
        (207, 1, 0, None),
    ]
    assert (file.preamble.resolution, file.preamble.labels, file.preamble.notes) == (
        1000,
        {42: ("eye", "closed")},
        (b"kept",),
    )


@pytest.mark.parametrize("version", range(1, store.VERSION + 1))
def test_jobs_keep_their_specs_results_and_records(tmp_path, version):
    with contextlib.closing(sqlite3.connect(tmp_path / store.FILE_NAME)) as database:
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
