"""`setfilter`, and resampling each signal from its own rate, as a client sees them."""

import pickle
import re

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import wfdbd_client
from support import INV, noise, wait_until, write_record
from wfdbd_client import BadRequest, LimitExceeded, Truncated

pytestmark = pytest.mark.filterwarnings("ignore::wfdbd_client.WfdbdWarning")


def sine(frequency, rate, seconds, amplitude=1000):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(round(seconds * rate)) / rate + 1)


def write_signals(folder, name, signals, widths, frame_rate, **options):
    frames = np.hstack(
        [np.rint(signal).reshape(-1, width) for signal, width in zip(signals, widths, strict=True)]
    )
    specs = [f"x{width}" for width in widths]
    write_record(folder, name, frames.astype(int), frequency=frame_rate, specs=specs, **options)


@pytest.fixture(params=["daemon", "in process"])
def open_record(request, daemon, warnings):
    if request.param == "daemon":
        return daemon.open
    return lambda name, **options: wfdbd_client.open(name, on_warning=warnings.append, **options)


@pytest.fixture
def ecg(tmp_path):
    """10 Hz under an offset, mains hum and a high tone; the baseline is 1024."""
    digital = 1024 + 300 + sine(10, 360, 30, 200) + sine(60, 360, 30, 100) + sine(120, 360, 30, 100)
    write_signals(tmp_path, "r", [digital], [1], 360, gain="200(1024)/mV")
    return sine(10, 360, 30, 1)


def test_a_band_pass_gives_millivolts_with_no_delay(open_record, ecg):
    record = open_record("r")
    record.setfilter(bandpass=(0.5, 100), notch=60)
    record.setfilter(bandpass=np.array([0.5, 90]), notch=[60])
    physical = record.read(physical=True)[:, 0]
    assert len(physical) == len(ecg)
    assert np.abs(physical - ecg)[2000:-2000].max() < 0.01
    assert np.abs(record.read()[:, 0] - (physical * 200 + 1024)).max() <= 0.5001
    assert record.settings["filter"] == {"highpass": 0.5, "lowpass": 90, "notch": [60], "coefficients": None}


def test_it_applies_to_every_read_but_getframe_until_it_is_cleared(open_record, ecg):
    record = open_record("r")
    raw = record.read(physical=True)
    record.setfilter(lowpass=40)
    whole = record.read(physical=True)
    assert np.allclose(np.vstack([record.getvec(n, physical=True).samples for n in (1, 700)]), whole[:701])
    assert np.allclose(record.windows([5, 900], 50, physical=True), [whole[5:55], whole[900:950]])
    assert np.allclose(np.vstack([block.samples for block in record.stream(block=999, physical=True)]), whole)
    assert np.allclose(record.read_native(physical=True)[0].samples, whole[:, 0])
    assert record.sigamp(physical=True).result()[0] == pytest.approx(0.5**0.5, abs=0.01)
    assert np.allclose(pickle.loads(pickle.dumps(record)).read(physical=True), whole)
    record.isigsettime(0)
    assert np.array_equal(record.getframe(100, physical=True).samples, raw[:100])
    record.setfilter()
    assert np.array_equal(record.read(physical=True), raw)
    assert record.sigamp(physical=True).result()[0] == pytest.approx(0.75**0.5, abs=0.01)


def test_the_coefficients_that_are_shown_are_those_applied(open_record, ecg):
    record = open_record("r")
    raw = record.read(physical=True)[:, 0]
    record.setfilter(bandpass=(1, 40), notch=(50, 60))
    designed = record.getfilter()
    expected, reach = (
        scipy.signal.fftconvolve(raw, designed.coefficients, "same"),
        len(designed.coefficients) // 2,
    )
    assert np.allclose(record.read(physical=True)[reach:-reach, 0], expected[reach:-reach], atol=1e-9)
    _, gains = scipy.signal.freqz(designed.coefficients, worN=[0.3, 10, 60], fs=360)
    assert np.allclose(designed.response([0.3, 10, 60]), np.abs(gains))
    assert "band-pass 1 to 40 Hz, notch 50 Hz, notch 60 Hz" in repr(designed)


def test_given_coefficients_are_centred_and_the_last_weighs_the_newest(daemon, tmp_path, warnings):
    write_record(tmp_path, "r", np.arange(10)[:, None] ** 2)
    record = daemon.open("r")
    record.setfilter(coefficients=[-1, 0, 1])
    assert (record.read(1, 9)[:, 0].tolist(), warnings) == ([4 * n for n in range(1, 9)], [])
    record.setfilter(coefficients=[0.5, 0.5])
    assert "half a sample" in warnings[-1]
    record.setfilter(coefficients=[1, 2, 4])
    assert "not symmetric" in warnings[-1]
    record.setfilter(coefficients=[1000])
    assert record.read(9, 10).tolist() == [[81_000]]


