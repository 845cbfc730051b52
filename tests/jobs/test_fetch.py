"""`fetch` from lying_server import LyingServer
from nginx: what it takes, what it checks, and what it leaves alone."""

import email.utils
import hashlib
import itertools
import json
import os
import shutil

import pytest

import wfdbd_client as wd
from lying_server import LyingServer
from nginx import PASSWORD, USER, Nginx, write_sums
from s3_server import S3Server
from small_database import write_database
from support import Served, contents, noise, write_record
from wfdbd.jobs.kinds.fetch.sums import SumsFile

_SLUGS = (f"db{number}" for number in itertools.count())
ICU = ["icu.atr", "icu.hea", "icu_layout.hea", "part1.dat", "part1.hea", "part2.dat", "part2.hea"]


@pytest.fixture(scope="module")
def site():
    with Nginx(tls=True, more="location /bare/ { max_ranges 0; } location ~ broken { return 410; }") as site:
        yield site


class Remote:
    """A database of the test's own, in a place with no listing of its folders."""

    def __init__(self, site, place="data"):
        self.site, name = site, f"{place}/{next(_SLUGS)}"
        self.folder, self.url = site.root / name, f"{site.url}/{name}"
        write_database(self.folder)
        write_sums(self.folder)
        for path in self.folder.rglob("*"):  # the time of a file that was just written proves nothing
            os.utime(path, (1e9, 1e9))

    def files_sent(self):
        """But for a first byte, which is how a file's size and time are asked for."""
        sent = [r for r in self.site.take_requests() if r.status in (200, 206) and r.range != "bytes=0-0"]
        return sorted(request.path.rpartition("/")[2] for request in sent)


@pytest.fixture
def remote(site):
    site.take_requests()
    return Remote(site)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def fetch(daemon, out):
    return lambda source, **options: daemon.fetch(source, out, **options).result()


def test_a_database_is_copied_whole_with_one_request_for_each_file(remote, fetch, out, warnings):
    (remote.folder / "a b#1?%41é.txt").write_text("a name to be quoted")
    (remote.folder / "empty").touch()
    write_sums(remote.folder)
    fetched = fetch(remote.url)
    assert contents(out) == contents(remote.folder)
    files = sorted(path.name for path in out.rglob("*") if path.is_file())
    assert (fetched.fetched, fetched.kept, fetched.checked) == (len(files), 0, len(files))
    assert (fetched.failures, warnings) == ({}, [])
    assert remote.files_sent() == files


@pytest.mark.parametrize("has_sums", [True, False])
def test_a_second_run_takes_only_what_is_missing(remote, fetch, out, has_sums, warnings):
    if not has_sums:
        (remote.folder / "SHA256SUMS.txt").unlink()
    first = fetch(remote.url)
    assert contents(out) == contents(remote.folder)
    assert any("in no SHA256SUMS.txt" in warning for warning in warnings) != has_sums
    (out / "p1/part2.dat").unlink()
    remote.files_sent()
    second = fetch(f"{remote.url}/")
    assert (second.fetched, second.kept) == (1, first.fetched - 1)
    assert remote.files_sent() == ["part2.dat"]


@pytest.mark.parametrize("sums", [True, False])
@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("100", ["100.atr", "100.dat", "100.hea", "100.qrs"]),
        ("100.hea", ["100.atr", "100.dat", "100.hea", "100.qrs"]),
        ("night.edf", ["night.edf"]),
        ("p1/icu", ICU),
        ("p1/deep", ["101.dat", "101.hea", "RECORDS"]),
        ("p1/deep/RECORDS", ["101.dat", "101.hea", "RECORDS"]),
        ("100.atr", ["100.atr"]),
    ],
)
def test_a_record_a_folder_or_a_file(remote, fetch, out, name, files, sums):
    fetched = fetch(f"{remote.url}/{name}", sums=sums)
    assert (sorted(contents(out)), fetched.failures) == (files, {})
    assert fetched.checked == (len(files) if sums else 0)


def test_lists_as_people_write_them(remote, fetch, out):
    (remote.folder / "SHA256SUMS.txt").unlink()
    (remote.folder / "RECORDS").write_bytes(b"\xef\xbb\xbf# all\r\n./100.hea\r\n\r\np1\r\n./\r\nRECORDS\r\n")
    (remote.folder / "p1/RECORDS").write_text("deep\\101\n../flac\n../\n")
    assert fetch(remote.url).failures == {}
    assert {"100.dat", "p1/deep/101.dat", "flac.dat"} <= contents(out).keys()


