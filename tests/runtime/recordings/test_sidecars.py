import csv

from phonate.recordings.sidecars import read_channel_table, write_channel_table


def test_no_cell_starts_a_formula_and_all_read_back(tmp_path):
    cells = ["=1+1", "+A1", "-A1", "@SUM(A1)", "'=quoted", "'plain", "-1.5"]
    rows = {cell: {"group": cell, "=column": "x"} for cell in cells}
    write_channel_table(rows, tmp_path / "a.tsv")
    with (tmp_path / "a.tsv").open() as file:
        written = {cell for row in csv.reader(file, delimiter="\t") for cell in row}
    assert {cell for cell in written if cell[0] in "=+-@"} == {"-1.5"}
    assert read_channel_table(tmp_path / "a.tsv", cells) == rows
