from pathlib import Path

import numpy as np
import openpyxl
import pytest

import kcub_num as kc

BOUNDS = "--lower=-1,0 --upper 1,2"


@pytest.fixture
def table(kcub):
    kcub(f"points --n 32 {BOUNDS} --seed 2 --out nodes.csv")
    x = np.loadtxt("nodes.csv", delimiter=",", skiprows=1)
    return np.column_stack([x, np.exp(x[:, 0]) * x[:, 1] / 1000])


def text(table, delimiter=",", names=("a", "b", "y"), show=repr):
    rows = [names] * bool(names) + [map(show, row) for row in table.tolist()]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def german(table):
    return text(table, ";").replace(".", ",")


def numbered(table):
    return "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(text(table).split()))


SAVED = {
    "no header": lambda t: text(t, names=None),
    "reversed": lambda t: text(t[::-1]),
    "decimal commas": german,
    "tabs and decimal commas": lambda t: german(t).replace(";", "\t"),
    "quoted decimal commas": lambda t: text(t, show=lambda v: f'"{v!r}"'.replace(".", ",")),
    "bom": lambda t: text(t).encode("utf-8-sig"),
    "utf-16": lambda t: text(t, "\t").replace("\n", "\r\n").encode("utf-16"),
    "title": lambda t: "Results of run 7, December\nRuns:,32\n\n" + text(t),
    "padded title": lambda t: "sep=;\nErgebnisse;;\n;;\n" + german(t),
    "units": lambda t: text(t).replace("y\n", "y\n[m],[s],(kg)\n"),
    "blank rows": lambda t: text(t).replace("\n", "\n\n,,\n"),
    "trailing commas": lambda t: text(t).replace("\n", ",\n"),
    "fortran": lambda t: text(
        t, "   ", ("# a", "b", "y"), lambda v: f"{v:24.16E}".replace("E", "D")
    ),
    "pandas": numbered,
    "labels": lambda t: "".join(f"run,{line},fine\n" for line in text(t).split()),
    "joined": lambda t: text(t[:9]) + text(t[9:]),
}


def result_of(kcub, data, flags=""):
    Path("t.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return kcub.json(f"integrate t.csv {BOUNDS} {flags}")


def test_the_round_trip_equals_integrate(kcub, table):
    direct = kc.integrate(lambda x: np.exp(x[:, 0]) * x[:, 1] / 1000, [-1, 0], [1, 2], 32, 2)
    result = result_of(kcub, text(table))
    assert result["estimate"] == pytest.approx(direct.estimate, abs=direct.error / 10)
    assert abs(result["estimate"] - 4 * np.sinh(1) / 1000) < result["error"] < 1e-5
    assert kcub(f"points --n 32 {BOUNDS} --seed 2").stdout == Path("nodes.csv").read_text()
    kcub.refuses("integrate nodes.csv", "only nodes")


@pytest.mark.parametrize("form", SAVED)
def test_tables_as_people_save_them(kcub, table, form):
    clean, saved = result_of(kcub, text(table)), result_of(kcub, SAVED[form](table))
    assert (saved["estimate"], saved["error"]) == (clean["estimate"], clean["error"])


def test_workbooks(kcub, table):
    table, book = table.round(12), openpyxl.Workbook()
    for row in [["My runs"], [], [None, "a", "b", "y"], *([None, *row] for row in table.tolist())]:
        book.active.append(row)
    book.save("t.xlsx")
    assert kcub.json(f"integrate t.xlsx {BOUNDS}") == result_of(kcub, text(table))
    book.copy_worksheet(book.active).title = "Other"
    book.save("t.xlsx")
    kcub.refuses("integrate t.xlsx", "--sheet: Sheet, Other")
    assert kcub.json(f"integrate t.xlsx {BOUNDS} --sheet Other")["n_evals"] == 32
    Path("t.xlsx").write_bytes(Path("t.xlsx").read_bytes()[:999])
    kcub.refuses("integrate t.xlsx", "not a readable")


def test_columns_are_selectable_and_their_names_stay_text(kcub, table):
    wide = np.column_stack([table[:, 2], 2 * table[:, 2], table[:, :2]])
    lines = text(wide, names=("=1+1", "[bold]\x1b[2Jz", "a", "b")).split("\n")[:-1]
    flags = "--values 1,2 --coordinates A,b --out result.csv"
    result = result_of(kcub, "".join(f"{line},ok\n" for line in lines), flags)
    assert result["estimate"][1] == 2 * result["estimate"][0]
    assert Path("result.csv").read_text().split("\n")[1].startswith("'=1+1,0.0047")
    assert r"[bold]\x1b[2Jz" in kcub(f"integrate t.csv {BOUNDS} {flags}").stdout
    kcub.refuses("integrate t.csv --values q", "not one of its columns")


@pytest.mark.parametrize("marker", ["", "NaN", "inf", "#DIV/0!", "*******"])
@pytest.mark.parametrize("row", [1, 7, 32])
def test_a_failed_run_names_its_row(kcub, table, marker, row):
    lines = text(table).split()
    lines[row] = f"{lines[row].rpartition(',')[0]},{marker}"
    dropped = result_of(kcub, "\n".join(lines), "--drop-failed")
    kcub.refuses(f"integrate t.csv {BOUNDS}", f"line {row + 1}, y: the value is empty")
    assert dropped["dropped"] == 1
    assert dropped["estimate"] == result_of(kcub, text(np.delete(table, row - 1, 0)))["estimate"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("x;y\n0,5;1.234\n0,25;2,5\n", "ambiguous"),
        ('x,y\n0.5,"1,234"\n0.25,2.5\n', "ambiguous"),
        ("x,y\n0,5,1,5\n0,25,2,5\n", "semicolons"),
        ("x,y\n0.5,1\n0.25,2 kg\n", "line 3, y: '2 kg'"),
        ("x,y\n0.5,1\n0.7,1\nhalf,2\n", "line 4"),
        ("x,y\n0.5,1\n,2\n", "line 3, x"),
        ("x,y\n0.5,1\n7,2\n", "--lower and --upper"),
        ("x,y\nabout 0.5,1\n0.25,2\n0.75,3\n", "line 2, x"),
        ("x,y\n", "no rows"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(kcub, data, cause):
    Path("t.csv").write_text(data)
    kcub.refuses("integrate t.csv", cause)
