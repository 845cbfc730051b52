import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest

from support import INV, noise, run_command, write_record
from wfdbd_cli.commands.plot import plot
from wfdbd_cli.console import UsageError
from wfdbd_client import BadRequest, NotFound


@pytest.fixture
def draw(served, daemon):
    """Runs the command in this process, which spares an import of matplotlib for each picture."""
    return lambda *arguments: plot([*arguments, "--socket", served.socket])


def texts_of(path):
    return [element.text for element in ElementTree.parse(path).findall(".//{*}text")]


def ink_of(png):
    """Which pixels have a trace's dark blue."""
    pixels = matplotlib.image.imread(png)
    return (pixels[..., 2] - pixels[..., 0] > 0.08) & (pixels[..., 0] < 0.7)


def test_a_spike_and_a_gap_reach_the_picture(wfdbd, tmp_path):
    frames = np.zeros(1_000_000, int)
    frames[750_001], frames[200_000:300_000] = 1000, INV
    write_record(tmp_path, "r", frames)
    assert wfdbd("plot", "r", "-t", "e", "--width", 1190, "--height", 400).stdout == b"r.png\n"
    ink = ink_of(tmp_path / "r.png")
    assert ink.shape == (400, 1190)
    heights = ink[:, 150:1150].sum(axis=0)  # a pixel for each thousand samples
    assert set() < set(np.flatnonzero(heights > 200)) <= {749, 750}
    assert not heights[202:298].any()
    assert heights[2:198].all()


def test_over_start_places_the_overlay(draw, tmp_path):
    write_record(tmp_path, "r", np.zeros(1000, int))
    write_record(tmp_path, "o", np.full(200, 100))
    draw("r", "--over", "o", "--over-start", "5", "--width", "1190")
    pixels = matplotlib.image.imread(tmp_path / "r.png")[45:, 150:1150]
    orange = np.flatnonzero((pixels[..., 0] - pixels[..., 2] > 0.2).any(axis=0))
    np.testing.assert_allclose(orange[[0, -1]], [500, 699], atol=2)


def test_an_overlay_in_other_units_is_refused(draw, tmp_path, capsys):
    write_record(tmp_path, "r", noise(10, 1))
    write_record(tmp_path, "o", noise(10, 1), gain="100/uV")
    with pytest.raises(NotFound, match="no signal of o"):
        draw("r", "--over", "o")
    assert "in uV and not mV" in capsys.readouterr().err


def test_text_is_drawn_literally_whatever_the_settings(wfdbd, daemon, tmp_path):
    write_record(tmp_path, "r", noise(100, 2), names=[r"$\bad{$", "<a>&\x1b心"], gain="100/$^$")
    with daemon.open("r").annotate("a") as writer:
        writer.put(5, "+", aux="</text>$_$\x07")
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    assert wfdbd("plot", "-r", "r", "-a", "a", "-o", "out.SVG").stderr == b""
    assert {r"$\bad{$", r"<a>&\x1b心", "$^$", r"</text>$_$\x07"} <= set(texts_of(tmp_path / "out.SVG"))


@pytest.mark.parametrize(
    ("arguments", "first", "last"),
    [
        ([], "0:00", "0:10"),
        (["-f", "55"], "0:55.0", "1:00.0"),
        (["-f", "s200", "-t", "s400"], "0:02.0", "0:04.0"),
        (["-f", "s200", "-t", "s400", "-H"], "0:01.0", "0:02.0"),
        (["-f", "[10:00:10]", "-t", "0"], "0:10", "1:00"),
    ],
)
def test_the_span(draw, tmp_path, arguments, first, last):
    write_record(tmp_path, "r", noise(6000, 3), specs=["x2", ""], start="10:00:00")
    draw("r", "-o", "r.svg", "-s", "s1", *arguments)
    texts = texts_of(tmp_path / "r.svg")
    ticks = [text for text in texts if ":" in text and "from" not in text]
    assert (ticks[0], ticks[-1], "s1" in texts, "s0" in texts) == (first, last, True, False)


def test_the_default_span_skips_a_leading_gap(draw, tmp_path):
    write_record(tmp_path, "a", noise(1000, 1))
    (tmp_path / "layout.hea").write_text("layout 1 100 0\n~ 0 100/mV 16 0 0 0 0 s0\n")
    (tmp_path / "m.hea").write_text("m/3 1 100 7000\nlayout 0\n~ 6000\na 1000\n")
    draw("m", "-o", "m.svg")
    assert {"1:00", "1:10"} <= set(texts_of(tmp_path / "m.svg"))
    draw("m", "-f", "0", "-o", "m.svg")
    assert "no valid samples" in texts_of(tmp_path / "m.svg")


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        (["-o", "r.jpg"], UsageError, "png or .svg"),
        (["-o", "none/r.png"], UsageError, "no directory none"),
        (["--width", "10"], UsageError, "--width must be"),
        (["--height", "99999"], UsageError, "--height must be"),
        (["--over-start", "1"], UsageError, "goes with --over"),
        (["-f", "0.5", "-t", "0.2"], UsageError, "must be after"),
        (["-f", "2"], BadRequest, "past its end"),
        (["-s", "X"], NotFound, "no signal 'X'"),
        (["-a", "none"], NotFound, "r.none"),
    ],
)
def test_mistakes_write_nothing(draw, tmp_path, arguments, kind, message):
    write_record(tmp_path, "r", noise(100, 1))
    with pytest.raises(kind, match=message):
        draw("r", *arguments)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.dat", "r.hea"]


def test_without_matplotlib_it_says_what_to_install(served):
    script = "import sys; sys.modules['matplotlib'] = None; from wfdbd_cli.main import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", script, "plot", "r"], env=served.env, capture_output=True)
    assert done.returncode == 1
    assert done.stderr.startswith(b"wfdbd: plot needs matplotlib: pip install")


def test_it_draws_under_the_backend_of_a_notebook_that_is_installed_elsewhere(served, tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    run_command("plot", "r", env=served.env | {"MPLBACKEND": "a_notebooks_backend"}, cwd=tmp_path)
    assert ink_of(tmp_path / "r.png").any()
