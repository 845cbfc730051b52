"""Keeps the suite, and all that it starts, away from other hosts and from the user's cache and passwords."""

import atexit
import os
import shutil
import socket
import tempfile

_INHERITED = ("AWS_", "WFDBPASSWORD", "WFDBD_PHYSIONET", "WFDBD_TOKEN", "WFDBD_CACHE", "WFDBD_NETWORK")

# Bound for the whole run and never listening, so that the port is ours and refuses every connection.
_closed = socket.socket()
_closed.bind(("127.0.0.1", 0))
atexit.register(_closed.close)
NOWHERE = f"http://127.0.0.1:{_closed.getsockname()[1]}"


def confine():
    for name in list(os.environ):
        if name.startswith(_INHERITED) or name.lower().endswith("_proxy"):
            del os.environ[name]
    scratch, owner = tempfile.mkdtemp(prefix="wfdbd-remote-"), os.getpid()
    atexit.register(lambda: os.getpid() == owner and shutil.rmtree(scratch, ignore_errors=True))
    os.environ.update(
        WFDBD_PHYSIONET=NOWHERE,
        WFDBD_CACHE=f"{scratch}/cache",
        NETRC=f"{scratch}/netrc",
        AWS_ENDPOINT_URL=NOWHERE,
        AWS_EC2_METADATA_DISABLED="true",
        AWS_METADATA_ENDPOINT=NOWHERE,  # obstore's name for it
        AWS_CONFIG_FILE=f"{scratch}/aws-config",
        AWS_SHARED_CREDENTIALS_FILE=f"{scratch}/aws-credentials",
    )
    # A request for any other host goes to a proxy that is not there.
    for name, value in {
        "http_proxy": NOWHERE,
        "https_proxy": NOWHERE,
        "no_proxy": "localhost,127.0.0.1,::1",
    }.items():
        os.environ[name] = os.environ[name.upper()] = value
