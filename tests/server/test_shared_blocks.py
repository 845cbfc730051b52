"""Streams of the same thing share its blocks, and none can tell."""

import os

import numpy as np
import pytest

from support import Rpc, array_of, noise, wait_until, write_record, write_sparse_record
from wfdbd.actors.shared_blocks import MOST_BYTES


class Subscriber:
    """A stream that is sent nothing until it is told to `play`."""

    def __init__(self, rpc, folder, record="r", settings=(), **params):
        self._rpc = rpc
        self.session = rpc.open(record, folder)
        for method, values in settings:
            rpc.call(method, session=self.session, **values)
        self.id = rpc.call("stream", session=self.session, credit=0, **{"block": 1000, **params})["stream"]

    def play(self, count=1 << 30):
        """Its next messages, without the stream's id."""
        self._rpc.call("credit", stream=self.id, blocks=count)
        messages = []
        while len(messages) < count:
            kind, message = self._rpc.notification()
            assert message.pop("stream") == self.id
            messages.append(message)
            if kind == "end":
                break
        return messages


def rows_of(messages):
    return np.concatenate([array_of(message["samples"]) for message in messages if "samples" in message])


def counter(served, name):
    return served.status()["counters"][name]


def filtered(**spec):
    return {"settings": [("setfilter", spec)]}


def resampled(method, **params):
    return {"settings": [("setifreq", {"frequency": 73, "method": method})], **params}


CHOICES = [
    {},
    {"physical": True},
    {"dtype": "float64"},
    {"dtype": "float32"},
    {"signals": [1, 0]},
    {"signals": [0, 1], "native": True},
    {"start": 1000},
    {"block": 500},
    {"settings": [("setgvmode", {"mode": 1})]},
    {"settings": [("setgvmode", {"mode": 2})]},
    filtered(lowpass=10),
    filtered(lowpass=20),
    filtered(coefficients=[0.5, 0.5]),
    resampled("linear"),
    resampled("polyphase"),
    resampled("wfdb"),
    resampled("wfdb", start=7),
    resampled("wfdb", start=7, origin=0),
    {"record": "other"},
]


def test_each_stream_gets_what_it_would_alone_and_only_equal_ones_share(served, rpc, tmp_path):
    for seed, name in enumerate(("r", "other")):
        frames = noise(3500, 3, seed)
        frames[990:1010] = -2048
        write_record(tmp_path, name, frames, fmt=212, specs=["x2", ":1"])
    before = counter(served, "shared_blocks")
    alone = [Subscriber(rpc, tmp_path, **choice).play() for choice in CHOICES]
    firsts, seconds = ([Subscriber(rpc, tmp_path, **choice) for choice in CHOICES] for _ in range(2))
    assert [each.play() for each in firsts] == alone
    assert counter(served, "shared_blocks") == before
    assert [each.play() for each in seconds] == alone
    assert counter(served, "shared_blocks") - before == sum(len(messages) - 1 for messages in alone)
    assert counter(served, "shared_bytes") == 0


def test_a_stream_that_stops_sooner_gets_no_more(rpc, tmp_path):
    frames = write_record(tmp_path, "r", noise(3000, 2))
    whole, part = Subscriber(rpc, tmp_path), Subscriber(rpc, tmp_path, stop=1500)
    assert np.array_equal(rows_of(whole.play()), frames)
    assert np.array_equal(rows_of(part.play()), frames[:1500])


def test_streams_that_take_turns_to_decode_both_hear_of_a_wrong_checksum(rpc, tmp_path):
    write_record(tmp_path, "r", noise(4000, 2))
    with open(tmp_path / "r.dat", "r+b") as file:
        file.write(b"\x11\x22")
    one, other = Subscriber(rpc, tmp_path), Subscriber(rpc, tmp_path)
    assert one.play(2) == other.play(2)
    for each in (other, one):
        (warning,) = each.play()[-1]["warnings"]
        assert "checksum error in signal 's0'" in warning


