"""Anything past a limit is refused before it is allocated. The daemon here has little memory and CPU time."""

import contextlib
import itertools
import random
import resource

import msgpack
import pytest

from support import Rpc, Served, memory_of, noise, wait_until, write_record, write_sparse_record
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.server.methods.table import method_table
from wfdbd_client import BadRecord, BadRequest, LimitExceeded, NotFound, Truncated, WfdbdError
from wfdbd_protocol.parameters import Signature


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


@pytest.fixture(scope="module")
def served():
    limits = [f"--limit={name}" for name in ("sessions=8", "streams=3", "handles=3", "annotations=100")]
    with contextlib.ExitStack() as stack:
        capped = stack.push(Served(*limits).start(preexec_fn=cap))
        yield capped
        assert memory_of(capped.process.pid) < 250 << 20


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("read", {"count": 1 << 40}),
        ("read", {"count": 1 << 40, "native": True}),
        ("read", {"count": (1 << 64) - 1}),
        ("read", {"count": 1, "signals": [0] * 5000}),
        ("getvec", {"count": 1 << 40}),
        ("getframe", {"count": 1 << 40}),
        ("stream", {"block": 1 << 40}),
        ("setifreq", {"frequency": 1e300}),
        ("setifreq", {"frequency": 1e-300, "method": "polyphase"}),
        ("submit", {"kind": "fir", "name": "x", "coefficients": [1] * 65_537}),
    ],
)
def test_huge_counts_and_absurd_rates(rpc, tmp_path, method, params):
    write_sparse_record(tmp_path, "r", 10**10)
    session = rpc.open("r", tmp_path)
    with pytest.raises(LimitExceeded):
        rpc.call(method, session=session, **params)
    assert rpc.call("getvec", session=session)["start"] == 0


@pytest.mark.parametrize(
    ("header", "error"),
    [
        ("r 2000000000 100\nr.dat 16", LimitExceeded),
        ("r/2000000000 1 100\nr 5", (LimitExceeded, BadRecord)),
        ("r 1 100 5\nr.dat 16x2000000000", LimitExceeded),
        ("r 1 1e999 5\nr.dat 16", BadRecord),
        ("r/1 1 100 5\nr 5", BadRecord),
        ("r 1 100 4000000000000000000\nr.dat 32", Truncated),
        ("r 1 100 4000000000000000000\nr.dat 8", Truncated),
        ("r 1 100 50\nr.dat 16+4000000000000000000", Truncated),
        ("r 2 100 4000000000000000000\nr.dat 16\nr.dat 16:1000000000000", Truncated),
    ],
)
def test_headers_that_claim_enormous_sizes(daemon, tmp_path, header, error):
    (tmp_path / "r.hea").write_text(header)
    (tmp_path / "r.dat").write_bytes(bytes(8))
    for attempt in (
        lambda record: record.read(record.length - 3),
        lambda record: list(record.stream()),
        lambda record: record.fir([1], "out").result(),
        lambda record: record.sigamp(window=10).result(),
    ):
        with pytest.raises(error), daemon.open("r") as record:
            attempt(record)


def test_files_of_enormous_size(daemon, tmp_path):
    write_sparse_record(tmp_path, "r", 10**10)
    for name in ("big.hea", "r.atr"):
        with open(tmp_path / name, "wb") as file:
            file.truncate(1 << 34)
    record = daemon.open("r")
    for attempt in (
        lambda: daemon.open("big"),
        lambda: record.annotations("atr"),
        lambda: record.sigamp(window=1, count=10**10).result(),
    ):
        with pytest.raises(LimitExceeded):
            attempt()


@pytest.mark.parametrize(
    "value", [b"\xc6\x7f\xff\xff\xff", b"\x91" * 200_000, b"\xc6\x01\x10\x00\x00" + bytes(0x1100000)], ids=len
)
def test_an_oversized_or_deep_request_is_told_why_before_the_connection_closes(rpc, value):
    rpc.socket.sendall(b"\x94\x00\x07\xa5hello\x91\x81\xa1x" + value)
    with pytest.raises(LimitExceeded):
        rpc.reply(7)


def test_each_connections_holdings_are_bounded(rpc, tmp_path):
    write_record(tmp_path, "r", noise(9, 1))
    session = rpc.open("r", tmp_path)
    for limit, most, take in (
        ("streams", 3, lambda n: rpc.call("stream", session=session, credit=0)),
        ("handles", 3, lambda n: rpc.call("annopen", session=session, annotator=f"a{n}", mode="w")),
        ("annotations", 2, lambda n: rpc.call("putann", handle=1, time=[n] * 50, anntyp=[1] * 50)),
        ("sessions", 7, lambda n: rpc.open("r", tmp_path)),
    ):
        for number in range(most):
            take(number)
        with pytest.raises(LimitExceeded, match=limit):
            take(most)
    assert rpc.call("hello")["limits"]["streams"] == 3


