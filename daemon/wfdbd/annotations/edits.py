"""What puts and deletes make of a file's annotations. A place is a time, a num and a chan."""

import dataclasses
import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.annotations import Annotations, rescale_times
from wfdbd_protocol.labels import NOTQRS

_MOST_RECENT_PUTS, _MOST_RECENT_ROWS = 64, 10_000  # that a lookup goes through; more are applied for good
_NOBODY = 0


class Put(NamedTuple):
    """One `putann` or `delann`: who sent it, and the ticks a second that its times count."""

    author: int
    rate: float
    annotations: Annotations
    deletes: bool = False  # then only their places count


class Edited(NamedTuple):
    annotations: Annotations
    warnings: list[str]


class Edits:
    """The annotations of `base` stay, several at one place too, until a put or a delete names their place.

    With `sort`, a put replaces all that is at its place, and a put of NOTQRS is a delete.
    Without it, a put is added at the end whatever it is.
    """

    def __init__(self, base: Annotations, resolution: float, sort: bool, puts: Sequence[Put]) -> None:
        self._base, self._resolution, self._sort = base, resolution, sort
        self._base_as_seen: dict[float, tuple[NDArray[np.void], NDArray[np.int64]]] = {}
        self._first_of_several: set[int] = set()  # times that a coarser put reached, of several it could mean
        self._repeated: list[int] = []  # times of rows that a later row of their own put replaced
        for put in puts:
            self._note_repeats(put)
        runs = itertools.groupby(puts, key=lambda put: (put.author, put.rate, put.deletes))
        self._puts = [
            self._in_ticks(
                Put(author, rate, Annotations.concatenate(put.annotations for put in run), deletes)
            )
            for (author, rate, deletes), run in runs
        ]
        self._settled: Annotations | None = None  # the base and the earlier puts, in order, for lookups
        self._settled_puts = 0

    def add(self, put: Put) -> None:
        self._note_repeats(put)
        self._puts.append(self._in_ticks(put))

    def _note_repeats(self, put: Put) -> None:
        time = np.sort(put.annotations.time)
        if not self._sort or put.deletes or (time[:-1] < time[1:]).all():
            return
        rows = put.annotations.in_order()
        places = _places(rows, rows.time)
        is_replaced = (places[:-1] == places[1:]) & (rows.anntyp[:-1] != NOTQRS)
        self._repeated += rescale_times(rows.time[:-1][is_replaced], put.rate, self._resolution).tolist()

    def codes_put(self) -> list[int]:
        codes = [put.annotations.anntyp for put in self._puts if not put.deletes]
        used: list[int] = np.unique(np.concatenate(codes)).tolist() if codes else []
        return used

    def result(self, first_author: int = 1) -> Edited:
        """It warns of what one author did to another's puts, among those from `first_author` on."""
        puts = [put if put.author >= first_author else put._replace(author=_NOBODY) for put in self._puts]
        applied = _Applied(self._base, puts, self._sort)
        findings = applied.findings() | {
            "places at which the file's finer resolution has several times, of which only the first was "
            "edited (setafreq reaches each)": self._first_of_several,
        }
        warnings = [
            f"{what}: {len(times)}, the first at {min(times) / self._resolution:.3f} s"
            for what, times in findings.items()
            if times
        ]
        if self._repeated:
            warnings.append(
                f"{len(self._repeated)} of the annotations gave way to later rows with the same time, num "
                f"and chan, the first at {min(self._repeated) / self._resolution:.3f} s; "
                "WFDBANNSORT=0 keeps them all"
            )
        return Edited(applied.survivors(in_order=self._sort), warnings)

    def matches(self, delete: Put) -> NDArray[np.intp]:
        """How many annotations each row of a delete would remove."""
        delete = self._in_ticks(delete)
        settled = self._settle()
        times = np.unique(delete.annotations.time)
        starts, stops = np.searchsorted(settled.time, times), np.searchsorted(settled.time, times, "right")
        counts = stops - starts
        rows = np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)
        applied = _Applied(settled.take(rows), [*self._puts[self._settled_puts :], delete], self._sort)
        removals = applied.removals()
        return removals[len(removals) - len(delete.annotations) :]

    def _settle(self) -> Annotations:
        if self._settled is None:
            self._settled = self._base.in_order()
        recent = self._puts[self._settled_puts :]
        if len(recent) > _MOST_RECENT_PUTS or sum(len(put.annotations) for put in recent) > _MOST_RECENT_ROWS:
            self._settled = _Applied(self._settled, recent, self._sort).survivors(in_order=True)
            self._settled_puts = len(self._puts)
        return self._settled

    def _in_ticks(self, put: Put) -> Put:
        """Times in the file's ticks. An edit at the time that its client read reaches the original."""
        time = rescale_times(put.annotations.time, put.rate, self._resolution)
        if put.rate < self._resolution and len(self._base):
            seen, original = self._as_seen(put.rate)
            named = _places(put.annotations, put.annotations.time)
            nearest = np.minimum(np.searchsorted(seen, named), len(seen) - 1)
            is_found = seen[nearest] == named
            time = np.where(is_found, original[nearest], time)
            if self._sort or put.deletes:
                last = np.searchsorted(seen, named, "right") - 1
                self._first_of_several.update(time[is_found & (original[last] != time)].tolist())
        return put._replace(
            rate=self._resolution, annotations=dataclasses.replace(put.annotations, time=time)
        )

    def _as_seen(self, rate: float) -> tuple[NDArray[np.void], NDArray[np.int64]]:
        """The base's places as a reader at `rate` sees them, in order, and their true times."""
        if rate not in self._base_as_seen:
            time = rescale_times(self._base.time, self._resolution, rate)
            order = np.lexsort((self._base.time, self._base.num_and_chan(), time))
            self._base_as_seen = {rate: (_places(self._base, time)[order], self._base.time[order])}
        return self._base_as_seen[rate]


