import pytest

from wfdbd_protocol import labels
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import MAX_CODE, STANDARD_SYMBOLS, code_of, symbol_of


def test_every_code_comes_back_from_its_symbol():
    codes = list(range(MAX_CODE + 1))
    assert [code_of(symbol_of(code, STANDARD_SYMBOLS), STANDARD_SYMBOLS) for code in codes] == codes


@pytest.mark.parametrize(
    ("code", "symbol"), [(1, "N"), (5, "V"), (22, '"'), (32, "["), (15, "[15]"), (43, "[43]")]
)
def test_standard_symbols(code, symbol):
    assert symbol_of(code, STANDARD_SYMBOLS) == symbol


def test_a_table_adds_and_replaces_symbols():
    table = {**STANDARD_SYMBOLS, 1: "ok", 42: "blink"}
    assert [code_of(symbol, table) for symbol in ("ok", "blink", "[42]")] == [1, 42, 42]
    with pytest.raises(BadRequest, match="'N'"):
        code_of("N", table)


@pytest.mark.parametrize("symbol", ["", "NN", "[50]", "[-1]", "[]", "[1]\n", "[²]", "43"])
def test_an_unknown_symbol_is_quoted(symbol):
    with pytest.raises(BadRequest) as error:
        code_of(symbol, STANDARD_SYMBOLS)
    assert repr(symbol) in str(error.value)


def test_beat_classes():
    assert sorted(labels.BEAT_CODES) == [*range(1, 14), 25, 30, 31, 34, 35, 38, 41]
    assert sorted(labels.NORMAL_BEAT_CODES) == [1, 2, 3, 4, 7, 8, 9, 11, 12, 13, 25, 34, 35, 38]
