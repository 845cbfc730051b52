"""Calls beyond POSIX: where they are made, and that everything works without them."""

import ast
import contextlib
import errno
import fcntl
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest

from support import Served, environment, noise, run_command, wait_until, write_record
from wfdbd import system

ROOT = Path(__file__).parent.parent
SOURCES = [
    path
    for part in ("protocol", "daemon", "clients/python", "clients/cli")
    for path in (ROOT / part).rglob("*.py")
]

# Names in `os`, `socket`, `select`, `signal`, `time` and `mmap`. On macOS, fsync does not do what POSIX says.
BEYOND_POSIX = re.compile(
    r"""preadv|pwritev|RWF_\w+|pidfd_\w+|sched_\w+|posix_fadvise|posix_fallocate|POSIX_FADV_\w+|fsync|fdatasync
    |sendfile|splice|copy_file_range|memfd_create|eventfd|pipe2|getrandom|\w+xattr|unshare|setns|[gs]etres[ug]id
    |O_(PATH|TMPFILE|DIRECT|NOATIME)|SEEK_(DATA|HOLE)|SO_PEER\w+|SO_PASSCRED|LOCAL_PEER\w+|MSG_(NOSIGNAL|DONTWAIT|MORE)
    |SOCK_(CLOEXEC|NONBLOCK)|POLLRDHUP|epoll|kqueue|sigtimedwait|sigwaitinfo|CLOCK_BOOTTIME|MAP_POPULATE|MADV_\w+""",
    re.VERBOSE,
)
SYSTEM_MODULES = {"os", "socket", "select", "signal", "time", "mmap"}
MODULES_BEYOND_POSIX = {"fcntl", "ctypes"}


def beyond_posix(source):
    found = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(ast.Name(module), name) | ast.Call(
                _, [ast.Name(module), ast.Constant(str(name)), *_]
            ):
                if module in SYSTEM_MODULES and BEYOND_POSIX.fullmatch(name):
                    found.add(name)
            case ast.Import(names):
                found |= {each.name for each in names} & MODULES_BEYOND_POSIX
            case ast.ImportFrom(module, names):
                found |= {module} & MODULES_BEYOND_POSIX
                if module in SYSTEM_MODULES:
                    found |= {each.name for each in names if BEYOND_POSIX.fullmatch(each.name)}
            case ast.Constant(str(text)) if text.startswith(("/proc/", "/sys/", "/dev/shm")):
                found.add(text)
    return found


def test_only_one_module_goes_beyond_posix():
    found = {str(path.relative_to(ROOT)): beyond_posix(path.read_text("utf-8")) for path in SOURCES}
    assert found.pop("daemon/wfdbd/system.py") >= {"RWF_NOWAIT", "fsync", "fcntl", "/proc/"}
    assert {path: names for path, names in found.items() if names} == {}


