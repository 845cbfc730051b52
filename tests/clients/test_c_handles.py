"""<wfdbd.h> against a real daemon."""

import json
import os

import numpy as np
import pytest

from c_client import Script, c_program, run, samples_in
from edf_files import write_edf
from support import INV, noise, write_record

DISCARD, ABANDON, MERGE = 1, 2, 3
CENTRED, EXISTING_HEADER, MEASUREMENTS = 4, 8, 16


@pytest.fixture
def frames(tmp_path):
    frames = noise(5000, 2)
    frames[3, 1] = INV
    return write_record(tmp_path, "r", frames, names=["II", "Résp"], start="10:00:00")


@pytest.fixture
def c(served, tmp_path, frames):
    with Script("handles", served.env, tmp_path, json.loads) as script:
        assert script.connect() is None
        assert script.open("r") == ["II", "Résp"]
        yield script


def test_samples_equal_the_python_clients(c, daemon, frames):
    record = daemon.open("r")
    np.testing.assert_equal(samples_in(c.getvec(10)), frames[:10])
    np.testing.assert_equal(samples_in(c.getframe(2, 0, 1)), frames[10:12, 1:])
    assert c.setifreq(250, "polyphase")["ifreq"] == 250
    record.setifreq(250, method="polyphase")
    expected = record.read(5, 104, signals=[1, 0], physical=True)
    np.testing.assert_equal(samples_in(c.read(5, 99, 1, 1, 0)), expected)
    assert c.isigsettime(c.strtim("e")) is None
    assert c.getvec(1) is None


def test_errors_have_a_code_and_a_message_and_leave_the_connection_usable(c):
    error = c.open("none")
    assert error["code"] == "not_found"
    assert "none" in error["message"]
    assert c.strtim("soon")["code"] == c.getvec(1, 0, 7)["code"] == c.timstr(0, 4)["code"] == "bad_request"
    assert (c.timstr(0), c.mstimstr(150)) == ("[10:00:00]", "    0:01.500")


def test_streams_interleave_with_each_other_and_with_calls(c, frames):
    c.stream(0, 700, 2)
    c.stream(1, 10, 1, 100, 125)
    assert [c.next(1)["shape"][0] for _ in range(3)] == [10, 10, 5]
    assert c.next(1) is c.next(1) is None
    blocks = []
    while block := c.next(0):
        blocks.append(samples_in(block))
        assert c.strtim("2") == 200
    np.testing.assert_equal(np.vstack(blocks), frames)


def test_closing_a_stream_frees_it_in_the_daemon(c, rpc):
    for _ in range(rpc.call("hello")["limits"]["streams"] + 5):
        assert c.stream(0, 10, 2) is None
        c.stop(0)
    c.stream(0, 10, 2)
    assert c.close() is None


def test_a_large_request_gets_through_while_blocks_wait_unread(c, tmp_path):
    write_record(tmp_path, "long", noise(1_000_000, 2))
    c.open("long")
    c.annopen("new", "w")
    c.stream(0, 10_000, 100)
    assert c.putann(60_000) is None
    assert c.next(0)["start"] == 0
    assert c.annclose(DISCARD) is None


def test_annotations(c, tmp_path):
    c.annopen("new", "w")
    c.add(1, 1, 0, 256)
    assert "chan 256" in c.putann()["message"]
    c.add(900, 28, -1, 255, -128, "284e00")
    c.add(300, 1)
    assert c.putann() is c.annclose(ABANDON) is None
    assert c.annopen("new", "w")["code"] == "unfinished"
    assert c.annopen("new", "resume") is c.annclose() is c.annopen("new") is None
    assert c.getann(5) == [[300, 1, 0, 0, 0, ""], [900, 28, -1, 255, -128, "284e00"]]
    c.iannsettime(901)
    assert c.getann(5) == []


def test_a_changed_annotation_file_is_stale_and_can_be_merged(c, tmp_path):
    c.annopen("new", "x")
    c.add(300, 1)
    c.putann()
    (tmp_path / "r.new").write_bytes(b"\x05\x04\0\0")
    assert c.annclose()["code"] == "stale"
    assert c.annclose(MERGE) is None
    assert c.annopen("new", "x")["code"] == "exists"
    c.annopen("new")
    assert [row[0] for row in c.getann(5)] == [5, 300]


