import os

import numpy as np
import pytest
import wfdb

from support import Rpc, Served, wait_until
from wfdbd.records.recording import Phase, RecordingState, recording_state
from wfdbd.storage.access import Access
from wfdbd_protocol.arrays import pack_array
from wfdbd_protocol.errors import BadRequest, Busy, Denied, Exists, LimitExceeded, NotFound
from writing import as_wfdb_python_reads


def create(rpc, folder, record="r", **params):
    params = {"frequency": 100, "signals": [{"name": "I", "gain": 10}], **params}
    return rpc.call("create", record=record, path=[str(folder)], **params)


def state(folder):
    return recording_state(str(folder / "r.hea"), Access())._replace(writer=None)


def values(folder):
    return as_wfdb_python_reads(folder / "r").ravel().tolist()


def test_a_live_record_from_start_to_finish(rpc, tmp_path):
    opened = create(rpc, tmp_path, base_time="13:05:00.250", base_date="2024-12-31", comments=["a\nb"])
    writer = opened["writer"]
    assert (opened["file"], opened["frames"], opened["warnings"]) == (str(tmp_path / "r.hea"), 0, [])
    assert state(tmp_path) == RecordingState(Phase.RECORDING, 0)
    assert rpc.call("putvec", writer=writer, samples=[1, 2]) == {"frames": 2, "warnings": []}
    assert rpc.call("putvec", writer=writer, samples=pack_array(np.array([[0.5], [np.nan]])))["frames"] == 4
    assert state(tmp_path) == RecordingState(Phase.RECORDING, 4)
    (listed,) = [each for each in rpc.call("status")["recordings"] if each["file"] == opened["file"]]
    assert (listed["frames"], listed["live"]) == (4, True)
    record = wfdb.rdrecord(str(tmp_path / "r"))
    np.testing.assert_array_equal(record.p_signal[:, 0], [0.1, 0.2, 0.5, np.nan])
    assert (str(record.base_datetime), record.comments) == ("2024-12-31 13:05:00.250000", ["a", "b"])
    (signal,) = rpc.call("finish", writer=writer)["signals"]
    assert (signal["initial"], signal["checksum"]) == (1, 8 - 32768)
    assert state(tmp_path) == RecordingState(Phase.FINISHED, None)
    assert sorted(os.listdir(tmp_path)) == ["r.dat", "r.hea"]
    with pytest.raises(NotFound, match="no writer"):
        rpc.call("putvec", writer=writer, samples=[1])


@pytest.mark.parametrize("live", [True, False])
def test_pipelined_requests_keep_their_order(rpc, tmp_path, live):
    writer = create(rpc, tmp_path, live=live)["writer"]
    for value in range(40):
        rpc.send("putvec", writer=writer, samples=[value], start=value)
    last = [
        rpc.send("putvec", writer=writer, samples=[value], start=40 + at) for at, value in enumerate([1e9, 1])
    ]
    assert rpc.call("finish", writer=writer)["frames"] == 40
    assert values(tmp_path) == list(range(40))
    with pytest.raises(BadRequest, match="start is 41, but the record has 40"):
        rpc.reply(last[1])


@pytest.mark.parametrize("live", [True, False])
def test_one_writer_at_a_time_and_nothing_replaced_by_accident(served, rpc, tmp_path, live):
    writer = create(rpc, tmp_path, live=live)["writer"]
    with Rpc(served.socket) as other, pytest.raises(Busy, match="has a writer"):
        create(other, tmp_path, mode="w")
    rpc.call("putvec", writer=writer, samples=[7])
    rpc.call("finish", writer=writer)
    with pytest.raises(Exists, match="mode w replaces"):
        create(rpc, tmp_path, live=live)
    assert values(tmp_path) == [7]