def python_that_first(tmp_path, code):
    """The environment of a Python that runs `code` as it starts, as its workers do too."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(f"import fcntl, os, select, socket\n{code}\n")
    path = filter(None, [str(tmp_path / "site"), os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(path), "WFDBD_FALLBACKS": "0"}


def test_a_python_that_lacks_them_all_reads_writes_confines_and_stops(tmp_path):
    lacking = python_that_first(
        tmp_path,
        "del os.RWF_NOWAIT, os.preadv, os.O_PATH, os.sched_getaffinity, os.posix_fadvise, fcntl.flock\n"
        "del socket.SO_PEERCRED, socket.MSG_NOSIGNAL, socket.MSG_DONTWAIT, select.POLLRDHUP\n"
        "socket.__all__ = [name for name in socket.__all__ if hasattr(socket, name)]\n"
        "os.__all__ = [name for name in os.__all__ if hasattr(os, name) and name != 'pidfd_open']\n"
        "vars(os).pop('pidfd_open', None)",
    )
    data, output = tmp_path / "data", tmp_path / "out"
    frames = write_record(data, "r", noise(40, 2), 212)
    write_record(tmp_path / "private", "secret", noise(40, 1))
    (data / "link").symlink_to("../private")
    with Served("--root", data, "--output", output, env=lacking) as served:
        probe = subprocess.run(
            [sys.executable, "-c", "import os; os.RWF_NOWAIT"], env=served.env, capture_output=True
        )
        assert b"AttributeError" in probe.stderr
        with served.connect() as daemon:
            assert daemon.open("r", data).read().tolist() == frames.tolist()
        env = served.env | {"WFDB": str(data)}
        run_command("fir", "-i", "r", "-n", "doubled", "-c", "2", env=env, cwd=output)
        lines = run_command("rdsamp", "-r", "doubled", env=env, cwd=output).stdout.splitlines()
        assert [int(word) for word in lines[5].split()] == [5, *(2 * frames[5])]
        assert run_command("rdsamp", "-r", "link/secret", env=env, cwd=data, check=False).returncode != 0
        run_command("stop", env=env)
        assert served.process.poll() == 0


@pytest.mark.parametrize(
    ("lack", "option"),
    [("os.supports_dir_fd.clear()", "--root"), ("os.environ['WFDBD_FALLBACKS'] = '1'", "--group")],
)
def test_an_option_that_cannot_be_made_safe_is_refused(tmp_path, lack, option):
    with tempfile.TemporaryDirectory() as folder:
        env = environment(WFDBD_SOCKET=f"{folder}/socket", WFDBD_STATE=folder) | python_that_first(
            tmp_path, lack
        )
        refused = run_command("serve", "--root", tmp_path, "--group", os.getegid(), env=env, check=False)
    assert refused.returncode != 0 and f"{option} cannot be used here" in refused.stderr.decode()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize("strangers", ["real/socket", "real", "link", "."])
def test_without_credentials_a_stranger_who_could_swap_the_socket_is_named(tmp_path, monkeypatch, strangers):
    monkeypatch.setattr(system, "FALLBACKS_FORCED", True)
    (tmp_path / "real").mkdir()
    (tmp_path / "real/socket").touch()
    (tmp_path / "link").symlink_to("real/socket")
    with socket.socket(socket.AF_UNIX) as link:
        assert system.listener_uid(link, f"{tmp_path}/link") == 0
        os.lchown(tmp_path / strangers, 7, -1)
        assert system.listener_uid(link, f"{tmp_path}/link") == 7


@pytest.mark.parametrize("swapped", ["inner", "inner/file"])
def test_a_link_swapped_in_after_the_check_is_not_followed(tmp_path, monkeypatch, swapped):
    for folder in ("root", "private"):
        (tmp_path / folder / "inner").mkdir(parents=True)
        (tmp_path / folder / "inner/file").write_text(folder)
    resolve = os.path.realpath

    def resolve_and_swap(path, **options):
        resolved = resolve(path, **options)
        (tmp_path / "root" / swapped).rename(tmp_path / "gone")
        (tmp_path / "root" / swapped).symlink_to(tmp_path / "private" / swapped)
        return resolved

    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(os.path, "realpath", resolve_and_swap)
        system.open_file_within(f"{tmp_path}/root/inner/file", [f"{tmp_path}/root"])
    assert (tmp_path / "root/inner/file").read_text() == "private"


def failing(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("preadv", [None, failing(errno.ENOSYS), failing(errno.EOPNOTSUPP)])
def test_reading_without_preadv(tmp_path, monkeypatch, preadv):
    data = noise(300_000, 1).tobytes()
    (tmp_path / "a").write_bytes(data)
    monkeypatch.setattr(system, "_preadv", preadv)
    buffer = bytearray(len(data))
    with open(tmp_path / "a", "rb") as file:
        assert system.read_cached_into(file.fileno(), memoryview(buffer), 0) == 0
        assert system.read_into(file.fileno(), memoryview(buffer), 7) == len(data) - 7
    assert buffer[:-7] == data[7:]


@pytest.mark.parametrize(("full_sync", "calls"), [(None, ["full"]), (errno.ENOTSUP, ["full", "plain"])])
def test_a_sync_on_macos_asks_for_the_disk_itself(monkeypatch, full_sync, calls):
    made = []

    def control(descriptor, command):
        made.append("full")
        if full_sync:
            failing(full_sync)()

    monkeypatch.setattr(system, "_F_FULLFSYNC", 51)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: made.append("plain"))
    assert system.sync(-1) and made == calls


def test_a_sync_that_fails_is_never_taken_for_one_that_is_missing(monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EIO))
    with pytest.raises(OSError, match="Input/output"):
        system.sync(-1)


@pytest.fixture(params=[False, True], ids=["offered", "fallbacks"])
def either_way(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(system, "FALLBACKS_FORCED", True)
        monkeypatch.setattr(system, "_MSG_NOSIGNAL", None)


def test_a_process_that_nobody_has_waited_for_has_ended(either_way):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        system.wait_for_exit(process.pid, 0.01)
        assert system.is_running(process.pid)
        process.stdin.close()
        system.wait_for_exit(process.pid, 600)
        assert not system.is_running(process.pid)


def test_sending_never_waits_and_loses_nothing(either_way):
    data, sent = noise(500_000, 1).tobytes(), 0
    sender, receiver = socket.socketpair()
    with sender, receiver:
        with pytest.raises(BlockingIOError):
            while True:
                sent += system.send_without_waiting(sender, [b"", memoryview(data)[sent:]])
        assert sent and receiver.recv(sent, socket.MSG_WAITALL) == data[:sent]


@pytest.mark.parametrize("forced", ["0", "1"])
def test_a_closed_peer_does_not_kill_a_program_that_heeds_sigpipe(forced):
    code = """if True:
        import signal, socket
        from wfdbd import system
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        link = socket.socketpair()[0]
        try:
            system.send_without_waiting(link, [b"x"])
        except BrokenPipeError:
            print("alive")"""
    env = environment(WFDBD_FALLBACKS=forced)
    assert subprocess.check_output([sys.executable, "-c", code], env=env) == b"alive\n"


def test_unread_input_is_not_a_hang_up(either_way):
    link, peer = socket.socketpair()
    with link, contextlib.closing(peer):
        peer.send(b"task")
        waiter = threading.Thread(target=system.wait_for_hang_up, args=[link])
        waiter.start()
        waiter.join(0.1)
        assert waiter.is_alive()
        peer.close()
        wait_until(lambda: not waiter.is_alive())
        assert link.recv(9) == b"task"
