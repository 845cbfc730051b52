"""The C client against a mock daemon: protocol/vectors, and replies that no daemon should send."""

import contextlib
import json
import os
import socket
import tempfile
import threading

import msgpack
import numpy as np
import pytest

from c_client import ROOT, Script, put_samples
from support import Rpc, array_of, environment, noise, write_record


def vectors(name):
    listed = json.loads((ROOT / f"protocol/vectors/{name}.json").read_text(encoding="utf-8"))
    return {vector["name"]: (vector["method"], bytes.fromhex(vector["hex"])) for vector in listed}


FROM_CLIENT, FROM_DAEMON = vectors("from_client"), vectors("from_daemon")

FROM_VECTORS = {  # the result that each of these calls of the program gets
    "getvec": "samples_i2",
    "getann": "annotations",
    "timings": "annotations_with_durations",
    "setifreq": "settings",
    "windows": "windows",
    "native": "native_samples",
    "getfilter": "filter_designs",
    "create": "created",
}


def response(result):
    return msgpack.packb([1, 0, None, result])


def with_id(message, id):
    """A response's own bytes, but for its id."""
    reader = msgpack.Unpacker()
    reader.feed(message)
    if reader.read_array_header() != 4 or reader.unpack() != 1:
        return message
    before = reader.tell()
    reader.skip()
    return message[:before] + msgpack.packb(id) + message[reader.tell() :]


class Mock:
    """Answers each request with the next list of messages, and hangs up after the last."""

    def __init__(self, listener, script, folder):
        self._listener, self.c, self.folder = listener, script, folder

    def _serve(self, answers, step):
        link, _ = self._listener.accept()
        with link, link.makefile("rb", buffering=0) as file, contextlib.suppress(ConnectionError):
            for request in msgpack.Unpacker(file):
                self.requests.append(request)
                if request[0] == 0 and answers:
                    data = b"".join(each(request[1]) for each in answers.pop(0))
                    for at in range(0, len(data), step):
                        link.sendall(data[at : at + step])
                    if not answers:
                        return

    def expect(self, *answers, step=1 << 20, raw=None):
        self.requests = []
        queue = [[lambda id, each=each: with_id(each, id) for each in answer] for answer in answers]
        queue += [[lambda id: raw]] if raw is not None else []
        threading.Thread(target=self._serve, args=(queue, step), daemon=True).start()


@contextlib.contextmanager
def mocked(program, parse):
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{folder}/socket")
        listener.listen()
        env = environment(WFDBD_SOCKET=f"{folder}/socket", WFDBD_STATE=folder)
        with Script(program, env, folder, parse) as script:
            yield Mock(listener, script, folder)


@pytest.fixture(scope="module")
def good(served, tmp_path_factory):
    """A real daemon's results."""
    folder = tmp_path_factory.mktemp("wire")
    write_record(folder, "vectors", noise(300, 2))
    with Rpc(served.socket) as rpc:
        results = {"open": rpc.call("open", record="vectors", path=[str(folder)])}
        session = results["open"]["session"]
        results["annopen"] = rpc.call("annopen", session=session, annotator="new", mode="w")
        rpc.call("annclose", handle=results["annopen"]["handle"])
        results["describe"] = rpc.call("info", session=session)
        results["annotators"] = rpc.call("annotators", session=session)
        results["list_records"] = rpc.call("list_records", records=str(folder))
        results["wait"] = rpc.call("wait", **rpc.call("submit", kind="sigamp", session=session))
        measuring = rpc.call("submit", kind="sigamp", session=session, measurements=True)
        results["result"] = rpc.call("wait", **measuring)
        results["jobs"] = rpc.call("jobs")[-1:]
    results["open"]["session"] = results["annopen"]["handle"] = 1
    del results["annopen"]["labels"][1:]
    for call, name in FROM_VECTORS.items():
        results[call] = msgpack.unpackb(FROM_DAEMON[name][1])[3]
    return results


@pytest.fixture(scope="module")
def mock():
    with mocked("handles", json.loads) as running:
        yield running


