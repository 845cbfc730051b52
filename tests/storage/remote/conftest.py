import pytest

from lying_server import LyingServer
from wfdbd.storage.access import Access
from wfdbd.storage.remote import retries, versions
from wfdbd.storage.remote.web import WebStore


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """An empty cache, an empty working directory, and no pauses to speak of between retries."""
    monkeypatch.setenv("WFDBD_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("WFDB", raising=False)
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setattr(retries, "_FIRST_PAUSE", 0.001)
    monkeypatch.setattr(versions, "FRESH_SECONDS", 600)  # so that counts of requests hold on a slow machine
    return tmp_path / "cache"


@pytest.fixture
def www(tmp_path):
    (tmp_path / "www").mkdir()
    return tmp_path / "www"


@pytest.fixture
def server(www):
    with LyingServer(www) as running:
        yield running


@pytest.fixture
def other(www):
    """Another origin, with the same files."""
    with LyingServer(www) as running:
        yield running


@pytest.fixture
def site(server, monkeypatch):
    """The server, in PhysioNet's place."""
    monkeypatch.setenv("WFDBD_PHYSIONET", server.url)
    return server


@pytest.fixture
def store():
    return WebStore(Access())