def test_onsets_and_durations(c, daemon, tmp_path):
    events = b"+0\x14\x14\0+0.004\x1530\x14stage W\x14\0+5\x14lights off\x14\0"
    write_edf(tmp_path / "h.edf", lists=[events], seconds=0, time="10.00.02")
    record = daemon.open("r")
    with record.annotate("new", notes=["née"]) as writer:
        writer.put([5, 250], "N")
    c.setifreq(50)
    record.setifreq(50)
    for annotator in ("h.edf", "new"):
        found = record.annotations(annotator)
        c.annopen(annotator)
        np.testing.assert_equal(c.timings(9), np.column_stack([found.time, found.onset, found.duration]))
        assert len(found) == 2
    assert c.annotator() == {"file": str(tmp_path / "r.new"), "notes": ["née"]}
    assert c.annotators() == [{"annotator": "new", "file": str(tmp_path / "r.new"), "count": 2}]


def test_deleting_and_saving_under_another_name(c, daemon, tmp_path):
    c.annopen("new", "w")
    c.putann(4)
    assert c.annclose_with() == [4, True]
    c.annopen("new", "a")
    c.add(2, 999)  # only the place counts
    c.add(3, 1, 0, 1)
    assert c.delann() == 1
    assert "time 3" in c.errors
    (tmp_path / "r.new").write_bytes(b"\x05\x04\0\0")
    assert c.annclose_with()["code"] == "stale"
    assert c.annclose_with(0, "r.kept") == [3, True]
    assert daemon.open("r").annotations("kept").time.tolist() == [0, 1, 3]


def test_more_annotations_than_fit_in_a_request_are_all_or_nothing(narrow, tmp_path, frames):
    with Script("handles", narrow.env, tmp_path, json.loads) as c:
        c.connect()
        c.open("r")
        c.annopen("new", "w")
        c.hold(420_000)
        c.add(0, 50)
        assert "row 420000" in c.putann()["message"]
        assert c.putann(420_000) is None
        assert c.delann(419_998) == 419_998
        assert c.annclose_with() == [2, True]


def test_recovering_sorting_and_undoing(c, daemon, tmp_path):
    def leave_unfinished(count):
        c.annopen("new", "w")
        c.putann(count)
        assert c.annclose_with(ABANDON) == [0, False]

    leave_unfinished(5)
    assert [str(tmp_path / "r.new"), "new", 5, 0] in c.unfinished()
    assert c.recover("r.new") == [5, True]
    leave_unfinished(2)
    assert c.recover("r.new", DISCARD)[1] is False
    leave_unfinished(3)
    assert c.recover("r.new", 0) == [3, True]
    assert c.undo("r.new") == [5, True]
    assert c.sortann("new", "part", 2, 4) == [2, True]
    assert daemon.open("r").annotations("part").time.tolist() == [2, 3]
    assert c.recover("r.new")["code"] == "not_found"


@pytest.mark.parametrize("coefficients", [None, [0.25, 0.5, 0.25]], ids=["designed", "centred"])
def test_fir_writes_the_filtered_record(c, daemon, tmp_path, coefficients):
    record = daemon.open("r")
    if coefficients:
        c.fir_with("theirs", CENTRED, ",".join(map(str, coefficients)))
    else:
        c.setfilter(20)
        record.setfilter(lowpass=20)
        c.fir_with("theirs")
    record.fir(coefficients, "ours", centred=bool(coefficients)).result()
    result = c.result()
    assert (result["record"], result["frames"]) == (str(tmp_path / "theirs"), 5000)
    assert sorted(result["files"]) == [str(tmp_path / "theirs.dat"), str(tmp_path / "theirs.hea")]
    assert (tmp_path / "theirs.dat").read_bytes() == (tmp_path / "ours.dat").read_bytes()


