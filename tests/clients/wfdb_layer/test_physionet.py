"""`pn_dir` and the downloads, beside wfdb-python. Both are pointed at one server on loopback."""

import multiprocessing.dummy
from multiprocessing.pool import ThreadPool

import pytest
import wfdb as theirs

from nginx import Nginx
from side_by_side import both, check_same, differences
from small_database import write_database
from support import contents
from wfdbd_client import WfdbdWarning, wfdb


@pytest.fixture(scope="module")
def site():
    with Nginx() as site, pytest.MonkeyPatch.context() as patch:
        for version in ("1.0.0", "2.0.0"):
            folder = site.project("db", version)
            write_database(folder)
            # wfdb-python takes each line for a header, and follows lists one level down.
            (folder / "RECORDS").write_text("100\nflac\np1/\n")
            (folder / "p1/RECORDS").write_text("icu\ndeep/101\n")
            with open(folder / "100.hea", "a") as header:
                print("# version", version, file=header)
            site.publish("db", version)
        patch.setenv("WFDBD_PHYSIONET", site.url)
        patch.setattr(theirs.io.download, "PN_CONTENT_URL", f"{site.url}/content/")
        patch.setattr(theirs.io.download.config, "db_index_url", f"{site.url}/files/")
        # It fetches a file once for each of its signals, and two of its threads may then garble the file.
        patch.setattr(multiprocessing.dummy, "Pool", lambda processes: ThreadPool(1))
        yield site


pytestmark = pytest.mark.usefixtures("site")


@pytest.mark.parametrize(
    ("name", "pn_dir"),
    [("100", "db"), ("100", "db/1.0.0"), ("flac", "db/"), ("icu", "db/p1"), ("any/101", "db/2.0.0/p1/deep/")],
)
def test_records(name, pn_dir):
    check_same("rdheader", name, pn_dir=pn_dir)
    check_same("rdrecord", name, pn_dir=pn_dir)
    check_same("rdsamp", name, 250, 400, [1], pn_dir=pn_dir)


@pytest.mark.parametrize(("name", "pn_dir"), [("100", "db"), ("icu", "db/1.0.0/p1")])
def test_annotations(name, pn_dir):
    assert check_same("rdann", name, "atr", pn_dir=pn_dir).sample.tolist() == [10, 30]


def test_rdann_keeps_the_folder_in_a_name():
    mine, other = both("rdann", "p1/icu", "atr", pn_dir="db")
    assert mine.symbol == other.symbol == ["N", "V"]


def test_a_name_may_be_a_url(site):
    remote = wfdb.rdrecord(f"{site.url}/files/db/1.0.0/100")
    assert differences(remote, theirs.rdrecord(site.project("db") / "100")) == []
    with pytest.raises(NotImplementedError, match="local"):
        wfdb.wrann("100", "mine", [1], ["N"], write_dir=site.url)


@pytest.mark.parametrize("library", [wfdb, theirs])
def test_what_is_missing_raises_the_same_kind_of_error(library):
    for call in (
        lambda: library.rdrecord("none", pn_dir="db"),
        lambda: library.rdrecord("100", pn_dir="none"),
        lambda: library.rdann("100", "none", pn_dir="db"),
        lambda: library.dl_files("db", "out", ["none"]),
    ):
        with pytest.raises(FileNotFoundError):
            call()
    with pytest.raises(ValueError, match="db"):
        library.get_record_list("db/1.0.0/none")
    with pytest.raises(ValueError, match="xyz"):
        library.dl_database("db", "out", annotators=["xyz"])


def test_lists_of_records():
    assert check_same("get_record_list", "db") == ["100", "flac", "p1/"]
    assert check_same("get_record_list", "db/1.0.0/p1/") == ["icu", "deep/101"]
    assert check_same("get_record_list", "db", ["a"]) == ["a"]


@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("dl_database", {}),
        ("dl_database", {"records": ["100", "p1/icu"], "annotators": ["qrs"]}),
        ("dl_database", {"records": ["p1/"], "annotators": None, "keep_subdirs": False}),
        ("dl_files", {"files": ["night.edf", "p1/icu.hea"]}),
        ("dl_files", {"files": ["RECORDS", "p1/part1.dat"], "keep_subdirs": False}),
    ],
)
def test_downloads_give_the_same_files(tmp_path, function, options):
    getattr(wfdb, function)("db", "mine", **options)
    getattr(theirs, function)("db", "other", **options)
    assert contents(tmp_path / "mine") == contents(tmp_path / "other") != {}


def test_a_file_that_differs_is_kept_and_two_of_one_name_are_refused(tmp_path):
    (tmp_path / "RECORDS").write_text("mine")
    with pytest.warns(WfdbdWarning, match="RECORDS.~1~"):
        wfdb.dl_files("db", ".", ["RECORDS"])
    assert (tmp_path / "RECORDS.~1~").read_text() == "mine"
    with pytest.raises(Exception, match="p1/RECORDS: without its folder"):
        wfdb.dl_files("db", "flat", ["RECORDS", "p1/RECORDS"], keep_subdirs=False)
