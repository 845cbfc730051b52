"""The flags that say how to read a table."""

from wfdbd_cli.arguments.flags import Flag, Given

FLAGS = (
    Flag("--frequency", "HZ", "an input table's rows a second, if no column of even times shows that"),
    Flag("--time-column", "COLUMN", "its column of times, by name or number from 0; or none"),
    Flag("--time-unit", "UNIT", "the unit of those times: s, ms, us, ns, min, h, d or samples"),
    Flag("--date-order", "ORDER", "of its dates: dmy, mdy or ymd"),
    Flag("--separator", "SIGN", "between its cells: comma, semicolon, tab, space, none, or the sign itself"),
    Flag("--decimal", "MARK", "in its numbers: point or comma"),
    Flag("--missing", "WORD", "a word or number in it that stands for no value; may be repeated"),
    Flag("--encoding", "NAME", "of its headings, if not Unicode or Windows-1252: cp1251, shift_jis..."),
    Flag("--skip-lines", "N", "pass over so many lines at its top"),
)


def options_of(given: Given) -> dict[str, object]:
    column = given.text("--time-column")
    return {
        "frequency": given.number("--frequency"),
        "time_column": int(column) if column and column.isdecimal() else column,
        "time_unit": given.text("--time-unit"),
        "date_order": given.text("--date-order"),
        "separator": given.text("--separator"),
        "decimal": given.text("--decimal"),
        "missing": given.every("--missing") or None,
        "encoding": given.text("--encoding"),
        "skip_lines": given.integer("--skip-lines"),
    }
