"""What a publisher has changed so far, kept on disk so that it or the next one can take that back.

The log is a hidden folder beside the files. Before a name is touched, the folder gets the file that it
held and then a note, `N.step`. The note `done` commits the publication, as does the rename of a step
that was noted as the last. Each note is a JSON object with the format's version. Only the holder of the
publishing lock uses the log.
"""

import contextlib
import json
import os
import secrets
import time
from collections.abc import Sequence
from typing import NamedTuple

from wfdbd import system
from wfdbd.storage import durable
from wfdbd_protocol.errors import IoFailure

VERSION = 1
_DONE = "done"
_LEFTOVERS = "leftovers"
_STEP = ".step"
_NAME_IN_BACKUP = 50  # characters; with four bytes for each, a backup's name still fits
_RESTORE_PAUSES = (0.01, 0.05)  # SMB frees a name only when its last reader has closed it


class Stamp(NamedTuple):
    """What tells a file from another of that name. Inode numbers change by themselves on some mounts."""

    size: int
    modified: int  # nanoseconds

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_size, status.st_mtime_ns)

    @classmethod
    def at(cls, name: str, folder: int) -> "Stamp | None":
        try:
            return cls.of(os.stat(name, dir_fd=folder, follow_symlinks=False))
        except FileNotFoundError:
            return None


class Step(NamedTuple):
    """`name` goes from `old` to `new`. None is no file."""

    name: str
    old: Stamp | None
    new: Stamp | None
    is_last: bool = False


