"""The Node client: its own tests, its package and its manual page."""

import json
import re
import shutil

import pytest

from nginx import Nginx
from node_client import ROOT, built, copy_package, drain_command, run
from socket_cases import UID, default_socket_cases
from support import WFDBD, environment, noise, write_record
from wfdbd_protocol import __version__
from wfdbd_protocol.errors import ERRORS


@pytest.fixture(scope="module")
def package():
    return built()


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A user's project, with the package installed from what `npm pack` makes of a fresh clone."""
    source, folder = copy_package(tmp_path_factory.mktemp("clone")), tmp_path_factory.mktemp("project")
    run("npm", "pack", cwd=source)
    (folder / "package.json").write_text("{}")
    run("npm", "install", source / f"wfdbd-{__version__}.tgz", cwd=folder)
    return folder


@pytest.mark.parametrize("file", sorted(path.name for path in ROOT.glob("clients/node/test/*.test.mjs")))
def test_its_own_tests(package, file):
    env = environment(WFDBD_COMMAND=json.dumps(WFDBD))
    report = run("node", "--test", "--test-reporter=tap", f"test/{file}", cwd=package, env=env)
    assert re.search(r"^# pass [1-9]", report, re.MULTILINE)


def test_the_default_socket_is_the_daemons(package):
    script = f"""import {{ defaultSocket }} from "./dist/socket.js";
        for (const env of JSON.parse(process.argv[1])) console.log(defaultSocket(env, {UID}));"""
    with default_socket_cases() as (environments, paths):
        printed = run("node", "--input-type=module", "-e", script, json.dumps(environments), cwd=package)
    assert printed.splitlines() == paths


def test_drain_takes_the_rest_of_a_shared_session(package, served, daemon, tmp_path):
    frames = write_record(tmp_path, "r", noise(25, 2))
    daemon.open("r", name="drained-by-node").getvec(3)
    lines = run(*drain_command(package, "drained-by-node", 20), cwd=tmp_path, env=served.env).splitlines()
    assert lines == [f"3 20 {frames[3:23].sum()}", f"23 2 {frames[23:].sum()}"]


def test_a_record_a_path_and_a_batch_may_be_remote(package, served, tmp_path):
    script = f"""import {{ connect }} from "{package}/dist/index.js";
        const [url, daemon] = [process.argv[1], await connect()];
        for (const [name, options] of [[`${{url}}/r`], ["r"], ["r", {{ path: url }}]])
            console.log((await (await daemon.open(name, options)).info()).file);
        const job = await daemon.batch({{ kind: "sigamp", records: url, output: "out" }});
        console.log((await job.result()).ok);
        daemon.close();"""
    with Nginx() as site:
        write_record(site.project("db"), "r", noise(500, 1))
        url = site.publish("db")
        env = served.env | {"WFDB": f"none:{url}:other"}
        printed = run("node", "--input-type=module", "-e", script, url, cwd=tmp_path, env=env)
    assert printed.split() == [*[f"{url}/r.hea"] * 3, "1"]


def test_require_and_import_give_the_same_class_for_every_error(project):
    script = """import("wfdbd").then((imported) => {
        for (const [name, kind] of Object.entries(require("wfdbd")))
            if (kind.prototype instanceof imported.WfdbdError) console.log(name, kind.code);
    })"""
    found = dict(map(str.split, run("node", "-e", script, cwd=project).splitlines()))
    assert found == {kind.__name__: code for code, kind in ERRORS.items()}


def test_the_manual_compiles_strictly_and_prints_what_it_says(package, project, served, samples):
    page = (ROOT / "docs/node.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"^```[jt]s\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    (project / "manual.mts").write_text(code, encoding="utf-8")
    shutil.copytree(samples, project, dirs_exist_ok=True)
    options = ["--strict", "--module", "node16", "--target", "es2022", "--skipLibCheck", "--types", "node"]
    modules = package / "node_modules"
    run(modules / ".bin/tsc", *options, "--typeRoots", modules / "@types", "manual.mts", cwd=project)
    printed = run("node", "manual.mjs", cwd=project, env=served.env)
    assert printed.splitlines() == re.findall(r"console\.log\(.*// (.*)", code)


def test_the_lock_file_names_no_registry():
    assert "://" not in (ROOT / "clients/node/package-lock.json").read_text()
