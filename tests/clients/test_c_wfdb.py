"""<wfdb/wfdb.h> against a real daemon."""

import contextlib
import random

import numpy as np
import pytest

from c_client import Script
from edf_files import kept, signal, write_edf
from support import INV, Served, array_of, noise, write_record
from wfdbd_protocol.labels import (
    BEAT_CODES,
    MAX_CODE,
    STANDARD_DESCRIPTIONS,
    STANDARD_SYMBOLS,
    symbol_of,
)

READ, WRITE = 0, 1


@pytest.fixture
def start(served, tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda env=served.env, **more: stack.enter_context(Script("calls", env | more, tmp_path))


@pytest.fixture
def c(start):
    return start()


@pytest.fixture
def plain(tmp_path):
    return write_record(tmp_path, "plain", noise(2000, 2), start="23:59:58.250 28/02/2024")


@pytest.fixture
def multi(tmp_path):
    return write_record(tmp_path, "multi", noise(3000, 5), specs=["x4", ""])


def rows(line, width=2):
    """The rows that were printed, and the last status."""
    values, status = line.split("= ")
    return np.array(values.split(), int).reshape(-1, width).tolist(), int(status)


def count(line):
    return int(line.partition("|")[0])


def column(line, index):
    return [signal.split(",")[index] for signal in line.split("|")[1:]]


def times(line):
    return [int(each.partition(",")[0]) for each in line.partition("=")[0].split()]


def annotate(c, record, name, at):
    assert c.annopen(record, name, WRITE) == "0"
    assert {c.putann(0, time, 1) for time in at} == {"0"}
    c.oannclose(0)


@pytest.mark.parametrize(("fmt", "amplitude"), [(212, 2000), (32, 1 << 30)])
def test_long_reads_and_seeks_equal_the_python_clients(c, daemon, tmp_path, fmt, amplitude):
    write_record(tmp_path, "long", noise(300_000, 2, amplitude=amplitude), fmt)
    expected = daemon.open("long").read().tolist()
    assert count(c.isigopen("long", 2)) == 2
    assert rows(c.getvec(5)) == (expected[:5], 2)
    for time in (299_990, 17, 200_000, 16):
        assert c.isigsettime(-time) == "0"
        assert rows(c.getvec(9)) == (expected[time : time + 9], 2)
        assert c.strtim("i") == str(time + 9)
    assert rows(c.getvec(10**6)) == (expected[25:], -1)
    assert (c.isigsettime(300_000), c.isigsettime(300_001), c.getvec(1)) == ("0", "-1", "= -1")
    assert c.errors == ""


@pytest.mark.parametrize("seed", range(4))
def test_reading_ahead_never_shows(c, rpc, tmp_path, seed):
    """Any mix of calls gives what the daemon's own cursor gives, which fetches nothing ahead."""
    frames = noise(60_000, 5)
    frames[100:130] = INV
    write_record(tmp_path, "multi", frames, specs=["x4", ""])
    session, choose = rpc.open("multi", tmp_path), random.Random(seed).choice
    c.isigopen("multi", 2)
    calls = {
        "getvec": ("count", [1, 3, 50, 6000]),
        "getframe": ("count", [1, 2, 2000]),
        "isigsettime": ("time", [0, 7, 101, 1234]),
        "setgvmode": ("mode", range(4)),
        "setifreq": ("frequency", [100, 250, 400, 62.5, 30] if seed else []),
    }
    for _ in range(80):
        method = choose([name for name, (_, values) in calls.items() if values])
        key, values = calls[method]
        value = choose(values)
        printed, result = c(method, value), rpc.call(method, session=session, **{key: value})
        if key == "count":
            samples = array_of(result["samples"])
            assert rows(printed, samples.shape[1])[0] == samples.tolist()
        if not seed and c.getspf() == "1":
            assert int(c.strtim("i")) == rpc.call("strtim", session=session, text="i")
    for method in ("getifreq", "getspf", "getgvmode", "getafreq", "sampfreq"):
        assert float(c(method)) == rpc.call(method, session=session)


def test_resampled_values_go_on_across_fetches(c, daemon, tmp_path):
    write_record(tmp_path, "long", noise(200_000, 2), frequency=360)
    record = daemon.open("long")
    record.setifreq(250)
    assert c.setifreq(250) == "-1"
    c.isigopen("long", 2)
    assert (c.setifreq(0), c.setifreq(1e12), c.getifreq(), c.setifreq(250)) == ("-1", "-1", "360", "0")
    c.isigsettime(7)
    assert rows(c.getvec(10**6)) == (record.read(7).tolist(), -1)
    assert c.sample(1, 99_999) == f"{record.read()[99_999, 1]} 1"
    c.wfdbquit()
    assert (c.getifreq(), c.strtim("1:00"), c.getvec(1)) == ("0", "60", "= -1")


def test_isigopen_describes_counts_and_opens_whole_groups(c, tmp_path):
    pair, single = write_record(tmp_path, "a", noise(9, 2)), write_record(tmp_path, "b", noise(9, 1, seed=1))
    lines = [
        "r 4 100 9",
        "gone.dat 16",
        "a.dat 16 50(3)/uV 12 1 7 8 0 x",
        "a.dat 16 0 12 0 0 0 0 y",
        "b.dat 16 0 12 0 0 0 0 z",
        "#note",
    ]
    (tmp_path / "r.hea").write_text("\n".join(lines))
    assert (c.isigopen("r", 0), c.getvec(1), c.strtim("e")) == ("4", "= -1", "9")
    assert c.isigopen("r", -2).split("|")[::2] == ["4", "a.dat,x,uV,50,7,1,16,1,0,12,1,3,9,8"]
    assert column(c.isigopen("r", 1), 0) == ["b.dat"]
    assert rows(c.getvec(10), 1) == (single.tolist(), -1)
    opened = c.isigopen("r", 9)
    assert (column(opened, 5), column(opened, 3)) == (["0", "0", "1"], ["50", "0", "0"])
    assert rows(c.getvec(9), 3) == (np.hstack([pair, single]).tolist(), 3)
    assert (c.findsig("x"), c.findsig(2), c.findsig(3)) == ("0", "2", "-1")
    assert (c.getinfo("r"), c.getinfo()) == ("note", "NULL")
    assert (c.aduphys(0, 103), c.aduphys(1, 100), c.aduphys(9, 100)) == ("2", "0.5", "0.5")
    assert (c.physadu(0, -0.01), c.physadu(0, 1e30)) == ("2", str(2**31 - 1))
    assert (c.adumuv(0, -3), c.muvadu(0, -30)) == ("-60", "-2")
    assert c.isigopen("a", 1) == "0"
    assert "more than the 1 signals" in c.wfdberror()


def test_failures_have_wfdbs_codes_and_are_printed_unless_quiet(c, tmp_path):
    (tmp_path / "bad.hea").write_text("bad x y\n")
    c.wfdbquiet()
    assert (c.isigopen("bad", 2), c.sampfreq("bad"), c.sampfreq("none")) == ("-2", "-2", "-1")
    assert (c.annopen("none", "atr", READ), c.annopen("none", "atr", 9)) == ("-3", "-5")
    assert c.annopen("none", "a/b", WRITE) == "-4"
    assert (c.getann(0, 1), c.putann(0, 1, 1), c.ungetann(0, 1, 1)) == ("= -2", "-2", "-2")
    assert (c.iannsettime(0), c.tnextvec(0, 0), c.strtim("soon")) == ("-1", "-1", "0")
    assert "soon" in c.wfdberror()
    assert c.errors == ""
    c.wfdbverbose()
    assert c.isigopen("none", 2) == "-1"
    assert c.errors == c.wfdberror() + "\n"


def test_no_daemon_says_how_to_start_one(start, tmp_path):
    c = start(WFDBD_SOCKET=str(tmp_path / "none"))
    assert c.isigopen("plain", 2) == "-1"
    assert "wfdbd serve" in c.errors


@pytest.mark.parametrize("call", ["getvec", "getframe"])
@pytest.mark.parametrize("first", [0, 40])
def test_a_truncated_file_gives_its_whole_frames_first(c, plain, tmp_path, call, first):
    (tmp_path / "plain.dat").write_bytes((tmp_path / "plain.dat").read_bytes()[: 4 * 1234 + 2])
    c.isigopen("plain", 2)
    c.isigsettime(first)
    assert rows(c(call, 2000)) == (plain[first:1234].tolist(), -3)
    assert "plain.dat" in c.errors
    assert (c.sample(0, 1233), c.sample(0, 1234)) == (f"{plain[1233, 0]} 1", f"{INV} 0")


def test_a_wrong_checksum_is_a_warning(c, plain, tmp_path):
    (tmp_path / "plain.dat").write_bytes(bytes(plain.size * 2))
    c.isigopen("plain", 2)
    assert rows(c.getvec(3000)) == ([[0, 0]] * 2000, -1)
    assert "checksum" in c.errors


def test_sample_and_tnextvec(c, tmp_path):
    frames = noise(400_000, 2)
    frames[10:20_000, 1] = frames[-5:, 0] = INV
    write_record(tmp_path, "gaps", frames)
    c.isigopen("gaps", 2)
    for time in random.Random(0).sample(range(399_000), 100):
        assert c.sample(0, time) == f"{frames[time, 0]} 1"
    assert (c.sample(1, 10), c.sample(2, 0)) == (f"{INV} -1", f"{INV} -1")
    assert (c.sample(1, -4), c.sample(1, 400_000)) == (f"{frames[0, 1]} 1", f"{frames[-1, 1]} 0")
    assert (c.strtim("i"), c.tnextvec(1, 12)) == ("400000", "20000")
    assert rows(c.getvec(1))[0] == [frames[20_000].tolist()]
    assert c.tnextvec(0, 399_996) == "-1"
    for time, position in ((30_000, "30001"), (25_905, "30001"), (25_904, "25905")):
        c.sample(0, time)
        assert c.strtim("i") == position
    c.setgvmode(2)
    assert c.sample(1, 10) == f"{frames[9, 1]} 1"


def test_plus_adds_a_record(c, plain, multi):
    c.isigopen("plain", 2)
    assert column(c.isigopen("+multi", 2), 5) == ["1", "1"]
    assert rows(c.getframe(3), 7) == (np.hstack([plain[:3], multi[:3]]).tolist(), 4)
    vectors, status = rows(c.getvec(5000), 4)
    assert (np.array(vectors)[:, [0, 3]].T.tolist(), status) == (
        [list(plain[3:, 0]), list(multi[3:2000, 4])],
        -1,
    )
    assert c.sample(3, 5) == f"{multi[5, 4]} 1"
    c.setgvmode(1)
    assert c.getvec(1) == "= -3"
    assert "use getframe" in c.errors


def test_the_environment_sets_the_mode_and_the_path(start, tmp_path):
    write_record(tmp_path / "db/mu", "multi", noise(9, 5), specs=["x4", ""])
    write_record(tmp_path, "here", noise(9, 1))
    (tmp_path / "list").write_bytes(b"\xef\xbb\xbfdb/%2r\r\nnowhere\r\n")
    c = start(WFDBGVMODE="1", WFDB="ftp://127.0.0.1/db @list")
    assert (c.sampfreq("multi"), c.getspf(), c.sampfreq("here")) == ("400", "4", "-1")
    c.setgvmode(0)
    for path in ("db:", ";db", "db::db", "db ."):
        c.setwfdb(path)
        assert (c.getwfdb(), c.sampfreq("here")) == (path, "100")
    c.setwfdb("@none")
    assert c.sampfreq("here") == "-1"
    assert "cannot read none" in c.wfdberror()
    c.wfdbquit()
    c.setgvmode(-1)
    assert c.sampfreq("multi") == "400"


def test_a_password_in_the_path_is_refused_and_not_repeated(c, tmp_path):
    write_record(tmp_path / "me@lab", "r", noise(9, 1))
    for password in ("hush", "hush/hush", "hush:hush/x;hush"):
        c.setwfdb(f"http://localhost:{password}@127.0.0.1:9/db")
        assert c.sampfreq("r") == "-1"
        assert "may not hold a user name" in c.wfdberror() and "hush" not in c.wfdberror()
    for path in (f"ftp://localhost:{tmp_path}/me@lab", "ftp://localhost/db:me@lab"):
        c.setwfdb(path)
        assert c.sampfreq("r") == "100"


@pytest.mark.parametrize("base", ["", "23:59:58.2505", "23:59:58.250 28/02/2024"])
def test_time_strings_equal_the_daemons(c, rpc, tmp_path, base):
    write_record(tmp_path, "r", noise(9, 1), frequency=360, start=base)
    session, choose = rpc.open("r", tmp_path), random.Random(0).randint
    c.sampfreq("r")
    for rate in (360, 2000, 62.5):
        c.setifreq(rate)
        rpc.call("setifreq", session=session, frequency=rate)
        for time in (0, 1, -1, *(choose(-(10**size), 10**size) for size in range(1, 13) for _ in range(3))):
            for method in ("timstr", "mstimstr"):
                assert c(method, time) == rpc.call(method, session=session, time=time)
        for text in ("e", "1:02.5", "e", "[0:0:5 1]", "f7", "s7", "end", "s180.0"):
            assert int(c.strtim(text)) == rpc.call("strtim", session=session, text=text)
    assert c.strtim("5min") == "0"
    assert "5min" in c.wfdberror()


def test_annotations_are_sorted_published_and_read_back(c, plain, rpc, tmp_path):
    assert c.annopen("plain", "one", WRITE, "two", WRITE) == "0"
    assert c.putann(0, 1 << 33, 28, -3, 200, -4, "x" * 255) == c.putann(0, 5, 1, 0, 0, 0, "(N") == "0"
    assert (c.putann(0, 6, 50), c.putann(0, 1 << 60, 1)) == ("-1", "-1")
    for time in range(9000, 0, -1):
        c.putann(1, time, 5)
    assert not (tmp_path / "plain.one").exists()
    c.wfdbquit()
    handle = rpc.call("annopen", session=rpc.open("plain", tmp_path), annotator="one")["handle"]
    assert rpc.call("getann", handle=handle, count=9)["aux"] == [b"(N", b"x" * 255]
    assert c.annopen("plain", "one", READ) == c.annopen("+plain", "two", READ) == "0"
    assert c.getann(0, 3) == f"5,1,0,0,0,284e {1 << 33},28,-3,200,-4,{'78' * 255} = -1"
    assert times(c.getann(1, 9999)) == list(range(1, 9001))
    assert (c.iannsettime(1 << 34), c.iannsettime(9001), c.iannsettime(-70)) == ("-1", "0", "0")
    c.iannclose(0)
    assert (c.ungetann(0, 3, 1), c.ungetann(0, 4, 1), c.getann(1, 1)) == ("0", "-1", "= -2")
    assert times(c.getann(0, 3)) == [3, 70, 71]


def test_annotators_keep_the_rate_that_they_were_opened_at(c, multi):
    c.setgvmode(1)
    annotate(c, "multi", "fine", [401, 802, 1203, 1604])
    c.setgvmode(0)
    c.annopen("multi", "fine", READ)
    assert (times(c.getann(0, 1)), c.getiaorigfreq(0)) == ([401], "400")
    assert count(c.wfdbinit("multi", 2, "fine", READ)) == 2
    c.setifreq(200)
    c.annopen("+multi", "fine", READ)
    assert (times(c.getann(0, 1)), times(c.getann(1, 1))) == ([100], [201])
    c.setiafreq(0, 400)
    assert (times(c.getann(0, 1)), c.getiafreq(0), c.iannsettime(500)) == ([802], "400", "0")
    c.setiafreq(1, 800)
    assert times(c.getann(1, 9)) == [2406, 3208]
    c.setafreq(1000)
    annotate(c, "multi", "ms", [1500])
    c.annopen("multi", "ms", READ)
    assert times(c.getann(0, 9)) == [300]


def test_an_output_takes_its_rate_and_labels_at_its_first_annotation(start, plain, tmp_path):
    writer, reader = start(), start()
    writer.wfdbinit("plain", 2, "late", WRITE)
    writer.setifreq(250)
    writer.setannstr(42, "k")
    assert writer.putann(0, 500, 42) == "0"
    assert not (tmp_path / "plain.late").exists()
    writer.setafreq(1000)
    writer.putann(0, 750, 1)
    writer.wfdbquit()
    reader.wfdbinit("plain", 2, "late", READ)
    assert (times(reader.getann(0, 9)), reader.annstr(42)) == ([200, 300], "k")


@pytest.mark.parametrize(("sort", "expected"), [("1", [3, 9]), ("0", [9, 3])])
def test_exiting_without_wfdbquit_publishes(start, sort, expected):
    writer, reader = start(WFDBANNSORT=sort), start()
    writer.setannstr(42, "k")
    writer.setanndesc(42, "A kick")
    writer.setannstr(-1, "private")
    writer.annopen("headerless", "new", WRITE)
    writer.putann(0, 9, 42)
    writer.putann(0, 3, 1)
    writer.exit()
    reader.annopen("headerless", "new", READ)
    assert times(reader.getann(0, 9)) == expected
    labels = reader.annstr(42), reader.anndesc(42), reader.strann("k"), reader.ecgstr(42), reader.annstr(1)
    assert labels == ("k", "A kick", "42", "[42]", "N")


def test_labels_equal_the_protocols(c):
    for code in range(MAX_CODE + 1):
        symbol = symbol_of(code, STANDARD_SYMBOLS)
        assert (c.annstr(code), c.ecgstr(code), c.strann(symbol)) == (symbol, symbol, str(code))
        assert c.anndesc(code) == STANDARD_DESCRIPTIONS.get(code, "NULL")
        assert c.map(code).split()[:2] == [str(int(code > 0)), str(int(code in BEAT_CODES))]
    assert (c.annstr(-1), c.strann("?!"), c.setannstr(50, "x"), c.map(50)) == ("[-1]", "0", "-1", "0 0 0 0 0")


def test_a_daemon_that_dies_is_an_error_and_never_the_end(start, tmp_path):
    frames = write_record(tmp_path, "long", noise(1_500_000, 2))
    with Served() as doomed:
        c = start(doomed.env)
        c.wfdbinit("long", 2, "new", WRITE)
        c.getvec(1)
        doomed.kill()
        vectors, status = rows(c.getvec(len(frames)))
        assert (vectors, status) == (frames[1 : len(vectors) + 1].tolist(), -3)
        assert "closed the connection" in c.wfdberror()
        c.putann(0, 1, 1)
        assert c.annopen() == "-7"
        assert "long.new was not written" in c.errors
        c.wfdbquit()
        doomed.start()
        assert count(c.isigopen("long", 2)) == 2


def test_an_edf_file_is_seen_as_wfdb_sees_it(c, tmp_path):
    write_edf(tmp_path / "r.edf", signal([[1, 2, 3, 4], [5, 6, 7, 8]]), lists=kept(0, 10), kind="EDF+D")
    assert count(c.isigopen("r.edf", 2)) == 2
    assert [row[0] for row in rows(c.getvec(20))[0]] == [1, 2, 3, 4, 5, 6, 7, 8]
