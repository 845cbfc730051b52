"""The methods that write headers and info strings apart from samples."""

import pytest

from support import Rpc, Served, contents, noise, write_record
from wfdbd_client import BadRecord, BadRequest, Busy, Denied, NotFound

LINE = {"file": "r.dat", "format": 16}


@pytest.mark.parametrize(
    "params",
    [
        {"signals": [LINE | {"format": 17}]},
        {"signals": [LINE | {"file": "two words"}]},
        {"signals": [LINE | {"colour": "red"}]},
        {"signals": ["r.dat 16"]},
        {"base_time": "noon"},
        {"frequency": 0},
    ],
    ids=str,
)
def test_a_bad_header_leaves_the_old_one(rpc, tmp_path, params):
    write_record(tmp_path, "r", noise(3, 1))
    before = contents(tmp_path)
    with pytest.raises(BadRequest):
        rpc.call("setheader", record="r", path=[str(tmp_path)], **params)
    assert contents(tmp_path) == before


def test_no_text_adds_a_signal_line(rpc, daemon, tmp_path):
    frames = write_record(tmp_path, "r", noise(3, 1))
    line = LINE | {"name": "II\nr.dat 16", "units": "l per min", "gain": 2}
    file = rpc.call("setheader", record="r", path=[str(tmp_path)], signals=[line])["file"]
    rpc.call("putinfo", file=file, comments=["one\nr.dat 16"])
    assert {text[:1] for text in (tmp_path / "r.hea").read_text().splitlines()[2:]} == {"#"}
    assert daemon.open("r").read().tolist() == frames.tolist()


def test_info_goes_only_in_a_text_header_or_info_file(rpc, tmp_path):
    write_record(tmp_path, "r", noise(3, 1))
    (tmp_path / "wide.hea").write_text("wide 0 100\n", encoding="utf-16")
    before = contents(tmp_path)
    for file, error in (("r.dat", BadRequest), ("none.hea", NotFound), ("wide.hea", BadRecord)):
        with pytest.raises(error):
            rpc.call("putinfo", file=str(tmp_path / file), comments=["note"])
    assert contents(tmp_path) == before


def test_they_keep_to_the_roots_and_the_output(tmp_path):
    write_record(tmp_path / "root", "r", noise(3, 1))
    write_record(tmp_path / "other", "s", noise(3, 1))
    inside, outside = str(tmp_path / "root/r"), str(tmp_path / "other/s")
    with (
        Served("--root", tmp_path / "root", "--output", tmp_path / "out") as served,
        Rpc(served.socket) as rpc,
    ):
        before = contents(tmp_path / "root"), contents(tmp_path / "other")
        for method, params in (
            ("setheader", {"record": outside}),
            ("setmsheader", {"record": "m", "segments": [outside]}),
            ("getinfo", {"record": outside}),
            ("setinfo", {"record": outside}),
            ("putinfo", {"file": outside + ".hea", "comments": ["note"]}),
            ("putinfo", {"file": inside + ".hea", "comments": ["note"]}),
        ):
            with pytest.raises(Denied):
                rpc.call(method, **params)
        assert rpc.call("setmsheader", record="m", segments=["r"])["file"] == str(tmp_path / "out/m.hea")
    assert (contents(tmp_path / "root"), contents(tmp_path / "other")) == before


def test_the_header_of_a_live_record_is_its_recorders_alone(rpc, tmp_path):
    place = {"record": "r", "path": [str(tmp_path)]}
    created = rpc.call("create", **place, frequency=100, signals=[{"name": "a", "gain": 100}], live=True)
    before = (tmp_path / "r.hea").read_bytes()
    with pytest.raises(Busy, match="being recorded"):
        rpc.call("setheader", **place)
    with pytest.raises(Busy, match="being recorded"):
        rpc.call("putinfo", file=created["file"], comments=["lost at the next append"])
    assert (tmp_path / "r.hea").read_bytes() == before
