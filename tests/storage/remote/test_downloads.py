"""Whatever a server does, the bytes are right or there is an error that names the URL and the cause."""

import email.utils
import os
import random
import time

import pytest

import lying_server as lie
from wfdbd.storage import waiting
from wfdbd.storage.remote import versions
from wfdbd_protocol.errors import Denied, IoFailure, NotFound, Stale

DATA = random.Random(0).randbytes(300_000)
OTHER = DATA[::-1]
VALIDATORS = [("strong", "date"), ("weak",), ("weak", "date"), ("date",), ()]


@pytest.fixture
def url(server, www):
    (www / "f").write_bytes(DATA)
    return f"{server.url}/f"


def at_most(size):
    def fault(answer):
        if answer.status == 206:
            start = int(answer.headers["Content-Range"].split()[1].partition("-")[0])
            lie.send_range(answer, start, start + min(size, len(answer.body)))

    return fault


def early(answer):
    if answer.status == 206:
        first, last = answer.headers["Content-Range"].split()[1].partition("/")[0].split("-")
        lie.send_range(answer, max(int(first) - 1000, 0), int(last) + 1)


def unknown_size(answer):
    if answer.status == 206:
        answer.headers["Content-Range"] = answer.headers["Content-Range"].partition("/")[0] + "/*"


def slice_as_whole(answer):
    if answer.status == 206:
        answer.status = 200
        del answer.headers["Content-Range"]


HABITS = {
    "honest": lie.honest,
    "ignores ranges": lie.ignore_range,
    "gzips": lie.gzipped,
    "gzips in chunks": lie.together(lie.gzipped, lie.framed("chunked")),
    "chunks": lie.framed("chunked"),
    "chunks and ignores ranges": lie.together(lie.ignore_range, lie.framed("chunked")),
    "gives short ranges": at_most(20_000),
    "begins early": early,
    "hides the size": unknown_size,
    "calls a slice whole": slice_as_whole,
}


@pytest.mark.parametrize("validators", [("strong",), ("date",), ()])
@pytest.mark.parametrize("habit", HABITS)
def test_awkward_servers_give_the_right_bytes(store, server, url, habit, validators):
    server.validators = validators
    server.always = HABITS[habit]
    server.faults = [lie.together(server.always, lie.cut(size)) for size in (5, 17_000)]
    for start, size in [(200_000, 50_000), (0, 10), (299_990, 100), (300_000, 5), (0, 400_000)]:
        data, version = store.read(url, start, size)
        assert (bytes(data), version.size) == (DATA[start : start + size], len(DATA))
    server.faults = [lie.together(server.always, lie.cut(100_000))]
    with store.download(url, 0, 1 << 30) as download:
        assert (download.start, download.stop, b"".join(download.chunks)) == (0, len(DATA), DATA)
    for start, stop in [(1234, 5000), (0, 0), (len(DATA), len(DATA) + 1)]:
        with store.download(url, start, stop) as part:
            assert part.version.size == len(DATA)
            assert (part.start, part.stop) in [(start, min(stop, len(DATA))), (0, len(DATA))]
            assert b"".join(part.chunks) == DATA[part.start : part.stop]


def test_an_empty_file_and_a_missing_one(store, server, www):
    (www / "empty").touch()
    assert store.version(f"{server.url}/empty").size == 0
    with pytest.raises(NotFound, match=f"{server.url}/none"):
        store.version(f"{server.url}/none")


def test_a_cut_resumes_where_it_stopped_for_as_long_as_bytes_arrive(store, server, url):
    store.version(url)
    server.take_requests()
    server.always = lie.cut(10_000)
    assert store.read(url, 65536, 65536)[0] == DATA[65536:131072]
    asked = [request.asked["Range"] for request in server.requests]
    assert asked == [f"bytes={start}-131071" for start in range(65536, 131072, 10_000)]
    assert all("If-Match" in request.asked for request in server.requests)


def mislabelled(answer):
    answer.body = answer.file


LIES = {
    "another range": (lambda answer: lie.send_range(answer, 0, 1000), "another range"),
    "a later range": (lambda answer: lie.send_range(answer, 250_000, 300_000), "another range"),
    "no Content-Range": (lambda answer: answer.headers.pop("Content-Range"), "Content-Range"),
    "the whole as a range": (mislabelled, "Content-Range"),
    "the whole as a range, in chunks": (lie.together(mislabelled, lie.framed("chunked")), "more than"),
    "no length": (lie.together(lie.ignore_range, lie.framed("none"), lie.cut(150_000)), "no length"),
    "brotli": (lambda answer: answer.headers.update({"Content-Encoding": "br"}), "compresses"),
    "nothing": (lie.cut(0), r"cut \(tried 5 times"),
    "500": (lie.status(500), r"500 Internal Server Error \(tried 5 times"),
    "400": (lie.status(400), "400 Bad Request$"),
    "204": (lie.status(204), "204"),
    "a loop": (lie.redirect_to(""), "redirects more than 10"),
    "a local file": (lie.redirect_to("file://"), "not an HTTP URL"),
    "a day's wait": (lie.status(429, Retry_After="86400"), "wait of 86400 s"),
}


