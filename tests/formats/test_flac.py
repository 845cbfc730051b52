import contextlib
import errno
import io

import numpy as np
import pytest
import soundfile
import wfdb

import wfdbd_client
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.formats.flac import FLAC_FORMATS, flac_length, read_flac, write_flac
from wfdbd_protocol.errors import BadRecord, BadRequest

every_format = pytest.mark.parametrize("fmt", sorted(FLAC_FORMATS))
ROWS = 20_000


def noise(fmt=516, rows=ROWS):
    half = 1 << FORMAT_BITS[fmt] - 1
    samples = np.random.default_rng(fmt).integers(-half, half, (rows, 2)).astype(np.int32)
    samples[0] = -half, half - 1
    return samples


def encoded(samples, fmt=516):
    file = io.BytesIO()
    write_flac(file, fmt, samples.shape[1], np.array_split(samples, 3))
    return file.getvalue()


def without_length(data):
    return data[:22] + bytes(4) + data[26:]


@pytest.fixture
def opened(tmp_path):
    with (tmp_path / "r.dat").open("w+b", buffering=0) as file:

        def fill(data):
            file.truncate(file.seek(0))
            file.write(data)
            return file

        yield fill


@every_format
@pytest.mark.parametrize(
    ("start", "count"), [(0, ROWS), (4095, 2), (ROWS - 1, 9), (ROWS, 1), (ROWS + 9, 1), (5, 0)]
)
def test_any_span_reads_back_raw(opened, fmt, start, count):
    rows = read_flac(opened(encoded(noise(fmt), fmt)), "r.dat", fmt, 2, start, count)
    assert np.array_equal(rows, noise(fmt)[start : start + count])
    assert rows.dtype == (np.int32 if fmt == 524 else np.int16)


@every_format
def test_wfdb_python_reads_it(tmp_path, fmt):
    (tmp_path / "r.dat").write_bytes(encoded(noise(fmt), fmt))
    (tmp_path / "r.hea").write_text(f"r 2 100 {ROWS}\nr.dat {fmt}\nr.dat {fmt}\n")
    assert np.array_equal(wfdb.rdrecord(tmp_path / "r", physical=False).d_signal, noise(fmt))


def test_the_sample_rate_field_is_96000():
    assert soundfile.info(io.BytesIO(encoded(noise()))).samplerate == 96_000


def test_values_out_of_range_wrap(opened):
    file = opened(encoded(np.array([[128], [-129]]), 508))
    assert read_flac(file, "r.dat", 508, 1, 0, 2).tolist() == [[-128], [127]]


@every_format
def test_a_stream_may_have_no_rows(opened, fmt):
    file = opened(encoded(noise()[:0], fmt))
    assert flac_length(file, "r.dat") == 0
    assert read_flac(file, "r.dat", fmt, 2, 0, 10).shape == (0, 2)


@pytest.mark.parametrize("change", [bytes, without_length])
def test_length_is_found_whether_declared_or_not(opened, change):
    samples = noise(rows=70_000)
    file = opened(change(encoded(samples)))
    assert flac_length(file, "r.dat") == 70_000
    assert np.array_equal(read_flac(file, "r.dat", 516, 2, 69_000, 5000), samples[69_000:])


def test_a_failed_seek_decodes_forward(opened, monkeypatch):
    samples, seek = noise(rows=150_000), soundfile.SoundFile.seek
    file = opened(encoded(samples))

    def failing(stream, frames, whence=io.SEEK_SET):
        if whence == io.SEEK_SET:
            raise soundfile.LibsndfileError(1)
        return seek(stream, frames, whence)

    monkeypatch.setattr(soundfile.SoundFile, "seek", failing)
    assert np.array_equal(read_flac(file, "r.dat", 516, 2, 140_000, 50), samples[140_000:140_050])


@pytest.mark.parametrize("change", [bytes, without_length])
def test_a_cut_stream_gives_its_whole_blocks(opened, change):
    samples = noise()
    data = change(encoded(samples))
    third_block = data.index(data[data.index(b"\xff\xf8", 42) :][:4] + b"\x02")
    for size in (*range(third_block, third_block + 12), third_block + 5000):
        file = opened(data[:size])
        for start in (0, 8000, 8192, 15_000):
            assert np.array_equal(read_flac(file, "r.dat", 516, 2, start, ROWS), samples[start:8192])


@pytest.mark.parametrize("change", [bytes, without_length])
def test_damage_is_an_error_and_spares_other_blocks(opened, change):
    samples = noise()
    clean = change(encoded(samples))
    third_block = clean.index(clean[clean.index(b"\xff\xf8", 42) :][:4] + b"\x02")
    for place in (*range(third_block, third_block + 10), third_block + 5000):
        data = bytearray(clean)
        data[place] ^= 0x55
        file = opened(data)
        for start in (0, 9000):
            with pytest.raises(BadRecord, match=r"r\.dat has corrupt FLAC data"):
                read_flac(file, "r.dat", 516, 2, start, ROWS)
        assert np.array_equal(read_flac(file, "r.dat", 516, 2, 0, 8192), samples[:8192])


@pytest.mark.parametrize("data", [b"", b"fLaC", b"fLaC" + bytes(99), b"RIFF" + bytes(99)])
def test_other_bytes_are_refused_and_the_file_stays_open(opened, data):
    file = opened(data)
    with pytest.raises(BadRecord, match=r"r\.dat is not a"):
        flac_length(file, "r.dat")
    assert file.seek(0, io.SEEK_END) == len(data)


