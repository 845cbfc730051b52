"""The package as a stand-in: its names, its signatures, and its use in other processes."""

import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest
import wfdb as theirs

from side_by_side import differences
from support import noise, write_record
from wfdbd_client import wfdb

FUNCTIONS = ["rdrecord", "rdsamp", "rdheader", "rdann", "wrann", "wrsamp"]


def parameters_of(function):
    return [(each.name, each.default, each.kind) for each in inspect.signature(function).parameters.values()]


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


@pytest.mark.parametrize("name", [*FUNCTIONS, "dl_database", "dl_files", "get_record_list", "Annotation"])
def test_signatures_are_the_same(name):
    assert parameters_of(getattr(wfdb, name)) == parameters_of(getattr(theirs, name))


def test_every_other_name_is_refused_with_an_alternative():
    for name in {*public(theirs), "processing"} - set(wfdb.__all__):
        with pytest.raises(NotImplementedError, match=rf"does not cover wfdb\.{name}: \w+"):
            getattr(wfdb, name)
    with pytest.raises(NotImplementedError, match="wfdb-python"):
        from wfdbd_client.wfdb import get_dbs  # noqa: F401
    assert not hasattr(wfdb, "misspelt")


@pytest.mark.parametrize(
    ("kind", "arguments"), [("Record", ()), ("MultiRecord", ()), ("Annotation", ("r", "qrs", [1]))]
)
def test_every_method_is_the_same_or_refused(kind, arguments):
    mine, other = (getattr(library, kind)(*arguments) for library in (wfdb, theirs))
    for name in public(other):
        if name not in dir(mine):
            with pytest.raises(NotImplementedError, match=f"{kind}.{name}"):
                getattr(mine, name)
        elif callable(getattr(mine, name)):
            assert parameters_of(getattr(mine, name)) == parameters_of(getattr(other, name))


def test_results_pickle(tmp_path):
    write_record(tmp_path, "a", [1, -32768])
    (tmp_path / "r.hea").write_text("r/2 1 100 4\na 2\na 2\n")
    theirs.wrann("r", "qrs", np.array([1]), ["k"], custom_labels=[("k", "mine")])
    for result in (
        wfdb.rdrecord("a"),
        wfdb.rdrecord("r", m2s=False),
        wfdb.rdrecord("r"),
        wfdb.rdann("r", "qrs"),
    ):
        copy = pickle.loads(pickle.dumps(result))
        assert differences(copy, result) == []
        assert copy == result


POOL = """
import multiprocessing, sys
wfdb = "mine"
from wfdbd_client import *
assert wfdb == "mine"
from wfdbd_client import wfdb

def work(index):
    wfdb.wrann("r", f"a{index}", [index + 1], ["N"])
    return wfdb.rdrecord("r", index, index + 1, physical=False), wfdb.rdann("r", f"a{index}")

work(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    for record, annotations in pool.map(work, range(6), 1):
        print(record.d_signal.item(), annotations.sample.item())
assert "wfdb" not in sys.modules and "pandas" not in sys.modules
"""


def test_a_forked_pool_reads_and_writes_without_wfdb_python(tmp_path):
    frames = write_record(tmp_path, "r", noise(6, 1))
    done = subprocess.run([sys.executable, "-c", POOL], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [f"{value} {index + 1}" for index, value in enumerate(frames.ravel())]
