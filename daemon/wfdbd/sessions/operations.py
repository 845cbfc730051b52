"""Every operation on a session but those on annotations, by its name on the wire and by how it runs.

Each takes the session, then keywords whose annotations are their validation. The daemon serves these
tables, and a program without a daemon goes through `call`, so an operation is added here alone.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from wfdbd.annotations.listing import describe_annotators
from wfdbd.records.context import ReadContext
from wfdbd.records.reopening import grown
from wfdbd.sessions import reads, stored
from wfdbd.sessions.description import describe
from wfdbd.sessions.filtering import describe_kernels
from wfdbd.sessions.reads import Read
from wfdbd.sessions.session import Session
from wfdbd_protocol.annotation_results import AnnotatorInfo
from wfdbd_protocol.parameters import Signature
from wfdbd_protocol.results import KernelInfo, RecordInfo

Operation = Callable[..., Any]


def info(session: Session, context: ReadContext) -> RecordInfo:
    return describe(session, survey=context)


def annotators(session: Session, context: ReadContext) -> list[AnnotatorInfo]:
    return describe_annotators(session.annotators)


def getfilter(session: Session, context: ReadContext) -> list[KernelInfo]:
    view = session.view
    view.record.check_readable()
    return describe_kernels(view.filters, view.record)


def snapshot(session: Session, context: ReadContext) -> bytes:
    return session.snapshot()


def refresh(session: Session) -> None:
    session.move_on_to(grown(session.view.record, ReadContext()))


def _by_name(*operations: Operation) -> Mapping[str, Operation]:
    return {operation.__name__: operation for operation in operations}


# These change nothing and take no time.
QUESTIONS = _by_name(
    Session.getgvmode,
    Session.getifreq,
    Session.getafreq,
    Session.getspf,
    Session.sampfreq,
    Session.strtim,
    Session.timstr,
    Session.mstimstr,
)
# These change nothing, but may be slow. They take a context after the session.
SURVEYS = _by_name(info, stored.header, annotators, getfilter, snapshot)
# These change the settings, of which all who share the session are told.
SETTINGS = _by_name(Session.setgvmode, Session.setifreq, Session.setafreq, Session.setfilter)
# These move the cursor.
SEEKS = _by_name(Session.isigsettime)
# These give a `Read` that moves the cursor.
CURSOR_READS = _by_name(reads.getvec, reads.getframe)
# These give a `Read` that changes nothing, so any number may run at once.
READS = _by_name(reads.read, reads.windows, stored.read_stored)
# This changes the view, and may be slow.
REFRESHES = _by_name(refresh)

OPERATIONS = {**QUESTIONS, **SURVEYS, **SETTINGS, **SEEKS, **CURSOR_READS, **READS, **REFRESHES}


@functools.cache
def _signature(method: str) -> Signature:
    return Signature(OPERATIONS[method])


def call(session: Session, method: str, params: Mapping[str, object]) -> object:
    """Check the parameters, and run an operation to its end in this thread."""
    checked = _signature(method).bind(params, method)
    if method in SURVEYS:
        return SURVEYS[method](session, ReadContext(), **checked)
    outcome = OPERATIONS[method](session, **checked)
    return outcome.run() if isinstance(outcome, Read) else outcome
