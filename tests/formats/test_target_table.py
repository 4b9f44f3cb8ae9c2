"""Targets in tables, as spreadsheets and scripts save them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_wesn._formats.target_table import read_target_table

VALUES = [0.25, -1.5, 3.0, 2e-5, 0.125]
CELLS = ["0.25", "-1.5", "3", "2E-05", "0.125"]


def rows(form, comma=False):
    lines = [form.format(x=cell, i=i, t=i / 4) for i, cell in enumerate(CELLS)]
    return [line.replace(".", ",") if comma else line for line in lines]


@pytest.fixture
def read(tmp_path):
    def read(lines, column=None, encoding="utf-8", end="\n", size=5):
        (tmp_path / "a.csv").write_bytes((end.join(lines) + end).encode(encoding))
        return read_target_table(tmp_path / "a.csv", size, column)

    return read


@pytest.mark.parametrize(
    "lines",
    [
        CELLS,
        [",".join(CELLS)],
        ["Story 1, take 2", "", "envelope", *CELLS[:2], "  ", *CELLS[2:], ",,"],
        ["#made by numpy", "# time envelope", *rows("{t}  {x} # note")],
        rows('"{x}"'),
        rows("{x},"),
        rows("{x}", comma=True),
        ["envelope", *rows("{x}", comma=True)],
        rows('"{t}","{x}"', comma=True),
        ["sep=;", "Zeit;Hüllkurve", *rows("{t};{x}", comma=True)],
        ["time,envelope", *rows("{t}, {x}")],
        [",0", *rows("{i},{x}")],
        ["who\tenvelope\ttime", *rows("left talker\t{x}\t{t}")],
        [cell.replace("-1", "\N{MINUS SIGN}1") for cell in CELLS],
    ],
)
def test_every_form_gives_the_same_values(read, lines):
    assert_array_equal(read(lines), VALUES)
    assert_array_equal(read(lines, encoding="utf-16", end="\r\n"), VALUES)


def test_a_comma_between_whole_numbers(read):
    assert_array_equal(read(["0,5", "1,25", "2,3"], size=3), [5, 25, 3])
    assert_array_equal(read(["0,5", "2,25", "1,3"], size=3), [0.5, 2.25, 1.3])
    assert_array_equal(
        read(["left,right", "0,5", "2,25", "1,3"], "right", size=3), [5, 25, 3]
    )


def test_columns_by_name_and_gaps(read):
    lines = ["time,Left,right", *rows("{t},{x},-{i}")]
    assert_array_equal(read(lines, "left"), VALUES)
    with pytest.raises(ValueError, match=r"'Left', 'right'.*a\.csv:right"):
        read(lines)
    with pytest.raises(ValueError, match="no single column 'middle'"):
        read(lines, "middle")
    assert_array_equal(read(["1", "0", "NaN"], size=3), [1, 0, np.nan])
    assert_array_equal(read(list("00111")), [0, 0, 1, 1, 1])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["envelope", "", *CELLS, "#DIV/0!", "1"], "line 8: '#DIV/0!'"),
        (["#N/A", *CELLS], "line 1: '#N/A'"),
        (["envelope", "#DIV/0!", *CELLS[1:]], "line 2: '#DIV/0!'"),
        (["envelope", "Err:502", *CELLS[1:]], "4 values below .*'Err:502' in line 2"),
        ([*CELLS, "#ДЕЛ/0!"], "line 6: '#ДЕЛ/0!'"),
        ([*CELLS, "#¡DIV/0!"], "line 6: '#¡DIV/0!'"),
        ([*rows("{t}\t{x}"), "2\t#NAME?"], r"line 6: '#NAME\?'"),
        ([*rows("{t},{x}"), "2,"], "line 6: an empty cell"),
        ([*rows("{t},{x}"), "2,0,5"], "line 6: more numbers"),
        (["987", "1,234", "12"], "line 2: '1,234'"),
        ([*CELLS, "1e999"], "line 6: '1e999'"),
        (["t;y", "0;1,234.5", "1;-2,000.5", "2;3.5"], "line 2: '1,234.5'"),
        (["t;y", "0;0,25", "1;-2.000,5", "2;3,5"], "line 3: '-2.000,5'"),
        (["t,y", "0,n/a", *rows("{t},{x}")], "line 2: 'n/a'"),
        (["time,envelope", *rows("{t},")], "like a time"),
        (["envelope"], "no column of numbers"),
        ([], "no column of numbers"),
    ],
)
def test_a_bad_cell_is_named_by_its_line(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(lines)