def test_sums_as_sha256sum_writes_them_and_a_record_that_they_lack(remote, fetch, out, warnings):
    digest = hashlib.sha256((remote.folder / "100.dat").read_bytes()).hexdigest()
    (remote.folder / "SHA256SUMS.txt").write_text(
        f"{digest.upper()} *./100.dat\r\n{digest}  100.dat\nnonsense\n"
    )
    fetched = fetch(remote.url)
    assert contents(out) == contents(remote.folder)
    assert fetched.checked == 2
    assert "line 3 is not a sum" in str(fetched.failures["SHA256SUMS.txt"])
    assert any("in no SHA256SUMS.txt" in warning for warning in warnings)


def test_a_header_leads_to_files_that_the_sums_lack_but_need_not_be_sound(remote, fetch, out):
    (remote.folder / "junk.hea").write_text("")
    (remote.folder / "lone.hea").write_text("lone 1 100 5\nunpublished.dat 16\n")
    write_sums(remote.folder)
    sums = remote.folder / "SHA256SUMS.txt"
    sums.write_text("".join(line for line in sums.read_text().splitlines(True) if "part1" not in line))
    assert fetch(remote.url).failures == {}
    assert contents(out) == contents(remote.folder)


def test_each_failure_is_named_and_the_rest_are_fetched(remote, wfdbd, out):
    (remote.folder / "broken.txt").touch()
    write_sums(remote.folder)
    good = contents(remote.folder)
    (remote.folder / "100.dat").write_bytes(good["100.dat"][::-1])
    (remote.folder / "p1/part1.hea").unlink()
    done = wfdbd("fetch", remote.url, out, check=False)
    failed = ["100.dat", "broken.txt", "p1/part1.hea"]
    assert (done.returncode, [line.split(": ")[1] for line in done.stderr.decode().splitlines()]) == (
        2,
        failed,
    )
    assert b"SHA256SUMS.txt gives" in done.stderr
    assert b"3 failed" in done.stdout
    assert contents(out) == {name: data for name, data in good.items() if name not in failed}


def test_retry_takes_what_failed(remote, daemon, out):
    (remote.folder / "100.dat").rename(remote.folder / "away")
    job = daemon.fetch(remote.url, out)
    assert isinstance(job.result().failures["100.dat"], wd.NotFound)
    assert job.status()["failed"] == 1
    (remote.folder / "away").rename(remote.folder / "100.dat")
    job.retry()
    assert job.result().fetched == 1
    assert contents(out) == contents(remote.folder)


@pytest.mark.parametrize("sums", [True, False])
def test_a_local_file_that_differs_is_kept(remote, fetch, out, warnings, sums):
    source, right = f"{remote.url}/100", (remote.folder / "100.atr").read_bytes()
    out.mkdir()
    shutil.copy(remote.folder / "100.dat", out)
    for edit in (b"longer than the reference", right[::-1]):
        (out / "100.atr").write_bytes(edit)
        fetch(source, sums=sums)
    assert {name: data for name, data in contents(out).items() if "~" in name or name == "100.atr"} == {
        "100.atr": right,
        "100.atr.~1~": b"longer than the reference",
        "100.atr.~2~": right[::-1],
    }
    assert f"{out}/100.atr differed from the remote file, and is now 100.atr.~2~" in warnings
    (out / "100.atr").write_text("not wanted")
    fetch(source, sums=sums, overwrite=True)
    assert ((out / "100.atr").read_bytes(), (out / "100.atr.~3~").exists()) == (right, False)


@pytest.mark.parametrize("overwrite", [True, False])
@pytest.mark.parametrize("sums", [True, False])
def test_a_read_only_file_stays_and_fails_only_if_it_differs(remote, fetch, out, overwrite, sums):
    out.mkdir()
    shutil.copy(remote.folder / "100.dat", out)
    mine = (remote.folder / "100.atr").read_bytes()[::-1]
    (out / "100.atr").write_bytes(mine)
    for name in ("100.dat", "100.atr"):
        (out / name).chmod(0o444)
    failures = fetch(f"{remote.url}/100", overwrite=overwrite, sums=sums).failures
    assert list(failures) == ["100.atr"] and "100.atr is read-only" in str(failures["100.atr"])
    assert (out / "100.atr").read_bytes() == mine and (out / "100.hea").exists()
    (out / "100.atr").chmod(0o644)
    assert not fetch(f"{remote.url}/100", overwrite=overwrite, sums=sums).failures
    assert (out / "100.atr").read_bytes() == (remote.folder / "100.atr").read_bytes()


def test_a_local_file_stays_if_the_remote_one_fails_its_check(remote, fetch, out):
    out.mkdir()
    (out / "100.atr").write_text("mine")
    (remote.folder / "100.atr").write_text("damaged")
    assert list(fetch(f"{remote.url}/100", overwrite=True).failures) == ["100.atr"]
    assert (out / "100.atr").read_text() == "mine"


