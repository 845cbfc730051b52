"""The client as a guest in someone's program or notebook."""

import inspect
import re
import subprocess
import sys

import pytest
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager

import wfdbd_client
from support import environment


@pytest.fixture
def env(tmp_path):
    return environment(WFDBD_SOCKET=str(tmp_path / "none"), WFDBD_STATE=str(tmp_path / "state"))


def run_program(code, env, folder):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", code],
        env=env,
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done


READS_ALONE = """
import os, sys, threading
events = set()
sys.addaudithook(lambda event, arguments: events.add(event.partition(".")[0]))
import wfdbd_client

record = wfdbd_client.open("r")
record.setifreq(250, "polyphase")
record.read(), record.windows([1], 2), list(record.stream()), record.annotations("x"), record.annotators()
wfdbd_client.read_many(wfdbd_client.list_records("."))
assert not {"trio", "asyncio"} & set(sys.modules)
assert "open" in events and not {"socket", "subprocess"} & events
assert threading.active_count() == 1
assert not os.path.exists(os.environ["WFDBD_STATE"])
"""


@pytest.mark.usefixtures("frames")
def test_reading_takes_no_socket_thread_or_event_loop(env, tmp_path):
    (tmp_path / "r.x").write_bytes(b"\x05\x04\0\0")
    run_program(READS_ALONE, env, tmp_path)


WRITES_AND_LEAVES = """
import logging, os, signal, sys
import numpy
from wfdbd import system

def process_wide():
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    log = logging.getLogger("wfdbd")
    return handlers, log.level, log.handlers[:], logging.root.handlers[:], dict(os.environ), sys.excepthook

system.keep_freed_memory = sys.exit
before = process_wide()
import wfdbd_client

record = wfdbd_client.open("r")
record.sigamp().result()
writer = record.annotate("x")
writer.put([1, 2], "N")
assert process_wide() == before
"""


@pytest.mark.usefixtures("frames")
def test_writers_and_jobs_change_nothing_process_wide_and_lose_nothing_at_exit(env, tmp_path):
    assert "Traceback" not in run_program(WRITES_AND_LEAVES, env, tmp_path).stderr
    assert not (tmp_path / "r.x").exists()
    resume = "import wfdbd_client; print(wfdbd_client.open('r').annotate('x', 'resume').close())"
    assert run_program(resume, env, tmp_path).stdout == "2\n"


def test_a_star_import_shadows_neither_open_nor_wfdb():
    names = {}
    exec("from wfdbd_client import *", names)
    assert {"open", "wfdb", "read_many"} & set(names) == {"read_many"}


@pytest.fixture
def kernel(env, tmp_path):
    """Runs a cell in a real IPython kernel. Gives its results and errors, and calls back when it prints."""
    manager = KernelManager(
        transport="ipc", connection_file=str(tmp_path / "kernel.json"), ip=f"{tmp_path}/k"
    )
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    manager._kernel_spec = KernelSpec(argv=argv, language="python")
    manager.start_kernel(cwd=str(tmp_path), env=env | {"IPYTHONDIR": str(tmp_path / "ipython")})
    client = manager.client()

    def run(cell, interrupts=False):
        shown = {}

        def take(message):
            shown.update(message["content"].get("data", {}))
            if interrupts and message["msg_type"] == "stream":
                manager.interrupt_kernel()

        reply = client.execute_interactive(cell, output_hook=take, timeout=120, stop_on_error=False)[
            "content"
        ]
        return shown if reply["status"] == "ok" else f"{reply['ename']}: {reply['evalue']}"

    try:
        client.start_channels()
        client.wait_for_ready(120)
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_notebook(kernel, served, frames):
    assert "<td>ABP</td>" in kernel("import wfdbd_client as wd\nrecord = wd.open('r')\nrecord")["text/html"]
    waits = "print('waiting', flush=True)\nlist(record.stream(block=100_000, speed=1))"
    assert kernel(waits, interrupts=True).startswith("KeyboardInterrupt")
    assert kernel("record.read(5, 6).tolist()") == {"text/plain": str(frames[5:6].tolist())}
    assert kernel("with record.annotate('x') as writer:\n    writer.put(7, 'N')") == {}
    awaits = f"served = await wd.connect_asyncio({served.socket!r}).open('r')\nawait served.annotations('x')"
    assert kernel(awaits) == {"text/plain": "<1 annotations at 100 Hz: N at 7>"}


def public_names():
    for name in [*wfdbd_client.__all__, "open"]:
        value = getattr(wfdbd_client, name)
        if callable(value):
            yield name, value
        if inspect.isclass(value):
            own = {
                member for base in value.__mro__ if "wfdbd_client" in base.__module__ for member in vars(base)
            }
            for member in sorted(own - set(getattr(value, "_fields", ()))):
                found = getattr(value, member)
                if not member.startswith("_") and (callable(found) or isinstance(found, property)):
                    yield f"{name}.{member}", found


def test_every_public_name_has_a_docstring_that_names_its_parameters():
    lacking = {}
    for name, value in public_names():
        wanted = list(getattr(value, "_fields", ()))
        if inspect.isroutine(value):
            wanted = [each for each in inspect.signature(value).parameters if each != "self"]
        words = set(re.findall(r"\w+", value.__doc__ or ""))
        generated = (value.__doc__ or "").startswith(f"{name}(")  # as a NamedTuple's is
        if (
            missing := ["any docstring"]
            if generated or not words
            else [each for each in wanted if each not in words]
        ):
            lacking[name] = missing
    assert lacking == {}
    assert {"Record.windows", "Record.frequency", "Stream.close"} <= dict(public_names()).keys()