class UndoLog:
    def __init__(self, directory: str, outer: int, folder: str) -> None:
        """`outer` is a descriptor of `directory`, and `folder` the log's name in it."""
        self._directory, self._outer, self._folder = directory, outer, folder
        self._steps: dict[int, Step] = {}
        self.is_on_disk = False

    def begin(self) -> None:
        """Steps from here on are noted on disk. Those before replaced nothing, so a crash may leave them."""
        self.is_on_disk = True
        os.mkdir(self._folder, 0o700, dir_fd=self._outer)

    def note(self, step: Step) -> None:
        """Call this before the step is taken."""
        number = len(self._steps)
        if self.is_on_disk:
            with self._opened() as log:
                if step.old:
                    durable.duplicate(step.name, self._outer, _backup_name(number, step), log)
                _write_note(f"{number}{_STEP}", [step], log)
        self._steps[number] = step

    def note_leftovers(self, leftovers: Sequence[Step]) -> None:
        """Call this before the last step, which commits them too."""
        if self.is_on_disk and leftovers:
            with self._opened() as log:
                _write_note(_LEFTOVERS, leftovers, log)

    def commit(self, leftovers: Sequence[Step]) -> None:
        """From here on nothing is taken back, and `leftovers` are to be removed."""
        commits_itself = len(self._steps) == 1 and _shows_completion(self._steps[0])
        if self.is_on_disk and (leftovers or not commits_itself):
            with self._opened() as log:
                _write_note(_DONE, leftovers, log)

    def finish(self, leftovers: Sequence[Step]) -> None:
        for step in leftovers:
            if Stamp.at(step.name, self._outer) == step.old:
                durable.remove_if_there(step.name, self._outer)
        if self.is_on_disk:
            with self._opened() as log:
                # What commits the publication goes last, or the steps left would be taken back.
                for number in sorted(self._steps):
                    durable.remove_if_there(f"{number}{_STEP}", log)
            durable.remove_folder(self._folder, self._outer)

    def undo(self) -> None:
        """Take the steps back, the last first. It stops at a failure, since each leans on those before."""
        if self.is_on_disk and self._steps:
            with self._opened() as log:
                durable.remove_if_there(_DONE, log)
        for number in sorted(self._steps, reverse=True):
            self._take_back(number, self._steps[number])
            del self._steps[number]
            system.sync(self._outer)
            if self.is_on_disk:
                with self._opened() as log:
                    durable.remove_if_there(f"{number}{_STEP}", log)
                    system.sync(log)
        with contextlib.suppress(OSError):  # the next publisher will find nothing in it to do
            self.finish(())

    def _take_back(self, number: int, step: Step) -> None:
        if step.old is None:
            durable.remove_if_there(step.name, self._outer)
        elif step.old == step.new or Stamp.at(step.name, self._outer) != step.old:
            self._restore(number, step)

    def _restore(self, number: int, step: Step) -> None:
        backup = _backup_name(number, step)
        with self._opened() as log:
            for pause in (*_RESTORE_PAUSES, None):
                if Stamp.at(backup, log) is None:  # it is back already
                    return
                try:
                    os.rename(backup, step.name, src_dir_fd=log, dst_dir_fd=self._outer)
                    return
                except OSError:
                    if pause is None:
                        raise
                    time.sleep(pause)

    def whereabouts(self) -> str:
        """Where the files from before the publication are, for a user who must fetch them."""
        places: dict[str, str] = {}
        for number, step in sorted(self._steps.items()):
            if step.old:
                path = os.path.join(self._directory, self._folder, _backup_name(number, step))
                places.setdefault(step.name, f"the earlier {step.name} is kept as {path}")
        return "; ".join(places.values())

    def repair(self, what: str) -> list[str]:
        """Deal with a log that a crash or a failed undo has left. Returns warnings."""
        if Stamp.at(self._folder, self._outer) is None:
            return []
        self.is_on_disk = True
        with self._opened() as log:
            entries = os.listdir(log)
            leftovers = self._read_note(_DONE, log) if _DONE in entries else None
            announced = self._read_note(_LEFTOVERS, log) if _LEFTOVERS in entries else None
            for entry in entries:
                if entry.endswith(_STEP) and (steps := self._read_note(entry, log)):
                    self._steps[int(entry.removesuffix(_STEP))] = steps[0]
        if leftovers is not None:
            self.finish(leftovers)
            return []
        found = {step.name: Stamp.at(step.name, self._outer) for step in self._steps.values()}
        is_complete = any(
            _shows_completion(step) and found[step.name] == step.new for step in self._steps.values()
        )
        if is_complete or not self._steps:
            system.sync(self._outer)
            self.finish(announced if is_complete and announced else ())
            return []
        if not all(self._is_ours(name, stamp) for name, stamp in found.items()):
            self._set_aside()
            kept = self.whereabouts()
            return [f"writing {what} was once cut short, and it has changed since; {kept}"] if kept else []
        self.undo()
        return [f"writing {what} was once cut short; its files were first put back as they had been"]

    def _is_ours(self, name: str, stamp: Stamp | None) -> bool:
        """Whether putting an earlier file at `name` would overwrite nobody else's work."""
        steps = (step for step in self._steps.values() if step.name == name)
        return stamp is None or any(stamp in (step.old, step.new) for step in steps)

    def _set_aside(self) -> None:
        kept = f".wfdbd-kept-{secrets.token_hex(4)}"
        os.rename(self._folder, kept, src_dir_fd=self._outer, dst_dir_fd=self._outer)
        self._folder = kept

    def _opened(self) -> contextlib.AbstractContextManager[int]:
        return durable.opened(self._folder, os.O_RDONLY | os.O_DIRECTORY, self._outer)

    def _read_note(self, entry: str, log: int) -> list[Step] | None:
        """None if it is torn, in which case what it announces never happened."""
        with durable.opened(entry, os.O_RDONLY | os.O_NONBLOCK, log) as descriptor:
            text = b"".join(durable.chunks_of(descriptor))
        try:
            note = json.loads(text)
        except ValueError:
            return None
        with contextlib.suppress(KeyError, TypeError, ValueError):
            steps = [
                Step(name, old and Stamp(*old), new and Stamp(*new), is_last)
                for name, old, new, is_last in note["steps"]
            ]
            is_numbered = entry in (_DONE, _LEFTOVERS) or entry.removesuffix(_STEP).isdecimal()
            if note["version"] == VERSION and is_numbered and not any("/" in step.name for step in steps):
                return steps
        path = os.path.join(self._directory, self._folder)
        raise IoFailure(f"{path} is not a version {VERSION} undo log; upgrade wfdbd, or move it away")


def _shows_completion(step: Step) -> bool:
    """Whether the file now at the step's name tells if the whole publication took place."""
    return step.is_last and step.new != step.old


def _backup_name(number: int, step: Step) -> str:
    return f"{step.name[:_NAME_IN_BACKUP]}.before-{number}"


def _write_note(entry: str, steps: Sequence[Step], log: int) -> None:
    with durable.created(entry, log) as descriptor:
        durable.write_at(descriptor, json.dumps({"version": VERSION, "steps": steps}).encode(), 0)
        system.sync(descriptor)
    system.sync(log)
