import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WFDBD_STATE", str(tmp_path_factory.getbasetemp() / "layer-state"))
