import os
import subprocess

import numpy as np
import pytest
import scipy.signal
import wfdb

from support import INV, WFDBD, contents, noise, wait_until, write_record, write_sparse_record
from wfdbd.dsp.fir import truncating
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd_client import BadRequest, Cancelled, Truncated

RAMP = np.arange(10, 90, 10)


def filtered(daemon, coefficients, **options):
    return daemon.open(daemon.open("r").fir(coefficients, "out", **options).result().record)


@pytest.mark.parametrize(
    ("coefficients", "options", "expected"),
    [
        ([1, 2], {"stop": 3}, [20, 50, 80]),
        ([1, 1], {"start": 5}, [60, 130, 150]),
        ([1, 1], {"shift": 5}, [110, 130, 150]),
        ([1, 1], {"start": "s2", "stop": "0.05", "shift": "s1"}, [70, 90, 110]),
        ([0.19, 0.19], {"stop": 2}, [1, 4]),
        ([0.19, 0.19], {"stop": 2, "exact": True}, [2, 6]),
        ([-1], {"stop": 2, "rectify_output": True}, [10, 20]),
    ],
)
def test_options(daemon, tmp_path, coefficients, options, expected):
    write_record(tmp_path, "r", RAMP)
    assert filtered(daemon, coefficients, **options).read()[:, 0].tolist() == expected


def test_gaps_are_padded_and_the_input_can_be_rectified(daemon, tmp_path):
    write_record(tmp_path, "r", [-3, INV, 5])
    assert filtered(daemon, [1, 1], rectify_input=True).read()[:, 0].tolist() == [3, 6, 8]


@pytest.mark.parametrize("fmt", [fmt for fmt in FORMAT_BITS if fmt])
def test_every_format_is_written_and_wfdb_python_reads_the_same_values(daemon, tmp_path, warnings, fmt):
    frames = write_record(tmp_path, "source", noise(1001, 3, amplitude=30))
    (tmp_path / "r.hea").write_text(
        "r 3 100 1001\n" + "".join(f"r.dat {fmt} 100 8 0 {v}\n" for v in frames[0])
    )
    daemon.open("source").fir([1], output_record="r").result()
    assert np.array_equal(filtered(daemon, [2]).read(), 2 * frames)
    theirs = wfdb.rdrecord(str(tmp_path / "out"), physical=False)
    assert (theirs.fmt[0], theirs.fs, warnings) == (str(fmt), 100, [])
    assert np.array_equal(theirs.d_signal, 2 * frames)


