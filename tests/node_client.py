"""Builds the Node client for the tests, in a copy, so that the source tree stays as it is."""

import contextlib
import functools
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np

from builds import built_once
from support import environment, need

ROOT = Path(__file__).parents[1]
_QUIET_NPM = {
    "npm_config_audit": "false",
    "npm_config_fund": "false",
    "npm_config_update_notifier": "false",
    "npm_config_offline": "true",  # scripts/test fills the cache
}


def run(*command, cwd, env=None):
    done = subprocess.run(
        command, cwd=cwd, env=(env or environment()) | _QUIET_NPM, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@functools.cache
def _need_node():
    need(shutil.which("node") and shutil.which("npm"), "node or npm")
    need(int(run("node", "--version", cwd=ROOT)[1:].partition(".")[0]) >= 20, "Node 20 or later")


def copy_package(folder):
    """The package as a fresh clone has it. Skips the test without Node 20 and npm."""
    _need_node()
    for part in ("protocol/vectors", "clients/node"):
        shutil.copytree(
            ROOT / part, folder / part, ignore=shutil.ignore_patterns("node_modules", "dist", "*.tgz")
        )
    return folder / "clients/node"


def build_package(folder):
    package = copy_package(folder)
    run("npm", "ci", "--include=dev", cwd=package)
    run("npm", "run", "build", cwd=package)
    return package


def built():
    """The package, built once in a run."""
    _need_node()
    return built_once("node", build_package) / "clients/node"


def _revived(value):
    return np.frombuffer(bytes.fromhex(value["hex"]), value["dtype"]) if "hex" in value else value


class Evaluator(contextlib.AbstractContextManager):
    """Node, with `wfdbd` and a `daemon`. A call gives an expression's value, or its error."""

    def __init__(self, env, cwd):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        command = ["node", built() / "test/evaluate.mjs"]
        self._process = subprocess.Popen(command, env=env, cwd=cwd, encoding="utf-8", **pipes)

    def begin(self, expression):
        print(json.dumps(expression), file=self._process.stdin, flush=True)

    def result(self):
        return json.loads(self._process.stdout.readline(), object_hook=_revived)

    def __call__(self, expression):
        self.begin(expression)
        return self.result()

    def __exit__(self, *details):
        if details[0]:
            self._process.kill()
        self._process.communicate()
        assert details[0] or self._process.returncode == 0


def drain_command(package, name, rows):
    """Attaches to session `name` on WFDBD_SOCKET, and prints "start rows sum" for each block that it gets."""
    return ["node", str(package / "examples/drain.mjs"), name, str(rows)]
