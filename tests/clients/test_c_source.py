"""The C client's shape, and its calls beyond POSIX."""

import graphlib
import os
import re
import tempfile

import pytest

from c_client import PROGRAMS, ROOT, compile_program, installed, run
from socket_cases import UID, default_socket_cases

CLIENT = ROOT / "clients/c"
SOURCES = sorted([*CLIENT.glob("src/**/*.[ch]"), *CLIENT.glob("include/**/*.h")])


def test_no_source_files_call_each_other_in_a_circle():
    objects = list((installed() / "build").rglob("*.o"))
    definers = {
        line.split()[-1]: each
        for each in objects
        for line in run("nm", "-g", "--defined-only", each).splitlines()
    }
    calls = {
        each: {definers[name] for name in run("nm", "-u", each).split() if name in definers}
        for each in objects
    }
    assert sum(map(len, calls.values())) > len(objects)
    graphlib.TopologicalSorter(calls).prepare()


def test_no_headers_include_each_other_in_a_circle():
    includes = {}
    for source in SOURCES:
        names = re.findall(r'^#include ["<](.*)[">]', source.read_text(), re.MULTILINE)
        places = [
            folder / name for name in names for folder in (source.parent, CLIENT / "src", CLIENT / "include")
        ]
        includes[source] = [place for place in places if place.exists()]
    assert sum(map(len, includes.values())) > len(SOURCES)
    graphlib.TopologicalSorter(includes).prepare()


def test_only_one_file_looks_beyond_posix():
    """The compiler refuses other functions. These get round that, or are constants that it lets by."""
    beyond = re.compile(
        r"_(GNU|DEFAULT|BSD|DARWIN_C)_SOURCE|__linux__|__APPLE__|\b(MSG|SO)_[A-Z]+|SOCK_(?!STREAM)"
    )
    assert [source.name for source in SOURCES if beyond.search(source.read_text())] == ["system.c"]


@pytest.fixture(scope="module", params=["-UWFDBD_FALLBACKS", "-DWFDBD_FALLBACKS"])
def program(request, tmp_path_factory):
    installed()
    flags = ["-iquote", CLIENT / "src", CLIENT / "src/system.c", CLIENT / "src/locations.c"]
    return compile_program(
        PROGRAMS / "system.c", tmp_path_factory.mktemp("c") / "a", request.param, flags=flags
    )


def test_a_socket_is_private_to_the_program_and_never_kills_it(program):
    with tempfile.TemporaryDirectory() as folder:
        assert run(program, f"{folder}/socket").splitlines() == [
            f"uid {os.geteuid()}",
            "closed on exec 1",
            "sent 3",
            "broken pipe 1",
            "SIGPIPE blocked 0",
        ]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")
@pytest.mark.parametrize("program", ["-DWFDBD_FALLBACKS"], indirect=True)
def test_without_credentials_a_stranger_who_could_swap_the_socket_is_named(program):
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, 7, -1)
        assert run(program, f"{folder}/socket").startswith("uid 7\n")


@pytest.mark.parametrize("program", ["-DWFDBD_FALLBACKS"], indirect=True)
def test_the_default_socket_is_the_daemons(program):
    with default_socket_cases() as (environments, paths):
        assert [run(program, "default", UID, env=each).rstrip("\n") for each in environments] == paths
