import pytest

from wfdbd.records.library import Library
from wfdbd.storage.access import Access
from wfdbd_protocol.limits import Limits


@pytest.fixture
def library(tmp_path):
    return Library((str(tmp_path),), Access(), Limits())