@pytest.mark.parametrize(("fmt", "signals"), [(212, 3), (311, 1), (16, 2)])
def test_spans_join_exactly(daemon, tmp_path, fmt, signals):
    frames = write_record(tmp_path, "r", noise(1_000_001 // signals, signals, amplitude=400), fmt=fmt)
    taps = np.random.default_rng(0).uniform(-0.01, 0.02, 301)
    job = daemon.open("r").fir(taps, "out", start=7, shift=150)
    expected = truncating(np.vstack((np.zeros((300, signals)), frames[7:])), taps)[150:]
    assert np.array_equal(daemon.open(job.result().record).read(), expected)
    assert job.status()["total"] > 1


def test_a_job_large_enough_for_the_fast_extra_gives_the_same_values(daemon, tmp_path):
    frames = write_record(tmp_path, "r", noise(550_000, 2))
    taps = np.random.default_rng(0).uniform(-0.01, 0.01, 2001)
    assert np.array_equal(filtered(daemon, taps).read(548_000), truncating(frames[546_000:], taps))


def test_exact_has_no_bias_and_the_default_warns_of_its_own(daemon, tmp_path, warnings):
    frames = write_record(tmp_path, "r", noise(3_000_000, 1) + 1024)
    taps = scipy.signal.firwin(101, 0.2)
    truth = scipy.signal.oaconvolve(frames[:, 0], taps[::-1])[: len(frames)]
    assert np.abs(filtered(daemon, taps, exact=True).read()[:, 0] - truth).max() <= 0.5 + 1e-6
    assert not warnings
    assert np.mean(filtered(daemon, taps, stop=9000).read()[:, 0] - truth[:9000]) < -10
    assert "--exact" in warnings[0]


def test_values_out_of_range_wrap_or_with_exact_clip_and_are_counted(daemon, tmp_path, warnings):
    write_record(tmp_path, "r", [1, 700, -700], fmt=212)
    assert filtered(daemon, [3], exact=True).read()[:, 0].tolist() == [3, 2047, -2047]
    assert filtered(daemon, [3]).read()[:, 0].tolist() == [3, 2100 - 4096, 4096 - 2100]
    assert warnings[0].startswith("2 output values") and "clipped" in warnings[0]
    assert warnings[1].startswith("2 output values") and "wrapped" in warnings[1]


def test_the_header_has_the_sessions_rate_and_an_advanced_start(daemon, tmp_path):
    write_record(
        tmp_path, "r", noise(500, 5), specs=["x4", ""], names=["ECG #1", "é"], start="23:59:59 31/12/1999"
    )
    record = daemon.open("r", highres=True)
    record.setifreq(250, "linear")
    out = daemon.open(record.fir([1], "out", start="1.5").result().record)
    assert (out.frequency, out.names, str(out.base_time), str(out.base_date)) == (
        250,
        ("ECG #1", "é"),
        "00:00:00.500000",
        "2000-01-01",
    )
    assert np.array_equal(out.read(), record.read("1.5"))


def test_mixed_formats_get_one_that_holds_them_all(daemon, tmp_path):
    write_record(tmp_path, "a", [100_000], fmt=24)
    write_record(tmp_path, "b", [-5], fmt=80)
    (tmp_path / "r.hea").write_text("r 2 100 1\nb.dat 80\na.dat 24")
    assert filtered(daemon, [1]).read().tolist() == [[-5, 100_000]]


def test_an_existing_header_with_fewer_signals_takes_the_first(daemon, tmp_path):
    write_record(tmp_path, "r", [[1, 2, 3]])
    (tmp_path / "o.hea").write_text("o 2\no.a 80\no.b 16+2")
    daemon.open("r").fir([1], output_record="o").result()
    assert daemon.open("o").read().tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("coefficients", "options", "cause"),
    [
        ([], {}, "at least one"),
        ([np.nan], {}, "finite"),
        ([1], {"start": 5, "stop": 2}, "before"),
        ([1], {"shift": -1}, "shift"),
        ([1], {"start": 8}, "nothing to filter"),
        ([[1, 2], [1, 0]], {}, "one sequence"),
    ],
)
def test_bad_options(daemon, tmp_path, coefficients, options, cause):
    write_record(tmp_path, "r", RAMP)
    with pytest.raises(BadRequest, match=cause):
        daemon.open("r").fir(coefficients, "r", **options).result()
    assert daemon.open("r").length == 8


def test_jobs_that_write_one_name_at_once_leave_a_whole_record(daemon, tmp_path, warnings):
    frames = write_record(tmp_path, "r", noise(500, 2))
    record = daemon.open("r")
    for _ in range(10):
        for job in [record.fir([gain], "out") for gain in (1, 2, 3, 4)]:
            job.result()
        assert any(np.array_equal(daemon.open("out").read(), gain * frames) for gain in (1, 2, 3, 4))
    assert not warnings


def test_a_job_that_fails_in_place_leaves_its_input(daemon, tmp_path):
    write_record(tmp_path, "r", noise(500_000, 2))
    os.truncate(tmp_path / "r.dat", 1_900_000)
    before = contents(tmp_path)
    with pytest.raises(Truncated):
        daemon.open("r").fir([0.1] * 300, "r").result()
    assert contents(tmp_path) == before


def test_a_long_job_shows_progress_lets_others_through_and_cancels_cleanly(daemon, tmp_path):
    write_sparse_record(tmp_path, "long", 10**9)
    write_record(tmp_path, "out", RAMP)
    before = sorted(os.listdir(tmp_path))
    job = daemon.open("long").fir([0.5] * 3000, "out")
    wait_until(lambda: job.status()["progress"] > 0)
    assert list(daemon.open("out").sigamp(window=2).result()) == [5]
    assert job.status()["state"] == "running"
    assert job.cancel()
    with pytest.raises(Cancelled):
        job.result()
    assert sorted(os.listdir(tmp_path)) == before
    assert daemon.open("out").read()[:, 0].tolist() == RAMP.tolist()


@pytest.mark.parametrize("runner", ["wfdbd", "alone"])
def test_the_command_works_with_and_without_a_daemon(request, daemon, tmp_path, runner):
    write_record(tmp_path, "r", RAMP)
    (tmp_path / "taps").write_text("# a difference\n-1; 1\n", encoding="utf-16")
    request.getfixturevalue(runner)("fir", "-i", "r", "-n", "out", "-f", "s1", "-t", "s4", "-C", "taps")
    assert daemon.open("out").read()[:, 0].tolist() == [20, 10, 10]


def test_in_a_pipe_output_comes_as_input_does(served, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*WFDBD, "fir", "-c", "-1", "1"], env=served.env, cwd=tmp_path, **pipes) as process:
        for frame, expected in (([5, 7], [5, 7]), ([INV, 10], [0, 3])):
            process.stdin.write(np.array(frame, "<i2").tobytes())
            assert np.frombuffer(process.stdout.read(4), "<i2").tolist() == expected
    assert process.returncode == 0