@pytest.mark.parametrize("changed", ["r.dat", "r.hea"])
def test_a_changed_file_is_stale_though_its_blocks_are_at_hand(rpc, tmp_path, changed):
    write_record(tmp_path, "r", noise(3000, 2))
    write_record(tmp_path / "new", "r", noise(3000, 2, seed=1), gain="200/mV")
    ahead, behind = Subscriber(rpc, tmp_path), Subscriber(rpc, tmp_path)
    assert ahead.play()[:1] == behind.play(1)
    os.replace(tmp_path / "new" / changed, tmp_path / changed)
    (end,) = behind.play()
    assert (end["error"]["code"], end["next"]) == ("stale", 1000)


def edit_keeping_size_and_time(file, place, value):
    data, status, edited = bytearray(file.read_bytes()), file.stat(), file.with_name("edited")
    data[place] = value
    edited.write_bytes(data)
    os.utime(edited, ns=(status.st_atime_ns, status.st_mtime_ns))
    os.replace(edited, file)


def test_a_later_session_gets_an_edit_that_kept_the_size_and_time(rpc, tmp_path):
    write_sparse_record(tmp_path, "r", 100_000)
    span = {"start": 5000, "stop": 6000}  # between the file's probes
    ahead, _behind = Subscriber(rpc, tmp_path, **span), Subscriber(rpc, tmp_path, **span)
    assert not rows_of(ahead.play()).any()
    edit_keeping_size_and_time(tmp_path / "r.dat", 4 * 5000, 7)
    assert rows_of(Subscriber(rpc, tmp_path, **span).play())[0, 0] == 7


def test_a_later_session_gets_no_sums_of_differences_from_before_such_an_edit(rpc, tmp_path):
    (tmp_path / "r.hea").write_text("r 1 100 400000\nr.dat 8\n")
    (tmp_path / "r.dat").write_bytes(bytes(400_000))
    span = {"start": 300_000, "stop": 302_000}
    earlier = Subscriber(rpc, tmp_path, **span)
    assert not rows_of(earlier.play(1)).any()
    edit_keeping_size_and_time(tmp_path / "r.dat", 20_000, 7)
    later = Subscriber(rpc, tmp_path, **span)
    earlier.play()
    assert rows_of(later.play()).tolist() == [[7]] * 2000


def test_a_stalled_subscriber_delays_no_other_and_holds_bounded_memory(served, rpc, tmp_path):
    frames, block = MOST_BYTES // 2, 1 << 18  # twice the bound
    write_sparse_record(tmp_path, "r", frames)
    with Rpc(served.socket) as stalled:
        session = stalled.open("r", tmp_path)
        stalled.call("stream", session=session, block=block, credit=1000)
        *blocks, end = Subscriber(rpc, tmp_path, block=block).play()
        assert (len(blocks), end["next"], end["error"]) == (frames // block, frames, None)
        assert MOST_BYTES // 2 < counter(served, "shared_bytes") <= MOST_BYTES
        starts = [stalled.notification()[1].get("start") for _ in range(len(blocks) + 1)]
        assert starts == [*range(0, frames, block), None]
    wait_until(lambda: counter(served, "shared_bytes") == 0)


def test_a_block_that_takes_a_thread_is_decoded_once_and_all_samples_are_counted(served, rpc, tmp_path):
    write_record(tmp_path, "r", noise(100_000, 2))
    streams = [Subscriber(rpc, tmp_path, block=50_000, **filtered(lowpass=10)).id for _ in range(8)]
    before = served.status()["counters"]
    for stream in streams:
        rpc.send("credit", stream=stream, blocks=2)
    messages = [rpc.notification() for _ in range(3 * len(streams))]
    assert len({message["samples"]["data"] for kind, message in messages if kind == "samples"}) == 2
    after = served.status()["counters"]
    assert after["shared_blocks"] - before["shared_blocks"] == 2 * 7
    assert after["samples"] - before["samples"] == 8 * 200_000
