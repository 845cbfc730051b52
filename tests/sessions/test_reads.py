"""A read is planned in its session's order, and may run at any time after."""

import numpy as np

from support import write_record
from wfdbd.records.library import Library
from wfdbd.sessions import reads
from wfdbd.sessions.opening import open_session
from wfdbd.sessions.view import Settings
from wfdbd.storage.access import Access
from wfdbd_protocol.limits import Limits


def test_a_window_at_the_cursor_is_where_the_cursor_was_when_it_was_asked_for(tmp_path):
    write_record(tmp_path, "r", np.arange(100))
    session = open_session("r", Library((str(tmp_path),), Access(), Limits()), Settings())
    session.isigsettime(time=10)
    planned = reads.windows(session, starts=("i",), count=5)
    session.isigsettime(time=50)
    assert planned.run()["starts"] == [10]
