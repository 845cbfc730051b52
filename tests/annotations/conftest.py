import os

import pytest

from annotating import Desk


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture
def without_syncs(monkeypatch):
    """For tests that write thousands of files. No power is lost in them."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