@pytest.mark.parametrize(("fmt", "channels", "cause"), [(516, 3, "2 FLAC channels"), (524, 2, "16 bit")])
def test_channels_and_depth_must_match_the_header(opened, fmt, channels, cause):
    with pytest.raises(BadRecord, match=rf"r\.dat .*{cause}"):
        read_flac(opened(encoded(noise())), "r.dat", fmt, channels, 0, 1)


def test_at_most_eight_signals_fit():
    with pytest.raises(BadRequest, match="not 9"):
        encoded(np.zeros((1, 9), np.int16))


class SmallDisk(io.BytesIO):
    """Takes at most 1,000 bytes a call and `room` in all."""

    def __init__(self, room):
        super().__init__()
        self.room = room

    def write(self, data):
        if self.tell() >= self.room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data[: min(1000, self.room - self.tell())])


@pytest.mark.parametrize("rows", [0, 10, ROWS])
def test_a_full_disk_is_an_error_up_to_the_last_byte(rows):
    samples = noise()[:rows]
    whole = encoded(samples)
    for room in (0, len(whole) // 2, len(whole) - 1):
        with pytest.raises(OSError, match="No space"):
            write_flac(SmallDisk(room), 516, 2, [samples])
    disk = SmallDisk(len(whole))
    write_flac(disk, 516, 2, [samples])
    assert disk.getvalue() == whole


def blocks_of(data):
    """What comes before the first block, and the blocks of a stream of two channels of noise."""
    starts = [data.index(b"\xff\xf8", 42)]
    while (start := data.find(data[starts[0] :][:4] + bytes([len(starts)]), starts[-1])) > 0:
        starts.append(start)
    return data[: starts[0]], [data[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]


@pytest.mark.parametrize("change", [bytes, without_length])
@pytest.mark.parametrize(
    "order", ["1234567", "0134567", "0167", "0123457", "01223456", "01324567", "10234567", "01534567"]
)
@pytest.mark.parametrize("in_memory", [False, True])
def test_blocks_that_are_missing_or_misplaced_never_give_other_values(opened, change, order, in_memory):
    samples = noise(rows=8 * 4096)
    head, blocks = blocks_of(change(encoded(samples)))
    data = head + b"".join(blocks[int(index)] for index in order)
    file = io.BytesIO(data) if in_memory else opened(data)
    with pytest.raises(BadRecord, match=r"r\.dat has corrupt FLAC data"):
        read_flac(file, "r.dat", 516, 2, 0, len(samples))
    for start in range(0, 7 * 4096, 2048):
        for count in (10, 5000):
            with contextlib.suppress(BadRecord):
                rows = read_flac(file, "r.dat", 516, 2, start, count)
                assert np.array_equal(rows, samples[start : start + len(rows)])


def test_blocks_before_a_missing_one_are_read_and_so_is_real_silence(opened):
    samples = noise(rows=8 * 4096)
    head, blocks = blocks_of(encoded(samples))
    file = opened(head + b"".join(blocks[:2] + blocks[3:]))
    assert np.array_equal(read_flac(file, "r.dat", 516, 2, 0, 8192), samples[:8192])
    samples[4096:20_000] = 0
    assert np.array_equal(
        read_flac(opened(encoded(samples)), "r.dat", 516, 2, 5000, 20_000), samples[5000:25_000]
    )


def test_a_seek_into_a_damaged_block_never_gives_other_values(opened):
    samples = noise(rows=8 * 4096) // 64
    clean, random = encoded(samples), np.random.default_rng(0)
    for place in random.integers(200, len(clean), 40).tolist():
        for filler in (b"", bytes(1), bytes(300)):
            file = opened(clean[:place] + filler + clean[place + (len(filler) or 50) :])
            middle = place * len(samples) // len(clean)
            for start in (max(middle - 4000, 0), middle, middle + 4000):
                with contextlib.suppress(BadRecord):
                    rows = read_flac(file, "r.dat", 516, 2, start, 100)
                    assert np.array_equal(rows, samples[start : start + len(rows)])


def test_samples_that_look_like_a_block_header_are_no_fault(opened):
    samples = noise(rows=8 * 4096)
    lookalike = blocks_of(encoded(samples))[1][5][:6]
    samples[5000:5003, 0] = np.frombuffer(lookalike, ">i2")
    data = encoded(samples)
    assert data.count(lookalike) == 2
    assert np.array_equal(read_flac(opened(data), "r.dat", 516, 2, 0, len(samples)), samples)


def test_a_long_stream_behind_a_tag_is_read_anywhere(opened):
    samples = noise(rows=600_000)
    file = opened(b"ID3\3\0\0\0\0\1\2" + bytes(130) + encoded(samples))
    for start in (0, 530_000):
        assert np.array_equal(read_flac(file, "r.dat", 516, 2, start, 600_000), samples[start:])


@pytest.mark.parametrize("length", ["", "10"])
def test_signals_of_one_stream_share_a_rate(tmp_path, length):
    (tmp_path / "r.dat").write_bytes(encoded(noise()))
    (tmp_path / "r.hea").write_text(f"r 2 100 {length}\nr.dat 516x4\nr.dat 516x2\n")
    with pytest.raises(BadRecord, match="2 and 4 samples a frame"):
        wfdbd_client.open(tmp_path / "r").read()
