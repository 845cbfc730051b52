"""The cache saves requests when it can, and never gives a wrong byte or an error when it cannot."""

import concurrent.futures
import errno
import json
import os
import random
import signal
import stat
import time

import pytest

import lying_server as lie
from forks import in_child, succeeded
from support import wait_until
from wfdbd.storage import durable
from wfdbd.storage.remote import cache as disk
from wfdbd.storage.remote import cache_space, pool, user_locks
from wfdbd.storage.remote.versions import Known
from wfdbd_protocol.errors import BadRequest

DATA = random.Random(1).randbytes(1_500_000)
NAME = "physionet:db/1.0.0/f"


@pytest.fixture
def project(site, www):
    folder = www / "files/db/1.0.0"
    folder.mkdir(parents=True)
    (folder / "f").write_bytes(DATA)
    return folder


def entries(cache):
    return sorted(cache.glob("*/??/*"))


def on_disk(cache):
    return sum(path.stat().st_blocks * 512 for path in entries(cache))


def sent(server):
    return sum(len(request.body) for request in server.take_requests())


def test_readers_in_many_threads_and_processes_fetch_each_byte_once(store, site, project):
    def read_about(seed):
        chance = random.Random(seed)
        for _ in range(6):
            start, size = chance.randrange(len(DATA)), chance.randrange(300_000)
            assert store.read(NAME, start, size)[0] == DATA[start : start + size]
        assert store.read(NAME, 0, len(DATA))[0] == DATA

    def in_threads(first):
        with concurrent.futures.ThreadPoolExecutor(3) as threads:
            list(threads.map(read_about, range(first, first + 3)))

    site.always = lambda answer: time.sleep(0.005)
    children = [in_child(in_threads, first) for first in (0, 3, 6)]
    assert [succeeded(child) for child in children] == [True] * 3
    assert sent(site) == len(DATA)


