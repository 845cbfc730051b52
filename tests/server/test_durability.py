"""What was acknowledged survives; what failed says so and leaves what was there."""

import contextlib
import errno
import itertools
import os
import random
import resource
import threading
import time

import numpy as np
import pytest

import wfdbd_client
from support import Served, contents, noise, write_record
from wfdbd.records.context import ReadContext
from wfdbd.records.library import Library
from wfdbd.records.opening import open_record
from wfdbd.server.config import Config
from wfdbd.server.embedded import embedded_daemon
from wfdbd.sessions.chain_building import Columns, row_chain
from wfdbd.sessions.view import Settings, View
from wfdbd.storage.access import Access
from wfdbd_client import IoFailure, Unavailable
from wfdbd_protocol.limits import Limits

DISK_CALLS = ("pwrite", "fsync", "rename")


class Disk:
    """Watches the calls that change files, and can fail the one with a given number."""

    def __init__(self, monkeypatch):
        self.calls, self.fail_at, self.before_each = [], None, lambda: None
        for name in DISK_CALLS:
            monkeypatch.setattr(os, name, self._watched(name, getattr(os, name)))

    def _watched(self, name, real):
        def call(*args, **kwargs):
            self.before_each()
            subject = os.readlink(f"/proc/self/fd/{args[0]}") if isinstance(args[0], int) else args[1]
            self.calls.append((name, os.path.basename(subject)))
            if len(self.calls) - 1 == self.fail_at:
                if name == "pwrite":
                    real(args[0], args[1][: len(args[1]) // 2], args[2])
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*args, **kwargs)

        return call

    def fail(self, number):
        self.calls, self.fail_at = [], number

    @property
    def has_failed(self):
        return self.fail_at < len(self.calls)


@pytest.fixture
def disk(monkeypatch):
    return Disk(monkeypatch)


@pytest.fixture
def data(tmp_path):
    write_record(tmp_path / "data", "r", noise(50, 2), fmt=212)
    return tmp_path / "data"


@contextlib.contextmanager
def record_in_this_process(data):
    config = Config(str(data.parent / "state"), embedded=True, stores_jobs=False, workers=1)
    with (
        embedded_daemon(config) as link,
        wfdbd_client.connect(link, on_warning=lambda message: None) as daemon,
    ):
        yield daemon.open("r", data)


def samples_on_disk(folder, name):
    view, reading = (
        View(open_record(name, Library((str(folder),), Access(), Limits())), Settings()),
        ReadContext(),
    )
    samples = row_chain(view, Columns(view.record.everything)).read(0, view.end(), reading)
    assert not reading.warnings
    return samples.tolist()


def test_pipelined_batches_share_syncs(data, disk):
    with record_in_this_process(data) as record:
        writer = record.annotate("x", directory=data)
        link = writer._link
        disk.before_each = lambda: time.sleep(0.02)  # a slow disk
        disk.calls.clear()
        for tick in range(200):
            link.core.notify("putann", {"handle": writer._handle, "time": [tick], "anntyp": [1]})
        assert writer.close() == 200
    assert [name for name, _ in disk.calls].count("fsync") < 50


def test_a_failure_at_any_write_sync_or_rename_of_a_writer_loses_nothing_acknowledged(data, disk):
    for number in itertools.count():
        disk.fail(None)
        with record_in_this_process(data) as record:
            with record.annotate("x", directory=data) as writer:
                writer.put(1, "N")
            before, acknowledged, writer = contents(data), [1], None
            disk.fail(number)
            with contextlib.suppress(IoFailure):
                writer = record.annotate("x", "a", directory=data)
            for tick in (30, 20) if writer else ():
                with contextlib.suppress(IoFailure):
                    writer.put(tick, "N")
                    acknowledged.append(tick)
            try:
                writer and writer.close()
            except IoFailure as error:
                assert "No space left" in str(error)
                assert contents(data) == before
                writer.close()
            assert record.annotations("x").time.tolist() == sorted(acknowledged)
            assert contents(data).keys() == before.keys()
            if not disk.has_failed:
                break
    assert number >= 11


@pytest.mark.parametrize("name", ["r", "old", "new"])
def test_a_failure_at_any_step_of_fir_leaves_what_was_there_and_none_shows_half_a_record(data, disk, name):
    write_record(data, "old", noise(20, 3))
    before, filtered = contents(data), [[2 * a, 2 * b] for a, b in samples_on_disk(data, "r")[:30]]
    whole = [filtered, samples_on_disk(data, name) if name != "new" else None]
    seen = []
    disk.before_each = lambda: seen.append(
        samples_on_disk(data, name) if (data / f"{name}.hea").exists() else None
    )
    for number in itertools.count():
        with record_in_this_process(data) as record:
            disk.fail(number)
            status = record.fir([2], name, directory=data, stop=30).wait()
        if not disk.has_failed:
            break
        assert status["error"]["code"] == "io"
        assert contents(data) == before
    assert number >= 8
    assert all(each in whole for each in seen)
    assert samples_on_disk(data, name) == filtered
    assert contents(data).keys() == before.keys() | {f"{name}.hea", f"{name}.dat"}


def test_a_file_system_without_hard_links_is_written_too(data, monkeypatch):
    def refuse(*args, **kwargs):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    expected = [[-a, -b] for a, b in samples_on_disk(data, "r")]
    os.chmod(data / "r.dat", 0o640)
    with record_in_this_process(data) as record:
        record.fir([-1], "r", directory=data).result()
    assert samples_on_disk(data, "r") == expected
    assert os.stat(data / "r.dat").st_mode & 0o777 == 0o640


def test_a_full_disk_is_an_error_to_the_client(tmp_path):
    write_record(tmp_path, "r", noise(600_000, 2))
    served = Served()
    served.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20)))
    with contextlib.ExitStack() as stack:
        stack.push(served)
        record = stack.enter_context(served.connect()).open("r", tmp_path)
        with pytest.raises(IoFailure, match="too large"):
            record.fir([1], "out", directory=tmp_path).result()
        with record.annotate("x", directory=tmp_path) as writer:
            with pytest.raises(IoFailure, match="too large"):
                writer.put(np.arange(100_000), "N")
            writer.put(7, "N")
        assert record.annotations("x").time.tolist() == [7]
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea", "r.x"]


def test_acknowledged_annotations_survive_kills_at_random_moments(data):
    chance, acknowledged, times = random.Random(1), set(), itertools.count(1)
    with Served("--workers", 1) as served:
        for cycle in range(5):
            with served.connect(on_warning=lambda message: None) as daemon, pytest.raises(Unavailable):
                writer = daemon.open("r", data).annotate("x", "resume" if cycle else "w", directory=data)
                for turn in itertools.count():
                    writer.put(batch := list(itertools.islice(times, 50)), "N")
                    acknowledged.update(batch)
                    if turn == 0:
                        threading.Timer(chance.uniform(0, 0.05), served.process.kill).start()
            served.process.wait()
            assert not (data / "r.x").exists()
            served.start()
        with served.connect(on_warning=lambda message: None) as daemon:
            daemon.call("recover", file=str(data / "r.x"))
            assert acknowledged <= set(daemon.open("r", data).annotations("x").time.tolist())
