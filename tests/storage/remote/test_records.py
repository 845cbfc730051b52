"""Records over HTTP and from PhysioNet, through the library."""

import json
import os

import numpy as np
import pytest

import lying_server as lie
import wfdbd_client as wd
from support import environment, noise, run_command, write_record, write_sparse_record
from wfdbd.storage.remote import versions
from wfdbd_protocol.errors import BadRequest, Denied, IoFailure, NotFound, Stale

ONE_BEAT = bytes([5, 4, 0, 0])  # N at sample 5


@pytest.fixture
def project(site, www):
    folder = www / "files/db/1.0.0"
    folder.mkdir(parents=True)
    return folder


def paths(server):
    return [request.path for request in server.take_requests()]


def test_a_first_window_is_cheap_and_a_second_is_free_even_offline(site, project):
    write_sparse_record(project, "day", 360 * 3600)
    (project / "day.atr").write_bytes(ONE_BEAT)

    def visit():
        record = wd.open("physionet:db/1.0.0/day")
        assert record.read(0, "0:10").shape == (3600, 2)
        return record

    record = visit()
    requests = site.take_requests()
    assert len(requests) == 2 and sum(len(request.body) for request in requests) < 33 << 10
    for is_offline in (False, True):
        assert record.annotations("atr").time.tolist() == [5]
        with pytest.raises(NotFound, match="end in atr"):
            record.annotations("qrs")
        with pytest.raises(NotFound):
            wd.open("physionet:db/1.0.0/night")
        if not is_offline:
            asked = paths(site)
            assert len(asked) == len(set(asked))
            site.close()
            record = visit()
    with pytest.raises(IoFailure, match=r"day\.dat: connection refused"):
        record.read("30:00", "30:10")


def test_info_offline_describes_a_cached_record_and_does_not_deny_its_annotators(site, project, cache):
    write_record(project, "r", noise(100, 1))
    wd.open("physionet:db/1.0.0/r").read()
    site.close()
    offline = {"WFDBD_PHYSIONET": site.url, "WFDBD_CACHE": str(cache), "WFDBD_NETWORK_RETRIES": "0"}
    env = environment(WFDBD_SOCKET="/nonexistent/socket", **offline)
    done = run_command("info", "physionet:db/1.0.0/r", env=env)
    assert b"100 samples" in done.stdout and b"Annotators unknown." in done.stdout
    assert b"annotators are unknown" in done.stderr and b"connection refused" in done.stderr
    done = run_command("info", "--json", "physionet:db/1.0.0/r", env=env)
    assert json.loads(done.stdout)["annotators"] is None


@pytest.mark.parametrize("password", ["hush/hush", "hush:hush/x", "hush;hush"])
def test_a_password_in_the_wfdb_path_is_refused_and_not_repeated(monkeypatch, password):
    monkeypatch.setenv("WFDB", f".:http://localhost:{password}@127.0.0.1:9/db")
    with pytest.raises(BadRequest, match="may not hold a user name") as refusal:
        wd.open("r")
    assert "hush" not in str(refusal.value)


def test_other_files_are_asked_about_once_at_each_opening(server, www):
    frames = write_record(www, "r", noise(100_000, 2))
    for statuses in ([206, 206], [304, 304]):
        assert np.array_equal(wd.open(f"{server.url}/r").read(0, 3600), frames[:3600])
        assert [request.status for request in server.take_requests()] == statuses
    frames = write_record(www, "r", noise(100_000, 2, seed=1))
    assert np.array_equal(wd.open(f"{server.url}/r").read(), frames)


def test_read_ahead_grows_for_a_stream_and_not_for_windows(server, www, monkeypatch):
    monkeypatch.setattr("wfdbd.storage.remote.ranges._AHEAD_SECONDS", 1e6)
    frames = write_record(www, "r", noise(1 << 19, 2))
    write_record(www, "s", frames)
    assert np.array_equal(np.concatenate(list(wd.open(f"{server.url}/r").stream(block=4096))), frames)
    sizes = [len(request.body) >> 10 for request in server.take_requests() if request.path == "/r.dat"]
    assert sizes == [32, 32, 64, 128, 256, 512, 1024]
    record = wd.open(f"{server.url}/s")
    for start in (400_000, 100_000, 250_000):
        assert np.array_equal(record.read(start, start + 100), frames[start : start + 100])
    assert {len(request.body) for request in server.requests if request.path == "/s.dat"} == {32 << 10}


