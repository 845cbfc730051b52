"""wfdbd cache."""

from collections.abc import Sequence

from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.console import warn
from wfdbd_client import engine
from wfdbd_protocol.text import printable


def cache(arguments: Sequence[str]) -> None:
    description = (
        "Show where remote files are cached and how much room they take. WFDBD_CACHE_SIZE bounds it."
    )
    parser = Parser("cache", description, socket=False)
    parser.add_argument("--clear", action="store_true", help="empty it; programs that are reading carry on")
    if parser.parse_args(arguments).clear:
        print(f"freed {_size(engine.clear_cache())}")
    usage = engine.cache_usage()
    print(printable(f"{usage.folder} holds {_size(usage.size)} of at most {_size(usage.limit)}"))
    if usage.fault:
        warn(f"nothing can be added to the cache: {usage.fault}")


def _size(count: int) -> str:
    for unit, size in (("TiB", 1 << 40), ("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count} bytes"
