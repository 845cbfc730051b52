"""Builds the C client under the sanitizers, once in a run, and programs on it."""

import contextlib
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from builds import built_once
from support import FALLBACKS_FORCED, environment, need

ROOT = Path(__file__).parent.parent
PROGRAMS = ROOT / "tests/clients/c"
STRICT = ["-Wall", "-Wextra", "-Werror"]
SANITIZED = ["-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def make_install(prefix, build):
    flags = " ".join(STRICT + SANITIZED)
    run(
        "make",
        "-j2",
        "-C",
        ROOT / "clients/c",
        "install",
        f"PREFIX={prefix}",
        f"BUILD={build}",
        f"CFLAGS={flags}",
        "CPPFLAGS=-DWFDBD_FALLBACKS" if FALLBACKS_FORCED else "CPPFLAGS=",
    )


@functools.cache
def installed():
    """The prefix that holds the library, with its objects in `build`."""
    for tool in ("cc", "make", "pkg-config"):
        need(shutil.which(tool), f"{tool}, for the C client,")
    found = (subprocess.run(["pkg-config", name]).returncode == 0 for name in ("msgpack", "msgpack-c"))
    need(any(found), "libmsgpack-dev, for the C client,")
    return built_once("c", lambda prefix: make_install(prefix, prefix / "build"))


def pkg_config(*options, prefix=None):
    path = str((prefix or installed()) / "lib/pkgconfig")
    return run("pkg-config", *options, "wfdbd", env=environment(PKG_CONFIG_PATH=path)).split()


def compile_program(source, output, *options, compiler="cc", flags=None):
    flags = flags or pkg_config("--cflags", "--libs")
    run(compiler, *STRICT, *SANITIZED, *options, source, *flags, "-o", output)
    return output


def c_program(name):
    """The path of tests/clients/c/NAME.c, built. Skips the test where there is no toolchain."""
    installed()
    return built_once(f"c-{name}", functools.partial(compile_program, PROGRAMS / f"{name}.c"))


class Script(contextlib.AbstractContextManager):
    """A program on script.h. `script.getvec(5)` makes that call and gives the line that it printed."""

    def __init__(self, name, env, cwd, parse=str):
        self._parse = parse
        self._errors = Path(tempfile.mkstemp(dir=installed())[1])
        # A length that no memory could hold must fail in malloc, as it does without the sanitizer.
        env = env | {"ASAN_OPTIONS": "allocator_may_return_null=1:max_allocation_size_mb=1000"}
        with self._errors.open("w") as errors:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": errors}
            text = {"encoding": "utf-8", "errors": "surrogateescape"}
            self._process = subprocess.Popen([c_program(name)], env=env, cwd=cwd, **text, **pipes)

    def __call__(self, *words):
        print(*words, sep="\t", file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        assert line or words == ("exit",), self.errors
        return self._parse(line.removesuffix(os.linesep))

    def __getattr__(self, name):
        return functools.partial(self, name)

    @property
    def errors(self):
        return self._errors.read_text()

    def __exit__(self, *details):
        self._process.communicate()
        assert self._process.returncode == 0, self.errors


def samples_in(block):
    """The array that handles.c printed, or wrote to a file in the working directory."""
    if "file" in block:
        return np.fromfile(block["file"], block["file"].partition(".")[2]).reshape(block["shape"])
    return np.reshape(block["values"], block["shape"]).astype("f4" if "is_float32" in block else "f8")


def put_samples(c, samples):
    """Appends an array of int32, float32 or float64 to handles.c's writer, through the working directory."""
    name = f"put.{samples.dtype.str[1:]}"
    samples.tofile(name)
    return c.putvec(name, len(samples))
