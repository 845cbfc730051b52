import pytest

from wfdbd_protocol.locations import split_wfdb_path


@pytest.mark.parametrize(
    ("text", "folders"),
    [
        ("a:b;c d", ["a", "b", "c", "d"]),
        (":a: :b;", [".", "a", ".", "b", "."]),
        (".:https://host/db:/data", [".", "https://host/db", "/data"]),
        ("http://host:81/db:http://host:82:a", ["http://host:81/db", "http://host:82", "a"]),
        ("http://[::1]:81/db:", ["http://[::1]:81/db", "."]),
        ("s3://bucket:/data s3://bucket:2020s", ["s3://bucket", "/data", "s3://bucket", "2020s"]),
        ("https://me:word@host/db", ["https://me:word@host/db"]),
        ("a:https://me:wo/r:d;s@host/db:b", ["a", "https://me:wo/r:d;s@host/db", "b"]),
        ("ftp://me@lab:wo/rd@host/db:b", ["b"]),
        ("s3://b:/home/me@lab http://h:81:a/me@lab", ["s3://b", "/home/me@lab", "http://h:81", "a/me@lab"]),
        ("s3://bucket:a/b:@file", ["s3://bucket", "a/b", "@file"]),
        ("physionet:mitdb:physionet:nsrdb/1.0.0", ["physionet:mitdb", "physionet:nsrdb/1.0.0"]),
        (
            "/data/physionet:mitdb physionet:/a physionet:.",
            ["/data/physionet", "mitdb", "physionet", "/a", "physionet", "."],
        ),
        ("a:ftp://host:21/db:b", ["a", "b"]),
    ],
)
def test_a_colon_separates_entries_but_not_the_parts_of_a_remote_one(text, folders):
    assert split_wfdb_path(text) == folders
