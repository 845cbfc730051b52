import concurrent.futures

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from support import Rpc, array_of, noise, wait_until, write_record
from wfdbd_client import BadRequest, Busy, NotFound, Unfinished


@pytest.fixture(autouse=True)
def record(daemon, tmp_path):
    write_record(tmp_path, "r", noise(10, 5), specs=["x4", ""])
    return daemon.open("r")


def write(record, times, annotator="x", symbol="N", **options):
    with record.annotate(annotator, **options) as writer:
        writer.put(times, symbol)


def times_of(record, annotator="x", *span):
    return record.annotations(annotator, *span).time.tolist()


rows = st.tuples(
    st.sampled_from([-5, 0, 1, 2, 1023, 1024, 2**33]),
    st.sampled_from([0, 1, 5, 22, 49]),
    st.sampled_from([-1, 0]),
    st.sampled_from([0, 200]),
    st.sampled_from([-2, 0, 1]),
    st.sampled_from([None, b"(N\0", b"\xff" * 255]),
)


@given(st.lists(st.lists(st.lists(rows, min_size=1, max_size=8), max_size=3), min_size=1, max_size=3))
def test_the_writer_agrees_with_a_dictionary(record, sittings):
    model = {}
    for sitting, batches in enumerate(sittings):
        with record.annotate("x", "a" if sitting else "w") as writer:
            for batch in batches:
                time, code, subtyp, chan, num, aux = zip(*batch, strict=True)
                writer.put(time, code, subtyp=subtyp, chan=chan, num=num, aux=aux)
                model |= {(row[0], row[4], row[3]): row for row in batch}
        found = record.annotations("x")
        columns = (found.time, found.anntyp, found.subtyp, found.chan, found.num)
        assert list(zip(*columns, found.aux, strict=True)) == [
            row for _, row in sorted(model.items()) if row[1]
        ]


def test_wfdb_python_reads_what_the_writer_wrote(record, tmp_path):
    with record.annotate("mine") as writer:
        writer.put(
            [900_000, 300, 5], ["V", "+", "N"], chan=[0, 1, 0], num=[2, 0, 0], aux=[None, "(AFIB", None]
        )
    read = wfdb.rdann(str(tmp_path / "r"), "mine")
    assert (read.sample.tolist(), read.symbol, read.aux_note) == (
        [5, 300, 900_000],
        ["N", "+", "V"],
        ["", "(AFIB", ""],
    )
    assert (read.chan.tolist(), read.num.tolist()) == ([0, 1, 0], [0, 0, 2])


def test_with_sorting_off_the_order_is_kept_and_seeking_is_still_right(record):
    write(record, [30, 10, 20, 10], sort=False)
    assert times_of(record) == [30, 10, 20, 10]
    assert times_of(record, "x", 15) == [30, 20]
    assert times_of(record, "x", 10, 30) == [10, 20, 10]


def test_spans_are_half_open_at_any_rate(record):
    write(record, np.arange(0, 30_000, 3))
    record.setifreq(40)
    everything = np.array(times_of(record))
    for start, stop in ((0, 1), (6, 7), (7, 9000), (11_999, 10**9)):
        assert (
            times_of(record, "x", start, stop)
            == everything[(everything >= start) & (everything < stop)].tolist()
        )


def test_times_follow_gvmode_ifreq_and_afreq(daemon, record):
    write(daemon.open("r", highres=True), [402], "high")
    assert times_of(record, "high") == [101]
    assert times_of(daemon.open("r", highres=True), "high") == [402]
    record.setafreq(1000)
    write(record, [1234], "fine")
    assert times_of(record, "fine") == [123]
    record.setifreq(50)
    write(record, [7], "slow")
    assert (times_of(record, "fine"), times_of(daemon.open("r"), "slow")) == ([62], [14])


def test_editing_changes_moves_and_deletes_without_disturbing_finer_times(daemon, record):
    fine = daemon.open("r")
    fine.setifreq(1000)
    write(fine, [104, 207, 301, 409], labels={42: "blk"}, notes=["made for a test"])
    with record.annotate("x", "a") as writer:
        writer.put(10, "blk")
        writer.delete([21, 30])
        writer.put(25, "V")
    edited = fine.annotations("x")
    assert [(row.time, row.symbol) for row in edited] == [(104, "blk"), (250, "V"), (409, "N")]
    assert edited.notes == ["made for a test"]


def test_editing_at_a_finer_rate_refines_the_file(daemon, record):
    write(record, [10])
    high = daemon.open("r", highres=True)
    write(high, [41], mode="a")
    assert times_of(high) == [40, 41]


def test_a_label_table_belongs_to_its_file_alone(record):
    write(record, [1], "own", 42, labels={42: ("blink", "eye closed")})
    write(record, [1], "plain", 42)
    assert [record.annotations(name)[0].symbol for name in ("own", "plain")] == ["blink", "[42]"]


def test_annotations_are_readable_without_a_header(daemon, record, tmp_path, warnings):
    write(record, [5])
    (tmp_path / "r.x").rename(tmp_path / "lone.x")
    lone = daemon.open("lone")
    assert (times_of(lone), lone.frequency) == ([5], 250)
    assert "250 Hz" in warnings[0]
    with pytest.raises(NotFound, match=r"lone\.hea"):
        lone.read()


