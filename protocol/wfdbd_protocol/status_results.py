"""The daemon's messages about itself. protocol/README.md says what each key means."""

from typing import TypedDict

from wfdbd_protocol.job_results import JobStatus


class ClientStatus(TypedDict):
    client: int
    pid: int
    uid: int
    sessions: list[int]
    streams: int
    handles: int
    queued_bytes: int


class SessionStatus(TypedDict):
    session: int
    name: str | None
    record: str
    clients: list[int]
    gvmode: int
    ifreq: float
    position: int
    revision: int


class WriterStatus(TypedDict):
    file: str
    session: int
    handles: int
    count: int


class RecordingStatus(TypedDict):
    file: str
    client: int
    frames: int
    live: bool


class WorkerStatus(TypedDict):
    pid: int | None
    busy: bool
    restarts: int


class DaemonStatus(TypedDict):
    """Of `status`."""

    version: str
    pid: int
    uptime: float
    roots: list[str]
    output: str | None
    clients: list[ClientStatus]
    sessions: list[SessionStatus]
    writers: list[WriterStatus]
    recordings: list[RecordingStatus]
    jobs: list[JobStatus]
    workers: list[WorkerStatus]
    counters: dict[str, int]