def _places(annotations: Annotations, time: NDArray[np.int64]) -> NDArray[np.void]:
    places = np.empty(len(time), [("time", np.int64), ("num", np.int8), ("chan", np.uint8)])
    places["time"], places["num"], places["chan"] = time, annotations.num, annotations.chan
    return places


class _Applied:
    """The rows of a base and its puts. Its arrays go by place, and at one place by the order of writing."""

    def __init__(self, base: Annotations, puts: Sequence[Put], sort: bool) -> None:
        self._rows = rows = Annotations.concatenate([base, *(put.annotations for put in puts)])
        num_and_chan = rows.num_and_chan()
        self._order = order = rows.order_by_place()
        sizes = [len(base), *(len(put.annotations) for put in puts)]
        self._author = np.repeat(np.array([_NOBODY, *(put.author for put in puts)], np.int32), sizes)[order]
        is_delete = np.repeat([False, *(put.deletes for put in puts)], sizes)[order]
        clears = order >= len(base) if sort else is_delete
        self._is_null_put = clears & ~is_delete & (rows.anntyp[order] == NOTQRS)
        self._is_annotation = ~is_delete & ~self._is_null_put

        # Each annotation is removed by the next row that clears, if that is at the same place.
        clearing = np.flatnonzero(clears)
        following = np.cumsum(clears)  # its index in `clearing`
        threatened = np.flatnonzero(self._is_annotation & (following < len(clearing)))
        threats = clearing[following[threatened]]
        mine, theirs = order[threatened], order[threats]
        is_hit = (rows.time[mine] == rows.time[theirs]) & (num_and_chan[mine] == num_and_chan[theirs])
        self._removed, self._removers = threatened[is_hit], threats[is_hit]

    def survivors(self, in_order: bool) -> Annotations:
        stays = self._is_annotation.copy()
        stays[self._removed] = False
        rows = self._order[stays]
        return self._rows.take(rows if in_order else np.sort(rows))

    def removals(self) -> NDArray[np.intp]:
        """How many annotations each row removed, in the order of writing."""
        return np.bincount(self._order[self._removers], minlength=len(self._order))

    def findings(self) -> dict[str, Collection[int]]:
        """What the user may not have meant, and the times at which it happened."""
        removals = np.bincount(self._removers, minlength=len(self._order))
        victims, removers = self._author[self._removed], self._author[self._removers]
        findings = {
            "deletions that matched nothing": np.flatnonzero(self._is_null_put & (removals == 0)),
            "places that held several annotations, all of which one put has replaced": np.flatnonzero(
                (self._is_annotation | self._is_null_put) & (removals > 1)
            ),
            "annotations that one author put and another replaced or deleted": self._removed[
                (victims != _NOBODY) & (victims != removers)
            ],
        }
        return {what: self._rows.time[self._order[rows]].tolist() for what, rows in findings.items()}