@pytest.mark.parametrize("place", ["RECORDS", "SHA256SUMS.txt", "signal", "segment", "ANNOTATORS"])
def test_no_name_leads_out_of_the_folder_or_to_another_host(remote, fetch, out, tmp_path, place):
    (remote.folder / "SHA256SUMS.txt").unlink()
    write_record(remote.folder.parent, "above", noise(5, 1))
    with Nginx() as other:
        names = [
            "../above",
            "p1/../../above",
            f"{tmp_path}/above",
            f"{other.url}/above",
            ".wfdbd-fetch/above",
        ]
        for number, name in enumerate(names):
            file, line = {
                "RECORDS": ("RECORDS", name),
                "SHA256SUMS.txt": ("SHA256SUMS.txt", f"{'0' * 64} {name}.dat"),
                "signal": (f"r{number}.hea", f"r{number} 1 100 5\n{name}.dat 16"),
                "segment": (f"r{number}.hea", f"r{number}/1 1 100 5\n{name} 5"),
                "ANNOTATORS": ("ANNOTATORS", f"x/../../../../above{number}"),
            }[place]
            with open(remote.folder / file, "a") as text, open(remote.folder / "RECORDS", "a") as listing:
                print(line, file=text)
                if file.endswith(".hea"):
                    print(file, file=listing)
        failures = fetch(remote.url).failures
        assert other.take_requests() == []
    assert len(failures) == (0 if place == "ANNOTATORS" else len(names))
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert not list(out.rglob("above*"))
    assert (out / "p1/deep/101.dat").exists()
    assert not [r for r in remote.site.take_requests() if "above" in r.path and r.status != 404]


def test_no_link_in_the_folder_is_followed(remote, fetch, out, tmp_path):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    (elsewhere / "file").write_text("mine")
    (out / "flac.dat").mkdir(parents=True)
    (out / "p1").symlink_to(elsewhere)
    (out / "100.dat").symlink_to(elsewhere / "file")
    (out / "100.hea").symlink_to(elsewhere / "none")
    failures = fetch(remote.url).failures
    assert contents(elsewhere) == {"file": b"mine"}
    assert "symbolic link" in str(failures["p1/icu.hea"])
    assert "is a folder" in str(failures["flac.dat"])
    assert (out / "100.dat").read_bytes() == (remote.folder / "100.dat").read_bytes()
    assert os.readlink(out / "100.dat.~1~") == str(elsewhere / "file")


@pytest.mark.parametrize("place", ["data", "bare"])
def test_a_long_file_comes_in_pieces_unless_the_server_ignores_ranges(site, fetch, out, place):
    remote = Remote(site, place)
    write_record(remote.folder, "long", noise(700_000, 2))
    write_sums(remote.folder)
    remote.files_sent()
    fetched = fetch(f"{remote.url}/long")
    assert (out / "long.dat").read_bytes() == (remote.folder / "long.dat").read_bytes()
    assert fetched.bytes == sum(map(len, contents(out).values()))
    assert remote.files_sent().count("long.dat") == (7 if place == "data" else 1)


def test_physionet_with_no_daemon_and_then_offline(alone, tmp_path, out):
    with Nginx() as site:
        write_database(site.project("db"))
        site.publish("db")
        env = alone.keywords["env"] | {"WFDBD_PHYSIONET": site.url, "WFDBD_CACHE": str(tmp_path / "cache")}
        result = json.loads(alone("fetch", "physionet:db", out, "--json", env=env).stdout)["result"]
        assert result["source"] == f"{site.url}/files/db/1.0.0"
        assert contents(out) == contents(site.project("db"))
    assert b"0 fetched" in alone("fetch", "physionet:db/1.0.0", out, env=env).stdout


def test_python_raises_once_it_has_fetched_the_rest(remote, out, tmp_path, monkeypatch):
    monkeypatch.setenv("WFDBD_STATE", str(tmp_path / "state"))
    statuses = []
    assert wd.fetch(remote.url, out, records=["p1/icu"], flat=True, on_progress=statuses.append).fetched == 7
    assert sorted(contents(out)) == ICU
    assert statuses[-1]["done"] == statuses[-1]["total"] == sum(map(len, contents(out).values()))
    with pytest.raises(wd.NotFound, match=r"(?s)none\.hea.*other\.hea"):
        wd.fetch(remote.url, out, records=["none", "100", "other"], annotators=[])
    assert sorted(contents(out)) == ["100.dat", "100.hea", *ICU]