def test_connections_are_bounded():
    with Served("--limit", "connections=6") as served, contextlib.ExitStack() as stack:
        for _ in range(6):
            stack.enter_context(Rpc(served.socket)).call("hello")
        with Rpc(served.socket) as extra, pytest.raises(LimitExceeded, match="connections"):
            extra.call("hello")


def test_annotations_open_for_reading_are_bounded_over_all_connections(tmp_path):
    write_record(tmp_path, "r", noise(9, 1))
    for annotator, count in (("one", 1), ("five", 5)):
        (tmp_path / f"r.{annotator}").write_bytes(b"\x20\x04" * count + b"\0\0")
    with Served("--limit", "open_annotations=10") as served, Rpc(served.socket) as rpc:
        session = rpc.open("r", tmp_path)

        def annopen(annotator):
            return rpc.call("annopen", session=session, annotator=annotator)["handle"]

        def assert_full():
            with pytest.raises(LimitExceeded, match="open_annotations"):
                annopen("one")

        with Rpc(served.socket) as other:
            other.call("annopen", session=other.open("r", tmp_path), annotator="five")
            handle = annopen("five")
            assert_full()
            rpc.call("annclose", handle=handle)
            annopen("five")
            assert_full()
            rpc.call("close", session=session)
            session = rpc.open("r", tmp_path)
            annopen("five")
            assert_full()
        wait_until(lambda: served.status()["counters"]["open_annotations"] == 5)
        assert rpc.call("getann", handle=annopen("five"), count=9)["time"]["shape"] == [5]
        assert_full()


def test_sessions_are_bounded_over_all_connections(tmp_path):
    write_record(tmp_path, "r", noise(9, 1))
    with Served("--limit", "open_sessions=2") as served, Rpc(served.socket) as rpc:

        def assert_full():
            with pytest.raises(LimitExceeded, match="open_sessions"):
                rpc.open("r", tmp_path)

        with Rpc(served.socket) as other:
            other.open("r", tmp_path)
            session = rpc.open("r", tmp_path)
            assert_full()
            rpc.call("close", session=session)
            rpc.open("r", tmp_path)
            assert_full()
        wait_until(lambda: len(served.status()["sessions"]) == 1)
        assert rpc.call("getvec", session=rpc.open("r", tmp_path))["start"] == 0
        assert_full()


def test_a_named_session_without_clients_makes_room_for_a_new_one(tmp_path):
    write_record(tmp_path, "r", noise(9, 1))
    with Served("--limit", "open_sessions=1") as served, Rpc(served.socket) as rpc:
        rpc.call("close", session=rpc.open("r", tmp_path, name="idle"))
        rpc.call("close", session=rpc.call("attach", name="idle")["session"])
        rpc.open("r", tmp_path)
        with pytest.raises(NotFound):
            rpc.call("attach", name="idle")


def submit_sigamp(rpc, folder, record):
    """Measures the record `long` for minutes, and `short` at once."""
    options = {"window": 10**6, "count": 10**5} if record == "long" else {"window": 10}
    return rpc.call("submit", kind="sigamp", record=record, path=[str(folder)], **options)["job"]


def test_jobs_are_bounded_over_all_connections(tmp_path):
    write_sparse_record(tmp_path, "long", 10**11)
    write_record(tmp_path, "short", noise(50, 1))
    with Served("--limit", "jobs=2") as served, Rpc(served.socket) as rpc, Rpc(served.socket) as other:
        first, second = submit_sigamp(rpc, tmp_path, "long"), submit_sigamp(other, tmp_path, "long")
        with pytest.raises(LimitExceeded, match=r"\(jobs\)"):
            submit_sigamp(rpc, tmp_path, "short")
        with pytest.raises(LimitExceeded, match=r"\(jobs\)"):
            rpc.call("batch", kind="sigamp", records=str(tmp_path), output=str(tmp_path / "out"))
        assert {status["job"] for status in rpc.call("jobs")} == {first, second}
        rpc.call("cancel", job=first)
        for _ in range(2):  # the first takes a cancelled job's place, the second a finished one's
            assert rpc.call("wait", job=submit_sigamp(rpc, tmp_path, "short"))["state"] == "done"
        rpc.call("cancel", job=second)


def test_waits_past_pending_requests_are_refused_and_hold_nothing_up(tmp_path):
    write_sparse_record(tmp_path, "long", 10**11)
    with Served("--limit", "pending_requests=2") as served, Rpc(served.socket) as rpc:
        job = submit_sigamp(rpc, tmp_path, "long")
        waits = [rpc.send("wait", job=job) for _ in range(2)]
        with Rpc(served.socket) as other:
            assert other.call("wait", job=job, timeout=0)["finished"] is None
        with pytest.raises(LimitExceeded, match="pending_requests"):
            rpc.call("wait", job=job, timeout=0)
        rpc.call("cancel", job=job)
        assert [rpc.reply(wait)["state"] for wait in waits] == ["cancelled"] * 2
        assert rpc.call("wait", job=job)["state"] == "cancelled"