def test_a_pipe_to_a_record_and_back(wfdbd, daemon):
    frames = noise(100_001, 2).astype("<i2")
    done = wfdbd("fir", "-n", "out", "-f", "s1", "-c", "2", stdin=frames.tobytes() + b"\x01")
    assert b"inside a frame" in done.stderr
    assert np.array_equal(daemon.open("out").read(), 2 * frames[1:])
    assert wfdbd("fir", "-i", "out", "-s", "s2", "-t", "s5", "-c", ".5").stdout == frames[3:8].tobytes()


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("-i r -n o", 1, "-c"),
        ("-i r -n o -c 0,5", 1, "'0,5'"),
        ("-i r -n o -x -c 1", 1, "'-x'"),
        ("-i r -n o -f soon -c 1", 2, "'soon'"),
        ("-i absent -n o -c 1", 2, "absent"),
        ("-i r -n o -C absent", 2, "absent"),
    ],
)
def test_mistakes_get_one_line_and_wfdbs_exit_status(wfdbd, tmp_path, arguments, status, cause):
    write_record(tmp_path, "r", RAMP)
    done = wfdbd("fir", *arguments.split(), check=False)
    assert (done.returncode, done.stderr.count(b"\n")) == (status, 1)
    assert cause in done.stderr.decode()


def test_a_record_that_is_filtered_in_place_keeps_its_comments(daemon, tmp_path):
    write_record(tmp_path, "r", [[1], [2]])
    with open(tmp_path / "r.hea", "a") as header:
        header.write("# age 69\n")
    for name in ("copy", "r"):
        daemon.open("r").fir([2], name).result()
    assert [len(daemon.open(name).comments) for name in ("copy", "r")] == [0, 1]


@pytest.mark.parametrize(
    ("rate", "start", "time"), [(400, 251, "10:00:00.628000"), (2000, 545, "10:00:00.272500")]
)
def test_the_base_time_moves_to_the_nearest_tick_that_its_rate_needs(daemon, tmp_path, rate, start, time):
    write_record(tmp_path, "r", [[0]] * 600, frequency=rate, start="10:00:00")
    daemon.open("r").fir([1], "out", start=start).result()
    assert str(daemon.open("out").base_time) == time
