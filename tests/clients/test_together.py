"""Python, C and Node on one session."""

import contextlib
import json
import subprocess

import numpy as np
import pytest

import wfdbd_client as wd
from c_client import Script, c_program, put_samples, samples_in
from node_client import Evaluator, built, drain_command
from support import noise, wait_until, write_record

ROWS = 50


def test_python_node_and_c_drain_one_session_and_each_sample_goes_to_one(daemon, served, tmp_path):
    commands = [
        [c_program("attach"), tmp_path.name, str(ROWS)],
        drain_command(built(), tmp_path.name, ROWS),
    ]
    frames = write_record(tmp_path, "r", noise(600_000, 2), fmt=212)
    record, clients = daemon.open("r", name=tmp_path.name), []
    for index, command in enumerate(reversed(commands)):  # the slower to start goes first
        with open(tmp_path / f"out{index}", "wb") as output:
            clients.append(subprocess.Popen(command, env=served.env, stdout=output))
        wait_until(lambda: attached(daemon, record) == len(clients) + 1)
    ours = [(b.start, len(b), int(b.samples.sum())) for b in iter(lambda: record.getvec(ROWS) or None, None)]
    assert [client.wait() for client in clients] == [0, 0]
    shares = [ours, *(np.loadtxt(tmp_path / f"out{index}", int, ndmin=2).tolist() for index in range(2))]
    expected = [
        (start, ROWS, int(frames[start : start + ROWS].sum())) for start in range(0, len(frames), ROWS)
    ]
    assert sorted(tuple(block) for share in shares for block in share) == expected
    assert all(shares)


def attached(daemon, record):
    return next(
        len(each["clients"]) for each in daemon.status()["sessions"] if each["session"] == record.session
    )


# Each language can take each part. The record has one signal at 250 Hz, with a gain of 100.


class InPython:
    def __init__(self, daemon):
        self.daemon = daemon

    def create(self, record):
        self.writer = self.daemon.create(
            record, frequency=250, names=["ECG"], units="uV", gain=100, format=16
        )

    def append(self, frames):
        self.writer.append(frames)

    def finish(self):
        self.writer.close()

    def follow(self, record, name, lowpass):
        self.session = self.daemon.open(record, name=name)
        self.session.setfilter(lowpass=lowpass)
        self.stream = self.session.stream(follow=True, physical=True)

    def next_block(self):
        block = next(self.stream, None)
        return None if block is None else block.samples.ravel()

    def annotate(self, name, annotator):
        self.annotator = self.daemon.attach(name).annotate(annotator)

    def mark(self, time):
        self.annotator.put(time, "N")

    def publish(self):
        self.annotator.close()


class InC:
    def __init__(self, c):
        self.c = c
        assert c.connect() is None

    def create(self, record):
        self.c.signal("ECG", 100, 0, 16)
        assert self.c.create(record, "x", "fast")["frames"] == 0

    def append(self, frames):
        assert put_samples(self.c, frames) >= len(frames)

    def finish(self):
        assert self.c.finish()["frames"]

    def follow(self, record, name, lowpass):
        self.c.open(record, name)
        self.c.setfilter(lowpass)
        assert self.c.follow(0) is None

    def next_block(self):
        block = self.c.next(0)
        return block and samples_in(block).ravel()

    def annotate(self, name, annotator):
        self.c.attach(name)
        assert self.c.annopen(annotator, "w") is None

    def mark(self, time):
        self.c.add(time, 1)
        assert self.c.putann() is None

    def publish(self):
        assert self.c.annclose() is None


class InNode:
    def __init__(self, node):
        self.node = node

    def do(self, expression):
        assert self.node(f"void ({expression})") is None

    def create(self, record):
        options = {"frequency": 250, "signals": [{"name": "ECG", "units": "uV", "gain": 100, "format": 16}]}
        self.do(f"writer = await daemon.create('{record}', {json.dumps(options)})")

    def append(self, frames):
        self.do(f"await writer.append(Int32Array.from({frames.ravel().tolist()}))")

    def finish(self):
        self.do("await writer.close()")

    def follow(self, record, name, lowpass):
        self.do(f"session = await daemon.open('{record}', {{ name: '{name}' }})")
        self.do(f"await session.setfilter({{ lowpass: {lowpass} }})")
        self.do("stream = session.stream({ follow: true, physical: true })")

    def next_block(self):
        return self.node("(await stream.next()).value?.samples")

    def annotate(self, name, annotator):
        self.do(f"annotator = await (await daemon.attach('{name}')).annotate('{annotator}')")

    def mark(self, time):
        self.do(f"await annotator.put([{{ time: {time}, symbol: 'N' }}])")

    def publish(self):
        self.do("await annotator.close()")


@pytest.fixture
def languages(daemon, served, tmp_path):
    with contextlib.ExitStack() as stack:
        c = stack.enter_context(Script("handles", served.env, tmp_path, json.loads))
        node = stack.enter_context(Evaluator(served.env, tmp_path))
        yield {"python": InPython(daemon), "c": InC(c), "node": InNode(node)}


@pytest.mark.parametrize("parts", ["c node python", "node python c", "python c node"])
def test_one_records_one_follows_through_a_filter_and_one_annotates(languages, tmp_path, parts):
    recorder, follower, annotator = (languages[language] for language in parts.split())
    times, beats = np.arange(1500), [125, 375, 625, 875, 1125, 1375]
    pulses = sum(1000 * np.exp(-(((times - beat) / 6) ** 2)) for beat in beats)
    hum = 900 * np.sin(2 * np.pi * 60 * times / 250)  # only the filter lets the beats be found
    frames = np.round(pulses + hum).astype(np.int32)[:, None]

    recorder.create("live")
    follower.follow("live", tmp_path.name, 30)
    annotator.annotate(tmp_path.name, "beats")
    heard = np.empty(0)
    for second in range(len(beats)):
        start, stop = 250 * second, 250 * (second + 1)
        recorder.append(frames[start:stop])
        while len(heard) < start + 150:  # the rest waits for what the filter needs of the next second
            heard = np.append(heard, follower.next_block())
        annotator.mark(start + int(heard[start:].argmax()))
    recorder.finish()
    while (block := follower.next_block()) is not None:
        heard = np.append(heard, block)
    annotator.publish()

    record = wd.open("live")
    np.testing.assert_equal(record.read(), frames)
    assert record.annotations("beats").time.tolist() == beats
    record.setfilter(lowpass=30)
    np.testing.assert_allclose(heard, record.read(physical=True).ravel(), atol=1e-9)