@pytest.fixture
def answered(mock, good, monkeypatch):
    """The program, with a session, an annotator, a stream and a writer. Its next requests get `answers`."""
    monkeypatch.chdir(mock.folder)

    def prepare(*answers, native=False, **options):
        stream = {"stream": 1, "frequencies": [125, 62.5]}
        opening = [[response(result)] for result in (good["open"], good["annopen"], stream, good["create"])]
        mock.expect(*opening, *answers, **options)
        c = mock.c
        assert (c.connect(), c.open("vectors"), c.annopen("new")) == (None, ["s0", "s1"], None)
        assert (c.follow(0, 1) if native else c.stream(0)) is None
        assert c.create("made")["frames"] == 0
        return c

    return prepare


def as_block(wire):
    samples = array_of(wire["samples"])
    block = {"start": wire["start"], "shape": list(samples.shape), "values": samples.ravel().tolist()}
    if samples.dtype == np.float32:
        block["is_float32"] = True
    return block if len(samples) else None


def as_windows(wire):
    count, rows, columns = wire["samples"]["shape"]
    return as_block(
        {"start": wire["starts"][0], "samples": wire["samples"] | {"shape": [count * rows, columns]}}
    )


def as_native(wire, frequencies):
    return [
        [frequency, {"start": start, "shape": [*samples["shape"], 1], "values": array_of(samples).tolist()}]
        for frequency, start, samples in zip(frequencies, wire["starts"], wire["samples"], strict=True)
    ]


def as_designs(wire):
    return [design | {"coefficients": array_of(design["coefficients"]).tolist()} for design in wire]


def as_writer(wire):
    keys = ("baseline", "format", "initial", "checksum")
    return {
        "file": wire["file"],
        "frames": wire["frames"],
        "frequency": wire["frequency"],
        "frame_samples": 3,
        "signals": [[each["gain"] or 200, *(each[key] or 0 for key in keys)] for each in wire["signals"]],
    }


def read_vectors(c, wire):
    dtype = wire["samples"]["dtype"]
    c.setdtype(int(dtype == "<f4"))
    return c.getvec(99, int(dtype == "<f8")), as_block(wire)


def take_windows(c, wire):
    c.setdtype(int(wire["samples"]["dtype"] == "<f4"))
    return c.windows("5,0", 1, 2), as_windows(wire)


def read_annotations(c, wire):
    if "onset" not in wire:
        return c.getann(9), as_annotations(wire)
    return c.timings(9), np.column_stack([array_of(wire[key]) for key in ("time", "onset", "duration")])


def read_result(c, wire):
    expected = dict(wire["result"])
    if wire["kind"] == "fetch":
        expected = {
            "source": expected["source"],
            "fetched": [expected[key] for key in ("fetched", "kept", "checked", "bytes")],
            "failures": {each["file"]: each["error"]["code"] for each in expected["failures"]},
        }
    printed = c.result()
    return {key: printed[key] for key in expected}, expected


def next_block(c, wire):
    assert c.isigsettime(0) is None
    return (
        (c.next_native(0), as_native(wire, [125, 62.5])) if "starts" in wire else (c.next(0), as_block(wire))
    )


def as_settings(wire):
    return {key: wire[key] for key in ("gvmode", "spf", "sampfreq", "ifreq", "afreq", "length", "revision")}


def as_annotations(wire):
    columns = [array_of(wire[key]).tolist() for key in ("time", "anntyp", "subtyp", "chan", "num")]
    return [list(row) for row in zip(*columns, [(aux or b"").hex() for aux in wire["aux"]], strict=True)]


def as_error(wire):
    return wire and {key: wire[key] for key in ("code", "message")}


# For each method: what the program prints, and what that should be.
RESULTS = {
    "getvec": read_vectors,
    "read": lambda c, wire: (c.native(0, 9), as_native(wire, wire["frequencies"])),
    "windows": take_windows,
    "getfilter": lambda c, wire: (c.getfilter(), as_designs(wire)),
    "getann": read_annotations,
    "delann": lambda c, wire: (c.delann(2), wire["count"]),
    "create": lambda c, wire: (c.create("made"), as_writer(wire)),
    "putvec": lambda c, wire: (put_samples(c, np.zeros((1, 3))), wire["frames"]),
    "finish": lambda c, wire: (c.finish(), as_writer(wire)),
    "wait": read_result,
    "setifreq": lambda c, wire: (c.setifreq(62.5), as_settings(wire)),
    "strtim": lambda c, wire: (c.strtim("e"), wire),
    "mstimstr": lambda c, wire: (c.mstimstr(0), wire),
}
NOTIFICATIONS = {
    "samples": next_block,
    "end": lambda c, wire: (c.isigsettime(0) or c.next(0), as_error(wire["error"])),
    "changed": lambda c, wire: (c.isigsettime(0) or c.settings(), as_settings(wire)),
    "error": lambda c, wire: (c.isigsettime(0), as_error(wire)),
}


