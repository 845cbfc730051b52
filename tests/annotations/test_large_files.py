"""Large files are read a block at a time, and refused before they are allocated."""

import resource

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import Served, memory_of, noise, write_record
from wfdbd.annotations.reader import AnnotationReader
from wfdbd.formats import annotation_index, annotation_mit
from wfdbd.formats.annotation_file import Preamble, decode_annotations, encode_annotations
from wfdbd.formats.annotations import Annotations
from wfdbd_client import LimitExceeded
from wfdbd_protocol.limits import MIB, Limits

ROWS = 29_000_000


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.booleans(), st.integers(0, 9000), st.integers(0, 9000))
def test_blocks_give_what_was_written_wherever_they_end(seed, is_sorted, start, stop):
    chance = np.random.default_rng(seed)
    time = chance.choice([*range(0, 9000, 7), 2**33, -5], 400)
    columns = {name: chance.choice([0, 0, 0, 1, 100], 400) for name in ("subtyp", "chan", "num")}
    written = Annotations.from_wire(
        {
            "time": (np.sort(time) if is_sorted else time).tolist(),
            "anntyp": chance.integers(1, 20, 400).tolist(),
            "aux": [[None, None, b"\0\0\0", b"\xfc" * 255][kind] for kind in chance.integers(0, 4, 400)],
            **{name: column.tolist() for name, column in columns.items()},
        }
    )
    data = encode_annotations(Preamble(100), written)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(annotation_mit, "BLOCK_BYTES", 1024)
        patch.setattr(annotation_index, "_DECODED_BYTES", len(data) * (seed % 2))
        assert decode_annotations(data, "x", Limits()).annotations == written
        index = annotation_index.index_annotations(annotation_mit.reader_of(data), len(data), "x", 1000)
    assert len(index.blocks) > 10
    assert index.whole().annotations == written
    reader = AnnotationReader("x", index, 100, [])
    reader.seek(start, 100)
    found = Annotations.concatenate(reader.take(57, stop, 100) for _ in range(8))
    assert found == written.take((written.time >= start) & (written.time < stop))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    write_record(folder, "r", noise(9, 1))
    (folder / "r.huge").write_bytes(b"\x02\x04" * ROWS + b"\0\0")
    write_record(folder, "v", noise(9, 1))
    (folder / "v.atr").write_bytes(b"\x02\x04\0\0")
    for ending, start, end in (("mp4", b"\0\0\0\x18ftypmp42", b""), ("raw", b"", b""), ("bin", b"", b"end!")):
        with open(folder / f"v.{ending}", "wb") as file:
            file.write(start)
            file.seek(60 * MIB)
            file.write(end or b"\0\0")
    yield folder
    (folder / "r.huge").unlink()


def cap():
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
    resource.setrlimit(resource.RLIMIT_DATA, (400 * MIB, 400 * MIB))


@pytest.fixture
def capped(request):
    served = Served(*request.param, env={"OPENBLAS_NUM_THREADS": "1"}).start(preexec_fn=cap)
    yield served
    served.__exit__(None)


@pytest.mark.parametrize(
    "capped", [("--limit", "annotations=20000000"), ("--limit", "open_annotations=1000000")], indirect=True
)
def test_too_many_annotations_and_other_kinds_of_file_cost_little_memory(capped, folder):
    with capped.connect() as daemon:
        before = memory_of(capped.process.pid)
        with pytest.raises(LimitExceeded, match=f"holds {ROWS} annotations"):
            daemon.open("r", folder).annotations("huge")
        assert daemon.open("v", folder).annotators() == ["atr"]
        assert memory_of(capped.process.pid) - before < 40 * MIB


@pytest.mark.parametrize("capped", [()], indirect=True)
def test_a_span_of_a_huge_file_costs_about_the_files_size(capped, folder):
    with capped.connect() as daemon:
        before = memory_of(capped.process.pid)
        found = daemon.open("r", folder).annotations("huge", 50_000_001, 50_000_007)
        assert found.time.tolist() == [50_000_002, 50_000_004, 50_000_006]
        assert memory_of(capped.process.pid) - before < 120 * MIB