def test_a_bucket_needs_no_list(remote, alone, out):
    for name in ("RECORDS", "SHA256SUMS.txt", "ANNOTATORS"):
        (remote.folder / name).unlink()
    with S3Server() as s3:
        alone("fetch", s3.upload(remote.folder, "bucket", "db"), out, env=alone.keywords["env"] | s3.env)
    assert contents(out) == contents(remote.folder)


def test_what_cannot_be_fetched_makes_no_folder(remote, daemon, fetch, out):
    for source, error in [
        (f"{remote.url}/none", wd.NotFound),
        (str(remote.folder), wd.BadRequest),
        ("ftp://127.0.0.1/db", wd.BadRequest),
        (f"{remote.site.url}/private/db", wd.Denied),
    ]:
        with pytest.raises(error):
            fetch(source)
    with pytest.raises(wd.BadRequest, match="leads out"):
        fetch(remote.url, files=["../x"])
    with pytest.raises(wd.BadRequest, match="no session"):
        daemon.call("submit", kind="fetch", source=remote.url, output=str(out), record="100")
    assert not out.exists()


def test_a_daemons_roots_limit_and_password(site, out, tmp_path):
    remote, other = Remote(site, "private"), Remote(site)
    url = remote.url.replace(site.url, site.tls_url)
    (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login {USER} password {PASSWORD}\n")
    env = {"NETRC": str(tmp_path / "netrc"), "CURL_CA_BUNDLE": str(site.ca_file)}
    options = ("--root", f"{url}/p1", "--output", out, "--limit", "fetch_files=7")
    with Served(*options, env=env) as served, served.connect(on_warning=print) as daemon:
        site.take_requests()
        assert daemon.fetch(f"{url}/p1/deep", out / "a").result().fetched == 3
        assert all("/p1/" in request.path for request in site.take_requests())
        with pytest.raises(wd.LimitExceeded, match="fetch_files"):
            daemon.fetch(f"{url}/p1", out / "b").result()
        for source, folder in [(url, out), (other.url, out), (f"{url}/p1", tmp_path / "c")]:
            with pytest.raises(wd.Denied):
                daemon.fetch(source, folder)
        for secret in (url.replace("//", f"//{USER}:{PASSWORD}@") + "/p1", f"{url}/p1?token={PASSWORD}"):
            with pytest.raises(wd.WfdbdError) as refusal:
                daemon.fetch(secret, out)
            assert PASSWORD not in str(refusal.value)
        assert not any(PASSWORD.encode() in (data or b"") for data in contents(served.folder).values())


@pytest.mark.parametrize(
    ("line", "encoding"),
    [
        ("{0} {1}  \r", "utf-8"),
        (" {0}\t{1}\r\n\r\n", "utf-8-sig"),
        ("{0}  .\\{2}\r\n", "utf-16"),
        ("{0} *{1}\n", "utf-16-be"),
        ("SHA256 ({1}) = {0}\n", "utf-8"),
    ],
)
def test_sums_however_they_were_saved(line, encoding):
    sums = {name: hashlib.sha256(name.encode()).digest() for name in ("a b.dat", "p1/é (2).hea")}
    lines = [line.format(digest.hex(), name, name.replace("/", "\\")) for name, digest in sums.items()]
    data = "".join([*lines, "nonsense"]).encode(encoding)
    for size in range(16, 200):
        file = SumsFile(data[at : at + size] for at in range(0, len(data), size))
        assert dict(file) == sums and file.own_digest.digest() == hashlib.sha256(data).digest()
        assert (file.bad_lines, file.first_bad_line) == (1, 1 + 2 * len(line.splitlines()))


def test_new_sums_are_not_passed_over_for_those_in_the_cache(remote, fetch, out):
    for frames in (10, 20):
        write_record(remote.folder, "new", noise(frames, 1))
        (remote.folder / f"{frames}.txt").touch()
        write_sums(remote.folder)
        assert fetch(remote.url, overwrite=True).failures == {}
        assert contents(out) == contents(remote.folder)


def test_a_file_that_is_rewritten_within_a_second_is_not_taken_for_its_copy(fetch, out, tmp_path):
    (tmp_path / "www").mkdir()
    dates = {}

    def written_at_the_last_request_for_the_old(answer):
        if answer.file == b"old":
            dates["Last-Modified"] = email.utils.formatdate(usegmt=True)
        answer.headers.update(dates)

    with LyingServer(tmp_path / "www") as server:
        server.always = written_at_the_last_request_for_the_old
        for text in ("old", "new"):
            (tmp_path / "www/a.txt").write_text(text)
            fetch(f"{server.url}/a.txt", sums=False)
            assert (out / "a.txt").read_text() == text