def passed_over(c, wire):
    """The API has no call that takes this, so it must read it to its end and no further."""
    return (c.isigsettime(0), c.strtim("e")), (None, 7)


@pytest.mark.parametrize("step", [1, 1 << 20])
@pytest.mark.parametrize("name", FROM_DAEMON)
def test_every_message_from_the_daemon_is_read(answered, name, step):
    method, data = FROM_DAEMON[name]
    message = msgpack.unpackb(data)
    first = [data] if message[0] == 1 else [data, response(None)]
    c = answered(first, [response(7)], step=step, native=name == "native_notification")
    if message[0] == 2:
        got, expected = NOTIFICATIONS.get(method, passed_over)(c, message[2][0])
    elif message[2]:
        got, expected = c.getvec(1), as_error(message[2])
    else:
        got, expected = RESULTS.get(method, passed_over)(c, message[3])
    np.testing.assert_equal(got, expected)
    if name == "non_ascii_warning":
        assert message[3]["warnings"][0] in c.errors


def put_annotations(c, wire):
    for row in as_annotations(wire):
        c.add(*row)
    c.putann()


def delete_annotations(c, wire):
    for time, chan, num in zip(*(array_of(wire[key]) for key in ("time", "chan", "num")), strict=True):
        c.add(time, 0, 0, chan, num)
    c.delann()


def create(c, wire, *words):
    for each in wire.get("signals", []):
        c.signal(each["name"], each["gain"] or -1, each["baseline"], each["format"], each.get("spf", 0))
    c.create(wire["record"], wire["mode"], *words)


def read_windows(c, wire):
    c.setdtype(1)
    c.windows(listed(wire["starts"]), 1, wire["count"], 1, *wire["signals"])


def listed(values):
    return ",".join(map(str, values))


def without_nils(value):
    if isinstance(value, dict):
        return {key: without_nils(item) for key, item in value.items() if item is not None}
    return list(map(without_nils, value)) if isinstance(value, list) else value


# The others need a method, a nil, a name, a list or a dtype that the API never sends.
REQUESTS = {
    "open_non_ascii": lambda c, wire: c.open(wire["record"], "-", *wire["path"]),
    "getvec": lambda c, wire: c.getvec(wire["count"]),
    "wide_request": lambda c, wire: c.getvec(wire["count"]),
    "negative_time": lambda c, wire: c.isigsettime(wire["time"]),
    "time_past_32_bits": lambda c, wire: c.mstimstr(wire["time"]),
    "float_parameter": lambda c, wire: c.setafreq(wire["frequency"]),
    "integer_for_a_float": lambda c, wire: c.setafreq(wire["frequency"]),
    "annopen": lambda c, wire: c.annopen(wire["annotator"], wire["mode"]),
    "putann_arrays": put_annotations,
    "annclose": lambda c, wire: c.annclose(int(wire["discard"])),
    "submit_f8": lambda c, wire: c.fir(wire["name"], *array_of(wire["coefficients"])),
    "stream": lambda c, wire: c.stream(1, wire["block"], wire["credit"]),
    "delann": delete_annotations,
    "setfilter": lambda c, wire: c.setfilter(wire["lowpass"], wire["highpass"], listed(wire["notch"])),
    "setfilter_coefficients": lambda c, wire: c.setfilter(0, 0, "-", listed(wire["coefficients"])),
    "setfilter_none": lambda c, wire: c.setfilter(),
    "getfilter": lambda c, wire: c.getfilter(),
    "windows_f4": read_windows,
    "read_native": lambda c, wire: c.native(wire["start"], wire["count"]),
    "stream_follow": lambda c, wire: c.follow(1, 1, wire["timeout"]),
    "refresh": lambda c, wire: c.refresh(),
    "submit_centred": lambda c, wire: c.fir_with(wire["name"], 4, listed(array_of(wire["coefficients"]))),
    "submit_convert": lambda c, wire: c.convert(wire["output"], wire["start"], wire["stop"], 0, 1, 1),
    "submit_fetch": lambda c, wire: c.fetch(wire["source"], wire["output"], 1, *wire["records"]),
    "create": lambda c, wire: create(c, wire, "described"),
    "create_staged": lambda c, wire: create(c, wire, "staged", "headerless", "clip"),
    "create_resuming": create,
    **{
        f"putvec_{kind}": lambda c, wire: put_samples(c, array_of(wire["samples"]))
        for kind in ("digital", "physical", "f4")
    },
    "finish": lambda c, wire: c.finish(),
    "finish_discard": lambda c, wire: c.discard(),
    "finish_abandon": lambda c, wire: c.abandon(),
    "close": lambda c, wire: c.close(),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_requests_equal_the_vectors(answered, mock, name):
    kind, _, method, [params] = msgpack.unpackb(FROM_CLIENT[name][1])
    REQUESTS[name](answered([response(None)]), params)
    if params.get("gvmode") == 0:  # the default, which is left out
        del params["gvmode"]
    if method == "create":
        params["path"] = [os.getcwd()]
    if "writer" in params:
        params["writer"] = 1
    assert without_nils(mock.requests[-1]) == [kind, 5, method, [params]]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"", "disconnected"),
        (response("cut short")[:-3], "disconnected"),
        (b"\xc6\xff\xff\xff\xff", "disconnected"),
        (b"\xc1", "protocol"),
        (b"\x91" * 1000, "protocol"),
        (b"\xdd\xff\xff\xff\xff", "protocol"),
        *(
            (msgpack.packb(message), "protocol")
            for message in (
                7,
                [],
                [1, 5],
                [1, 99, None, 0],
                [1, 5, "no", 0],
                [2, "end", []],
                [2, "changed", [3]],
            )
        ),
    ],
    ids=lambda value: value[:12].hex() if isinstance(value, bytes) else value,
)
def test_a_broken_message_ends_the_connection(answered, data, code):
    c = answered(raw=data)
    assert c.strtim("e")["code"] == c.getvec(1)["code"] == c.next(0)["code"] == code


