"""The reader of delimited text, where a user's table and a recorder's file differ."""

from pathlib import Path

import pytest

from mne_wesn._formats.tables import SampleTable, Table, find_row

QUOTED = 'a,"two\nlines",\n\n1,"b" c\n'


def test_a_quote_spans_lines_only_in_a_users_table():
    rows = Table(Path("a.csv"), QUOTED, ",").rows()
    assert next(rows) == (2, ["a", "two lines"])
    with pytest.raises(ValueError, match=r"a\.csv, line 4: ',' expected"):
        next(rows)
    rows = Table(Path("a.csv"), QUOTED, ",", strict=False).rows()
    assert list(rows) == [(1, ["a", "two"]), (2, ['lines"']), (4, ["1", "b c"])]


def test_the_delimiter_is_the_one_that_gives_the_row():
    text = 'A title, with a comma\n"x";"y"\n1;2\n'
    tables = (Table(Path("a.csv"), text, delimiter) for delimiter in "\t,;")
    table, row = find_row(tables, lambda table, row: row.cells == ["x", "y"])
    assert (table.delimiter, row.line) == (";", 2)
    assert list(table.rows(row.line + 1)) == [(3, ["1", "2"])]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "cp1252"])
def test_a_recorders_file_needs_no_known_encoding(tmp_path, encoding):
    (path := tmp_path / "a.txt").write_text("% Séance\na|b|c\n1,5|2|3\n", encoding)
    table = SampleTable.open(path)
    assert (table.header, table.first.line) == (["a", "b", "c"], 3)
    assert table.number(table.first.cells[0]) == 1.5