def test_fir_fills_an_existing_header(c, daemon, tmp_path, frames):
    (tmp_path / "out.hea").write_text("out 2 100\nfilled.dat 16 100\nfilled.dat 16 100\n")
    c.fir_with("out", EXISTING_HEADER, 1)
    assert c.result()["frames"] == 5000
    np.testing.assert_equal(daemon.open("out").read(9), frames[9:])
    assert c.fir_with("x", MEASUREMENTS)["code"] == "bad_request"


def test_the_result_of_sigamp_or_its_error(c, daemon):
    c.sigamp_with(MEASUREMENTS)
    result, expected = c.result(), daemon.open("r").sigamp(measurements=True).result()
    assert (result["signals"], result["units"]) == (list(expected.names), list(expected.units))
    assert (result["amplitudes"], result["counts"]) == (list(expected), list(expected.counts))
    assert result["times"] == expected.times.tolist()
    np.testing.assert_equal(result["measurements"], expected.measurements.ravel())
    c.sigamp("absent")
    assert c.result()["code"] == "not_found"


def test_batches(c, daemon, tmp_path, frames):
    (tmp_path / "RECORDS").write_text("r\nlate\n")
    c.batch_sigamp("RECORDS", "measured")
    assert c.result()["failed"] == 1
    assert c.jobs() == ["sigamp", "done", 1, 1, 2]
    write_record(tmp_path, "late", frames)
    c.retry()
    result = c.result()
    assert [result[key] for key in ("records", "ok", "failed")] == [2, 2, 0]
    assert result["results"] == str(tmp_path / "measured/results.csv")
    c.batch_fir("RECORDS", "theirs", 50, 10)
    daemon.batch("fir", "RECORDS", "ours", ifreq=50, method="polyphase", lowpass=10).result()
    assert c.result()["ok"] == 2
    assert (tmp_path / "theirs/r.dat").read_bytes() == (tmp_path / "ours/r.dat").read_bytes()


def test_jobs(c, daemon):
    c.sigamp()
    expected = daemon.open("r").sigamp().result()
    assert c.wait() == {"state": "done", "error": "", "amplitudes": list(expected)}
    c.fir("twice", 2)
    assert c.wait()["state"] == c.cancel()["state"] == "done"
    np.testing.assert_equal(daemon.open("twice").read(9), 2 * daemon.open("r").read(9))


def test_a_shared_session(c, rpc, served, frames, tmp_path):
    name = tmp_path.name
    session = rpc.open("r", tmp_path, name=name)
    c.attach(name)
    rpc.call("setafreq", session=session, frequency=500)
    assert c.getvec(1000)["start"] == 0
    assert c.settings()["afreq"] == 500
    blocks = run(c_program("attach"), name, 3000, env=served.env).splitlines()
    assert blocks == [f"1000 3000 {frames[1000:4000].sum()}", f"4000 1000 {frames[4000:].sum()}"]


def test_a_session_that_is_held_twice_is_left_once_both_are_closed(c, rpc, frames, tmp_path):
    name = tmp_path.name
    c.open("r", name)
    c.swap()
    c.attach(name)
    assert c.close() is None
    c.swap()
    assert c.getvec(1)["start"] == 0
    assert c.close() is None
    rpc.open("r", tmp_path, name=name)  # which is `busy` while the name has a client


@pytest.mark.parametrize(
    ("owner", "code"), [(os.getuid(), None), (os.getuid() + 1, "denied"), ("me", "bad_request")]
)
def test_the_owner_is_checked(served, tmp_path, owner, code):
    with Script("handles", served.env | {"WFDBD_OWNER": str(owner)}, tmp_path, json.loads) as c:
        assert (c.connect() or {}).get("code") == code


def test_where_the_socket_is_looked_for(served, tmp_path):
    env = served.env | {"WFDBD_SOCKET": "", "XDG_RUNTIME_DIR": str(tmp_path)}
    with Script("handles", env, tmp_path, json.loads) as c:
        assert f"no daemon on {tmp_path}/wfdbd/socket" in c.connect()["message"]
        assert "longer than 107" in c.connect(tmp_path / ("x" * 108))["message"]
        assert c.connect(served.socket) is None
