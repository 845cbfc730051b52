"""Remote records in a daemon: its roots, its other clients, and what it writes down."""

import os
import signal
import subprocess

import numpy as np
import pytest

import lying_server as lie
from support import (
    WFDBD,
    Rpc,
    Served,
    array_of,
    contents,
    environment,
    noise,
    run_command,
    wait_until,
    write_record,
)
from wfdbd_protocol.errors import BadRequest, Cancelled, Denied

FRAMES = noise(50_000, 2)


def test_roots_bound_every_request_and_a_group_gets_no_password(site, other, www, tmp_path):
    for folder in ("db", "db2", "files/open/1.0.0", "files/closed/1.0.0"):
        write_record(www / folder, "r", FRAMES[:10])
    write_record(tmp_path, "local", FRAMES[:10])
    env = {"WFDBPASSWORD": f"{site.url} me:s3cret", "WFDBD_PHYSIONET_MIRROR": f"{other.url}/files"}
    roots = ["--root", f"{site.url}/db/", "--root", "physionet:open", "--group", os.getegid()]
    with Served(*roots, env=env) as served, Rpc(served.socket) as rpc:
        for name in ("r", f"{site.url}/db/r", "physionet:open/1.0.0/r", f"{site.url}/content/open/1.0.0/r"):
            assert rpc.call("open", record=name)["session"]
        for name in ("db2/r", "db/../db2/r", "db/%2e%2e/db2/r", "db%2f..%2fdb2/r", "files/closed/1.0.0/r"):
            with pytest.raises(Denied, match="outside"):
                rpc.call("open", record=f"{site.url}/{name}")
        for name in (f"{other.url}/db/r", "physionet:closed/r", "../db2/r", "s3://b/r", f"{tmp_path}/local"):
            with pytest.raises(Denied, match="outside"):
                rpc.call("open", record=name)
        with pytest.raises(BadRequest, match="disguised"):
            rpc.call("open", record=f"{site.url}/db/%252e%252e/db2/r")
        with pytest.raises(Denied):
            rpc.call("list_records", records=site.url)
        for target in (f"{other.url}/db/r.hea", "/db2/r.hea", "../db2/r.hea"):
            site.faults = [lie.status(302, Location=target)]
            with pytest.raises(Denied, match=r"redirects to .*outside"):
                rpc.call("open", record=f"{site.url}/db/moved")
    assert all(request.path.startswith(("/db/", "/files/open/")) for request in site.requests)
    assert not other.requests and not any("Authorization" in request.asked for request in site.requests)


def test_a_stalled_host_delays_only_its_own_readers_who_can_cancel(server, other, www, tmp_path):
    write_record(www, "r", FRAMES)
    env = {"WFDBD_NETWORK_TIMEOUT": "1000"}
    with Served(env=env) as served, Rpc(served.socket) as stuck, Rpc(served.socket) as bystander:
        session = stuck.open("r", server.url)
        server.take_requests()
        server.faults, server.always = [lie.stall(10)], lie.stall()
        requests = [stuck.send("read", session=session, start=40_000, stop=40_010) for _ in range(3)]
        wait_until(lambda: server.requests)
        requests += [stuck.send("open", record=f"{server.url}/r{number}") for number in range(20)]
        wait_until(lambda: len(server.requests) == 8)
        for folder in (other.url, www):
            samples = bystander.call("read", session=bystander.open("r", folder), start=0)["samples"]
            assert np.array_equal(array_of(samples), FRAMES)
        for request in requests:
            stuck.call("cancel", request=request)
        for request in requests:
            with pytest.raises(Cancelled):
                stuck.reply(request)
        server.take_requests()
        stuck.send("open", record=f"{server.url}/last")
        wait_until(lambda: server.requests)
        assert served.stop() == 0


def test_jobs_read_with_a_password_that_is_written_nowhere(server, www, tmp_path, cache):
    for name in ("a", "b"):
        write_record(www / "db", name, FRAMES)
    (www / "db/RECORDS").write_text("a\nb\n")
    server.always = lie.needs("Basic bWU6czNjcmV0")
    with_login = server.url.replace("//", "//me:s3cret@")
    with Served("-v", env={"WFDBPASSWORD": f"{server.url} me:s3cret"}) as served, Rpc(served.socket) as rpc:
        run_command(
            "batch", "sigamp", "--records", f"{server.url}/db", "--output", tmp_path / "out", env=served.env
        )
        assert (tmp_path / "out/results.csv").read_text().count(",ok,") >= 2
        for method, params in [
            ("open", {"record": f"{with_login}/db/a"}),
            ("submit", {"kind": "sigamp", "record": f"{with_login}/db/a"}),
            ("submit", {"kind": "sigamp", "record": "a", "path": [f"{with_login}/db"]}),
            ("batch", {"kind": "sigamp", "records": f"{with_login}/db", "output": str(tmp_path / "no")}),
        ]:
            with pytest.raises(BadRequest, match="may not hold"):
                rpc.call(method, **params)
        opened = rpc.call("open", record=f"{server.url}/db/a")
        traces = repr([opened, served.status(), served.log, *map(contents, (served.state, cache, tmp_path))])
    assert "s3cret" not in traces and "bWU6czNjcmV0" not in traces


@pytest.mark.parametrize("command", ["rdsamp", "sigamp"])
def test_ctrl_c_ends_a_lone_command_that_waits_for_a_stalled_host(server, www, tmp_path, command):
    write_record(www, "r", FRAMES)
    server.always = lambda answer: answer.asked["Range"].startswith("bytes=0-") or lie.stall(10)(answer)
    env = environment(WFDBD_SOCKET="/nonexistent", WFDBD_STATE=str(tmp_path), WFDBD_NETWORK_TIMEOUT="1000")
    arguments = [*WFDBD, command, "-r", f"{server.url}/r"]
    with subprocess.Popen(arguments, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            wait_until(lambda: any(request.stalls for request in server.requests))
            process.send_signal(signal.SIGINT)
            assert b"Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
