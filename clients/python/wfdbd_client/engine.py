"""The one door to the engine, for the client and the commands.

Import it only when it is needed, since it brings NumPy. What needs trio is imported later still.
"""

from __future__ import annotations

import contextlib
import copy
import datetime
import functools
import io
import socket
import sys
from fractions import Fraction
from typing import TYPE_CHECKING, Any, cast

from wfdbd import system
from wfdbd.annotations.reader import open_reader
from wfdbd.records import listing
from wfdbd.records.library import Library
from wfdbd.server.config import Config, checked_access, default_workers
from wfdbd.sessions import description, opening, operations, playback
from wfdbd.sessions.playback import Playback
from wfdbd.sessions.session import Cursor, Session
from wfdbd.sessions.view import Settings
from wfdbd.storage.access import Access
from wfdbd_protocol import parameters as p
from wfdbd_protocol.annotation_results import AnnopenResult, AnnotationColumns
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.messages import Params
from wfdbd_protocol.results import RecordInfo, RecordList, RevisedSettings

if TYPE_CHECKING:
    from wfdbd.dsp.validity import Samples
    from wfdbd.records.writing.staged import StagedWriter
    from wfdbd.records.writing.writer import FrameWriter
    from wfdbd.storage.remote.cache_space import Usage
    from wfdbd_protocol.writing_results import PutvecResult, WriterResult

__all__ = ["Config", "Playback", "Session", "checked_access", "default_workers"]

SavedCursor = tuple[Fraction, int, int]

_STREAM = p.Signature(playback.stream)
_signature = functools.cache(p.Signature)
_TIME = p.text_or(p.integer())

system.expect_large_blocks()


@functools.lru_cache(64)
def _library(path: tuple[str, ...]) -> Library:
    library = Library(path, Access(), Limits())
    for folder in path:
        library.storage.check_location(folder)
    return library


def _plain(params: Params) -> dict[str, object]:
    """With NumPy's scalars as Python's, as they would come off the wire."""
    return {
        name: value.tolist() if hasattr(value, "tolist") else value
        for name, value in params.items()
        if value is not None
    }


# Sessions


def open_session(params: Params, gvmode: int, snapshot: bytes | None = None) -> Session:
    name, library = p.text(params["record"], "record"), _library(tuple(params["path"]))
    return opening.open_session(
        name,
        library,
        Settings(gvmode),
        snapshot=snapshot,
        headerless=params.get("headerless"),
        raw=bool(params.get("raw")),
    )


def heading_of(session: Session) -> tuple[str, tuple[str, ...], datetime.time | None, datetime.date | None]:
    """The record's name, its signals' names, and its base time and date."""
    record = session.view.record
    names = tuple([signal.name.strip() for signal in record.signals])
    return record.name, names, record.header.base_time, record.header.base_date


def warnings_of(session: Session) -> list[str]:
    """Those of opening it."""
    return list(dict.fromkeys([*session.view.record.warnings, *session.view.warnings]))


def describe(session: Session) -> RecordInfo:
    return description.describe(session, None)


def call(session: Session, method: str, params: Params) -> Any:
    return operations.call(session, method, _plain(params))


def copy_of(session: Session) -> Session:
    """Its settings and its cursor can be changed without changing the original's."""
    return copy.copy(session)


def settings_of(session: Session) -> RevisedSettings:
    return {**session.settings_info(), "revision": session.revision}


def cursor_of(session: Session) -> SavedCursor:
    instant, position, origin = session.cursor
    return instant, position, origin


def place_cursor(session: Session, cursor: SavedCursor) -> None:
    session.cursor = Cursor(*cursor)


def play(session: Session, params: Params) -> Playback:
    return playback.stream(session, **_STREAM.bind(_plain(params), "stream"))


def read_annotations(
    session: Session, annotator: str, directory: str | None, start: int | str | None, stop: int | str | None
) -> tuple[AnnopenResult, AnnotationColumns]:
    reader, rate = (
        open_reader(session.annotators, p.text(annotator, "annotator"), directory),
        session.view.rate,
    )
    if start is not None:
        reader.seek(abs(session.parse_time(_TIME(start, "start"))), rate)
    if stop is not None:
        stop = _TIME(stop, "stop")
    until = abs(session.parse_time(stop)) if isinstance(stop, str) else stop
    return reader.describe(0, rate), reader.take(reader.count, until, rate).to_wire()


def list_records(location: str) -> RecordList:
    return listing.list_records(p.location(location, "database"), _library(()))


def read_list(location: str) -> bytes:
    return _library(()).storage.read_all(location, listing.LONGEST_LIST)


# Writing records. Its modules are imported late, since most programs only read.


def create_writer(params: Params) -> FrameWriter:
    from wfdbd.records.writing.opening import open_writer
    from wfdbd.records.writing.request import record_request

    asked = {name: value for name, value in params.items() if name != "path"}
    request = record_request(**_signature(record_request).bind(asked, "create"))
    return open_writer(request, _library(tuple(params["path"])))


def put_frames(writer: FrameWriter, frames: Samples, params: Params) -> PutvecResult:
    return writer.putvec(samples=frames, **_checked_for_putvec(writer, params))


def write_record(params: Params, frames: Samples, put: Params) -> WriterResult:
    """`create`, `putvec` and `finish`, of a record that is not live."""
    with contextlib.closing(create_writer(params)) as writer:
        return cast("StagedWriter", writer).write_whole(frames, **_checked_for_putvec(writer, put))


def _checked_for_putvec(writer: FrameWriter, params: Params) -> dict[str, Any]:
    checks = _signature(type(writer).putvec).checks
    return {name: checks[name](value, name) for name, value in _plain(params).items()}


# The cache of remote files


def cache_usage() -> Usage:
    from wfdbd.storage.remote import cache_space

    return cache_space.usage()


def clear_cache() -> int:
    from wfdbd.storage.remote import cache_space

    return cache_space.clear()


# Daemons


def embedded_daemon(state: str, stores_jobs: bool) -> contextlib.AbstractContextManager[socket.socket]:
    """A daemon in a thread of this process, and the socket of its one client."""
    from wfdbd.server import embedded

    # A daemon shares its sessions among connections, but this one has a single connection to give them to.
    limits = Limits(sessions=Limits().open_sessions)
    return embedded.embedded_daemon(Config(state, limits=limits, embedded=True, stores_jobs=stores_jobs))


def serve(socket_path: str, config: Config, verbose: bool) -> None:
    """Make this process a daemon, until it is stopped."""
    from wfdbd.server import daemon, logs

    logs.log_to_stderr(verbose)
    daemon.serve(socket_path, config)


def filter_pipe(record: str, path: list[str], settings: Params, options: Params) -> list[str]:
    """Run `fir` here, where standard input and output are. Returns the warnings."""
    from wfdbd.jobs.kinds.fir.kind import Fir
    from wfdbd.jobs.kinds.fir.pipe import run_piped
    from wfdbd.sessions.filtering import read_filter

    spec = read_filter(settings["filter"] or {}, "filter")
    chosen = Settings().updated(settings["gvmode"], settings["ifreq"], settings["method"], spec)
    library = _library(tuple(path))
    stdin, stdout = cast(io.BufferedReader, sys.stdin.buffer), cast(io.BufferedWriter, sys.stdout.buffer)
    return run_piped(record, library, chosen, Fir().read_options(options, chosen, library), stdin, stdout)
