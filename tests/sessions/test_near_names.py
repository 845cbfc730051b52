"""A name that is nearly a record's is an error with a hint, not an empty record."""

import pytest

import wfdbd_client as wd


@pytest.mark.parametrize(
    ("files", "name", "hint"),
    [
        (["night.edf", "night.png"], "night", r"did you mean .*night\.edf\?"),
        (["strap.csv"], "strap", r"strap\.csv is a table.*convert"),
        (["strap.csv"], "strap.csv", r"strap\.csv is a table.*convert"),
    ],
)
def test_a_picture_or_a_table_makes_no_record(tmp_path, files, name, hint):
    for file in files:
        (tmp_path / file).write_text("1,2\n")
    with pytest.raises(wd.NotFound, match=hint):
        wd.open(tmp_path / name)
