"""PhysioNet's names, versions, mirror and lists."""

import numpy as np
import pytest

import lying_server as lie
import wfdbd_client as wd
from nginx import Nginx
from support import noise, write_record
from wfdbd.storage.remote import physionet
from wfdbd_protocol.errors import Denied, IoFailure, NotFound, Stale

FRAMES = noise(50_000, 2)


@pytest.fixture
def project(site, www):
    write_record(www / "files/db/1.0.0", "r", FRAMES)
    return www / "files/db/1.0.0"


def paths(server):
    return [request.path for request in server.take_requests()]


def test_every_spelling_shares_one_copy(monkeypatch):
    with Nginx() as site:
        monkeypatch.setenv("WFDBD_PHYSIONET", site.url)
        write_record(site.project("db", "1.0"), "r", FRAMES[::-1])
        write_record(site.project("db", "2.1.0"), "r", FRAMES)
        site.publish("db", "2.1.0")
        assert np.array_equal(wd.open("physionet:db/r").read(), FRAMES)
        assert paths(site)[:2] == ["/content/db/", "/files/db/2.1.0/r.hea"]
        for name in (
            "physionet:db/2.1.0/r",
            f"{site.url}/content/db/2.1.0/r.hea",
            f"{site.url}/content/db/r",
            f"{site.url}/files/db/2.1.0/r.hea?download",
            "https://physionet.org/content/db/2.1.0/#files-panel/r",
            "https://www.physionet.org/files/db/2.1.0//r",
        ):
            assert np.array_equal(wd.open(name).read(), FRAMES), name
        assert not site.take_requests()
        assert np.array_equal(wd.open("r", path="physionet:db/1.0").read(), FRAMES[::-1])
        write_record(site.root / "files/loose", "r", FRAMES[:5])
        assert wd.open(f"{site.url}/files/loose/r").length == 5
        with pytest.raises(NotFound, match="no project nothing"):
            wd.list_records("physionet:nothing")
    monkeypatch.setattr(physionet, "_latest", {})  # as in a new process
    with pytest.raises(IoFailure, match=r"refused.*physionet:db/2\.1\.0 reads what the cache holds"):
        wd.open("physionet:db/r")


def test_a_new_latest_version_is_not_mixed_with_the_old(site, project, monkeypatch):
    write_record(project.parent / "2.0.0", "r", FRAMES[::-1])
    site.faults = [lie.status(302, Location="/content/db/1.0.0/")]
    record = wd.open("physionet:db/r")
    site.always = lie.only("/content/db/", lie.status(302, Location="/content/db/2.0.0/"))
    monkeypatch.setattr(physionet, "_LATEST_SECONDS", 0)
    with pytest.raises(Stale):
        record.read()


def test_a_published_file_that_changes_after_all_is_stale(project):
    record = wd.open("physionet:db/1.0.0/r")
    write_record(project, "r", FRAMES[::-1])
    with pytest.raises(Stale):
        record.read()
    assert np.array_equal(wd.open("physionet:db/1.0.0/r").read(), FRAMES[::-1])


def test_a_refusal_is_explained_and_not_remembered(site, project):
    site.faults = [lie.status(403)]
    with pytest.raises(Denied, match=r"agreement.*WFDBD_TOKEN.*wget"):
        wd.open("physionet:db/1.0.0/r")
    assert wd.open("physionet:db/1.0.0/r").length == len(FRAMES)
    assert {request.asked["User-Agent"] for request in site.requests} == {f"wfdbd/{wd.__version__}"}


@pytest.mark.parametrize("fault", [None, 404, 403, 503, "later"])
def test_the_mirror_comes_first_and_the_site_makes_up_for_it(store, site, project, monkeypatch, fault):
    with lie.LyingServer(project.parent.parent, validators=("date",)) as mirror:
        monkeypatch.setenv("WFDBD_PHYSIONET_MIRROR", mirror.url)
        if fault == "later":
            mirror.faults, mirror.always = [lie.honest] * 2, lie.cut(40_000)
        elif fault:
            mirror.always = lie.status(fault)
        assert np.array_equal(wd.open("physionet:db/1.0.0/r").read(), FRAMES)
        assert (len(mirror.requests), len(site.requests)) == {None: (3, 0), "later": (3, 1)}.get(
            fault, (1, 3)
        )


def test_a_download_that_the_mirror_cuts_goes_on_from_the_site(store, site, project, monkeypatch):
    with lie.LyingServer(project.parent.parent) as mirror:
        monkeypatch.setenv("WFDBD_PHYSIONET_MIRROR", mirror.url)
        mirror.always = lie.cut(40_000)
        with store.download("physionet:db/1.0.0/r.dat", 0, 1 << 20) as download:
            assert b"".join(download.chunks) == (project / "r.dat").read_bytes()
    assert [request.asked["Range"] for request in site.requests] == ["bytes=40000-199999"]


def test_nested_lists_are_read_and_nothing_else(site, project):
    for folder, lines in {
        ".": "r\nb/\na/\n./\nc/x\nc/y.edf\n",
        "a": "deep/\n",
        "a/deep": "z\n",
        "b": "2\n1\n",
    }.items():
        (project / folder).mkdir(exist_ok=True)
        (project / folder / "RECORDS").write_text(lines)

    def listed(name):
        return [record.partition("/1.0.0/")[2] for record in wd.list_records(f"physionet:db/1.0.0/{name}")]

    assert listed("") == listed("RECORDS") == ["r", "b/2", "b/1", "a/deep/z", "c/x", "c/y.edf"]
    assert [path.rpartition("/")[2] for path in paths(site)] == ["RECORDS"] * 4
    assert (listed("a"), listed("c/")) == (["a/deep/z"], ["c/x", "c/y.edf"])
    with pytest.raises(NotFound, match="names nothing in it"):
        listed("mistyped")


