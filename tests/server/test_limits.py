"""Anything past a limit is refused before it is allocated. The daemon here has little memory and CPU time."""

import contextlib
import random
import resource

import msgpack
import pytest

from support import Rpc, Served, memory_of, noise, wait_until, write_record, write_sparse_record
from wfdbd.server.methods.jobs import KINDS
from wfdbd.server.methods.table import method_table
from wfdbd_client import BadRecord, BadRequest, LimitExceeded, Truncated, WfdbdError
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
                        *(Signature(KINDS[kind]).checks if method == "submit" else ()),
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
