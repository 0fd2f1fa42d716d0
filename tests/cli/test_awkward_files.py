"""Files as people and other programs write them, through the commands."""

import io
import shutil
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import DATA
from openpyxl.worksheet.table import Table

from kcub_num.files._node_table import read_node_table
from kcub_num.files._table import parse_table

INPUTS = "--inputs inputs.toml"


@pytest.fixture(autouse=True)
def files(kcub):
    shutil.copytree(DATA / "inputs", ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("hash-label.csv", "lines 5, 9 ('#2 attempt"),
        ("open-quote.csv", "note: ignored"),
        ("mean-row.csv", "line 18 ('Mean, 1500.5"),
        ("hash-heading.csv", "note: ignored"),
        ("crlf-heading.xlsx", ""),
        ("side-note.xlsx", "line 2 ('mean, 6400'): the cells beside"),
    ],
)
def test_all_sixteen_runs_are_read_and_can_be_extended(kcub, name, warning):
    clean, result = (kcub.json(f"integrate {file} {INPUTS}") for file in ("runs.csv", name))
    assert (result["n_evals"], result["columns"]) == (16, ["deflection"])
    assert (result["estimate"], result["error"]) == (clean["estimate"], clean["error"])
    assert abs(result["estimate"] - 6400) < result["error"] < 20
    assert warning in "".join(result["warnings"])
    longer = kcub.json(f"points --extend {name} {INPUTS} --n 18")
    assert (longer["finished"], longer["added_lines"]) == (16, [18, 19])
    assert kcub.json(f"integrate {name} {INPUTS} --drop-failed")["estimate"] == clean["estimate"]


def test_a_gap_among_spaces(kcub):
    line = f"integrate space-gap.txt {INPUTS} --values deflection"
    kcub.refuses(line, "line 7, deflection")
    result = kcub.json(f"{line} --drop-failed")
    assert result["n_evals"] == 15 and "line 7" in result["warnings"][0]
    assert abs(result["estimate"] - 6400) < result["error"] < 100
    assert kcub.json(f"points --extend space-gap.txt {INPUTS} --n 17")["waiting_lines"] == [7]


@pytest.mark.parametrize("name", ["run", "k"])
def test_a_counter_is_no_result_and_goes_on(kcub, name):
    path = Path("float-counter.csv")
    path.write_text(path.read_text().replace("run", name))
    assert "only inputs here" in kcub(f"integrate {path} {INPUTS}", status=2).stderr
    assert kcub.json(f"points --extend {path} {INPUTS} --n 17")["waiting"] == 16
    assert path.read_text().splitlines()[-1].startswith("17.0,")


def test_a_counter_is_no_coordinate_unless_it_is_inside_the_box(kcub):
    x = np.random.default_rng(0).random(20)
    pd.DataFrame({"k": np.arange(20.0), "a": x, "y": x**2}).to_csv("t.csv", index=False)
    assert kcub.json("integrate t.csv")["coordinates"] == ["a"]
    pd.DataFrame({"k": np.arange(21), "y": 2 * np.arange(21)}).to_csv("t.csv", index=False)
    result = kcub.json("integrate t.csv --upper 20 --values y")
    assert result["estimate"] == pytest.approx(400)


def test_titles_are_named_without_a_warning(kcub):
    Path("t.csv").write_text("My beam\n" + Path("runs.csv").read_text() + "# the end\n")
    printed = kcub(f"integrate t.csv {INPUTS} --values deflection")
    assert printed.stderr.startswith("Note: t.csv, lines 1, 19 ('My beam'): passed over")


def test_symmetric_nodes_and_runs_are_all_read(kcub):
    rule, runs = (
        kcub.json("rule --nodes symmetric-six.txt"),
        kcub.json("integrate even-33-runs.csv"),
    )
    assert (rule["n"], rule["warnings"]) == (6, [])
    assert (runs["n_evals"], runs["warnings"]) == (33, [])


def test_an_excel_table_grows_with_its_rows(kcub):
    book = openpyxl.load_workbook("side-note.xlsx")
    book.create_sheet("Cover", 0)["A1"] = "Beam"
    page = book.worksheets[1]
    page["J1"], page["J2"] = "remark", "none"
    page.add_table(Table(displayName="Runs", ref="A1:E17"))
    page.add_table(Table(displayName="Remarks", ref="J1:J17"))
    book.save("t.xlsx")
    kcub(f"points --extend t.xlsx {INPUTS} --n 20")
    tables = openpyxl.load_workbook("t.xlsx").worksheets[1].tables
    assert (tables["Runs"].ref, tables["Runs"].autoFilter.ref) == ("A1:E21", "A1:E21")
    assert tables["Remarks"].ref == "J1:J17"

    page["A18"], page["E18"] = "Total", 102751
    book.save("t.xlsx")
    assert "line 18, below the Excel" in kcub(f"points --extend t.xlsx {INPUTS}", status=2).stderr
    page.tables["Runs"].ref, page.tables["Runs"].totalsRowCount = "A1:E18", 1
    book.save("t.xlsx")
    before = Path("t.xlsx").read_bytes()
    assert "Total Row" in kcub(f"points --extend t.xlsx {INPUTS}", status=2).stderr
    assert Path("t.xlsx").read_bytes() == before


