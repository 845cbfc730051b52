"""What the client and the command line do with the same code."""

import pytest

from support import noise, write_record
from wfdbd_client import Unavailable
from wfdbd_client.annotation_paging import blocking_pages
from wfdbd_client.jobs import check_done
from wfdbd_client.samples import to_array


@pytest.mark.parametrize(("stop", "expected"), [(None, [[2, 3], [4, 5], []]), (5, [[2, 3], [4]]), (2, [[]])])
def test_pages_end_with_the_first_that_is_not_full(daemon, tmp_path, stop, expected):
    write_record(tmp_path, "r", noise(10, 1))
    record = daemon.open("r")
    with record.annotate("x") as writer:
        writer.put(range(6), "N")
    handle = daemon.call("annopen", session=record.session, annotator="x")["handle"]
    pages = blocking_pages(daemon.call, handle, 2, stop, rows=2)
    assert [to_array(page["time"]).tolist() for page in pages] == expected


def test_an_interrupted_job_is_not_taken_for_done():
    with pytest.raises(Unavailable, match="job fir-1 was interrupted"):
        check_done({"job": "fir-1", "state": "interrupted", "error": None})
