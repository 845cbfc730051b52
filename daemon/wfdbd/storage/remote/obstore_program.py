"""The program that runs obstore. It answers each line of JSON with another, until its input ends.

obstore's threads do not survive a fork, after which its calls hang, and none can be interrupted. In a
process of its own it meets no fork and can be killed. This file imports nothing of wfdbd's.
"""

import datetime
import functools
import json
import re
import signal
import sys
from typing import Any

_SIGNED_FOR = datetime.timedelta(minutes=15)  # what S3 allows a clock to be wrong by


@functools.lru_cache(maxsize=16)
def _store(settings: str) -> Any:
    from obstore.store import S3Store

    bucket, config, timeout, retries = json.loads(settings)
    seconds = datetime.timedelta(seconds=timeout)
    return S3Store(
        bucket,
        config=config,
        client_options={
            "allow_http": True,  # the caller gives no keys for that, off loopback
            "connect_timeout": seconds,
            "timeout": 3 * seconds,
            "pool_max_idle_per_host": "0",
        },
        retry_config={"max_retries": retries, "retry_timeout": 3 * seconds},
    )


def _answer(action: str, settings: object, key: str) -> object:
    import obstore

    store = _store(json.dumps(settings))
    if action == "sign":
        return obstore.sign(store, "GET", key, _SIGNED_FOR)
    found = obstore.list_with_delimiter(store, key or None)
    return [found["common_prefixes"], [file["path"] for file in found["objects"]]]


def _failure(error: Exception) -> tuple[int, str]:
    """An HTTP status or 0, and a few words. The error's own text may repeat a key."""
    text = str(error)
    if status := re.search(r"status code: (\d{3})", text):
        code = re.search(r"<Code>([A-Za-z]{1,60})</Code>", text)
        return int(status[1]), f"the server answered {status[1]} {code[1] if code else ''}".rstrip()
    if "redirect without LOCATION" in text:
        return 301, "the bucket is in another region"
    for mark, cause in {
        "ConnectionRefused": "connection refused",
        "Certificate": "its certificate is not trusted",
        "Timeout": "timed out",
        "TimedOut": "timed out",
        "dns error": "the host's name cannot be resolved",
    }.items():
        if mark in text:
            return 0, cause
    return 0, f"obstore failed with {type(error).__name__}"


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for its parent
    for line in sys.stdin:
        try:
            reply = [_answer(*json.loads(line)), None]
        except Exception as error:
            reply = [None, _failure(error)]
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
