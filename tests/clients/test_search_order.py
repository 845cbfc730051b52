"""The working directory's place in the WFDB path."""

import json

import pytest

from c_client import Script
from support import write_record

ORDERS = [
    *((path, "other") for path in ("other:.", "other ./", "other:", "@file")),
    *((path, "here") for path in ("other", ".:other:.", ":other", "other:ftp://127.0.0.1/db")),
]
VALUES = {"here": 1, "other": 2}


@pytest.fixture(autouse=True)
def records(tmp_path):
    write_record(tmp_path, "r", [[VALUES["here"]]])
    write_record(tmp_path / "other", "r", [[VALUES["other"]]])
    (tmp_path / "file").write_bytes(b"\xef\xbb\xbf# not . first\r\nother\r\n.\r\n\x1a")


@pytest.mark.parametrize(("path", "found"), ORDERS)
def test_python_reads_in_order_and_writes_here(daemon, tmp_path, monkeypatch, path, found):
    monkeypatch.setenv("WFDB", path)
    with daemon.open("r") as record, record.annotate("new") as writer:
        assert record.read().tolist() == [[VALUES[found]]]
        writer.put(0, "N")
    assert list(tmp_path.rglob("*.new")) == [tmp_path / "r.new"]


def test_a_job_reads_in_order_and_writes_here(wfdbd, served, tmp_path):
    wfdbd("fir", "-i", "r", "-n", "copy", "-c", 1, env=served.env | {"WFDB": "other:."})
    assert (tmp_path / "copy.dat").read_bytes() == (tmp_path / "other/r.dat").read_bytes()


@pytest.mark.parametrize(("path", "found"), ORDERS)
def test_both_c_interfaces_read_in_order(served, tmp_path, path, found):
    env = served.env | {"WFDB": path}
    with Script("handles", env, tmp_path, json.loads) as c:
        c.connect()
        c.open("r")
        assert c.getvec(1)["values"] == [VALUES[found]]
    if path != "other:ftp://127.0.0.1/db":
        with Script("calls", env, tmp_path) as c:
            c.isigopen("r", 1)
            # As in libwfdb, the working directory is searched only if the path names it.
            assert int(c.getvec(1).split()[0]) == VALUES["other" if path == "other" else found]


def test_c_refuses_a_path_file_that_it_would_misread(served, tmp_path):
    (tmp_path / "file").write_text("other", "utf-16")
    with Script("handles", served.env | {"WFDB": "@file"}, tmp_path, json.loads) as c:
        c.connect()
        assert "UTF-8" in c.open("r")["message"]
