import functools

import pytest

import wfdbd_client
from support import noise, write_record


@pytest.fixture(scope="session")
def own_state(tmp_path_factory):
    """One state directory, so that the tests share one embedded daemon."""
    return str(tmp_path_factory.mktemp("state"))


@pytest.fixture
def here(tmp_path, monkeypatch, own_state, warnings):
    """Opens records with no daemon, in `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WFDB", raising=False)
    monkeypatch.setenv("WFDBD_STATE", own_state)
    monkeypatch.setenv("WFDBD_SOCKET", str(tmp_path / "no daemon"))
    return functools.partial(wfdbd_client.open, on_warning=warnings.append)


@pytest.fixture(params=["here", "daemon"])
def open_record(request):
    """Each test that takes this runs with a daemon and without."""
    opener = request.getfixturevalue(request.param)
    return opener.open if request.param == "daemon" else opener


@pytest.fixture
def frames(tmp_path):
    return write_record(tmp_path, "r", noise(200_000, 2), names=["II", "ABP"], start="23:59:00 31/12/2704")