@pytest.mark.parametrize("validators", [("strong",), ("weak",), ("date",), ()])
@pytest.mark.parametrize("change", ["replace", "remove"])
@pytest.mark.parametrize("start", [0, 90_000])
def test_a_file_that_changes_under_a_record_is_stale(server, www, monkeypatch, validators, change, start):
    server.validators = validators
    write_record(www, "r", noise(100_000, 2))
    os.utime(www / "r.dat", (1e9, 1e9))
    record = wd.open(f"{server.url}/r")
    if change == "remove":
        (www / "r.dat").unlink()
    else:
        (www / "r.dat").write_bytes(bytes(400_000))
    if (
        not start or not validators
    ):  # the cache has these bytes, so it shows when the file is next asked about
        monkeypatch.setattr(versions, "FRESH_SECONDS", 0)
        monkeypatch.setattr(versions, "_FRESH_FOR_EACH_SECOND_SPENT", 0)
    with pytest.raises(Stale, match=r"r\.dat"):
        record.read(start, start + 10)


@pytest.mark.parametrize(("code", "error"), [(503, IoFailure), (403, Denied)])
def test_a_failure_never_passes_for_a_missing_file(server, www, tmp_path, code, error):
    spare = tmp_path / "spare"
    for folder in (www, spare):
        for name in ("r", "m_1", "m_2"):
            write_record(folder, name, noise(10, 1))
        (folder / "r.atr").write_bytes(ONE_BEAT)
        (folder / "m.hea").write_text("m/2 1 100 20\nm_1 10\nm_2 10\n")

    def opened(name):
        return wd.open(name, path=[server.url, spare])

    for ending, attempt in {
        "r.hea": lambda: opened("r"),
        "r.dat": lambda: opened("r").read(),
        "r.atr": lambda: opened("r").annotations("atr"),
        "m_2.hea": lambda: opened("m").read(),
        "m_2.dat": lambda: opened("m").read(),
    }.items():
        server.always = lie.only(ending, lie.status(code))
        with pytest.raises(error, match=f"{ending}: .*{code}"):
            attempt()


def test_a_record_reads_on_once_the_network_is_back(server, www):
    frames = np.concatenate([write_record(www, f"m_{n}", noise(10, 1, n)) for n in (1, 2)])
    (www / "m.hea").write_text("m/2 1 100 20\nm_1 10\nm_2 10\n")
    record = wd.open(f"{server.url}/m")
    server.always = lie.only("m_2.dat", lie.status(503))
    with pytest.raises(IoFailure):
        record.read()
    server.always = lie.honest
    assert np.array_equal(record.read(), frames)


def test_a_remote_header_names_only_files_beside_it(server, other, www, tmp_path):
    write_record(tmp_path / "here", "mine", noise(10, 1))
    write_record(www, "above", noise(10, 1))
    (www / "db").mkdir()
    outside = [tmp_path / "here/mine.dat", f"{other.url}/above.dat", other.url[5:] + "/above.dat", "-"]
    outside += [
        "../above.dat",
        "%2e%2e/above.dat",
        "%252e%252e%252fabove.dat",
        "..\\above.dat",
        "physionet:db/x",
    ]
    for name in outside:
        (www / "db/r.hea").write_text(f"r 1 100 10\n{name} 16\n")
        with pytest.raises(Denied, match="its own folder"):
            wd.open(f"{server.url}/db/r").read()
    (www / "db/r.hea").write_text("r 1 100 10\nmine.dat 16\n")
    (www / "db/m.hea").write_text("m/1 1 100 10\nmine 10\n")
    for name in ("r", "m"):
        with pytest.raises(NotFound, match=f"looked for {server.url}/db/mine[.a-z]*$"):
            wd.open(f"{server.url}/db/{name}").read()
    assert not other.requests and all(path.startswith("/db/") for path in paths(server))


def test_odd_characters_in_names(server, www):
    frames = write_record(www / "a b#é", "r", noise(10, 1))
    (www / "a b#é/r.dat").rename(www / "a b#é/50%20?.dat")
    (www / "a b#é/r.hea").write_text("r 1 100 10\n50%20?.dat 16\n")
    for folder in ("a b#é", "a%20b%23%C3%A9"):
        assert np.array_equal(wd.open(f"{server.url}/{folder}/r").read(), frames)