def test_a_constant_shows_no_transient_and_a_gap_keeps_its_size(daemon, tmp_path):
    levels = np.repeat([500, INV, -200, INV, 70, INV, 900], [300, 7, 2000, 1, 1, 400, 30])
    write_record(tmp_path, "r", levels[:, None])
    record = daemon.open("r")
    record.setfilter(lowpass=10, notch=20)
    assert np.array_equal(record.read()[:, 0], levels)
    record.setfilter(highpass=0.5)
    assert np.allclose(record.read(physical=True)[:, 0], np.where(levels == INV, np.nan, 0), equal_nan=True)


def test_padding_holds_the_last_filtered_value_and_changes_no_other(daemon, tmp_path):
    frames = noise(3000, 1)
    frames[1000:2000] = INV
    write_record(tmp_path, "r", frames)
    plain, padded = daemon.open("r"), daemon.open("r", pad=True)
    for record in (plain, padded):
        record.setfilter(bandpass=(1, 20))
    expected = plain.read(physical=True)
    expected[1000:2000] = expected[999]
    assert np.allclose(padded.read(physical=True), expected)
    assert np.allclose(padded.read(1900, 2100, physical=True), expected[1900:2100])


def test_each_signal_is_filtered_at_its_own_rate_or_passes_with_a_warning(daemon, tmp_path, warnings):
    signals = [
        sine(5, 250, 40) + sine(90, 250, 40),
        sine(5, 100, 40) + sine(45, 100, 40),
        95 + np.arange(40) % 3,
    ]
    write_signals(tmp_path, "r", signals, [250, 100, 1], 1, names=["ECG", "EEG", "SpO2"])
    record = daemon.open("r")
    record.setfilter(highpass=0.4, lowpass=30, notch=60)
    assert "'SpO2': 1 Hz is too slow" in warnings[0]
    assert "passes unchanged" in warnings[0]
    assert "'EEG': 100 Hz is too slow for notch 60 Hz" in warnings[1]
    fast, slow, numeric = (signal.samples for signal in record.read_native())
    assert np.abs(fast - sine(5, 250, 40))[1500:-1500].max() < 5
    assert np.abs(slow - sine(5, 100, 40))[600:-600].max() < 5
    assert np.array_equal(numeric, signals[2])
    assert record.getfilter("SpO2").coefficients.tolist() == [1]


@pytest.mark.parametrize("highres", [False, True])
@pytest.mark.parametrize("method", ["linear", "polyphase"])
def test_each_signal_is_resampled_from_its_own_rate(daemon, tmp_path, method, highres):
    eeg = np.rint(sine(3, 100, 10))
    write_signals(tmp_path, "r", [sine(3, 256, 10), eeg], [64, 25], 4)
    record = daemon.open("r", highres=highres)
    for rate in (100, 256, 300):
        record.setifreq(rate, method)
        rows = record.read()
        assert len(rows) == 10 * rate - (
            method == "linear" and rate == 300
        )  # that one is past the last sample
        assert np.abs(rows - sine(3, rate, 10)[: len(rows), None])[100:-100].max() < 6
        if rate == 100:
            assert np.array_equal(rows[:, 1], eeg)


def test_coefficients_warn_that_they_come_before_resampling(daemon, ecg, warnings):
    record = daemon.open("r")
    record.setfilter(coefficients=[1, 2, 1])
    record.setifreq(360, "polyphase")
    assert warnings == []
    record.setifreq(100, "polyphase")
    assert warnings == ["the coefficients apply at the stored rate, 360 Hz, before resampling to 100 Hz"]


@pytest.mark.parametrize(
    ("rate", "signals", "chosen"),
    [
        (1000, 1000, {"highpass": 0.1}),
        (30_000, 384, {"highpass": 1}),
        (30_000, 1000, {"highpass": 3}),
        (30_000, 384, {"highpass": 1, "notch": 50}),
        (1_000_000, 1, {"lowpass": 499_999}),
        (48_000, 1, {"highpass": 0.1}),
    ],
)
def test_the_edges_that_an_error_suggests_work(daemon, tmp_path, rate, signals, chosen):
    write_record(tmp_path, "r", np.zeros((2, signals), int), frequency=rate)
    record = daemon.open("r")
    with pytest.raises(LimitExceeded) as refusal:
        record.setfilter(**chosen)
    above, below = map(float, re.search(r"(\S+) Hz above 0 and (\S+) Hz below", str(refusal.value)).groups())
    record.setfilter(bandpass=(above, rate / 2 - below), notch=chosen.get("notch"))
    assert record.settings["filter"]["highpass"] == above


def test_numerics_taken_once_a_minute_can_be_read_at_a_waveforms_rate(daemon, tmp_path):
    write_record(tmp_path, "r", [[0], [15_000], [0]], frequency=1 / 60)
    record = daemon.open("r")
    record.setifreq(250, "linear")
    assert record.read(14_998, 15_002)[:, 0].tolist() == [14_998, 14_999, 15_000, 14_999]


