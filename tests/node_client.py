"""Builds the Node client for the tests, in a copy, so that the source tree stays as it is."""

import shutil
import subprocess
from pathlib import Path

from support import environment, need

ROOT = Path(__file__).parents[1]
_QUIET_NPM = {
    "npm_config_audit": "false",
    "npm_config_fund": "false",
    "npm_config_update_notifier": "false",
    "npm_config_prefer_offline": "true",
}


def run(*command, cwd, env=None):
    done = subprocess.run(
        command, cwd=cwd, env=(env or environment()) | _QUIET_NPM, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_package(folder):
    """The package as a fresh clone has it. Skips the test without Node 20 and npm."""
    need(shutil.which("node") and shutil.which("npm"), "node or npm")
    need(int(run("node", "--version", cwd=ROOT)[1:].partition(".")[0]) >= 20, "Node 20 or later")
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


def drain_command(package, name, rows):
    """Attaches to session `name` on WFDBD_SOCKET, and prints "start rows sum" for each block that it gets."""
    return ["node", str(package / "examples/drain.mjs"), name, str(rows)]
