"""Two kinds of job and two stores, written as an outsider would. `DAEMON` serves them."""

import dataclasses
import os
import sys
import time
import zipfile
from pathlib import Path

from wfdbd.jobs.kind import Kind, Value
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.jobs.work import Outcome, Plan, Work, merged_context, span_context
from wfdbd.sessions.chain_building import Columns, row_chain
from wfdbd.sessions.view import View
from wfdbd.storage.store import Entry, Store, Version
from wfdbd.storage.stores import STORES
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import NotFound

DAEMON = {
    "command": [sys.executable, "-c", "import toys; toys.main()"],
    "env": {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])},
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class PeakOptions:
    span: p.Positive = 100


@dataclasses.dataclass
class PeakWork(Work):
    view: View
    span: int

    def run_span(self, start):
        stop = min(start + self.span, self.view.end())
        context = span_context(self.view, start, stop)
        rows = row_chain(self.view, Columns(self.view.record.everything)).read(start, stop, context)
        return rows.max(axis=0).tolist(), context

    def finish(self, parts):
        peaks, contexts = zip(*parts, strict=True)
        names = [signal.name for signal in self.view.record.signals]
        result = dict(zip(names, map(max, zip(*peaks, strict=True)), strict=True))
        return Outcome(result, merged_context(self.view, contexts).warnings)


class Peak(Kind):
    name = "peak"
    options_type = PeakOptions

    def plan(self, options, session, token):
        return Plan(PeakWork(session.view, options.span), range(0, session.view.end(), options.span))

    def values(self, result):
        return [Value(signal, peak, "adu") for signal, peak in result.items()]


@dataclasses.dataclass(frozen=True, kw_only=True)
class HangOptions:
    folder: p.Path


@dataclasses.dataclass
class HangWork(Work):
    folder: str

    def run_span(self, span):
        return None

    def finish(self, parts):
        return Outcome({}, [], pending=True)

    def publish(self, outcome):
        with open(Path(self.folder, "reads"), "a") as calls:
            print("publish", file=calls)
        while Path(self.folder, "gate").exists():
            time.sleep(0.01)


class Hang(Kind):
    """Publishes as if to a mount that is dead while the folder has a `gate`."""

    name = "hang"
    options_type = HangOptions

    def output_folder(self, options, library):
        return options.folder

    def plan(self, options, session, token):
        return Plan(HangWork(options.folder), [0])

    def values(self, result):
        return []


class ZipStore(Store):
    """`zip:/folder/archive.zip/member`"""

    def _split(self, location):
        archive, _, member = location.removeprefix("zip:").lstrip("/").partition(".zip")
        return zipfile.ZipFile(f"/{archive}.zip"), member.strip("/")

    def version(self, location):
        archive, member = self._split(location)
        with archive:
            if member not in archive.namelist():
                raise NotFound(f"{location} does not exist")
            return Version(archive.getinfo(member).file_size, archive.getinfo(member).CRC)

    def read(self, location, start, size):
        version = self.version(location)
        archive, member = self._split(location)
        with archive:
            return archive.read(member)[start : start + size], version

    def entries(self, folder):
        archive, member = self._split(folder)
        with archive:
            place = zipfile.Path(archive, f"{member}/" if member else "")
            if member and not place.exists():
                raise NotFound(f"{folder} is not a folder")
            yield from (Entry(entry.name, entry.is_dir()) for entry in place.iterdir())


class SlowStore(Store):
    """`slow:/folder/file`. Reads are listed in the folder's file `reads`, and hang while it has a `gate`."""

    def version(self, location):
        path = Path(location.removeprefix("slow:"))
        if not path.is_file():
            raise NotFound(f"{location} does not exist")
        return Version(path.stat().st_size, path.stat().st_mtime_ns)

    def read(self, location, start, size):
        version, path = self.version(location), Path(location.removeprefix("slow:"))
        with open(path.parent / "reads", "a") as reads:
            print(path.name, start, file=reads)
        while (path.parent / "gate").exists():
            time.sleep(0.01)
        with open(path, "rb") as file:
            file.seek(start)
            return file.read(size), version

    def entries(self, folder):
        raise NotFound(f"{folder} cannot be listed")


def main():
    from wfdbd_cli.main import main

    KINDS.update(peak=Peak(), hang=Hang())
    STORES.update(zip=ZipStore(), slow=SlowStore())
    sys.exit(main())
