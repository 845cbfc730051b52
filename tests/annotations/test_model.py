"""Several authors, crashes, recoveries and another program, against a plain dictionary."""

import collections
import random

import pytest

from annotating import RATE, UID, Desk, annotations, die, encoded, pairs_of
from wfdbd.annotations import edits
from wfdbd.annotations.publishing import Ending
from wfdbd.annotations.request import Sharing
from wfdbd_protocol.errors import Busy, Exists, NotFound, Stale, Unfinished

TIMES = range(1, 12)


def rows_of(places):
    return [(time, code) for time in sorted(places) for code in places[time]]


class Draft:
    """The files here are dictionaries from a time to the codes that are there."""

    def __init__(self, mode, file):
        self.mode, self.expected = mode, file
        self.base = file if mode == "a" and file else {}
        self.log = []  # (author, time, codes)
        self.closed = set()
        self.inherited = set()

    def places(self):
        places = dict(self.base)
        for _, time, codes in self.log:
            places[time] = codes
        return {time: codes for time, codes in places.items() if codes}

    def drop(self, authors):
        self.log = [entry for entry in self.log if entry[0] not in authors]

    @property
    def authors(self):
        return {author for author, _, _ in self.log}


class Model:
    def __init__(self, desk, seed):
        self.desk, self.chance, self.writer = desk, random.Random(seed), desk.writer()
        self.file = self.draft = self.replaced = self.written = None
        self.open = {}  # the model's name for each author -> the writer's
        self.resumers = set()
        self.seen = collections.Counter()

    def refused(self, error, action):
        self.seen[error.__name__] += 1
        with pytest.raises(error):
            action()

    def join(self):
        mode = self.chance.choice(["w", "x", "a", "a", "resume", "resume"])

        def join():
            return self.desk.join(self.writer, mode)

        if self.open and mode not in (self.draft.mode, "resume"):
            return self.refused(Busy, join)
        if not self.open and self.draft and self.draft.log and mode != "resume":
            return self.refused(Unfinished, join)
        if not self.open and mode == "resume" and not self.draft:
            return self.refused(NotFound, join)
        if not self.open and mode == "x" and self.file is not None:
            self.draft = None
            return self.refused(Exists, join)
        if not self.open and mode == "resume":
            self.draft.inherited = self.draft.authors
        elif not self.open:
            self.draft = Draft(mode, self.file)
        name = object()
        self.open[name] = join()
        if mode == "resume":
            self.resumers.add(name)
        return None

    def put(self, name):
        rows = [
            (self.chance.choice(TIMES), self.chance.randint(0, 9)) for _ in range(self.chance.randint(1, 3))
        ]
        assert self.desk.put(self.writer, self.open[name], rows) == len(rows)
        self.draft.log += [(name, time, [code] if code else []) for time, code in rows]

    def delete(self, name):
        times, places = self.chance.sample(TIMES, 2), self.draft.places()
        result = self.writer.delete(self.open[name].number, RATE, annotations(times))
        assert result["count"] == sum(len(places.get(time, ())) for time in times)
        assert result["missed"] == sum(time not in places for time in times)
        self.draft.log += [(name, time, []) for time in times if time in places]

    def read(self, name):
        assert pairs_of(self.writer.read(Sharing(1)).take(99, None, RATE)) == rows_of(self.draft.places())

    def some_ending(self):
        return self.chance.choice([Ending(), Ending(), Ending(merge=True), Ending(force=True)])

    def publish(self, ending, action):
        draft = self.draft
        is_changed = self.file is not None and self.file != draft.expected
        if is_changed and ending.merge:
            draft.base = draft.expected = self.file
            self.seen["merged"] += 1
        elif is_changed and not ending.force and self.file != draft.places():
            return self.refused(Stale, action)
        result = action()
        assert (result["published"], result["count"]) == (True, len(rows_of(draft.places())))
        self.replace(draft.places())
        self.draft, self.open = None, {}
        return None

    def replace(self, places):
        if self.file is not None and self.file != places:
            self.replaced, self.written = self.file, places
        self.file = places

    def close(self, name):
        number, ending = self.open[name].number, self.some_ending()
        if len(self.open) == 1:
            return self.publish(ending, lambda: self.writer.finish(number, ending=ending))
        result = self.writer.finish(number)
        assert not result["published"] and "not published" in result["warnings"][0]
        self.draft.closed |= {name} | (self.draft.inherited if name in self.resumers else set())
        del self.open[name]
        return None

    def discard(self, name):
        draft, number = self.draft, self.open[name].number
        is_sole_resumer = self.resumers & self.open.keys() == {name}
        draft.drop({name} | (draft.inherited - draft.closed if is_sole_resumer else set()))
        if len(self.open) == 1 and draft.authors & draft.closed:
            self.seen["published by a discard"] += 1
            return self.publish(Ending(), lambda: self.writer.finish(number, discard=True))
        assert not self.writer.finish(number, discard=True)["published"]
        return self.left(name)

    def abandon(self, name):
        self.writer.abandon(self.open[name].number)
        self.left(name)

    def left(self, name):
        del self.open[name]
        if not self.open and not self.draft.log:
            self.draft = None

    def crash(self):
        die(self.writer)
        self.writer, self.open = self.desk.writer(), {}

    def recover(self):
        discard = self.chance.random() < 0.4
        ending = Ending() if discard else self.some_ending()

        def recover():
            return self.writer.recover(UID, discard, ending)

        if self.open:
            return self.refused(Busy, recover)
        if not self.draft or not self.draft.log:
            self.draft = None
            return self.refused(NotFound, recover)
        if discard:
            self.draft.drop(self.draft.authors - self.draft.closed)
        if self.draft.log:
            return self.publish(ending, recover)
        self.draft = None
        assert not recover()["published"]
        return None

    def undo(self):
        if self.open:
            return self.refused(Busy, lambda: self.writer.undo(UID))
        if self.draft and not self.draft.log:
            self.draft = None
        if self.replaced is None:
            return self.refused(NotFound, lambda: self.writer.undo(UID))
        if self.file not in (self.written, self.replaced):
            return self.refused(Stale, lambda: self.writer.undo(UID))
        self.writer.undo(UID)
        self.seen["undone"] += 1
        return self.replace(self.replaced)

    def overwrite(self):
        """By a program that, like wfdb-python, puts several annotations at one place."""
        self.file = {
            time: self.chance.sample(range(10, 20), self.chance.randint(1, 2)) for time in TIMES[::3]
        }
        self.desk.file.write_bytes(encoded(rows_of(self.file)))

    def step(self):
        if self.open and self.chance.random() < 0.6:
            actions = [self.put] * 4 + [self.close] * 2 + [self.delete, self.read, self.discard, self.abandon]
            self.chance.choice(actions)(self.chance.choice(list(self.open)))
        else:
            self.chance.choice([self.join] * 9 + [self.crash, self.recover, self.undo, self.overwrite])()
        assert self.desk.file.exists() == (self.file is not None)
        assert self.file is None or self.desk.pairs() == rows_of(self.file)
        if not self.open:
            counts = [len(self.draft.log)] if self.draft and self.draft.log else []
            assert [each["count"] for each in self.desk.unfinished()] == counts


@pytest.mark.usefixtures("without_syncs")
def test_authors_crashes_and_recoveries_agree_with_a_dictionary(tmp_path, monkeypatch):
    monkeypatch.setattr(edits, "_MOST_RECENT_PUTS", 2)
    seen = collections.Counter()
    for seed in range(4):
        model = Model(Desk(tmp_path / str(seed)), seed)
        for _ in range(300):
            model.step()
        model.crash()
        seen += model.seen
    refusals = {"Busy", "Exists", "NotFound", "Stale", "Unfinished"}
    assert seen.keys() == refusals | {"merged", "undone", "published by a discard"}
