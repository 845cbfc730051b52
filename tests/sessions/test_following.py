"""A playback follows what other programs record. Each test takes the looks itself, so none waits."""

import os

import numpy as np
import pytest

from edf_files import kept, signal, write_edf
from recorders import append, encoded, make_old, write_header
from support import INV, array_of, noise, write_record
from wfdbd.records import growth, patience
from wfdbd.records.library import Library
from wfdbd.sessions import operations
from wfdbd.sessions.opening import open_session
from wfdbd.sessions.playback import stream
from wfdbd.sessions.view import Settings
from wfdbd.storage.access import Access
from wfdbd_protocol.errors import BadRequest, Stale, Truncated, Unfinished
from wfdbd_protocol.limits import Limits


class Clock:
    """Stands in for the module `time`."""

    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def time(self):
        return 1e9 + 3600

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(growth, "time", Clock())
    monkeypatch.setattr(patience, "time", growth.time)
    return growth.time


@pytest.fixture
def session_of(tmp_path):
    def opened(name="r", gvmode=0, ifreq=None, raw=False, **filter):
        session = open_session(name, Library((str(tmp_path),), Access(), Limits()), Settings(gvmode), raw=raw)
        if ifreq:
            session.setifreq(frequency=ifreq[0], method=ifreq[1])
        session.setfilter(**filter)
        return session

    return opened


class Follower:
    def __init__(self, session, **params):
        self.playback = stream(session, follow=True, **params)
        self.blocks = []

    def take(self):
        """All that is ready."""
        playback = self.playback
        while not playback.is_over:
            if playback.is_waiting:
                playback.look()
                if playback.position >= playback.stop:
                    break
            self.blocks.append(playback.next_block().run()["samples"])
        return playback.position

    def to_end(self):
        self.take()
        growth.time.sleep(60)
        self.take()
        assert self.playback.is_over
        return self

    @property
    def rows(self):
        return np.concatenate([array_of(block) for block in self.blocks])

    @property
    def warnings(self):
        return self.playback.end()["warnings"]


def read(session, **params):
    return operations.call(session, "read", params)["samples"]


def pieces(data, seed, most):
    random, at = np.random.default_rng(seed), 0
    while at < len(data):
        size = int(random.integers(1, most))
        yield data[at : at + size]
        at += size


SETTINGS = [
    {},
    {"gvmode": 1},
    {"gvmode": 2},
    {"ifreq": (37, "wfdb")},
    {"ifreq": (250, "wfdb"), "gvmode": 3},
    {"ifreq": (250, "linear")},
    {"ifreq": (33, "polyphase")},
    {"ifreq": (450, "polyphase"), "gvmode": 2},
    {"lowpass": 20},
    {"bandpass": (3, 30), "gvmode": 3},
    {"lowpass": 20, "ifreq": (60, "polyphase")},
    {"coefficients": (0.25, 0.25, 0.25, 0.25), "ifreq": (70, "wfdb")},
]


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_what_is_followed_is_what_the_finished_record_reads(session_of, tmp_path, settings, native):
    """Two files grow unevenly, by pieces that end within frames and groups. One signal is skewed."""
    frames, signals = noise(700, 5), ["a.dat 212x2", "a.dat 212:3", "b.dat 16", "b.dat 16"]
    frames[:9, 3] = frames[300:340, 3] = frames[690:, 4] = INV
    write_header(tmp_path, "r", signals)
    for name in ("a.dat", "b.dat"):
        append(tmp_path / name, b"")
    wanted = {"physical": True, "native": native, "start": 5}
    follower = Follower(session_of(**settings), block=64, **wanted)
    steps = [("a.dat", list(pieces(encoded(frames[:, :3], 212), 1, 200)))]
    steps.append(("b.dat", list(pieces(encoded(frames[:, 3:]), 2, 150))))
    for step in range(max(len(own) for _, own in steps)):
        for name, own in steps:
            append(tmp_path / name, b"".join(own[step : step + 1]))
            follower.take()
    before_the_end = follower.take()
    assert not follower.playback.is_over
    write_header(tmp_path, "r", signals, 700)
    follower.to_end()

    whole = read(session_of(**settings), **wanted)
    assert before_the_end > 0.8 * follower.playback.position
    assert follower.warnings == []
    if native:
        for index, expected in enumerate(whole):
            found = np.concatenate([array_of(block[index]) for block in follower.blocks])
            np.testing.assert_allclose(found, array_of(expected), atol=1e-9)
    else:
        np.testing.assert_allclose(follower.rows, array_of(whole), atol=1e-9)


