import pytest

from wfdbd.storage.access import Access
from wfdbd.storage.stores import Storage
from wfdbd_protocol.errors import LimitExceeded


@pytest.mark.parametrize("limit", [100, 10])
def test_a_file_that_is_replaced_as_it_is_opened_is_not_cut_to_its_old_size(tmp_path, monkeypatch, limit):
    (tmp_path / "RECORDS").write_bytes(b"100\n")
    (tmp_path / "new").write_bytes(b"10000\n10001\n")
    really_open = Access.open

    def open_after_replacement(access, path):
        if (tmp_path / "new").exists():
            (tmp_path / "new").replace(path)
        return really_open(access, path)

    monkeypatch.setattr(Access, "open", open_after_replacement)
    storage, location = Storage(Access(), {}), str(tmp_path / "RECORDS")
    if limit == 10:
        with pytest.raises(LimitExceeded):
            storage.read_all(location, limit)
    else:
        assert storage.read_all(location, limit) == b"10000\n10001\n"
