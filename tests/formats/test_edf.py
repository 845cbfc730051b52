import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfdbd.formats.edf import edf_header_size, is_edf, parse_edf_header
from wfdbd.formats.model import Header, Signal
from wfdbd_protocol.errors import BadRecord, LimitExceeded
from wfdbd_protocol.limits import Limits


def channel(label="alpha", units="uV", physical=(-100, 100), digital=(-1000, 1000), samples=4):
    return [label, "", units, *physical, *digital, "", samples, ""]


def edf(
    *channels, version="0", recording="", date="03.02.01", time="04.05.06", kind="", records=2, seconds=1
):
    channels = channels or [channel()]
    size = 256 * (len(channels) + 1)
    values = (version, "", recording, date, time, size, kind, records, seconds, len(channels))
    fields = list(zip(values, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4), strict=True))
    for index, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(each[index], width) for each in channels]
    return "".join(str(value).ljust(width) for value, width in fields).encode("latin-1")


def parse(data, **limits):
    return parse_edf_header(data, "r.edf", "db/r.edf", Limits(**limits))


def test_a_data_record_is_a_frame():
    data = edf(channel(units="\u00b5V"), channel("beta", "", (0, 10), (0, 4095), 1), seconds=0.5)
    assert edf_header_size(data[:256], "r.edf", Limits()) == 768
    signals = (
        Signal("r.edf", 16, 4, 0, 768, 10, 0, "\u00b5V", 11, name="alpha", exact_baseline=0),
        Signal("r.edf", 16, 1, 0, 768, 409.5, 0, "", 12, 2048, 2048, name="beta", exact_baseline=0),
    )
    start = datetime.time(4, 5, 6), datetime.date(2001, 2, 3)
    assert parse(data) == Header("r.edf", 2, 2, None, 0, 2, *start, signals)


def test_the_version_field_tells_the_format():
    assert is_edf(edf()) and not is_edf(b"0 1 250 100\n")
    assert parse(edf(version="\xffBIOSEMI")).signals[0].format == 24


def test_the_whole_baseline_rounds_away_from_zero():
    (signal,) = parse(edf(channel(physical=(-1, 1), digital=(-32768, 32767)))).signals
    assert (signal.gain, signal.baseline, signal.exact_baseline, signal.resolution) == (32767.5, -1, -0.5, 16)


@given(
    st.lists(st.integers(-99999, 99999).map(lambda n: n / 100), min_size=2, max_size=2, unique=True),
    st.lists(st.integers(-32768, 32767), min_size=2, max_size=2, unique=True),
)
def test_the_digital_extremes_map_to_the_physical_ones(physical, digital):
    (signal,) = parse(edf(channel(physical=physical, digital=digital))).signals
    found = [(value - signal.exact_baseline) / signal.gain for value in digital]
    assert found == pytest.approx(physical, abs=1e-6)


@pytest.mark.parametrize(("date", "year"), [("03.02.85", 1985), ("03.02.84", 2084), ("03.02.yy", 2101)])
def test_years_run_from_1985_and_then_come_from_the_recording_field(date, year):
    assert parse(edf(date=date, recording="Startdate 03-FEB-2101 X")).base_date == datetime.date(year, 2, 3)


def test_an_unknown_record_count_is_no_length():
    assert parse(edf(records=-1)).length is None


def test_a_file_of_annotations_alone_needs_no_duration():
    header = parse(edf(channel("EDF Annotations"), seconds=0))
    assert (header.frequency, header.signals[0].name) == (1, "EDF Annotations")


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (edf(kind="EDF+D"), "discontinuous"),
        (edf().replace(b"512", b"256"), "header size is given as 256"),
        (edf(seconds="0,5"), "'0,5' have a decimal comma"),
        (edf(channel(physical=("-100,000", "100,0000"))), "'100,0000' have a decimal comma"),
        (edf(channel(), channel("beta", samples=0)), "'beta' has no samples"),
        (edf(channel(digital=(0, 65535))), "does not fit the file's signed 16 bits"),
        (edf(channel(digital=(10, -10))), "minimum is above its maximum"),
        (edf(channel(physical=("", ""))), "uncalibrated"),
        (edf(version="0\0"), "version field"),
        (edf(records=""), "number of data records is blank"),
        (edf(date="31.02.01"), "start date '31.02.01'"),
        (edf(time="25.00.00"), "start time '25.00.00'"),
        (edf(channel(physical=(1, 1))), "signal 0: its digital or physical range is empty"),
        (edf(channel(physical=(99999998, 99999999))), "does not fit the 32 bits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_leaves_the_samples_readable_is_a_warning(data, warning):
    (found,) = parse(data).warnings
    assert found.startswith("db/r.edf") and warning in found


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (edf(version="1"), "not an EDF file"),
        (edf()[:100], "needs 256 bytes, but the file has 100"),
        (edf()[:300], "needs 512 bytes, but the file has 300"),
        (edf().replace(b"512", b"768"), "header size is given as 768.*does not tell which"),
        (edf(records=-2), "number of data records '-2'"),
        (edf(seconds=0), "duration 0 s"),
        (edf(seconds="1e-320"), "duration"),
        (edf(channel(physical=(0, "3,200"))), "'3,200' may mark decimals or thousands"),
        (edf(channel(samples=-1)), "signal 0: the number of samples '-1'"),
        (edf(channel(physical=("nan", 1))), "physical minimum 'nan'"),
        (edf(channel(digital=(0, 1.5))), "digital maximum '1.5'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_error_names_the_file_and_the_field(data, cause):
    with pytest.raises(BadRecord, match=f"^db/r.edf.*{cause}"):
        parse(data)


@pytest.mark.parametrize(("limit", "needed"), [("signals", 2), ("frame_samples", 8)])
def test_limits_are_exact(limit, needed):
    data = edf(channel(), channel())
    assert parse(data, **{limit: needed}).signal_count == 2
    with pytest.raises(LimitExceeded, match=f"the limit is {needed - 1}"):
        parse(data, **{limit: needed - 1})
