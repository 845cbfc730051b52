"""What the daemon and its clients agree on: messages, arrays, errors and limits. No I/O."""

__version__ = "0.1.0"

PROTOCOL_VERSION = 1