@given(seed=st.integers(0, 999), data=st.data())
def test_values_do_not_depend_on_blocks_seeks_or_segments(tmp_path, seed, data):
    widths = data.draw(st.lists(st.sampled_from([1, 2, 5]), min_size=1, max_size=3))
    frames, random = noise(400, sum(widths), seed), np.random.default_rng(seed)
    for _ in range(data.draw(st.integers(0, 3))):
        frames[random.integers(400) :, random.integers(sum(widths))][: random.integers(1, 90)] = INV
    cut, specs = data.draw(st.integers(1, 399)), [f"x{width}" for width in widths]
    frames[0] = 0  # the initial values, which padding uses
    for name, part in (("whole", frames), ("a", frames[:cut]), ("b", frames[cut:])):
        write_record(tmp_path, name, part, frequency=20, specs=specs)
    (tmp_path / "parts.hea").write_text(f"parts/2 {len(widths)} 20 400\na {cut}\nb {400 - cut}\n")
    highres, pad = data.draw(st.booleans()), data.draw(st.booleans())
    chosen = data.draw(
        st.sampled_from([{}, {"bandpass": (1, 8)}, {"notch": 5}, {"coefficients": [1, -2, 3, 1]}])
    )
    resampling = data.draw(st.sampled_from([None, (13, "polyphase"), (40, "polyphase"), (31, "linear")]))
    whole, parts = (
        wfdbd_client.open(name, tmp_path, highres=highres, pad=pad) for name in ("whole", "parts")
    )
    for record in (whole, parts):
        record.setfilter(**chosen)
        if resampling:
            record.setifreq(*resampling)
    expected = whole.read(physical=True) if chosen or resampling else parts.read(physical=True)
    start = data.draw(st.integers(0, whole.length - 1))
    blocks = parts.stream(start, start + 150, block=data.draw(st.integers(1, 200)), physical=True)
    found = np.vstack([block.samples for block in blocks])
    assert np.allclose(found, expected[start : start + 150], atol=1e-9, equal_nan=True)
    if chosen:
        assert np.array_equal(parts.read(start, start + 150), whole.read()[start : start + 150])


def test_those_who_share_a_session_share_its_filter_and_are_told(served, daemon, ecg):
    first = daemon.open("r", name="filtered ward")
    with served.connect() as other:
        second = other.attach("filtered ward")
        first.setfilter(lowpass=40)
        wait_until(lambda: second.getifreq() and second.settings["filter"])
        assert second.settings["filter"]["lowpass"] == 40
        assert np.array_equal(second.read(), first.read())


def test_a_file_that_is_cut_short_gives_only_rows_that_it_can_vouch_for(daemon, tmp_path):
    write_record(tmp_path, "r", noise(5000, 1))
    record = daemon.open("r")
    record.setfilter(lowpass=10)
    expected = record.read()
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:6000])
    record = daemon.open("r")
    record.setfilter(lowpass=10)
    rows = record.getvec(5000).samples
    assert 2800 < len(rows) < 3000
    assert np.array_equal(rows, expected[: len(rows)])
    with pytest.raises(Truncated):
        record.getvec()


@pytest.mark.parametrize(
    ("asked", "advice"),
    [
        ({"lowpass": 180}, "below half of that, 180 Hz"),
        ({"bandpass": (1, 500)}, "below half of that, 180 Hz"),
        ({"notch": [60, 180]}, "notch 180 Hz is impossible"),
        ({"bandpass": (40, 0.5)}, "must be below the high edge"),
        ({"highpass": 40, "lowpass": 40}, "must be below the high edge"),
        ({"bandpass": 40}, "two frequencies"),
        ({"highpass": 0}, "more than zero"),
        ({"lowpass": float("nan")}, "finite"),
        ({"coefficients": []}, "at least one"),
        ({"coefficients": [1, float("inf")]}, "finite"),
    ],
)
def test_an_impossible_design_says_what_would_work_and_changes_nothing(open_record, ecg, asked, advice):
    record = open_record("r")
    record.setfilter(lowpass=40)
    with pytest.raises(BadRequest, match=advice):
        record.setfilter(**asked)
    assert record.getfilter().description == "low-pass 40 Hz"


@pytest.mark.parametrize("edge", [1e-4, 1e-300])
def test_too_many_taps_are_refused_with_an_edge_that_works(daemon, ecg, edge):
    record = daemon.open("r")
    with pytest.raises(LimitExceeded, match="designed_taps") as refusal:
        record.setfilter(highpass=edge)
    record.setfilter(highpass=float(re.search(r"at least (\S+) Hz", str(refusal.value))[1]))
    assert np.abs(record.read(physical=True)[:, 0].mean()) < 0.01


def test_a_computed_value_never_looks_like_a_gap(open_record, tmp_path):
    write_record(tmp_path, "r", [-16384, 5, INV, -16385])
    record = open_record("r")
    record.setfilter(coefficients=[2])
    assert record.read()[:, 0].tolist() == [-32767, 10, INV, -32770]
    assert record.read_native()[0].samples.tolist() == [-32767, 10, INV, -32770]
    assert record.read(0, 1, dtype="float64").tolist() == [[-32768]]

    write_record(tmp_path, "wide", [-32766, -32770], fmt=24)
    record = open_record("wide")
    record.setifreq(200, "linear")
    assert record.read()[:, 0].tolist() == [-32766, -32767, -32770]
