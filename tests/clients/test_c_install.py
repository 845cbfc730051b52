"""Installing the C client, and building programs on it as its manual says."""

import re
import shutil

import pytest

from c_client import PROGRAMS, ROOT, compile_program, installed, make_install, pkg_config, run
from support import environment, need, noise, write_record
from wfdbd_protocol import __version__

PORTABLE = f"90    1:30 V 1 0 {__version__}\n"
EXAMPLES = re.findall(r"```c\n(.*?)```.*?```text\n(.*?)```", (ROOT / "docs/c.md").read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "command",
    ["cc -std=c89 -pedantic", "cc -std=c17 -pedantic -DWFDB_LARGETIME", "c++ -xc++ -std=c++98", "c++ -xc++"],
)
def test_the_headers_suit_each_language(command, tmp_path):
    compiler, *options = command.split()
    need(shutil.which(compiler), compiler)
    assert (
        run(compile_program(PROGRAMS / "portable.c", tmp_path / "a", *options, compiler=compiler), env={})
        == PORTABLE
    )


def test_it_shares_a_prefix_with_wfdb_and_links_statically(tmp_path):
    theirs = tmp_path / "include/wfdb/wfdb.h"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("#error theirs\n")
    make_install(tmp_path, installed() / "build")
    assert theirs.read_text() == "#error theirs\n"
    assert pkg_config("--modversion", prefix=tmp_path) == [__version__]
    for shared in tmp_path.glob("lib/*.so*"):
        shared.unlink()
    flags = [*pkg_config("--static", "--cflags", "--libs", prefix=tmp_path), "-isystem", tmp_path / "include"]
    assert (
        run(compile_program(PROGRAMS / "portable.c", tmp_path / "a", flags=flags), env=environment())
        == PORTABLE
    )


def test_the_benchmarks_program(served, tmp_path):
    program = compile_program(ROOT / "benchmarks/getvec_loop.c", tmp_path / "loop")
    sums = write_record(tmp_path, "r", noise(999, 2), 212).sum(axis=0)
    assert run(program, "r", env=served.env, cwd=tmp_path) == f"999 {sums[0]} {sums[1]}\n"


def whole_program(source):
    """An example without `main` is another body for the function `work` of the handle API's first."""
    if "int main(" in source:
        return source
    [frame] = [each for each, _ in EXAMPLES if "static int work(" in each]
    return re.sub(
        r"(?<=\*link\)\n\{\n).*?(?=^\})", lambda _: source, frame, count=1, flags=re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(("source", "output"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_the_manuals_examples(served, samples, tmp_path, source, output):
    (tmp_path / "example.c").write_text(whole_program(source))
    program = compile_program(tmp_path / "example.c", tmp_path / "example")
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    assert run(program, env=served.env, cwd=tmp_path) == output


def test_the_manual_names_every_function_of_the_handle_api():
    header = (ROOT / "clients/c/include/wfdbd.h").read_text()
    declared = set(re.findall(r"^(?!typedef)\w.*\bwfdbd_(\w+)\(", header, re.MULTILINE))
    table = (ROOT / "docs/c.md").read_text().partition("Functions, after `wfdbd_` |")[2].partition("\n\n")[0]
    assert set(re.findall(r"`(\w+)`", table)) == declared