def test_requests_past_pending_requests_wait_their_turn(tmp_path):
    """`hello` is answered as soon as it is read, so its place among the replies shows what was under way."""
    write_record(tmp_path, "r", noise(9, 1))
    most, slow = 2, ("open", [{"record": "r", "path": [str(tmp_path)]}])
    requests = [slow, slow, slow, slow, ("hello", [{}])] * 40
    with Served("--limit", f"pending_requests={most}") as served, Rpc(served.socket) as rpc:
        rpc.socket.sendall(b"".join(msgpack.packb([0, id, *request]) for id, request in enumerate(requests)))
        with rpc.socket.makefile("rb", buffering=0) as stream:
            replies = list(itertools.islice(msgpack.Unpacker(stream), len(requests)))
    assert sorted((id, error) for _, id, error, _ in replies) == [(id, None) for id in range(len(requests))]
    overtaken = [id - place for place, (_, id, _, _) in enumerate(replies)]
    assert max(overtaken) < most


def test_bytes_that_are_not_messagepack_end_only_their_own_connection(served, rpc):
    with Rpc(served.socket) as garbler:
        garbler.socket.sendall(b"\x94\x00\x07\xc1")
        with pytest.raises(BadRequest):
            garbler.reply(7)
    assert rpc.call("hello")["protocol"] == 1


def test_fuzzing_the_method_table_gives_only_foreseen_errors(tmp_path):
    write_record(tmp_path, "r", noise(300, 3), specs=["x2", ":1"], start="1:2:3 04/05/2006")
    (tmp_path / "r.atr").write_bytes(b"\x20\x04" * 5 + b"\0\0")
    numbers = [
        0,
        1,
        2,
        3,
        -1,
        255,
        2**31,
        2**53,
        2**62,
        -(2**62),
        2**64 - 1,
        0.5,
        250.0,
        1e-320,
        1e308,
        float("nan"),
    ]
    texts = [
        "",
        "r",
        "x",
        "atr",
        "e",
        "i",
        "1:00",
        "-0.1",
        "s9" * 9,
        "9" * 18,
        "[1:2:4]",
        "w",
        "a",
        "resume",
        "é" * 300,
    ]
    texts += [
        "fir",
        "sigamp",
        "linear",
        "polyphase",
        "\0",
        str(tmp_path),
        str(tmp_path / "out"),
        str(tmp_path / "r.hea"),
    ]
    arrays = [{"dtype": "<f8", "shape": [0], "data": b""}, {"dtype": "<i2", "shape": [1, 1], "data": b"ab"}]
    others = [
        None,
        True,
        b"\xff",
        [],
        [[]],
        {},
        [0],
        [1, 1],
        [2**53],
        [0.5, 1e300],
        ["s0"],
        [str(tmp_path)],
        [None],
        *arrays,
    ]
    chance, methods = random.Random(0), {name: m.signature for name, m in method_table().items()}
    del methods["stop"], methods["wait"]
    answers = set()
    with Served("--root", tmp_path, "--output", tmp_path / "out") as served:
        for _ in range(80):
            with Rpc(served.socket) as rpc:
                session = rpc.open("r", tmp_path)
                rpc.call("annopen", session=session, annotator="atr")
                rpc.call("annopen", session=session, annotator=f"w{session}", mode="w")
                for method in chance.choices(list(methods), k=80):
                    kind = chance.choice(list(KINDS))
                    sound = {
                        "session": session,
                        "handle": chance.randint(1, 2),
                        "stream": 1,
                        "kind": kind,
                        "record": None,
                    }
                    sound |= {
                        "annotator": "atr",
                        "time": [5],
                        "anntyp": [1],
                        "coefficients": [0.5],
                        "name": "out",
                    }
                    names = [
                        *methods[method].checks,
                        *(Signature(KINDS[kind].options_type).checks if method == "submit" else ()),
                    ]
                    params = {name: sound[name] for name in names if name in sound}
                    for name in chance.sample(names, min(len(names), chance.randint(1, 3))):
                        params[name] = chance.choice(chance.choice([numbers, texts, others]))
                    try:
                        rpc.call(method, **params)
                        answers.add("ok")
                    except WfdbdError as error:
                        assert error.code != "internal", (method, params, error)
                        answers.add(error.code)
                rpc.socket.sendall(
                    msgpack.packb([0, 1, "hello", [{}]])[: chance.randrange(9)] + chance.randbytes(40)
                )
        wait_until(lambda: not served.status()["jobs"])
    assert answers >= {"ok", "bad_request", "not_found", "limit"}
