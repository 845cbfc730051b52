import contextlib
import os
import socket
import stat

import pytest

import wfdbd_client
from support import FALLBACKS_FORCED, Rpc, Served, contents, noise, write_record, write_sparse_record
from wfdbd_client import BadRecord, BadRequest, Denied, NotFound

GROUP, MEMBER, COLLEAGUE, STRANGER = 54321, 54322, 54323, 54324
as_root = pytest.mark.skipif(
    os.geteuid() != 0 or FALLBACKS_FORCED, reason="acting as other users needs root, and peers' credentials"
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    write_record(site / "root", "r", noise(200, 1))
    write_record(site / "root-secret", "s", noise(200, 1, seed=1))
    (site / "root-secret" / "s.atr").write_bytes(b"\x01\x04\x00\x00")
    return site


@pytest.fixture(scope="module")
def confined(site):
    with Served("--root", site / "root", "--output", site / "out") as served:
        yield served


@pytest.fixture
def client(confined, site, monkeypatch):
    monkeypatch.chdir(site / "root-secret")  # a working directory outside is passed over
    before = contents(site / "root-secret")
    with confined.connect(on_warning=lambda message: None) as daemon:
        yield daemon
    assert contents(site / "root-secret") == before


def test_records_are_found_in_the_roots_and_written_to_the_output(client, site):
    record = client.open("r")
    assert record.fir([1], "sub/copy").result().record == str(site / "out" / "sub" / "copy")
    assert client.open("sub/copy").length == 200
    with record.annotate("mine") as writer:
        writer.put(3, "N")
    assert (writer.file, len(client.open("r").annotations("mine"))) == (str(site / "out" / "r.mine"), 1)


@pytest.mark.parametrize(
    "name", ["s", "../root-secret/s", "{secret}/s", "{secret}/absent", "linked/s", "alias"]
)
def test_no_name_leads_out_of_the_roots(client, site, name):
    secret = site / "root-secret"
    for link, target in (("linked", secret), ("alias.hea", secret / "s.hea")):
        with contextlib.suppress(FileExistsError):
            (site / "root" / link).symlink_to(target)
    with pytest.raises(Denied):
        client.open(name.format(secret=secret))
    job = client.call("submit", kind="sigamp", record=name.format(secret=secret), path=[str(secret)])["job"]
    with pytest.raises(Denied):
        client.job(job).result()


@pytest.mark.parametrize(
    "header",
    [
        "h 1 100\n../root-secret/s.dat 16",
        "h 1 100 200\n{secret}/s.dat 16",
        "h 1 100 200\nlink.dat 16",
        "h/1 1 100 200\n../root-secret/s 200",
        "h/2 1 100 400\nr 200\n{secret}/s 200",
    ],
)
def test_no_name_inside_a_header_leads_out(client, site, header):
    with contextlib.suppress(FileExistsError):
        (site / "root" / "link.dat").symlink_to(site / "root-secret" / "s.dat")
    (site / "root" / "h.hea").write_text(header.format(secret=site / "root-secret"))
    with pytest.raises(Denied):
        client.open("h", site / "root").read()


def test_reading_another_file_than_the_nearest_or_the_newest_is_a_warning(
    confined, site, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    write_record(tmp_path, "r", noise(5, 1))
    (site / "root" / "r.ref").write_bytes(b"\x01\x04\x00\x00")
    warnings = []
    with confined.connect(on_warning=warnings.append) as daemon:
        record = daemon.open("r")
        assert str(tmp_path / "r.hea") in warnings.pop()
        with record.annotate("ref", "a") as writer:
            writer.put(5, "V")
        assert (len(record.annotations("ref")), warnings) == (2, [])
        assert len(daemon.open("r").annotations("ref")) == 1
        assert writer.file in warnings.pop()


def test_a_link_swapped_in_after_opening_is_not_followed(client, site):
    write_record(site / "root", "swap", noise(200, 1))
    record = client.open("swap")
    (site / "root" / "swap.dat").unlink()
    (site / "root" / "swap.dat").symlink_to(site / "root-secret" / "s.dat")
    with pytest.raises(Denied):
        record.read()


def test_annotations_stdin_and_batches_stay_inside_too(client, site):
    secret, record = site / "root-secret", client.open("r")
    (site / "root" / "r.leak").symlink_to(secret / "s.atr")
    (site / "root" / "RECORDS").write_text("../root-secret/s\n../root-secret/\n")
    for attempt in (
        lambda: record.annotations("leak"),
        lambda: client.open("16", stdin=str(secret / "s.dat")).read(),
        lambda: client.batch("sigamp", secret, site / "out" / "b"),
        lambda: client.batch("sigamp", site / "root", secret),
        lambda: client.batch("sigamp", site / "root", site / "out" / "b", scheduler="tcp://127.0.0.1:1"),
    ):
        with pytest.raises(Denied):
            attempt()
    assert client.batch("sigamp", site / "root" / "RECORDS", site / "out" / "b").result()[1:] == (2, 0, 2)


def test_nothing_is_written_outside_the_output(client, site):
    secret, record = site / "root-secret", client.open("r")
    (site / "out" / "door").symlink_to(secret)
    for name, directory in (
        ("../root-secret/x", None),
        (f"{secret}/x", None),
        ("door/x", None),
        ("door/new/x", None),
        ("x", site / "root"),
    ):
        with pytest.raises(Denied):
            record.fir([1], name, directory=directory).result()
    for directory in (secret, site / "out" / "door", site / "out" / ".." / "root"):
        with pytest.raises(Denied):
            record.annotate("x", directory=directory)
    (site / "root" / "o.hea").write_text("o 1\n../root-secret/s.dat 16")
    with pytest.raises(BadRequest, match="plain file name"):
        record.fir([1], output_record="o").result()


def test_a_link_in_the_output_is_replaced_and_not_written_through(client, site):
    for name in ("trap.dat", "trap.hea", "r.trap"):
        (site / "out" / name).symlink_to(site / "root-secret" / "s.dat")
    record = client.open("r")
    record.fir([1], "trap").result()
    with record.annotate("trap") as writer:
        writer.put(1, "N")
    assert not any((site / "out" / name).is_symlink() for name in ("trap.dat", "trap.hea", "r.trap"))


def test_without_an_output_nothing_is_written(site):
    with (
        Served("--root", site / "root") as served,
        served.connect() as daemon,
        pytest.raises(Denied, match="--output"),
    ):
        daemon.open("r").annotate("x")


def test_only_regular_files_are_opened(daemon, tmp_path):
    os.mkfifo(tmp_path / "pipe.hea")
    (tmp_path / "r.hea").write_text("r 1 100 5\npipe.hea 16")
    for name in ("pipe", "r"):
        with pytest.raises(BadRecord, match="regular file"):
            daemon.open(name).read()


def test_names_cannot_inject_lines_into_a_header_or_the_log(daemon, served, tmp_path):
    write_record(tmp_path, "r", noise(10, 1))
    record = daemon.open("r")
    for attempt in (
        lambda: record.fir([1], "a\nb").result(),
        lambda: record.fir([1], "a 9").result(),
        lambda: daemon.open("r", name="a\nb"),
    ):
        with pytest.raises(BadRequest):
            attempt()
    with pytest.raises(NotFound):
        daemon.job(daemon.call("submit", kind="sigamp", record="x\nFORGED \x1b[2J")["job"]).result()
    assert "x\\nFORGED \\x1b[2J" in served.log


@contextlib.contextmanager
def acting_as(uid, *groups):
    """A socket keeps the credentials that it was connected with."""
    before = os.getgroups()
    os.setgroups(groups)
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setgroups(before)


def connect_as(served, uid, *groups):
    with acting_as(uid, *groups):
        return Rpc(served.socket)


@as_root
def test_peer_credentials_are_checked_even_if_the_socket_is_opened_up():
    with Served("--workers", 1) as served:
        os.chmod(served.folder, 0o755)
        with pytest.raises(Denied), acting_as(STRANGER):
            served.connect()
        os.chmod(served.socket, 0o666)
        with connect_as(served, STRANGER) as rpc, pytest.raises(Denied, match="owner"):
            rpc.call("hello")


@as_root
def test_in_a_group_each_controls_only_their_own(tmp_path):
    write_sparse_record(tmp_path, "r", 10**9)
    with Served("--root", tmp_path, "--output", tmp_path / "out", "--group", GROUP) as served:
        os.chmod(served.folder, 0o755)
        assert (stat.S_IMODE(os.stat(served.socket).st_mode), os.stat(served.socket).st_gid) == (0o660, GROUP)
        with connect_as(served, MEMBER, GROUP) as member, connect_as(served, COLLEAGUE, GROUP) as colleague:
            endless = {"kind": "fir", "record": "r", "coefficients": [0.5] * 5000}
            first, second = (member.call("submit", name=name, **endless)["job"] for name in "ab")
            handle = member.call("annopen", session=member.open("r", tmp_path), annotator="x", mode="w")[
                "handle"
            ]
            member.call("putann", handle=handle, time=[1], anntyp=[1])
            member.call("annclose", handle=handle, abandon=True)
            draft = {"file": str(tmp_path / "out" / "r.x"), "discard": True}
            (tmp_path / "db").mkdir()
            batch = member.call(
                "batch", kind="sigamp", records=str(tmp_path / "db"), output=str(tmp_path / "out/b")
            )
            member.call("wait", **batch)
            others = (("stop", {}), ("cancel", {"job": first}), ("recover", draft), ("retry", batch))
            for method, params in others:
                with pytest.raises(Denied):
                    colleague.call(method, **params)
            assert (len(member.call("unfinished")), colleague.call("unfinished")) == (1, [])
            assert member.call("cancel", job=first)["state"] == "cancelled"
        with served.connect() as owner:
            assert owner.job(second).cancel()


@as_root
def test_a_client_refuses_another_users_socket_unless_it_is_shared_or_named(tmp_path, monkeypatch):
    path = str(tmp_path / "s")
    with socket.socket(socket.AF_UNIX) as impostor:
        impostor.bind(path)
        with acting_as(STRANGER):
            impostor.listen()
        with pytest.raises(Denied, match=str(STRANGER)):
            wfdbd_client.connect(path)
        wfdbd_client.connect(path, owner=STRANGER).close()
        os.chown(path, STRANGER, os.getegid())
        os.chmod(path, 0o660)
        wfdbd_client.connect(path).close()
        monkeypatch.setenv("WFDBD_OWNER", str(MEMBER))
        with pytest.raises(Denied):
            wfdbd_client.connect(path)
