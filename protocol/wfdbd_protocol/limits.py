"""The bounds that a daemon enforces and states in `hello`."""

from typing import NamedTuple

MIB = 1 << 20


class Limits(NamedTuple):
    request_bytes: int = 16 * MIB
    request_values: int = 2_000_000  # list items; each costs far more memory than its byte on the wire
    reply_bytes: int = 64 * MIB
    buffered_bytes: int = 256 * MIB  # replies waiting to be sent, over all connections
    header_bytes: int = 16 * MIB
    signals: int = 4096
    frame_samples: int = 1 << 22
    segments: int = 100_000
    taps: int = 65_536
    designed_taps: int = 1 << 19  # enough for a 0.5 Hz edge at 48 kHz, or 0.01 Hz at 1 kHz
    measurements: int = 20_000_000  # windows times signals, in one sigamp job
    rate_ratio: int = 1_000_000  # between ifreq and a signal's rate, either way
    annotations: int = 50_000_000
    open_annotations: int = 100_000_000  # held for reading, over all connections
    connections: int = 1024
    sessions: int = 256  # this and the next three are for each connection
    handles: int = 256
    streams: int = 64
    pending_requests: int = 256
    open_sessions: int = 8192
    jobs: int = 4096  # queued or running
    fetch_files: int = 100_000_000
    writers: int = 256  # of records, for each connection
