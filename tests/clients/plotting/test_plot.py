import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from matplotlib.figure import Figure

import wfdbd_client
from support import INV, noise, write_record, write_sparse_record
from wfdbd_client import BadRequest


def plot(record, *span, **options):
    return record.plot(*span, figure=Figure(), **options)


def points(axes, line=0):
    return axes.lines[line].get_xydata().T


def test_each_signal_is_physical_and_at_its_own_rate(daemon, tmp_path):
    frames = write_record(tmp_path, "r", noise(100, 5), specs=["x3", "x2"])
    for highres in (False, True):
        fast, slow = plot(daemon.open("r", highres=highres), "0.1", "0.2").axes
        np.testing.assert_allclose(points(fast), [np.arange(30, 60) / 300, frames[10:20, :3].ravel() / 100])
        np.testing.assert_allclose(points(slow), [np.arange(20, 40) / 200, frames[10:20, 3:].ravel() / 100])


def test_a_resampled_record_is_drawn_as_it_is_read_and_left_as_it_was(daemon, tmp_path):
    write_record(tmp_path, "r", noise(1000, 2))
    record = daemon.open("r")
    record.setifreq(40, "polyphase")
    record.isigsettime(7)
    settings = dict(record.settings)
    [axes] = plot(record, 80, 120, signals="s1").axes
    expected = record.read(80, 120, physical=True)[:, 1]
    np.testing.assert_allclose(points(axes), [np.arange(80, 120) / 40, expected])
    assert (record.settings, record.getvec().start) == (settings, 7)


def test_a_lone_valid_sample_is_drawn(daemon, tmp_path):
    write_record(tmp_path, "r", [INV, 100, INV, 0, 0])
    [axes] = plot(daemon.open("r")).axes
    assert (axes.lines[1].get_marker(), points(axes, 1).tolist()) == (".", [[0.01], [1]])


def test_memory_does_not_follow_the_span(daemon, tmp_path):
    write_sparse_record(tmp_path, "r", 20_000_000, signals=1)
    record, progress = daemon.open("r"), []
    plot(record)  # so that no import is measured
    tracemalloc.start()
    [axes] = plot(record, 0, "e", on_progress=lambda *counts: progress.append(counts)).axes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(points(axes)[1]) == {0}
    assert progress[-1] == (20_000_000, 20_000_000)
    assert peak < 20_000_000  # the samples are 160 MB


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
    alone, overlaid = plot(daemon.open("r"), over=daemon.open("o")).axes
    seconds = np.arange(200) / 50 + delay
    assert len(alone.lines) == 1
    expected = [seconds[seconds >= 0], frames[seconds >= 0, 0] / 100]
    np.testing.assert_allclose(points(overlaid, 1), expected, atol=1e-9)


def test_dense_annotations_keep_the_rare_ones_and_the_rhythm(daemon, tmp_path):
    write_record(tmp_path, "r", np.zeros(110_000, int))
    record = daemon.open("r")
    with record.annotate("dense") as writer:
        writer.put(np.arange(0, 110_000, 10), "N")
        writer.put(50_005, "V")
        writer.put([5, 15, 70_005], "+", aux=["(N", "(AFIB", "(VT"])
    _, strip = plot(record, "100", "1100", annotators="dense", width=1190).axes
    name, count, *texts = strip.texts
    assert (name.get_text(), count.get_text()) == ("dense", "n = 10,002")
    labels = [(text.xy[0], text.get_text()) for text in texts]
    rare = [label for label in labels if label[1] != "N"]
    assert rare == [(500.05, "V"), (700.05, "+"), (100, "(AFIB"), (700.05, "(VT")]
    assert 9 <= np.diff(sorted(seconds for seconds, text in labels if len(text) == 1)).min() < 15


def test_normal_beats_are_never_the_ones_that_stand_out(daemon, tmp_path):
    write_record(tmp_path, "r", noise(1000, 1))
    record = daemon.open("r")
    with record.annotate("run") as writer:
        writer.put([100, 200, 300], ["N", "V", "V"])
    labels = plot(record, annotators="run").axes[1].texts[2:]
    assert [label.get_text() for label in labels if label.get_weight() == "bold"] == ["V", "V"]


def test_annotations_that_frames_would_visibly_move_are_warned_of(daemon, tmp_path, warnings):
    write_record(tmp_path, "r", noise(20, 100), frequency=1, specs=["x100"])
    fine = daemon.open("r", highres=True)
    with fine.annotate("a") as writer:
        writer.put(240, "N")
    assert plot(fine, annotators=["a"]).axes[1].texts[-1].xy[0] == 2.4
    assert warnings == []
    plot(daemon.open("r"), annotators=["a"])
    assert "highres=True" in warnings[0]


def paper_of(axes):
    """The fine and heavy lines of time, then those of value; None without paper."""
    if len(axes.collections) == 1:  # the annotations' guides
        return None
    _, fine_x, fine_y, heavy_x, heavy_y = (np.array(each.get_segments()) for each in axes.collections)
    return fine_x[:, 0, 0], heavy_x[:, 0, 0], fine_y[:, 0, 1], heavy_y[:, 0, 1]


