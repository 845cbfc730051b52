"""Which files make up what was asked for. Lists and headers are read from their copies, as those arrive."""

import contextlib
import posixpath
import threading
from collections.abc import Iterator

from wfdbd.formats import endings
from wfdbd.formats.header import parse_header
from wfdbd.formats.model import NO_FILE, PIPE
from wfdbd.jobs.kinds.fetch.manifest import Manifest, Role, TooManyFiles, Wanted
from wfdbd.jobs.kinds.fetch.names import name_within
from wfdbd.jobs.kinds.fetch.report import Report
from wfdbd.jobs.kinds.fetch.source import Source, parent_of
from wfdbd.jobs.kinds.fetch.spec import FetchSpec
from wfdbd.jobs.kinds.fetch.sums import SUMS, SumsFile
from wfdbd.jobs.kinds.fetch.target import Target
from wfdbd.records.listing import LONGEST_LIST, listed_names
from wfdbd.records.remote_lists import ANNOTATORS, LIST_NAME, annotators_in
from wfdbd_protocol.errors import BadRecord, Denied, NotFound, WfdbdError


class Discovery:
    """After `survey`, for several threads."""

    def __init__(self, spec: FetchSpec, manifest: Manifest, target: Target, report: Report) -> None:
        self._options = spec.options
        self._storage = spec.library.storage
        self._limits = spec.library.limits
        self._manifest = manifest
        self._target = target
        self._report = report
        self._is_all_wanted = False
        self._usual_annotators: list[str] | None = None
        self._listed_endings: dict[str, dict[str, list[str]]] = {}  # by folder, then by record
        self._lock = threading.Lock()
        self.source = Source(spec.options.source, self._storage)

    # The beginning

    def survey(self) -> None:
        options = self._options
        name = None if options.is_choice else self._name_if_no_folder()
        if name:
            self.source = Source(posixpath.dirname(options.source), self._storage)
        self._is_all_wanted = not name and not options.is_choice
        if options.sums:
            self._load_sums()
        if self._is_all_wanted:
            self._check_something_is_there()
            self._want("/", Role.FOLDER)
        for line in [name] if name else options.records or ():
            with self._blaming(line):
                self._want_listed("", line)
        for file in options.files or ():
            self._want(name_within("", file), Role.FILE)

    def _name_if_no_folder(self) -> str | None:
        """The source's own name, if it is a record or a file."""
        above = parent_of(self._options.source, self._storage)
        if above is None:
            return None
        beside, name = Source(above, self._storage), posixpath.basename(self._options.source)
        if beside.has(name + endings.HEADER):
            return name
        is_named_as_file = name.startswith(LIST_NAME) or posixpath.splitext(name)[1][1:2].isalpha()
        return name if is_named_as_file and not self.source.has(LIST_NAME) and beside.has(name) else None

    def _check_something_is_there(self) -> None:
        if self._manifest.has_sums or self._report.failures or any(self.source.entries("")):
            return
        try:
            self.source.check(LIST_NAME)
        except NotFound:
            raise NotFound(
                f"there is nothing to fetch at {self.source.folder}: it has no header or {LIST_NAME}, "
                f"and no {SUMS} names a file in it"
            ) from None

    def _load_sums(self) -> None:
        """From the nearest list of them."""
        for folder, prefix in self.source.upwards():
            if not folder.has(SUMS):
                continue
            sums, location = SumsFile(folder.chunks(SUMS, self._report.note_survey)), folder.location(SUMS)
            self._manifest.add_sums(self._sums_under(prefix, sums))
            if not sums.sound_lines:
                self._report.warn(f"{location} holds no sums")
                continue
            if sums.bad_lines:
                what = f"line {sums.first_bad_line} is not a sum and a name ({sums.bad_lines} in all)"
                self._report.fail(SUMS, BadRecord(f"{location}: {what}"))
            if not prefix:
                self._manifest.add_sums([(SUMS, sums.own_digest.digest())])
            return

    def _sums_under(self, prefix: str, sums: SumsFile) -> Iterator[tuple[str, bytes]]:
        for given, sha256 in sums:
            if not given.startswith(prefix) or given == SUMS:  # no list can hold its own sum
                continue
            try:
                yield name_within("", given.removeprefix(prefix)), sha256
            except WfdbdError as error:
                if self._is_all_wanted:
                    self._report.fail(given, type(error)(f"{SUMS} names it, but {error}"))

    # Wanting

    @contextlib.contextmanager
    def _blaming(self, name: str, giver: str = "") -> Iterator[None]:
        """A bad name fails alone, and not the list or the header that gave it."""
        try:
            yield
        except TooManyFiles:
            raise
        except WfdbdError as error:
            self._report.fail(name, type(error)(f"{giver} names it, but {error}") if giver else error)

    def _want(self, name: str, role: Role) -> None:
        with self._blaming(name):
            self.source.location(name.rstrip("/"))  # the store may refuse more names than a folder must
            if self._manifest.want(name, role) and role != Role.FOLDER:
                self._report.expect(name)

    def _want_file(self, name: str) -> None:
        """One of a whole folder's."""
        if posixpath.basename(name) == LIST_NAME:
            self._want(name, Role.LIST)
        else:
            self._want(name, Role.LOOSE_HEADER if name.endswith(endings.HEADER) else Role.FILE)

    def _want_listed(self, folder: str, line: str) -> None:
        """A line of a list is a record, an EDF file, a folder or another list."""
        name, is_summed = name_within(folder, line), self._manifest.is_summed
        record = name.removesuffix(endings.HEADER)
        if line.endswith("/") or not name:
            self._want(f"{name}/", Role.FOLDER)
        elif is_summed(record + endings.HEADER):
            if not self._is_all_wanted:  # or else the sums have had it wanted, and all beside it
                self._want_record(record, record + endings.HEADER, Role.HEADER)
        elif posixpath.basename(name).startswith(LIST_NAME):
            self._want(name, Role.LIST)
        elif endings.is_edf_name(name) or is_summed(name):
            self._want_record(name, name, Role.FILE)
        elif any(self._manifest.summed(f"{name}/")):
            self._want(f"{name}/", Role.FOLDER)
        else:
            self._want(record + endings.HEADER, Role.RECORD)

    def _want_record(self, record: str, file: str, role: Role) -> None:
        self._want(file, role)
        self._want_annotators(record, self._manifest.is_summed(file))

    def _want_annotators(self, record: str, is_summed: bool) -> None:
        chosen = self._options.annotators
        if is_summed:
            for name in self._manifest.summed(f"{record}."):
                ending = name.removeprefix(f"{record}.")
                is_annotator = "." not in ending and "/" not in ending and endings.may_hold_annotations(name)
                if ending in chosen if chosen is not None else is_annotator:
                    self._want(name, Role.FILE)
            return
        for annotator in self._possible_annotators(record) if chosen is None else chosen:
            with self._blaming(f"{record}.{annotator}"):
                self._want(name_within("", f"{record}.{annotator}"), Role.GUESS)

    def _possible_annotators(self, record: str) -> list[str]:
        folder, base = posixpath.split(record)
        with self._lock:
            if self._usual_annotators is None:
                self._usual_annotators = self._annotators_of_database()
            if folder not in self._listed_endings:
                self._listed_endings = {folder: self._endings_in(folder)}  # records come folder by folder
            return [*self._usual_annotators, *self._listed_endings[folder].get(base, [])]

    def _annotators_of_database(self) -> list[str]:
        for folder, _ in self.source.upwards():
            if folder.has(ANNOTATORS):
                return annotators_in(folder.folder, self._storage)
        return annotators_in(self.source.folder, self._storage)

    def _endings_in(self, folder: str) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, is_folder in self.source.entries(folder):
            if not is_folder and endings.may_hold_annotations(name):
                record, _, ending = name.rpartition(".")
                found.setdefault(record, []).append(ending)
        return found

    # What a name leads to

    def follow(self, wanted: Wanted) -> None:
        """For a folder, or a file that is in place."""
        if wanted.role == Role.FOLDER:
            self._follow_folder(wanted.name.rstrip("/"))
        elif wanted.role == Role.LIST:
            self._follow_list(wanted)
        elif wanted.role in (Role.HEADER, Role.RECORD):
            if wanted.role == Role.RECORD:
                self._want_annotators(wanted.name.removesuffix(endings.HEADER), is_summed=False)
            self._follow_header(wanted, Role.HEADER, Role.FILE)
        elif wanted.role == Role.LOOSE_HEADER:
            with contextlib.suppress(BadRecord):  # the copy is true, though the header is not sound
                self._follow_header(wanted, Role.LOOSE_HEADER, Role.GUESS)

    def is_excused(self, missing: Wanted, error: WfdbdError) -> bool:
        """Whether it is no failure that the file did not come."""
        if not isinstance(error, NotFound) and (
            not isinstance(error, Denied) or self.source.has(missing.name)
        ):
            return False
        if missing.role != Role.RECORD:
            return missing.role in (Role.GUESS, Role.LOOSE_HEADER) and not missing.sha256
        line = missing.name.removesuffix(endings.HEADER)
        if self.source.has(f"{line}/{LIST_NAME}"):
            self._want(f"{line}/", Role.FOLDER)
        elif "." in posixpath.basename(line) and self.source.has(line):
            self._want_record(line, line, Role.FILE)
        else:
            return False
        return True

    def _follow_folder(self, folder: str) -> None:
        """It holds whatever the sums, the store's listing or its own list say."""
        own_list, is_known = posixpath.join(folder, LIST_NAME), False
        for name in self._manifest.summed(f"{folder}/" if folder else ""):
            is_known = True
            self._want_file(name)
        for entry in self.source.entries(folder):
            is_known = True
            with self._blaming(entry.name, f"the listing of {self.source.location(folder)}"):
                name = name_within(folder, entry.name)
                if entry.is_folder:
                    self._want(f"{name}/", Role.FOLDER)
                else:
                    self._want_file(name)
        if is_known and (self._manifest.is_summed(own_list) or self.source.can_list):
            return
        if not folder:
            self._want(ANNOTATORS, Role.GUESS)
        if not is_known or self.source.has(own_list):
            self._want(own_list, Role.LIST)

    def _follow_list(self, wanted: Wanted) -> None:
        for _, line in listed_names(self._target.read(wanted.local_name, LONGEST_LIST)):
            with self._blaming(line, wanted.name):
                self._want_listed(posixpath.dirname(wanted.name), line)

    def _follow_header(self, wanted: Wanted, of_segments: Role, of_signal_files: Role) -> None:
        data = self._target.read(wanted.local_name, self._limits.header_bytes)
        header = parse_header(data, self.source.location(wanted.name), self._limits)
        folder = posixpath.dirname(wanted.name)
        for segment in dict.fromkeys(segment.name for segment in header.segments):
            if segment != NO_FILE:
                with self._blaming(segment, wanted.name):
                    self._want(name_within(folder, segment + endings.HEADER), of_segments)
        for file in dict.fromkeys(signal.file for signal in header.signals):
            if file not in (NO_FILE, PIPE):
                with self._blaming(file, wanted.name):
                    self._want(self._signal_file(folder, file), of_signal_files)

    def _signal_file(self, folder: str, given: str) -> str:
        """As in reading, a name with a folder that is not there stands for the file beside the header."""
        base = given.replace("\\", "/").rpartition("/")[2]
        if base != given:
            for candidate in (given, base):
                with contextlib.suppress(BadRecord):
                    name = name_within(folder, candidate)
                    if name and (self._manifest.is_summed(name) or self.source.has(name)):
                        return name
        return name_within(folder, given)
