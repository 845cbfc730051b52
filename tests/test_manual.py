"""The manual's examples run, its recipes give what they say, and its links lead somewhere."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import edfio
import matplotlib.colors
import matplotlib.image
import numpy as np
import pytest
import wfdb

from lying_server import LyingServer
from support import Served, environment, run_command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("protocol/**/*.md"))]
# The examples in C and Node run with their clients' tests, and the recipes have a test of their own.
RUNNABLE = [page for page in PAGES if page.name not in ("c.md", "node.md", "recipes.md")]
INTERPRETERS = {"python": [sys.executable, "-W", "error", "-c"], "sh": ["bash", "-e", "-o", "pipefail", "-c"]}
PATH = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
RECIPES = {
    section.partition("\n")[0]: section
    for section in (ROOT / "docs/recipes.md").read_text(encoding="utf-8").split("\n## ")[1:]
}


def blocks_in(text, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def examples_in(page):
    return blocks_in(page.read_text(encoding="utf-8"), "python|sh")


def anchor_of(heading):
    """As GitHub makes it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="module")
def demo(samples, tmp_path_factory):
    """With a stand-in for the MIT-BIH record that some examples name."""
    folder = shutil.copytree(samples, tmp_path_factory.mktemp("manual"), dirs_exist_ok=True)
    (folder / "100.hea").write_text("100 2 360\ndemo.dat 16\ndemo.dat 16\n")
    (folder / "100.atr").write_bytes((folder / "demo.qrs").read_bytes())
    return folder


@pytest.fixture(scope="module")
def physionet(demo, tmp_path_factory):
    """A stand-in on loopback, whose `mitdb` has the demo's samples as records 100 and 101."""
    root = tmp_path_factory.mktemp("physionet")
    project = shutil.copytree(demo, root / "files/mitdb/1.0.0", ignore=shutil.ignore_patterns("cohort"))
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
    """A daemon reads remote records by its own environment."""
    with Served(env={"WFDBD_PHYSIONET": physionet.url, "PATH": PATH}) as running:
        yield running


@pytest.mark.parametrize("page", [page for page in RUNNABLE if examples_in(page)], ids=name_of)
def test_examples_run(readers_daemon, demo, tmp_path, page):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    for language, code in examples_in(page):
        done = subprocess.run(
            [*INTERPRETERS[language], code],
            cwd=tmp_path,
            env=readers_daemon.env,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"


def has_colour(picture, colour):
    pixels = matplotlib.image.imread(picture)[..., :3]
    return np.isclose(pixels, matplotlib.colors.to_rgb(colour), atol=0.02).all(axis=-1).any()


def check_plot():
    assert has_colour("p1.png", "#c5221f")  # a ventricular beat's label


def check_cleaned():
    ecg, beats = wfdb.rdrecord("cleaned").p_signal[:, 0], wfdb.rdann("cleaned", "qrs").sample
    hum = 2 * abs(np.mean(ecg * np.exp(2j * np.pi * 50 * np.arange(len(ecg)) / 500)))
    assert hum < 0.001  # of 0.08 mV
    assert len(beats) == 149
    assert all(abs(ecg[beat - 50 : beat + 50].argmax() - 50) <= 1 for beat in beats)


def check_night():
    """Another reader finds the printed figures in the sample files."""
    eeg = edfio.read_edf("night.edf").get_signal("EEG").data
    for onset, seconds, text in edfio.read_edf("night-Hypnogram.edf").annotations:
        rms = eeg[round(100 * onset) : round(100 * (onset + seconds))].std()
        assert f"{text}: {seconds / 30:.0f} epochs, EEG {rms:.0f} uV" in RECIPES["Read a sleep study"]
    assert has_colour("night.png", "#137333")  # a stage's bar


def check_import():
    milliseconds, values = np.loadtxt("wearable.csv", delimiter=",", skiprows=2).T
    expected = np.full(5000, np.nan)
    expected[milliseconds.astype(int) // 4] = values
    record = wfdb.rdrecord("wearable")
    assert (record.fs, record.sig_name, record.units) == (250, ["ECG"], ["mV"])
    np.testing.assert_allclose(record.p_signal[:, 0], expected)


def check_copy(name, length):
    source = wfdb.rdrecord("cohort/p1", sampto=length, channels=[0])
    np.testing.assert_allclose(wfdb.rdrecord(name).p_signal, source.p_signal)


def check_review():
    notes = wfdb.rdann("demo", "review")
    assert (notes.sample.tolist(), notes.symbol) == ([5 * 125, 20 * 125], ["~", '"'])


def check_excerpt():
    check_copy("excerpt", 1800)
    ours, source = wfdb.rdann("excerpt", "atr"), wfdb.rdann("cohort/p1", "atr", sampto=1800)
    assert (ours.sample.tolist(), ours.symbol) == (source.sample.tolist(), source.symbol)


# What each recipe leaves in the working directory, as other people's readers see it.
FILE_CHECKS = {
    "Load and plot a record": check_plot,
    "Clean an ECG": check_cleaned,
    "Read a sleep study": check_night,
    "Import a CSV": check_import,
    "Record live": lambda: check_copy("bedside", 1080),
    "Annotate together": check_review,
    "Move from wfdb-python": check_excerpt,
}
# Those that a recipe's text explains. It may give no other.
WARNINGS = {"Import a CSV": "the times have gaps", "Annotate together": "is not published yet"}


@pytest.fixture
def newcomer():
    """The environment of a user who has started no daemon."""
    with tempfile.TemporaryDirectory(prefix="wfdbd-") as folder:  # short, for the socket's path
        env = environment(WFDBD_SOCKET=f"{folder}/socket", WFDBD_STATE=f"{folder}/state", PATH=PATH)
        yield env
        if os.path.exists(env["WFDBD_SOCKET"]):
            run_command("stop", env=env)


@pytest.mark.parametrize("title", RECIPES | FILE_CHECKS, ids=anchor_of)
def test_a_recipe_gives_what_it_says_twice(samples, newcomer, tmp_path, monkeypatch, title):
    monkeypatch.chdir(shutil.copytree(samples, tmp_path, dirs_exist_ok=True))
    (language, code), (_, printed) = blocks_in(RECIPES[title], "python|sh|text")
    printed = printed.replace("/home/me/samples", os.getcwd())
    command = [sys.executable, "-c"] if language == "python" else INTERPRETERS[language]
    for _ in range(2):
        done = subprocess.run([*command, code], env=newcomer, capture_output=True, text=True)
        assert (done.returncode, done.stdout) == (0, printed), done.stderr
        assert WARNINGS[title] in done.stderr if title in WARNINGS else not done.stderr
        if title in FILE_CHECKS:
            FILE_CHECKS[title]()
    # So the recipes may come in any order.
    for file in filter(Path.is_file, samples.rglob("*")):
        assert file.relative_to(samples).read_bytes() == file.read_bytes()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        if not target.exists() or (anchor and anchor not in map(anchor_of, headings)):
            broken.append(f"{path}#{anchor}")
    assert broken == []
