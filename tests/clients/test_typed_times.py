"""Times as people type them, wherever a time is taken."""

import datetime

import numpy as np
import pytest

from support import write_record


@pytest.fixture(autouse=True)
def night(tmp_path):
    write_record(tmp_path, "r", np.arange(3600), frequency=1, start="23:30:00 04/05/2704")


@pytest.mark.parametrize("time", ["2704-05-05 00:15:00", "[00:15]", "45min", "s2700.0", datetime.time(0, 15)])
def test_python_reads_and_annotates_at_the_same_sample(daemon, time):
    with daemon.open("r") as record:
        assert record.read(time, "end")[[0, -1], 0].tolist() == [2700, 3599]
        with record.annotate("new") as writer:
            writer.put(time, "N")
        assert record.annotations("new").time.tolist() == [2700]


def test_commands_take_them(wfdbd):
    assert (
        wfdbd("rdsamp", "-r", "r", "-f", "2704-05-05 00:29:59", "-t", "end").stdout.split() == [b"3599"] * 2
    )
