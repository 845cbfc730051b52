"""The commands' filter flags give what a session with that filter does."""

import numpy as np
import pytest

from support import noise, write_record

FLAGS = ("--bandpass", 1, 30, "--notch", 10, "--notch", 20)


@pytest.fixture
def record(daemon, tmp_path):
    write_record(tmp_path, "r", noise(2000, 2), frequency=250, gain="200/mV")
    record = daemon.open("r")
    record.setfilter(bandpass=(1, 30), notch=(10, 20))
    return record


def test_rdsamp_prints_physical_values_unrounded(wfdbd, record):
    lines = wfdbd("rdsamp", "-r", "r", "-P", *FLAGS).stdout.splitlines()
    assert np.allclose(np.loadtxt(lines)[:, 1:], record.read(physical=True), atol=1e-8)
    assert np.array_equal(
        np.loadtxt(wfdbd("rdsamp", "-r", "r", *FLAGS).stdout.splitlines())[:, 1:], record.read()
    )


def test_sigamp_and_its_batch(wfdbd, record, tmp_path):
    expected = [f"{amplitude:g}" for amplitude in record.sigamp().result()]
    assert wfdbd("sigamp", "-r", "r", *FLAGS).stdout.decode().split() == expected
    wfdbd("batch", "--records", ".", "--output", "out", "sigamp", *FLAGS)
    assert [
        line.split(",")[3] for line in (tmp_path / "out/results.csv").read_text().splitlines()[1:]
    ] == expected


def test_designed_coefficients_can_be_saved_and_given_back(alone, daemon, record, tmp_path):
    alone("fir", "-i", "r", "-n", "designed", *FLAGS)
    (tmp_path / "taps.txt").write_bytes(alone("design", "-r", "r", *FLAGS).stdout)
    alone("fir", "-i", "r", "-n", "given", "--centred", "-C", "taps.txt")
    assert (tmp_path / "given.dat").read_bytes() == (tmp_path / "designed.dat").read_bytes()
    assert np.allclose(daemon.open("given").read(physical=True), record.read(physical=True), atol=1e-3)


def test_a_pipe_is_filtered_as_a_file_is(wfdbd, record, tmp_path):
    frames = write_record(tmp_path, "long", noise(100_000, 2), frequency=250, gain="200/mV")
    piped = wfdbd("fir", *FLAGS, stdin=frames.astype("<i2").tobytes()).stdout
    assert piped == wfdbd("fir", "-i", "long", *FLAGS).stdout
    assert len(piped) == frames.size * 2


def test_the_pictures_say_what_they_show(wfdbd, record, tmp_path):
    wfdbd("design", "-r", "r", *FLAGS, "-o", "response.svg")
    assert "band-pass 1 to 30 Hz, notch 10 Hz, notch 20 Hz" in (tmp_path / "response.svg").read_text()
    wfdbd("plot", "r", *FLAGS, "-o", "r.svg")
    assert "r (filtered)" in (tmp_path / "r.svg").read_text()
    (line, *_) = record.plot(0, 100, signals=[0]).axes[0].lines
    assert np.allclose(line.get_ydata()[:100], record.read(0, 100, physical=True)[:, 0])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), b"--lowpass"),
        (("--lowpass", 200), b"125 Hz"),
        (("--lowpass", "forty"), b"needs a number"),
        (("--lowpass", 40, "-c", 1), b"--centred"),
    ],
)
def test_mistakes_name_the_cause(wfdbd, record, flags, cause):
    done = wfdbd("fir", "-i", "r", "-n", "out", *flags, check=False)
    assert done.returncode and cause in done.stderr
