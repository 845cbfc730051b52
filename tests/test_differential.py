"""The predicting half of benchmarks/differential.py, which here runs without WFDB."""

from random import Random

import numpy as np
import pytest
import wfdb

from differential import arithmetic, predict_fir
from differential.cases import Case, Subject
from differential.corruptions import CORRUPTIONS
from differential.departures import AS_PREDICTED, UNEXPLAINED, predict, verdict
from differential.layouts import BITS, INVALID, read_layout
from differential.oracle import Wfdb, signals_of, write_twin
from differential.outcomes import Outcome, Prediction, refusal
from differential.predict_annotations import with_preamble_kept
from differential.records import generate_records
from wfdbd.formats.annotation_file import Preamble, encode_annotations
from wfdbd.formats.annotations import Annotations

VALUES = np.array([[INVALID, 5], [70_000, -6]])
HEADER = b"new 2 100 2 23:59:59 31/12/1999\nnew.dat 32 200 24 0 0 0 0 I\nnew.dat 32 200 24 0 0 0 0 II\n"


def printed(text):
    return Outcome(0, text, b"", {})


def written(fmt):
    files = {
        "new.hea": predict_fir.describing(HEADER, fmt, VALUES),
        "new.dat": predict_fir.wide_signal_file(fmt, VALUES),
    }
    return Outcome(0, b"", b"", files)


def layout_of(folder, header):
    (folder / "r.hea").write_text(header)
    return read_layout(folder / "r.hea")


@pytest.mark.parametrize("kind", CORRUPTIONS)
@pytest.mark.parametrize("right", [printed(b"0.5\t12.25\t-\n"), written(24), written(524)])
def test_a_departure_excuses_only_the_predicted_values(kind, right):
    theirs, prediction, rng = refusal(), Prediction(right, ["any reason"]), Random(0)
    assert verdict(theirs, prediction, right) == AS_PREDICTED
    for _ in range(50):
        assert verdict(theirs, prediction, CORRUPTIONS[kind](right, rng)) == UNEXPLAINED


@pytest.mark.parametrize(
    "ours",
    [
        printed(b""),
        Outcome(2, b"", b"another cause", {}),
        Outcome(2, b"1\n", b"no samples", {}),
        Outcome(2, b"", b"no samples", {"new.dat": b""}),
        Outcome(1, b"", b"Traceback: no samples", {}),
        Outcome(-11, b"", b"no samples", {}),
    ],
)
def test_a_predicted_refusal_must_name_its_cause_and_leave_nothing(ours):
    prediction = Prediction(refusal(b"no samples"), ["any reason"])
    assert verdict(printed(b""), prediction, Outcome(2, b"", b"it has no samples", {})) == AS_PREDICTED
    assert verdict(printed(b""), prediction, ours) == UNEXPLAINED


class OverflowingWfdb(Wfdb):
    """Answers for one signal of 32 bits, with a beat at each of its first two frames."""

    SAMPLES = np.array([2**31 - 1, 1 - 2**31, -7])

    def run(self, case, inputs=None):
        if case.argv[0] == "sampfreq":
            return printed(b"100\n")
        return printed(b"0\t-2\n1\t0\n" if "-q" in case.argv else b"0.00\t-2\n0.01\t0\nTrimmed mean\t-1\n")

    def signals(self, subject):
        return [self.SAMPLES]

    def padded_vectors(self, case):
        return self.SAMPLES[:, None]


def test_amplitudes_that_overflow_in_wfdb_are_worked_out(tmp_path):
    layout_of(tmp_path, "r 1 100 3\nr.dat 32 1000\n")
    argv = ["sigamp", "-r", "r", "-a", "atr", "-d", "s0", "s1", "-p", "-v"]
    case, oracle = Case(Subject("r", tmp_path, {}, []), argv, {}), OverflowingWfdb({}, tmp_path)
    expected = b"0.00\t4.29497e+06\n0.01\t2.14748e+06\nTrimmed mean\t3.22123e+06\n"
    assert predict(case, oracle.run(case), oracle) == (printed(expected), ["overflow in 32 bits"])