@pytest.mark.parametrize("name", LIES)
def test_a_lie_is_an_error_and_leaves_nothing_wrong_in_the_cache(store, server, url, name):
    store.version(url)
    server.always, cause = LIES[name]
    with pytest.raises(IoFailure, match=f"{url}: .*{cause}"):
        store.read(url, 100_000, 100_000)
    server.always = lie.honest
    assert store.read(url, 0, len(DATA))[0] == DATA


def test_a_page_to_log_in_on_is_not_the_file(store, server, www, url):
    (www / "login").write_text("\n<!DOCTYPE html><html>Please log in</html>")
    as_page = lie.only("login", lambda answer: answer.headers.update({"Content-Type": "text/html"}))
    server.always = lie.together(lie.only("/f", lie.status(302, Location="/login")), as_page)
    with pytest.raises(IoFailure, match="web page"):
        store.version(url)


def test_retry_after_and_back_off(store, server, url, monkeypatch):
    pauses = []
    monkeypatch.setattr(waiting, "pause", pauses.append)
    in_a_minute = email.utils.formatdate(time.time() + 90, usegmt=True)
    server.faults = [lie.status(429, Retry_After="7"), lie.status(503, Retry_After=in_a_minute)]
    server.faults += [lie.status(502), lie.status(504)]
    assert store.version(url).size == len(DATA)
    assert pauses[0] == 7 and 30 < pauses[1] <= 90 and pauses[2] < pauses[3] < 1


@pytest.mark.parametrize("after", [None, 0])
def test_silence_times_out(store, server, url, monkeypatch, after):
    monkeypatch.setenv("WFDBD_NETWORK_TIMEOUT", "0.05")
    server.always = lie.stall(after)
    with pytest.raises(IoFailure, match=rf"{url}: timed out .*tried 3 times"):
        store.version(url)


def test_a_server_that_is_down_or_refuses(store, server, url):
    server.always = lie.status(403)
    with pytest.raises(Denied, match=f"{url}: .*403"):
        store.version(url)
    server.close()
    with pytest.raises(IoFailure, match=f"{url}: connection refused"):
        store.version(url)


def test_redirects_are_followed_with_their_query(store, server, other, url):
    server.always = lie.status(307, Location=f"{other.url}/f?signature=a%2Fb")
    assert store.read(url, 0, len(DATA))[0] == DATA
    assert all("Range" in request.asked for request in other.requests)


@pytest.mark.parametrize("validators", VALIDATORS)
def test_a_change_of_the_same_size_in_the_same_second_is_seen(store, server, www, url, validators):
    server.validators = validators
    soon = time.time() + 100  # as good as now: the date cannot be trusted yet
    os.utime(www / "f", (soon, soon))
    first = store.version(url)
    (www / "f").write_bytes(OTHER)
    os.utime(www / "f", (soon, soon))
    data, version = store.read(url, 0, len(DATA))
    assert (data, version == first) == ((OTHER, False) if validators else (DATA, True))
    assert store.look_up(url) != first
    assert store.read(url, 0, len(DATA))[0] == OTHER


@pytest.mark.parametrize("validators", VALIDATORS)
def test_an_unchanged_file_keeps_its_version(store, server, url, validators, monkeypatch, tmp_path):
    server.validators = validators
    first = store.read(url, 0, len(DATA))[1]
    assert store.look_up(url) == first
    monkeypatch.setenv("WFDBD_CACHE", str(tmp_path / "another host's"))
    assert store.version(url) == first


def test_revalidation_brings_no_bytes(store, server, url, monkeypatch):
    store.read(url, 0, len(DATA))
    server.take_requests()
    monkeypatch.setattr(versions, "FRESH_SECONDS", 0)
    assert store.read(url, 0, len(DATA))[0] == DATA
    assert [request.status for request in server.requests] == [304]


@pytest.mark.parametrize("validators", VALIDATORS)
def test_a_download_never_joins_two_versions(store, server, www, url, validators):
    def change(answer):
        (www / "f").write_bytes(OTHER)
        os.utime(www / "f", (1e9, 1e9))

    server.validators = validators
    server.faults = [lie.together(lie.ignore_range, lie.cut(100_000), change)]
    with pytest.raises(Stale, match=url), store.download(url, 0, 1 << 30) as download:
        b"".join(download.chunks)


def test_a_download_tells_versions_apart_and_fills_no_cache(store, www, url, cache):
    def copy(start, stop):
        with store.download(url, start, stop) as download:
            return download.version, download.modified, b"".join(download.chunks)

    os.utime(www / "f", (1e9, 1e9))
    version = copy(0, 0)[0]
    assert copy(1234, 200_000) == (version, 1e9, DATA[1234:200_000])
    (www / "f").write_bytes(OTHER)
    assert copy(0, 10)[0] != version
    assert not list(cache.glob("*/??/*"))
