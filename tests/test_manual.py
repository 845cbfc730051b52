"""The manual's examples run, and its links lead somewhere."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from edf_files import kept, signal, write_edf
from lying_server import LyingServer
from support import Served, noise, run_command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("protocol/**/*.md"))]
# These pages' examples need a toolchain, and run with their clients' tests.
RUNNABLE = [page for page in PAGES if page.name not in ("c.md", "node.md")]
INTERPRETERS = {"python": [sys.executable, "-W", "error", "-c"], "sh": ["bash", "-e", "-o", "pipefail", "-c"]}


def examples_in(page):
    return re.findall(
        r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def anchor_of(heading):
    """As GitHub makes it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="module")
def demo(served, tmp_path_factory):
    """The demo's records, and stand-ins for the MIT-BIH record and the night that some examples name."""
    folder = tmp_path_factory.mktemp("manual")
    run_command("demo", "--keep", folder, env=served.env)
    (folder / "100.hea").write_text("100 2 360\ndemo.dat 16\ndemo.dat 16\n")
    (folder / "100.atr").write_bytes((folder / "demo.qrs").read_bytes())
    night = signal(noise(90, 100), "EEG"), signal(noise(90, 10), "Resp")
    write_edf(folder / "night.edf", *night, lists=[*kept(*range(89)), b"+89\x14\x14Lights on\x14\0"])
    write_edf(folder / "night-Hypnogram.edf", lists=[b"+0\x14\x14\0+0\x1590\x14W\x14\0"], seconds=0)
    return folder


@pytest.fixture(scope="module")
def physionet(demo, tmp_path_factory):
    """A stand-in on loopback, whose `mitdb` has the demo's samples as records 100 and 101."""
    root = tmp_path_factory.mktemp("physionet")
    project = shutil.copytree(demo, root / "files/mitdb/1.0.0")
    (project / "101.hea").write_text((demo / "100.hea").read_text().replace("100", "101"))
    shutil.copy(demo / "100.atr", project / "101.atr")
    (project / "RECORDS").write_text("100\n101\n")
    files = [path for path in sorted(project.iterdir()) if path.is_file()]
    sums = [f"{hashlib.sha256(path.read_bytes()).hexdigest()} {path.name}\n" for path in files]
    (project / "SHA256SUMS.txt").write_text("".join(sums))
    with LyingServer(root) as server:
        yield server


@pytest.fixture(scope="module")
def readers_daemon(physionet):
    """A daemon asks the PhysioNet of its own environment."""
    with Served(env={"WFDBD_PHYSIONET": physionet.url}) as running:
        yield running


@pytest.mark.parametrize("page", [page for page in RUNNABLE if examples_in(page)], ids=name_of)
def test_examples_run(readers_daemon, demo, tmp_path, page):
    for file in demo.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    env = readers_daemon.env | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, code in examples_in(page):
        done = subprocess.run(
            [*INTERPRETERS[language], code], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        if not target.exists() or (anchor and anchor not in map(anchor_of, headings)):
            broken.append(f"{path}#{anchor}")
    assert broken == []
