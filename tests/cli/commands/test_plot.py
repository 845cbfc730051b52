import io
import itertools
import subprocess
import sys
import tracemalloc
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import INV, noise, write_record
from wfdbd_cli.commands.plot import plot
from wfdbd_cli.console import UsageError
from wfdbd_cli.plot_figure import Panel, Picture, render, time_ticks
from wfdbd_cli.plot_marks import marks_of
from wfdbd_cli.plot_overlay import read_overlay
from wfdbd_cli.plot_traces import Envelope, Trace, read_traces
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


@given(st.lists(st.none() | st.integers(-9, 9), min_size=1), st.integers(1, 5), st.integers(1, 9))
def test_an_envelope_holds_each_bins_extremes_however_it_is_fed(values, bins, step):
    samples = np.array(values, np.float64)
    envelope = Envelope(7, 7 + len(samples), bins)
    for at in range(0, len(samples), step):
        envelope.add(7 + at, samples[at : at + step])
    times, drawn = envelope.trace(1)
    assert (times[0], times[-1]) == (7, 6 + len(samples))
    assert len(drawn) <= 2 * bins
    if len(samples) <= 2 * bins:
        np.testing.assert_array_equal(drawn, samples)
        return
    for (first, last), pair in zip(times.astype(int).reshape(-1, 2) - 7, drawn.reshape(-1, 2), strict=True):
        valid = [value for value in values[first : last + 1] if value is not None] or [np.nan]
        np.testing.assert_array_equal(np.sort(pair), [min(valid), max(valid)])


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


def test_a_lone_valid_sample_is_drawn():
    trace = Trace(np.arange(3.0), np.array([np.nan, 1, np.nan]))
    picture = Picture("r", None, None, (0, 2), [Panel("a", "mV", trace, None)], [])
    assert ink_of(io.BytesIO(render(picture, 590, 200, "png")))[:, 348:352].any()


def test_memory_does_not_follow_the_span(daemon, tmp_path):
    (tmp_path / "r.hea").write_text("r 1 100 20000000\nr.dat 16\n")
    with open(tmp_path / "r.dat", "wb") as file:
        file.truncate(40_000_000)
    tracemalloc.start()
    [trace] = read_traces(daemon.open("r"), [0], (0, 200_000), 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert trace.values.tolist() == [0] * 2000
    assert peak < 20_000_000  # the samples are 160 MB


def test_each_signal_is_physical_and_at_its_own_rate(daemon, tmp_path):
    frames = write_record(tmp_path, "r", noise(100, 5), specs=["x3", "x2"])
    fast, slow = read_traces(daemon.open("r", highres=True), [0, 1], (0.1, 0.2), 1000)
    np.testing.assert_allclose(fast, [np.arange(30, 60) / 300, frames[10:20, :3].ravel() / 100])
    np.testing.assert_allclose(slow, [np.arange(20, 40) / 200, frames[10:20, 3:].ravel() / 100])


@pytest.mark.parametrize(
    ("first", "second", "delay"),
    [
        ("", "", 0),
        ("10:00:00", "", 0),
        ("10:00:00", "10:00:02.5", 2.5),
        ("10:00:01", "10:00:00", -1),
        ("23:59:59", "00:00:01", 2),
        ("23:59:59 31/12/1999", "00:00:02 01/01/2000", 3),
    ],
)
def test_an_overlay_is_matched_by_name_and_aligned_by_the_clock(daemon, tmp_path, first, second, delay):
    write_record(tmp_path, "r", noise(1000, 2), names=["A", "B"], start=first)
    frames = write_record(tmp_path, "o", noise(200, 2), frequency=50, names=["B", "C"], start=second)
    overlay = read_overlay(daemon.open("r"), [0, 1], daemon.open("o"), (0, 10), 1000, None)
    seconds = np.arange(200) / 50 + delay
    assert list(overlay) == [1]
    np.testing.assert_allclose(overlay[1], [seconds[seconds >= 0], frames[seconds >= 0, 0] / 100], atol=1e-9)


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


def test_dense_annotations_keep_the_rare_ones_and_the_rhythm(daemon, tmp_path):
    write_record(tmp_path, "r", noise(10, 1))
    record = daemon.open("r")
    with record.annotate("a") as writer:
        writer.put(np.arange(0, 110_000, 10), "N")
        writer.put(50_005, "V")
        writer.put([5, 15, 70_005], "+", aux=["(N", "(AFIB", "(VT"])
    marks = marks_of("a", record.annotations("a"), (100, 1100), 1000)
    assert (marks.total, len(marks.ticks)) == (10_002, 1000)
    assert marks.unusual == [(500.05, "V"), (700.05, "+")]
    assert marks.texts == [(100, "(AFIB"), (700.05, "(VT")]
    assert 9 <= np.diff(sorted(label.seconds for label in marks.usual + marks.unusual)).min() < 15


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


@given(st.integers(0, 10**6), st.floats(-4, 7))
def test_ticks_are_few_distinct_and_say_where_they_are(start, exponent):
    ticks, labels = time_ticks((start, start + 10**exponent), 10)
    assert 3 <= len(ticks) <= 11
    assert all(a != b for a, b in itertools.pairwise(labels))
    said = [sum(float(part) * 60**at for at, part in enumerate(label.split(":")[::-1])) for label in labels]
    np.testing.assert_allclose(said, ticks, rtol=0, atol=1e-7)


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