def test_new_rows_go_below_a_workbooks_summary_and_into_its_filter(kcub):
    book = openpyxl.load_workbook("crlf-heading.xlsx")
    book.active.append(["Mean", 1500.5, 2.75, 2.1e11, 6421.9])
    book.active.auto_filter.ref = "A1:E17"
    book.save("t.xlsx")
    assert kcub.json(f"points --extend t.xlsx {INPUTS} --n 18")["added_lines"] == [19, 20]
    assert openpyxl.load_workbook("t.xlsx").active.auto_filter.ref == "A1:E20"


def test_bounds_go_by_the_coordinates_names(kcub):
    for heading in "x2,x1,y", "x2,x1,x3", "X_2 [m],X_1 [s],y":
        rows = Path("box-x2-x1.csv").read_text().partition("\n")[2]
        Path("t.csv").write_text(f"{heading}\n{rows}")
        flags = "--values 3" if "x3" in heading else ""
        result = kcub.json(f"integrate t.csv --upper 1,2 {flags}")
        assert result["estimate"] == pytest.approx(17 / 3, abs=1e-4)
    kcub("points --extend box-x2-x1.csv --upper 1,2 --n 32")
    new = pd.read_csv("box-x2-x1.csv")[16:]
    assert new.x1.max() <= 1 < new.x2.max() <= 2


def test_the_files_of_nodes(kcub):
    header, index = (kcub.json(f"rule --nodes nodes-pandas-{x}.csv") for x in ("header", "index"))
    assert (header["n"], header["dim"], index["n"], index["dim"]) == (9, 2, 8, 2)
    assert "ambiguous" in header["warnings"][0] and index["warnings"] == []
    assert kcub.json("rule --nodes nodes-fractions.txt")["n"] == 4
    exact = read_node_table("nodes-fractions.txt", exact=True).nodes
    assert exact[:3].tolist() == [[F(1, 4), F(1, 3)], [F(1, 2), F(2, 3)], [F(3, 4), F(1, 10)]]


def savetxt(x, **options):
    np.savetxt(text := io.StringIO(), x, **options)
    return text.getvalue()


def from_one(x):
    return pd.DataFrame(x, range(1, len(x) + 1), [f"V{j + 1}" for j in range(x.shape[1])])


EXPORTS = {
    "pandas": lambda x: pd.DataFrame(x).to_csv(),
    "pandas, shuffled": lambda x: pd.DataFrame(x, [5, 2, 70, 1, 9, 4]).to_csv(),
    "pandas, twice": lambda x: pd.read_csv(io.StringIO(from_one(x).to_csv())).to_csv(),
    "pandas, printed": lambda x: pd.DataFrame(x).to_string(),
    "pandas, spaces": lambda x: pd.DataFrame(x).to_csv(sep=" "),
    "pandas, no header": lambda x: pd.DataFrame(x).to_csv(header=False),
    "write.csv": lambda x: from_one(x).to_csv(quoting=1),
    "write.csv2": lambda x: from_one(x).to_csv(sep=";", decimal=","),
    "write.table": lambda x: from_one(x).rename(str).to_csv(sep=" ", index_label=False, quoting=2),
    "R, printed": lambda x: (
        from_one(x).rename("[{},]".format).rename(columns="[,{0[1]}]".format).to_string()
    ),
    "savetxt": lambda x: savetxt(x, header="my nodes, from a seed of 3", footer="end"),
    "savetxt, counted": lambda x: savetxt(np.c_[np.arange(len(x)), x]),
    "numpy, printed": str,
    "numpy, repr": repr,
    "lists": lambda x: str(x.tolist()).replace("], ", "],\n"),
    "MATLAB": lambda x: "X = [" + savetxt(x, newline=";\n")[:-2] + "];\n",
    "MATLAB, shown": lambda x: "X =\n\n" + savetxt(x, fmt="%10.4f"),
    "Octave": lambda x: "# name: X\n# type: matrix\n# rows: 6\n# columns: 2\n" + savetxt(x),
    "Mathematica": lambda x: str(x.tolist()).replace("], ", "],\n").translate({91: "{", 93: "}"}),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", EXPORTS)
def test_nodes_as_programs_export_them(form):
    for dim in 1, 2, 4:
        x = np.random.default_rng(dim).random((6, dim)).round(4)
        Path("x.txt").write_text(EXPORTS[form](x))
        assert read_node_table("x.txt", exact=False).nodes.tolist() == x.tolist()


@pytest.mark.parametrize(("text", "count"), [("0\n0.3\n0.7\n", 3), ("0,1\n0.3,0.2\n0.7,0.1\n", 3)])
def test_a_first_node_that_could_be_a_heading_is_named(text, count):
    Path("x.txt").write_text(text)
    with pytest.warns(UserWarning, match="line 1: read as a node, though that is ambiguous"):
        assert len(read_node_table("x.txt", exact=False).nodes) == count


def test_a_corner_among_other_whole_numbers_is_a_node():
    table = parse_table(b"0,1\n0.5,0.5\n0,0\n1,0\n", "t", None)
    assert (len(table.rows), table.asides) == (4, {})
