import tracemalloc
import zipfile

import openpyxl
import pytest
from helpers import DATA

import kcub_num as kc
from kcub_num.files._table import read_table

INPUTS = DATA / "inputs"


def read(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return read_table(tmp_path / "t.csv")


def test_results_as_numpy_prints_them_and_units_without_brackets():
    printed, plain = (read_table(INPUTS / f"{name}.csv") for name in ("text-results", "bare-units"))
    assert plain.names == ["width", "height", "stress"]
    assert printed.numbers([2]).tolist() == plain.numbers([2]).tolist()


@pytest.mark.parametrize(
    "above",
    [
        "a,b,y\nmm,°C,kg/m^3",
        "a,b,y\n-,%,W/m2K",
        "a,b,y\n,s,kN",
        "a,b,y\nwidgets,widgets,furlongs",
        "Run 7\na,b,y\nm,s,N\n---,---,---",
        "input,input,output\na,b,y",
        "Author,Date,Version\na,b,y",
    ],
)
def test_the_header_among_units_and_titles(tmp_path, above):
    assert read(tmp_path, f"{above}\n0.5,0.5,1\n0.2,0.1,2\n").names == ["a", "b", "y"]


def test_formulas_without_values_are_refused_only_where_they_are_used(tmp_path):
    book = openpyxl.Workbook()
    for row in ["a", "b", "y"], [0.5, 0.1, "=A2*B2"], [0.2, 0.3, "=A3*B3"]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    for path in INPUTS / "formulas-not-computed.xlsx", tmp_path / "t.xlsx":
        table = read_table(path)
        assert table.numbers([0, 1]).all()
        with pytest.raises(kc.FileFormatError, match="line 2, y: .*Open and save"):
            table.numbers([2], lenient=True)


def test_a_formula_that_was_computed_may_be_zero(tmp_path):
    with (
        zipfile.ZipFile(INPUTS / "formulas-not-computed.xlsx") as old,
        zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert read_table(tmp_path / "t.xlsx").numbers([2]).tolist() == [[0]] * 64


@pytest.mark.slow
def test_a_sheets_extent_costs_nothing(tmp_path, kcub):
    result = kcub.json(f"integrate {INPUTS / 'styled-far-column.xlsx'}")
    assert (result["estimate"], result["n_evals"]) == (pytest.approx(1), 40)
    book = openpyxl.Workbook()
    for row in ["a", "y"], [0.5, 1], [0.2, 3]:
        book.active.append(row)
    book.active["XFD1"], book.active["A1048576"] = "note", "# the end"
    book.save("far.xlsx")
    assert read_table("far.xlsx").rows == [["0.5", "1", ""], ["0.2", "3", ""]]


ROWS = "0.5,0.25,1\n" * 2000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS + "1," * 500_000, "line 2001: over 16384 columns"),
        (ROWS.replace(",", " ") + "1 " * 500_000, "line 2001: over 16384 columns"),
        (ROWS + "1," * 16_000, "most rows have far fewer cells"),
        (",".join(f"c{j}" for j in range(16_000)) + "\n" + ROWS, "most rows have far fewer cells"),
    ],
    ids=["commas", "spaces", "row", "header"],
)
def test_one_long_line_is_refused_before_it_widens_the_others(tmp_path, text, cause):
    tracemalloc.start()
    try:
        with pytest.raises(kc.FileFormatError, match=cause):
            read(tmp_path, text)
        assert tracemalloc.get_traced_memory()[1] < 30e6  # padded, it would be 250 MB or more
    finally:
        tracemalloc.stop()


def test_empty_cells_at_the_ends_of_lines_are_no_columns(tmp_path):
    assert read(tmp_path, ("0.5,1" + "," * 20_000 + "\n") * 3).rows == [["0.5", "1"]] * 3