def test_lists_may_name_each_other(server, www):
    (www / "a").mkdir()
    for name, lines in {
        "RECORDS": "a/\n",
        "a/RECORDS": "x\nRECORDS-2\n",
        "a/RECORDS-2": "y\nRECORDS\n",
    }.items():
        (www / name).write_text(lines)
    assert wd.list_records(server.url) == [f"{server.url}/a/x", f"{server.url}/a/y"]


def test_a_list_leaves_out_segments_and_whatever_leads_elsewhere(server, other, www):
    for name in ("m_0001", "m_0002"):
        write_record(www / "db", name, noise(10, 1))
    (www / "db/m.hea").write_text("m/2 1 100 20\nm_0001 10\nm_0002 10\n")
    outside = ["/etc/passwd", "../", "a/../../x", "%2E%2E/", f"{other.url}/", other.url[5:], "-", "s3://b/k"]
    (www / "db/RECORDS").write_text("\n".join(["m", "m_0001", "m_0002", *outside]))
    with pytest.warns(UserWarning, match="its own folder") as warnings:
        assert wd.list_records(f"{server.url}/db") == [f"{server.url}/db/m"]
    assert len(warnings) == len(outside) and not other.requests
    assert paths(server) == ["/db/RECORDS", "/db/m.hea"]


def test_part_of_a_list_does_not_pass_for_all_of_it(server, www):
    (www / "RECORDS").write_text("r\na/\n")
    server.always = lie.only("/a/RECORDS", lie.status(503))
    with pytest.raises(IoFailure, match=r"a/RECORDS.*503"):
        wd.list_records(server.url)


def test_flac_edf_and_annotators(site, project):
    import edfio
    import soundfile

    soundfile.write(project / "f.dat", FRAMES.astype(np.int16), 100, format="FLAC")
    (project / "f.hea").write_text(f"f 2 100 {len(FRAMES)}\nf.dat 516\nf.dat 516\n")
    assert np.array_equal(wd.open("physionet:db/1.0.0/f").read(40_000, 41_000), FRAMES[40_000:41_000])
    signal = edfio.EdfSignal(FRAMES[:, 0] / 10, 100)
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(300, None, "N")]).write(project / "e.edf")
    remote, local = wd.open("physionet:db/1.0.0/e.edf"), wd.open(project / "e.edf")
    assert np.array_equal(remote.read(), local.read()) and len(remote.annotations("edf")) == 1
    write_record(project / "sub", "r", FRAMES[:10])
    (project / "ANNOTATORS").write_text("qrs\tdetected beats\necg\tmissing here\n../x\n")
    (project / "sub/r.qrs").write_bytes(bytes([5, 4, 0, 0]))
    assert list(wd.open("physionet:db/1.0.0/sub/r").annotators()) == ["qrs"]


def test_segments_that_are_named_after_their_record_are_left_out(server, www):
    for name in ("041s01", "041s02", "m-a", "m1", "m10"):
        write_record(www / "db", name, noise(10, 1))
    (www / "db/041s.hea").write_text("041s/2 1 100 20\n041s01 10\n041s02 10\n")
    (www / "db/m.hea").write_text("m/1 1 100 10\nm-a 10\n")
    (www / "db/RECORDS").write_text("041s\n041s01\n041s02\nm\nm-a\nm1\nm10\n")
    assert wd.list_records(f"{server.url}/db") == [f"{server.url}/db/{n}" for n in ("041s", "m", "m1", "m10")]
    assert paths(server) == ["/db/RECORDS", "/db/041s.hea", "/db/m.hea"]


def test_a_nested_list_is_asked_about_at_each_listing(server, www):
    (www / "a").mkdir()
    (www / "RECORDS").write_text("a/\n")
    for name in ("old", "new"):
        (www / "a/RECORDS").write_text(name)
        assert wd.list_records(server.url) == [f"{server.url}/a/{name}"]


@pytest.mark.parametrize("year", ["99999 00:00:00 GMT", "2020 00:00:00 +99999999999999999999999"])
def test_a_senseless_date_counts_as_none(server, www, tmp_path, monkeypatch, year):
    monkeypatch.setenv("WFDBD_STATE", str(tmp_path / "state"))
    write_record(www, "r", FRAMES)
    date = f"Mon, 01 Jan {year}"
    server.faults = [lie.status(503, Retry_After=date)]
    server.validators, server.always = ["weak"], lambda answer: answer.headers.update({"Last-Modified": date})
    assert np.array_equal(wd.open(f"{server.url}/r").read(), FRAMES)
    wd.fetch(f"{server.url}/r", "copy", sums=False)
    assert np.array_equal(wd.open("copy/r").read(), FRAMES)


@pytest.mark.parametrize("scheme", ["ftp", "gs", "HTTP", " http"])
def test_another_kind_of_url_is_not_reported_as_a_local_file(server, scheme):
    with pytest.raises(NotFound, match="must begin with https://"):
        wd.open(f"{scheme}://127.0.0.1:{server.port}/r")