@pytest.mark.parametrize("fmt", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_every_whole_frame_is_sent_at_once(session_of, tmp_path, fmt):
    data = encoded(noise(60, 1, amplitude=50), fmt)
    write_header(tmp_path, "r", [f"r.dat {fmt}"])
    append(tmp_path / "r.dat", b"")
    follower = Follower(session_of())
    for piece in pieces(data, fmt, 6):
        append(tmp_path / "r.dat", piece)
        assert follower.take() == session_of().view.end()
    assert np.array_equal(follower.rows, array_of(read(session_of())))
    assert len(follower.rows) == 60


@pytest.fixture
def begun(tmp_path):
    """A recording with no length in its header, and the first 100 of these frames."""
    frames = noise(200_000, 2)
    write_header(tmp_path, "r", ["r.dat 16"] * 2)
    append(tmp_path / "r.dat", encoded(frames[:100]))
    return frames


def test_it_may_start_at_the_present_end_or_past_it_and_stops_where_it_is_told(session_of, tmp_path, begun):
    session = session_of()
    append(tmp_path / "r.dat", encoded(begun[100:150]))
    from_now, later = Follower(session, start="e"), Follower(session, start=180, stop="2.5")
    assert (from_now.take(), later.take()) == (150, 180)
    append(tmp_path / "r.dat", encoded(begun[150:300]))
    assert (from_now.take(), later.take()) == (300, 250)
    assert np.array_equal(from_now.rows, begun[150:300])
    assert np.array_equal(later.rows, begun[180:250])
    assert later.playback.is_over
    assert not from_now.playback.is_over


def test_a_silent_recording_is_waited_for_unless_there_is_a_timeout(session_of, tmp_path, begun, clock):
    patient, hasty = Follower(session_of()), Follower(session_of(), timeout=5)
    for step in range(3):
        clock.sleep(4)
        hasty.take()
        append(tmp_path / "r.dat", encoded(begun[100 + step]))
        hasty.take()
    clock.sleep(1e6)
    with pytest.raises(Unfinished, match="has not grown for 5 s"):
        hasty.take()
    assert patient.take() == 103
    assert not patient.playback.is_over
    with pytest.raises(BadRequest, match="timeout goes with follow"):
        stream(session_of(), timeout=5)


def test_a_follower_that_is_behind_is_not_timed_out(session_of, tmp_path, begun, clock):
    follower = Follower(session_of(), timeout=1)
    clock.sleep(100)
    append(tmp_path / "r.dat", encoded(begun[100:200]))
    assert follower.take() == 200


def test_looks_grow_rarer_while_nothing_changes(session_of, begun, clock):
    follower, looks = Follower(session_of()), 0
    while clock.now < 100:
        follower.take()
        clock.sleep(follower.playback.growth.pause)
        looks += 1
    assert 100 < looks < 250


def test_a_finished_record_ends_at_once_and_has_its_checksums_verified(session_of, tmp_path):
    frames = write_record(tmp_path, "r", noise(100, 1))
    (tmp_path / "r.dat").write_bytes(encoded(frames + 1))
    make_old(tmp_path)
    follower = Follower(session_of(lowpass=20))
    assert follower.take() == 100
    assert follower.playback.is_over
    assert "checksum error" in follower.warnings[0]


@pytest.mark.parametrize("header_first", [False, True])
@pytest.mark.parametrize("step", [10, 50_000])
def test_a_header_that_is_rewritten_as_the_record_grows(session_of, tmp_path, clock, header_first, step):
    frames = noise(4 * step, 2)
    write_header(tmp_path, "r", ["r.dat 16"] * 2, step)
    append(tmp_path / "r.dat", encoded(frames[:step]))
    session = session_of()
    follower = Follower(session)
    for stop in range(2 * step, len(frames) + 1, step):
        changes = [
            lambda stop=stop: append(tmp_path / "r.dat", encoded(frames[stop - step : stop])),
            lambda stop=stop: write_header(tmp_path, "r", ["r.dat 16"] * 2, stop),
        ]
        for change, expected in zip(changes[:: -1 if header_first else 1], (stop - step, stop), strict=True):
            change()
            assert follower.take() == expected
        clock.sleep(8)
        follower.take()
    assert np.array_equal(follower.to_end().rows, frames)
    assert ["is taken to be finished" in warning for warning in follower.warnings] == [True]
    assert np.array_equal(array_of(read(session)), frames[:step])


def test_a_header_that_is_caught_empty_is_waited_for(session_of, tmp_path, begun, clock, monkeypatch):
    follower = Follower(session_of())
    follower.take()
    (tmp_path / "r.hea").write_text("")
    monkeypatch.setattr(clock, "sleep", lambda _: write_header(tmp_path, "r", ["r.dat 16"] * 2, 100))
    assert follower.take() == 100
    assert follower.playback.view.record.stated_length == 100


def test_a_recording_that_never_reaches_its_stated_length_is_truncated(session_of, tmp_path, begun):
    write_header(tmp_path, "r", ["r.dat 16"] * 2, 500)
    follower = Follower(session_of())
    assert follower.take() == 100
    with pytest.raises(Truncated):
        follower.to_end()


def test_padding_that_was_taken_for_frames_is_owned_up_to(session_of, tmp_path):
    write_header(tmp_path, "r", ["r.dat 310"])
    append(tmp_path / "r.dat", encoded([1, 2, 3, 4, 5], 310))
    follower = Follower(session_of())
    follower.take()
    write_header(tmp_path, "r", ["r.dat 310"], 5)
    assert "the last 1 frames" in follower.to_end().warnings[0]


def other_samples(folder, frames):
    (folder / "r.dat").write_bytes(encoded(noise(frames + 50, 2, seed=1)))


def emptied(folder, frames):
    (folder / "r.dat").write_bytes(b"")


def other_gain(folder, frames):
    (folder / "r.hea").write_text((folder / "r.hea").read_text().replace("100/mV", "50/mV"))


def other_record(folder, frames):
    write_record(folder, "r", noise(frames + 50, 2, seed=1))


def no_header(folder, frames):
    (folder / "r.hea").unlink()


def no_signal_file(folder, frames):
    (folder / "r.dat").unlink()


@pytest.mark.parametrize("frames", [150, 150_000])
@pytest.mark.parametrize(
    "replace", [other_samples, emptied, other_gain, other_record, no_header, no_signal_file]
)
def test_a_replaced_record_is_stale(session_of, tmp_path, begun, replace, frames):
    session = session_of()
    follower = Follower(session)
    append(tmp_path / "r.dat", encoded(begun[100:frames]))
    follower.take()
    replace(tmp_path, frames)
    for use in (follower.take, lambda: Follower(session), lambda: operations.call(session, "refresh", {})):
        with pytest.raises(Stale):
            use()
    assert np.array_equal(follower.rows, begun[:frames])


def write_segments(folder, lengths):
    lines = "".join(f"{name} {length}\n" for name, length in lengths.items())
    (folder / "r.hea").write_text(f"r/{len(lengths)} 1 100 {sum(lengths.values())}\n{lines}")


@pytest.mark.parametrize("layout", [{}, {"layout": 0}], ids=["fixed", "variable"])
def test_a_record_that_gains_segments_and_whose_last_one_grows(session_of, tmp_path, layout):
    (tmp_path / "layout.hea").write_text("layout 1 100 0\n~ 0 100/mV 16 0 0 0 0 s0\n")
    frames, lengths, follower, session = noise(40 * 20, 1), dict(layout), None, None
    for index in range(40):
        name = f"s{index}" if index != 5 else "~"
        for length in (10, 20):
            lengths[name] = length
            if name != "~":
                append(tmp_path / f"{name}.dat", encoded(frames[20 * index + length - 10 :][:10]))
                write_header(tmp_path, name, [f"{name}.dat 16"], length)
            write_segments(tmp_path, lengths)
            session = session or session_of(lowpass=40)
            follower = follower or Follower(session, physical=True)
            follower.take()
    expected = array_of(read(session_of(lowpass=40), physical=True))
    assert len(expected) == 800
    np.testing.assert_allclose(follower.to_end().rows, expected, atol=1e-9)


def test_a_last_segment_may_grow_after_its_header_was_surveyed(session_of, tmp_path):
    frames = noise(30, 1)
    write_record(tmp_path, "a", frames[:10])
    write_record(tmp_path, "b", frames[10:20])
    write_segments(tmp_path, {"a": 10, "b": 10})
    session = session_of()
    operations.call(session, "info", {})
    write_record(tmp_path, "b", frames[10:])
    write_segments(tmp_path, {"a": 10, "b": 20})
    assert np.array_equal(Follower(session).to_end().rows, frames)


def test_a_longer_record_of_the_same_segments_is_stale(session_of, tmp_path):
    def write(value, count):
        for index in range(count):
            write_record(tmp_path, f"s{index}", np.full((10, 1), value))
        (tmp_path / "layout.hea").write_text("layout 1 100 0\n~ 0 100/mV 16 0 0 0 0 s0\n")
        write_segments(tmp_path, {"layout": 0} | {f"s{index}": 10 for index in range(count)})

    write(1, 2)
    make_old(tmp_path)
    session = session_of()
    write(2, 3)
    for use in (read, Follower):
        with pytest.raises(Stale):
            use(session)


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("counts", [False, True], ids=["count -1", "count rewritten"])
@pytest.mark.parametrize("width", [10, 10_000])
def test_an_edf_file_with_gaps_and_half_written_data_records(session_of, tmp_path, bits, counts, width):
    starts = [0, 1, 2, 5, 6, 7.5, 8.5, 9.5, 12, 13, 14, 15, 16, 17]
    signals = [signal(noise(len(starts), width)), signal(noise(len(starts), 2, seed=1), "b")]
    whole = write_edf(
        tmp_path / "whole.edf", *signals, lists=kept(*starts), kind="EDF+D", bits=bits
    ).read_bytes()
    path, size = tmp_path / "r.edf", (len(whole) - 1024) // len(starts)

    def count(records):
        with open(path, "r+b") as file:
            file.seek(236)
            file.write(str(records).ljust(8).encode())

    append(path, whole[:1024])
    count(0 if counts else -1)
    follower, early = Follower(session_of("r.edf"), physical=True), None
    for piece in pieces(whole[1024:], 3, size):
        append(path, piece)
        follower.take()
        records = (os.path.getsize(path) - 1024) // size
        if records >= 12 and not early:
            early = session_of("r.edf")
            seen_early = array_of(read(early))
        if counts:
            count(records)
            follower.take()
    assert follower.take() == 18 * width
    assert not follower.playback.is_over
    count(len(starts))
    np.testing.assert_array_equal(
        follower.to_end().rows, array_of(read(session_of("whole.edf"), physical=True))
    )
    assert np.array_equal(array_of(read(early)), seen_early)


@pytest.mark.parametrize("raw", [False, True])
def test_a_replaced_edf_file_is_stale(session_of, tmp_path, raw):
    write_edf(tmp_path / "r.edf", signal(noise(3, 10)), count=-1)
    session = session_of("r.edf", raw=raw)
    follower = Follower(session)
    assert follower.take() == 30
    write_edf(tmp_path / "r.edf", signal(noise(4, 10, seed=1)), count=-1)
    for use in (follower.take, lambda: read(session)):
        with pytest.raises(Stale):
            use()
