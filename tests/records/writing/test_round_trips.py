import os

import numpy as np
import pytest
import wfdb

from support import contents
from wfdbd_protocol.errors import BadRequest, Exists
from writing import FORMATS, GAP, as_wfdb_python_reads, create, random_frames


def put(writer, frames, **params):
    return writer.putvec(samples=np.asarray(frames), invalid=GAP, **params)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("widths", [[1], [1, 1], [2, 1, 4]])
def test_a_live_record_is_right_after_every_append_and_resumption(quick_folder, format, widths):
    rng = np.random.default_rng(format)
    signals = [{"format": format, "spf": width} for width in widths]
    frames, done = random_frames(rng, 16, signals), 0
    for counts in ([1, 1], [3, 0], [2, 5], [4]):
        writer = create(quick_folder, signals=signals, mode="a")
        assert writer.frames == done
        for count in counts:
            done = put(writer, frames[done : done + count])["frames"]
            np.testing.assert_array_equal(as_wfdb_python_reads(quick_folder / "r"), frames[:done])
        writer.finish(abandon=done < len(frames))
    np.testing.assert_array_equal(as_wfdb_python_reads(quick_folder / "r"), frames)
    header = wfdb.rdheader(str(quick_folder / "r"))
    assert set(header.fmt) == {str(format)}
    assert set(os.listdir(quick_folder)) == {"r.hea", *header.file_name}


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_formats_and_rates(quick_folder, seed, live):
    rng = np.random.default_rng(seed)
    formats = np.repeat(rng.choice(FORMATS, 3), rng.choice([1, 2, 9], 3)).tolist()
    signals = [{"format": format, "spf": int(rng.choice([1, 1, 1, 3]))} for format in formats]
    frames = random_frames(rng, int(rng.choice([1, 100, 20_001])), signals)
    writer = create(quick_folder, signals=signals, live=live)
    for block in np.split(frames, np.sort(rng.integers(0, len(frames), 4))):
        half = len(block) // 2
        put(writer, block[:half], more=True)
        put(writer, block[half:], row=half)
    assert live or not (quick_folder / "r.hea").exists()
    assert writer.finish()["frames"] == len(frames)
    np.testing.assert_array_equal(as_wfdb_python_reads(quick_folder / "r"), frames)


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("format", [format for format in FORMATS if format != 32])
def test_a_value_that_does_not_fit_is_refused_with_all_its_put(quick_folder, format, live):
    writer = create(quick_folder, signals=[{"format": format}], live=live)
    put(writer, [1])
    put(writer, [2], more=True)
    with pytest.raises(BadRequest, match=f"frame 3: .* does not fit format {format}"):
        put(writer, [3, 2**23], row=1)
    put(writer, [4])
    writer.finish()
    assert as_wfdb_python_reads(quick_folder / "r").tolist() == [[1], [4]]


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize(("format", "nearest"), [(212, 2047), (8, 128)])
def test_or_else_it_is_clipped_and_counted(quick_folder, format, nearest, live):
    writer = create(quick_folder, signals=[{"format": format}], live=live, clip=True)
    warnings = put(writer, [1])["warnings"] + put(writer, [5000])["warnings"] + writer.finish()["warnings"]
    assert len(warnings) == 1 and warnings[0].startswith(f"1 sample of signal 0 did not fit format {format}")
    assert as_wfdb_python_reads(quick_folder / "r").tolist() == [[1], [nearest]]


def test_gains_are_chosen_from_all_the_puts(quick_folder):
    rng = np.random.default_rng(0)
    frames = np.stack([rng.integers(-999, 999, 50_000) / 2963.77, rng.normal(size=50_000).round(2)], axis=1)
    frames[:100], frames[-1, 1] = np.nan, 123.457
    writer = create(quick_folder, signals=[{}, {}], live=False)
    for block in np.array_split(frames, 9):
        writer.putvec(samples=block)
    chosen = [(signal["format"], signal["gain"]) for signal in writer.finish()["signals"]]
    assert chosen == [(24, 2963.77), (24, 1000)]
    np.testing.assert_array_equal(wfdb.rdrecord(str(quick_folder / "r")).p_signal, frames)


@pytest.mark.parametrize(
    ("value", "format"), [(32767, 16), (-32768, 24), (2**23, 32), (3276.7, 16), (3276.8, 24)]
)
def test_the_narrowest_format_for_a_given_gain(quick_folder, value, format):
    writer = create(quick_folder, signals=[{"gain": 10}], live=False)
    put(writer, [value]), put(writer, [GAP])
    assert writer.finish()["signals"][0]["format"] == format


def test_floats_are_never_rounded_to_a_gain_that_nobody_gave(quick_folder):
    writer = create(quick_folder)
    with pytest.raises(BadRequest, match="needs a gain"):
        put(writer, [0.25])
    writer.finish(discard=True)
    writer = create(quick_folder, live=False)
    put(writer, [1])
    with pytest.raises(BadRequest, match="mix only if"):
        put(writer, [0.25])
    writer.close()


def test_text_cannot_break_a_header(quick_folder):
    signals = [
        {"name": "a\nr.dat 16\tb", "units": "mm Hg\n"},
        {"name": "#1", "units": "\u00b5V"},
        {"units": ""},
    ]
    writer = create(
        quick_folder, signals=signals, comments=["one\r\ntwo\x0cthree", "", "x\0y"], frequency=1 / 86400
    )
    warnings = put(writer, [1, 2, 3])["warnings"]
    writer.finish()
    record = wfdb.rdrecord(str(quick_folder / "r"))
    assert record.sig_name[:2] == ["a r.dat 16 b", "#1"] and record.units[::2] == ["mm_Hg", "NU"]
    assert record.comments == ["one", "two", "three", "", "x y"]
    assert record.fs == pytest.approx(1 / 86400, rel=1e-11)
    assert len(warnings) == 3 and "wfdb-python will misread" in warnings[-1]


@pytest.mark.parametrize("live", [True, False])
def test_discarding_a_new_record_leaves_nothing(quick_folder, live):
    writer = create(quick_folder, live=live)
    put(writer, np.ones(100_000, int))
    writer.finish(discard=True)
    assert os.listdir(quick_folder) == []


def test_discarding_an_append_leaves_the_record_as_it_was(quick_folder):
    writer = create(quick_folder, signals=[{"format": 212}])
    put(writer, [1, 2, 3]), writer.finish()
    before = contents(quick_folder)
    writer = create(quick_folder, mode="a")
    put(writer, [-4, 5])
    assert writer.finish(discard=True)["frames"] == 3
    assert contents(quick_folder) == before


def test_a_file_that_appears_meanwhile_is_not_replaced(quick_folder):
    writer = create(quick_folder, live=False)
    (quick_folder / "r.dat").write_bytes(b"theirs")
    with pytest.raises(Exists, match=r"r\.dat exists"):
        writer.finish()
    writer.close()
    assert contents(quick_folder) == {"r.dat": b"theirs"}