def test_damage_anywhere_is_fetched_again(store, site, project, cache):
    store.read(NAME, 0, len(DATA))
    chance = random.Random(2)
    for path in [*entries(cache), *cache.glob("*/used")]:
        for damage in ("flip", "cut", "zero", "remove"):
            data = bytearray(path.read_bytes())
            data[chance.randrange(len(data))] ^= 4
            path.write_bytes({"flip": data, "zero": bytes(len(data))}.get(damage, data[: len(data) // 2]))
            if damage == "remove":
                path.unlink()
            site.take_requests()
            assert store.read(NAME, 0, len(DATA))[0] == DATA
            assert site.take_requests() or path.name == "used"
            assert store.read(NAME, 0, len(DATA))[0] == DATA and not site.requests
            cache_space.usage()


def test_one_files_blocks_do_not_pass_for_anothers(store, project, cache):
    (project / "g").write_bytes(DATA[::-1])
    store.version(NAME), store.version("physionet:db/1.0.0/g")
    first, second = (path for path in entries(cache) if path.suffix == ".0")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0]), first.write_bytes(contents[1])
    assert store.read(NAME, 0, 100)[0] == DATA[:100]


@pytest.mark.parametrize("writes", range(1, 14, 3))
def test_a_reader_killed_in_the_middle_of_a_write_harms_nobody(store, project, writes):
    def die_writing():
        left, write_at = iter(range(writes, -1, -1)), durable.write_at

        def torn(descriptor, data, position):
            is_last = not next(left)
            write_at(descriptor, data[: len(data) // 2] if is_last else data, position)
            if is_last:
                os.kill(os.getpid(), signal.SIGKILL)

        durable.write_at = torn
        store.read(NAME, 0, len(DATA))

    assert os.WTERMSIG(os.waitpid(in_child(die_writing), 0)[1]) == signal.SIGKILL
    assert store.read(NAME, 0, len(DATA))[0] == DATA


def test_it_stays_within_its_size_and_keeps_what_was_used_last(store, site, project, cache, monkeypatch):
    monkeypatch.setenv("WFDBD_CACHE_SIZE", "1M")
    for number in range(12):
        (project / str(number)).write_bytes(DATA[number : number + 200_000])
        for path in entries(cache):
            os.utime(path, (earlier := path.stat().st_mtime - 1000, earlier))
        for each in (0, number):
            assert store.read(f"physionet:db/1.0.0/{each}", 0, 1 << 20)[0] == DATA[each : each + 200_000]
        assert on_disk(cache) <= 1 << 20
    assert [request.path for request in site.requests].count("/files/db/1.0.0/0") == 2
    assert store.read(NAME, 0, len(DATA))[0] == DATA  # more than the cache can hold
    assert 0 < on_disk(cache) <= 1 << 20
    monkeypatch.setenv("WFDBD_CACHE_SIZE", "lots")
    with pytest.raises(BadRequest, match="WFDBD_CACHE_SIZE"):
        store.version("physionet:db/1.0.0/new")


@pytest.mark.parametrize("fault", ["full", "read-only", "a file", "a link", "off"])
def test_reads_go_on_without_it(store, site, project, cache, tmp_path, monkeypatch, fault):
    def fail(number):
        raise OSError(number, os.strerror(number))

    store.read(NAME, 0, 100_000)
    site.take_requests()
    [own], real_open = cache.iterdir(), os.open
    if fault == "full":
        monkeypatch.setattr(os, "pwrite", lambda *arguments: fail(errno.ENOSPC))
    elif fault == "read-only":

        def open_to_read(path, flags, *more, **keywords):
            if flags & os.O_CREAT and str(path).startswith(str(cache)):
                fail(errno.EROFS)
            return real_open(path, flags, *more, **keywords)

        monkeypatch.setattr(os, "open", open_to_read)
    elif fault == "off":
        monkeypatch.setenv("WFDBD_CACHE_SIZE", "0")
    else:  # as another user could have put there first
        own.rename(tmp_path / "planted")
        own.touch() if fault == "a file" else own.symlink_to(tmp_path / "planted")
    for _ in range(2):
        assert store.read(NAME, 0, len(DATA))[0] == DATA
    assert sent(site) == len(DATA) - (0 if fault.startswith("a ") else 4 * 32768)
    assert cache_space.usage().fault


def test_it_is_private_and_the_command_empties_only_it(store, site, project, cache, alone):
    cache.mkdir()
    (cache / "thesis.tex").write_text("mine")
    store.read(NAME, 0, len(DATA))
    [own] = cache.glob("v1-*")
    assert {stat.S_IMODE(path.stat().st_mode) for path in [own, *own.rglob("*")]} == {0o600, 0o700}
    assert alone("cache").stdout.decode() == f"{cache} holds 1.4 MiB of at most 10.0 GiB\n"
    assert alone("cache", "--clear").stdout.startswith(b"freed 1.4 MiB\n")
    assert not entries(cache) and (cache / "thesis.tex").read_text() == "mine"
    assert store.read(NAME, 0, len(DATA))[0] == DATA


def test_at_most_eight_connections_to_a_host_over_all_processes(store, site, project):
    def read_four(first):
        with concurrent.futures.ThreadPoolExecutor(4) as threads:
            names = [f"physionet:db/1.0.0/{number}" for number in range(first, first + 4)]
            assert {version.size for version in threads.map(store.version, names)} == {0}

    for number in range(12):
        (project / str(number)).touch()
    store.version(NAME)  # leaves an idle connection here, which must give way
    site.take_requests()
    site.always = lie.stall()
    children = [in_child(read_four, first) for first in (0, 4, 8)]
    try:
        wait_until(lambda: len(site.requests) >= pool.CONNECTIONS)
        wait_until(lambda: user_locks.is_held_elsewhere(f"queue of reads for {site.url}"))
        time.sleep(0.1)
        assert len(site.requests) == 8
    finally:
        site.released.set()
    assert [succeeded(child) for child in children] == [True] * 3


def test_long_downloads_leave_a_connection_for_reads(store, site, project):
    def copy(_):
        with store.download(NAME, 0, 100) as download:
            return b"".join(download.chunks)

    site.faults = [lie.stall()] * 7
    with concurrent.futures.ThreadPoolExecutor(9) as threads:
        copies = threads.map(copy, range(9))
        wait_until(lambda: len(site.requests) == 7)
        assert store.read(NAME, 0, 100)[0] == DATA[:100]
        assert len(site.requests) == 8
        site.released.set()
        assert set(copies) == {DATA[:100]}


def test_version_1_of_its_format_is_read(cache):
    shard = cache / f"v1-user{os.geteuid()}" / "2c"
    shard.mkdir(parents=True)
    (shard / "70e12b7a0646f92279f427c7b38e7334d8e538.note").write_bytes(
        b';\x00\x00\x00:\xd1\xf2\x19[1, 0, 5, "tag", "key", "url", "\\"e\\"", "", false, true, 3]'
    )
    (shard / "70e12b7a0646f92279f427c7b38e7334d8e538.1").write_bytes(
        bytes(32776) + b"\x05\x00\x00\x00\x1c\x10\xa3\xd4bytes"
    )
    known = Known(*json.loads(disk.note("key")))
    assert (known.size, known.tag, known.key, known.etag, known.revision) == (5, "tag", "key", '"e"', 3)
    assert disk.blocks("key", range(40)) == {33: b"bytes"}