def test_a_bad_batch_is_refused_whole_and_the_writer_goes_on(record):
    with record.annotate("x") as writer:
        for bad in ({"aux": [None, "x" * 256]}, {"chan": [0, 256]}, {"num": [1]}, {"subtyp": 1.5}):
            with pytest.raises(BadRequest, match=next(iter(bad))):
                writer.put([1, 2], "N", **bad)
        writer.put(3, "N")
    assert times_of(record) == [3]


@pytest.mark.parametrize("annotator", ["hea", "dat", "../x", "a\nb"])
def test_an_annotator_cannot_name_another_file(record, annotator):
    with pytest.raises(BadRequest):
        record.annotate(annotator)


def test_clients_of_one_session_share_a_writer_and_the_last_close_publishes(
    served, daemon, record, tmp_path, warnings
):
    shared = daemon.open("r", name=tmp_path.name)

    def contribute(index):
        with served.connect(on_warning=warnings.append) as other, other.attach(tmp_path.name) as attached:
            writer = attached.annotate("x")
            for time in range(index, 80, 8):
                writer.put(time, "N")
            return writer.discard() if index == 3 else writer.close()

    with shared.annotate("x"):
        with pytest.raises(Busy):
            record.annotate("x")
        with concurrent.futures.ThreadPoolExecutor(8) as pool:
            list(pool.map(contribute, range(8)))
        assert not (tmp_path / "r.x").exists()
    assert times_of(record) == [time for time in range(80) if time % 8 != 3]
    assert ["not published yet" in warning for warning in warnings] == [True] * 7


def test_the_last_clients_discard_keeps_what_the_others_closed(daemon, record):
    first, last = record.annotate("x"), record.annotate("x")
    first.put(1, "N")
    last.put(2, "N")
    first.close()
    last.discard()
    assert times_of(record) == [1]


def test_discarding_leaves_the_old_file(record):
    write(record, [1])
    writer = record.annotate("x")
    writer.put(2, "N")
    writer.discard()
    write(record, [3], mode="a")
    assert times_of(record) == [1, 3]


@pytest.fixture
def abandoned(served, record, tmp_path):
    write(record, [1])
    with Rpc(served.socket) as rpc:
        handle = rpc.call("annopen", session=rpc.open("r", tmp_path), annotator="x", mode="w")["handle"]
        rpc.call("putann", handle=handle, time=[20, 10], anntyp=[1, 1])
    wait_until(lambda: str(tmp_path) not in str(served.status()["writers"]))


@pytest.mark.usefixtures("abandoned")
def test_a_vanished_writer_leaves_the_old_file_and_can_be_resumed(record):
    assert times_of(record) == [1]
    for mode in ("w", "a"):
        with pytest.raises(Unfinished, match="2 annotations"):
            record.annotate("x", mode)
    write(record, [15], mode="resume")
    assert times_of(record) == [10, 15, 20]
    with pytest.raises(NotFound):
        record.annotate("x", "resume")


@pytest.mark.usefixtures("abandoned")
@pytest.mark.parametrize(("action", "expected"), [("--finish", [10, 20]), ("--discard", [1])])
def test_recover_lists_and_then_finishes_or_discards(record, wfdbd, tmp_path, action, expected):
    assert str(tmp_path / "r.x") in wfdbd("recover").stdout.decode()
    wfdbd("recover", action, "r.x")
    assert times_of(record) == expected
    assert str(tmp_path) not in wfdbd("recover").stdout.decode()


def test_an_exception_in_with_publishes_nothing_and_loses_nothing(record, tmp_path):
    with pytest.raises(ZeroDivisionError), record.annotate("x") as writer:
        writer.put(1, "N")
        raise ZeroDivisionError
    assert record.annotate("x", "resume").recovered == 1
    assert not (tmp_path / "r.x").exists()


def test_pipelined_batches_keep_their_order(rpc, tmp_path):
    session = rpc.open("r", tmp_path)
    handle = rpc.call("annopen", session=session, annotator="x", mode="w")["handle"]
    puts = [rpc.send("putann", handle=handle, time=[turn % 7], anntyp=[1 + turn % 40]) for turn in range(700)]
    assert rpc.call("annclose", handle=handle)["count"] == 7
    assert [rpc.reply(id) for id in puts] == [1] * 700
    read = rpc.call("getann", handle=rpc.call("annopen", session=session, annotator="x")["handle"], count=99)
    assert array_of(read["anntyp"]).tolist() == [1 + turn % 40 for turn in range(693, 700)]


def test_an_edit_starts_from_the_file_that_its_session_reads(record, tmp_path, warnings):
    write(record, [1], directory=tmp_path / "first")
    write(record, [2], mode="a", directory=tmp_path / "second")
    assert (times_of(record), warnings) == ([1, 2], [])
    write(record, [3], mode="a", directory=tmp_path / "first")
    assert times_of(record) == [1, 3]
    assert "first/r.x" in warnings[0] and "second/r.x" in warnings[0]