def damaged(value):
    """Copies with one part replaced or dropped."""
    yield from (None, -1, 2**64 - 1, "x" * 99, b"x", [])
    if isinstance(value, dict):
        for key, part in value.items():
            yield from (value | {key: other} for other in damaged(part))
    elif isinstance(value, list) and value:
        yield value[1:]
        yield from ([other, *value[1:]] for other in damaged(value[0]))


@pytest.mark.parametrize(
    "call",
    [
        *[("open", "r"), ("annopen", "a"), ("wait",), ("getvec", 9), ("getann", 4), ("setifreq", 9)],
        *[("windows", "5,0", 1, 2), ("native", 0, 9), ("timings", 4), ("getfilter",), ("create", "r")],
        *[("describe",), ("annotators",), ("list_records", "."), ("result",), ("jobs",)],
    ],
    ids=str,
)
def test_a_damaged_result_is_refused_or_harmless(answered, good, call):
    """The sanitizers watch every one."""
    printed = [answered([response(result)])(*call) for result in damaged(good[call[0]])]
    assert {each.get("code") if isinstance(each, dict) else None for each in printed} == {None, "protocol"}


@pytest.mark.parametrize(
    "change",
    [{"shape": [4, 2]}, {"shape": [2**62 + 3, 2]}, {"shape": [6]}, {"dtype": "<i4"}, {"dtype": ">i2"}],
    ids=str,
)
def test_an_array_that_does_not_match_its_bytes_is_refused(answered, good, change):
    result = good["getvec"] | {"samples": good["getvec"]["samples"] | change}
    assert answered([response(result)]).getvec(9)["code"] == "protocol"


def test_more_annotations_than_were_asked_for_are_refused(answered, good):
    assert answered([response(good["getann"])]).getann(3)["code"] == "protocol"


def test_getvec_never_passes_on_rows_of_another_width(good):
    wide = good["getvec"] | {"start": 1, "samples": good["getvec"]["samples"] | {"shape": [1, 6]}}
    with mocked("calls", str) as mock:
        results = ({"protocol": 1}, good["open"], good["open"], good["getvec"], wide)
        mock.expect(*([response(result)] for result in results))
        mock.c.isigopen("vectors", 2)
        mock.c.isigsettime(1)
        assert mock.c.getvec(1) == "= -3"
        assert "other samples" in mock.c.errors