def test_a_job_does_not_replace_a_record_that_is_being_recorded(daemon, rpc, tmp_path):
    writer = create(rpc, tmp_path)["writer"]
    rpc.call("putvec", writer=writer, samples=[7])
    with pytest.raises(Busy, match="being recorded"):
        daemon.open("r").fir([2], "r").result()
    rpc.call("finish", writer=writer, abandon=True)
    daemon.open("r").fir([2], "r").result()
    assert (values(tmp_path), state(tmp_path).phase) == ([14], Phase.FINISHED)


def test_a_client_that_leaves(served, rpc, tmp_path):
    with Rpc(served.socket) as leaving:
        leaving.call("putvec", writer=create(leaving, tmp_path)["writer"], samples=[1, 2])
        leaving.call(
            "putvec", writer=create(leaving, tmp_path, "s", live=False)["writer"], samples=[1] * 99_999
        )
    wait_until(lambda: sorted(os.listdir(tmp_path)) == [".r.recording", "r.dat", "r.hea"])
    assert state(tmp_path) == RecordingState(Phase.INTERRUPTED, 2)
    resumed = rpc.call("create", record="r", path=[str(tmp_path)], mode="a")
    assert (resumed["frames"], resumed["frequency"], resumed["signals"][0]["name"]) == (2, 100, "I")
    rpc.call("putvec", writer=resumed["writer"], samples=[3])
    rpc.call("finish", writer=resumed["writer"])
    assert values(tmp_path) == [1, 2, 3]


def test_a_killed_daemon_loses_nothing_acknowledged(tmp_path):
    with Served("--workers", 1) as served:
        with Rpc(served.socket) as rpc:
            writer = create(rpc, tmp_path, signals=[{"format": 212}])["writer"]
            sent = [rpc.send("putvec", writer=writer, samples=[n, n, n]) for n in range(200)]
            acknowledged = rpc.reply(sent[20])["frames"]
            served.kill()
        expected = np.repeat(range(200), 3).tolist()
        found = values(tmp_path)
        assert len(found) >= acknowledged and found == expected[: len(found)]
        assert state(tmp_path).phase is Phase.INTERRUPTED
        with Rpc(served.start().socket) as rpc:
            resumed = create(rpc, tmp_path, signals=[{"format": 212}], mode="a")
            assert resumed["frames"] >= len(found) and resumed["frames"] % 3 == 0
            rpc.call("putvec", writer=resumed["writer"], samples=expected[resumed["frames"] :])
            rpc.call("finish", writer=resumed["writer"])
    assert values(tmp_path) == expected


def test_roots_and_limits_hold(tmp_path):
    root, output = tmp_path / "root", tmp_path / "out"
    root.mkdir(), output.mkdir()
    (output / "link").symlink_to(root)
    options = "--root", root, "--output", output, "--limit", "writers=1", "--limit", "signals=2"
    with Served("--workers", 1, *options) as served, Rpc(served.socket) as rpc:
        for name in (str(root / "r"), "../root/r", "link/r"):
            with pytest.raises(Denied):
                create(rpc, root, name)
        with pytest.raises(BadRequest, match="plain file name"):
            create(rpc, root, signals=[{"file": "../root/r.dat"}])
        with pytest.raises(LimitExceeded, match="3 signals"):
            create(rpc, root, signals=[{}] * 3)
        assert create(rpc, root)["file"] == str(output / "r.hea")
        with pytest.raises(LimitExceeded, match="1 writers"):
            create(rpc, root, "s")
    assert os.listdir(root) == []


def test_signal_files_alone(rpc, tmp_path):
    signals = [{"file": "a.dat", "format": 80}, {"file": "b", "format": 16}]
    writer = create(rpc, tmp_path, signals=signals, live=False, header=False)["writer"]
    rpc.call("putvec", writer=writer, samples=[1, 2, 3, 4])
    assert [signal["checksum"] for signal in rpc.call("finish", writer=writer)["signals"]] == [4, 6]
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a.dat": b"\x81\x83",
        "b": b"\2\0\4\0",
    }
