"""protocol/README.md says what the code does."""

import re
from pathlib import Path

from wfdbd.jobs.kinds.fetch.spec import FetchOptions
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.server.methods.table import method_table
from wfdbd_protocol.errors import ERRORS
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.parameters import Signature

ROOT = Path(__file__).parents[2]
SPECIFICATION = (ROOT / "protocol" / "README.md").read_text()


def rows_under(heading, text=SPECIFICATION):
    tables = re.findall(rf"^\| {heading} \|.*\n\|[-|]+\|\n((?:\|.*\n)+)", text, re.MULTILINE)
    return dict(re.findall(r"^\| `(\w+)` \|([^|]*)\|", "".join(tables), re.MULTILINE))


def documented(cell):
    return re.findall(r"`(\w+)`", cell), re.findall(r"\*\*`(\w+)`\*\*", cell)


def test_each_method_is_there_with_its_parameters():
    actual = {name: (list(m.signature.checks), m.signature.required) for name, m in method_table().items()}
    assert {name: documented(cell) for name, cell in rows_under("Method").items()} == actual


def test_each_kind_of_job_is_there_with_its_options():
    signatures = {name: Signature(kind.options_type) for name, kind in KINDS.items()}
    signatures["fetch"] = Signature(FetchOptions)
    actual = {name: (list(each.checks), each.required) for name, each in signatures.items()}
    assert {kind: documented(cell) for kind, cell in rows_under("Kind").items()} == actual


def test_each_error_code_is_there():
    assert rows_under("Code").keys() == ERRORS.keys()


def test_the_manual_states_each_limit():
    rows = rows_under("Limit", (ROOT / "docs" / "daemon.md").read_text())
    stated = {
        name: int(re.sub(r"\D", "", cell)) * (1 << 20 if "MiB" in cell else 1) for name, cell in rows.items()
    }
    assert stated == Limits()._asdict()