@pytest.mark.parametrize(
    ("gain", "millivolt"), [("1000/mV", 1), ("1/uV", 1000), ("1/µV", 1000), ("1000000/V", 0.001)]
)
def test_ecg_paper_has_square_boxes_of_the_usual_size(daemon, tmp_path, gain, millivolt):
    write_record(tmp_path, "r", noise(2000, 1), names=["II"], gain=gain)
    [axes] = plot(daemon.open("r"), "3.1", "13.1").axes
    fine_x, heavy_x, fine_y, heavy_y = paper_of(axes)
    for fine, heavy, box, (low, high) in (
        (fine_x, heavy_x, 0.04, axes.get_xlim()),
        (fine_y, heavy_y, 0.1 * millivolt, axes.get_ylim()),
    ):
        lines = np.sort([*fine, *heavy])
        assert lines[0] <= low < high <= lines[-1]
        np.testing.assert_allclose(np.diff(lines), box)
        np.testing.assert_allclose(np.diff(heavy), 5 * box)
        np.testing.assert_allclose(heavy / (5 * box), np.rint(heavy / (5 * box)), atol=1e-9)
    across, up = axes.transData.transform((0.04, 0.1 * millivolt)) - axes.transData.transform((0, 0))
    assert across == pytest.approx(up)
    assert axes.get_ylim()[0] < -millivolt < millivolt < axes.get_ylim()[1]


def test_only_ecg_that_can_be_read_goes_on_paper(daemon, tmp_path):
    ecg = ["MLII", "v5", "aVR", "ECG lead II", "EKG2", "MCL1", "V"]
    others = ["RESP", "EEG Fpz-Cz", "PLETH", "C3", "IV", "sig0"]
    write_record(tmp_path, "r", noise(6000, 13, amplitude=100), names=ecg + others)
    write_record(tmp_path, "rate", noise(100, 1), names=["ECG rate"], gain="1/bpm")
    write_record(tmp_path, "wild", noise(1000, 1), names=["II"], gain="1/mV")
    record = daemon.open("r")

    def on_paper(figure):
        return [paper_of(axes) is not None for axes in figure.axes]

    assert on_paper(plot(record)) == [True] * len(ecg) + [False] * len(others)
    assert on_paper(plot(record, signals=["MLII", "sig0"], ecg="sig0")) == [False, True]
    assert on_paper(plot(record, signals=0, ecg=[])) == [False]
    assert on_paper(plot(record, 0, "1:00", signals=0)) == [False]
    assert on_paper(plot(daemon.open("rate"))) == on_paper(plot(daemon.open("wild"))) == [False]
    with pytest.raises(BadRequest, match="in bpm, not a voltage"):
        plot(daemon.open("rate"), ecg=0)


def test_zooming_one_panel_moves_all_and_relabels_the_time(daemon, tmp_path):
    write_record(tmp_path, "r", noise(1000, 2))
    figure = pickle.loads(pickle.dumps(plot(daemon.open("r"))))
    figure.axes[0].set_xlim(2, 3)
    labels = [label.get_text() for label in figure.axes[1].get_xticklabels()]
    assert (labels[0], labels[-1]) == ("0:02.0", "0:03.0")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": -5}, "negative"),
        ({"start": 50, "stop": 50}, "must be after"),
        ({"start": "2"}, "past its end"),
        ({"signals": []}, "nothing to draw"),
        ({"width": 10**6}, "width must be"),
        ({"over_start": 1}, "goes with over"),
    ],
)
def test_mistakes_are_named(daemon, tmp_path, options, message):
    write_record(tmp_path, "r", noise(100, 1))
    with pytest.raises(BadRequest, match=message):
        plot(daemon.open("r"), **options)


async def test_it_is_awaited_on_trio(served, tmp_path):
    frames = write_record(tmp_path, "r", noise(100, 1))
    async with wfdbd_client.connect_trio(served.socket) as daemon, daemon.open(tmp_path / "r") as record:
        [axes] = (await plot(record, over=record)).axes
    for line in (0, 1):
        np.testing.assert_allclose(points(axes, line)[1], frames[:, 0] / 100)


SCRIPT = """
import matplotlib, matplotlib.pyplot as plt, wfdbd_client
matplotlib.use("svg")
plt.style.use("dark_background")
before = dict(matplotlib.rcParams)
figure = wfdbd_client.connect().open("r").plot()
assert plt.get_fignums() == [figure.number]
plt.savefig("r.png")
assert dict(matplotlib.rcParams) == before and matplotlib.get_backend() == "svg"
"""


def test_in_a_script_pyplot_has_the_figure_and_keeps_its_settings(served, tmp_path):
    write_record(tmp_path, "r", noise(100, 1))
    subprocess.run([sys.executable, "-W", "error", "-c", SCRIPT], env=served.env, cwd=tmp_path, check=True)
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_a_notebook_shows_each_figure_once(served, tmp_path):
    manager = pytest.importorskip("jupyter_client.manager")
    write_record(tmp_path, "r", noise(100, 1))
    kernel, client = manager.start_new_kernel(startup_timeout=120, cwd=tmp_path, env=served.env)

    def pictures(cell):
        messages = []
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=120)
        assert reply["content"]["status"] == "ok", reply["content"]
        return sum("image/png" in message["content"].get("data", {}) for message in messages)

    try:
        assert pictures("import wfdbd_client; record = wfdbd_client.connect().open('r'); record.plot()") == 1
        assert pictures("figure = record.plot()") == 1
        assert pictures("figure") == 1
        assert pictures("for start in (0, 50): record.plot(start)") == 2
        assert pictures("import matplotlib.pyplot as plt; record.plot(); plt.show()") == 1
        assert pictures("plt.plot([1, 2]); record.plot()") == 2
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
