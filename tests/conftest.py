import functools
import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import builds
import loopback
from support import Rpc, Served, environment, run_command

loopback.confine()
builds.make_folder()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("random", settings.get_profile("seeded"), derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))
# Hypothesis also draws on the numbers in whichever of our modules are imported by then, which depends on
# how the tests were shared among the processes. It has no setting against that.
providers.is_local_module_file = lambda path: False

# A run in the background has Ctrl-C or SIGHUP ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(scope="session")
def served():
    """One daemon for all the tests that do it no harm."""
    with Served() as running:
        yield running


@pytest.fixture(scope="session")
def samples():
    """The folder that a new user starts with, and the manual's examples use. Work in a copy of it."""
    return builds.built_once(
        "samples", lambda folder: run_command("demo", "--keep", folder, env=environment())
    )


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def daemon(served, tmp_path, monkeypatch, warnings):
    """A blocking client that works in `tmp_path` and collects its `warnings`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WFDB", raising=False)
    with served.connect(on_warning=warnings.append) as client:
        yield client


@pytest.fixture
def rpc(served):
    with Rpc(served.socket) as link:
        yield link


@pytest.fixture
def wfdbd(served, tmp_path):
    """Runs the command in `tmp_path`, with the shared daemon."""
    return functools.partial(run_command, env=served.env, cwd=tmp_path)


@pytest.fixture
def alone(tmp_path, tmp_path_factory):
    """Runs the command in `tmp_path`, with no daemon."""
    env = environment(WFDBD_SOCKET="/nonexistent/socket", WFDBD_STATE=str(tmp_path_factory.mktemp("state")))
    return functools.partial(run_command, env=env, cwd=tmp_path)


@pytest.fixture
def quick_folder():
    """In memory if the system allows, for a test that syncs thousands of times."""
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None) as scratch:
        folder = Path(scratch, "folder")
        folder.mkdir()
        yield folder.resolve()