def test_worked_out_values_follow_the_manual(tmp_path):
    assert arithmetic.padded(np.array([INVALID, 3, INVALID, 4]), 9).tolist() == [9, 3, 3, 4]
    assert arithmetic.filtered(np.array([[10], [20], [-30]]), [0.19, 0.5], 1).tolist() == [[11], [-12]]
    assert arithmetic.slew_limited(np.array([0, 300, 300, -300])).tolist() == [0, 127, 254, 126]
    assert arithmetic.rms(np.array([0, 0, 0, 6])) == np.sqrt((1 + 1 + 1 + 16) / 4)
    assert arithmetic.trimmed_mean([1000, -50, *[2] * 18]) == 2
    own, layout = layout_of(tmp_path, "r 2\nr.dat 16 50(-7)\nr.dat 16 77.5(12)\n").signals
    stored, rescaled = np.array([-757, -756, INVALID]), np.array([-1151, -1149, INVALID])
    halves_up = arithmetic.with_halves_rounded_up(rescaled, stored, own, layout)
    assert halves_up.tolist() == [-1150, -1149, INVALID]


@pytest.mark.parametrize("fmt", [24, 32, 524])
def test_a_predicted_record_reads_back_with_its_base_time_advanced(tmp_path, fmt):
    files = written(fmt).files
    (tmp_path / "new.dat").write_bytes(files["new.dat"])
    (tmp_path / "new.hea").write_bytes(predict_fir.with_base_time_advanced(files["new.hea"], 1.25))
    record = wfdb.rdrecord(str(tmp_path / "new"), physical=False)
    assert record.d_signal.tolist() == VALUES.tolist()
    assert (record.init_value, record.checksum) == ([INVALID, 5], [70_000 + INVALID - 65_536, -1])
    assert record.base_datetime.isoformat() == "2000-01-01T00:00:00.250000"


def test_a_twin_holds_the_skewed_and_padded_samples(tmp_path):
    layout = layout_of(tmp_path, "r 2 100 3\nr.dat 212x2:2 200 12 0 0\nr.dat 212 200 12 0 9\n")
    vectors = np.array([[1, INVALID], [2, INVALID], [3, 20], [INVALID, 20], [5, 30], [6, 30]])
    write_twin(tmp_path / "twin.hea", layout, signals_of(vectors, layout), pad=True)
    twin = wfdb.rdrecord(str(tmp_path / "twin"), physical=False, smooth_frames=False)
    assert [samples.tolist() for samples in twin.e_d_signal] == [[3, 3, 5, 6], [9, 20]]


def test_sorting_keeps_the_comments_and_the_labels_of_an_empty_file():
    labels, beat = {42: ("blink", "eyes closed")}, Annotations.from_wire({"time": [5], "anntyp": [1]})
    commented = Preamble(500, labels, (b"a comment",))
    source, whole = encode_annotations(commented, beat), encode_annotations(Preamble(500, labels), beat)
    assert with_preamble_kept(whole, whole, source) == source
    nothing = Annotations.from_wire({"time": [], "anntyp": []})
    assert with_preamble_kept(b"\0\0", whole, source) == encode_annotations(commented, nothing)
    plain = encode_annotations(Preamble(500), beat)
    assert with_preamble_kept(b"\0\0", plain, plain) == b"\0\0"


def test_generated_records_have_every_format_in_every_shape(tmp_path):
    layouts = {name: read_layout(tmp_path / f"{name}.hea") for name in generate_records(tmp_path, 0)}

    def formats_of(has_shape):
        return {fmt for layout in layouts.values() if has_shape(layout) for fmt in layout.formats}

    assert formats_of(lambda layout: layout.is_variable) == set(BITS)
    assert formats_of(lambda layout: layout.segments and not layout.is_variable) == set(BITS)
    assert formats_of(lambda layout: layout.top_skew) == set(BITS)
    assert formats_of(lambda layout: layout.top_spf > 1) == set(BITS)
    for fmt in BITS.keys() - {8}:  # which has no mark for a gap
        record = wfdb.rdrecord(str(tmp_path / f"gaps{fmt}"), smooth_frames=False)
        assert np.isnan(record.e_p_signal[0]).any()
