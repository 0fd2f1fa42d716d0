import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from kcub_num.cli import _extend
from kcub_num.files._table import read_table

INPUTS = '[a]\ndistribution = "norm"\n[b]\nlower = 2\nupper = 3\n[c]\nlower = 0\nupper = 1\n'
EXTEND = "points --inputs i.toml --extend t.csv"


def simulate(path="t.csv"):
    table = pd.read_csv(path)
    table = table.assign(y=np.exp(table.a / 4) / (table.b + table.c / 10))
    table.to_csv(path, index=False)
    return table


@pytest.fixture
def runs(kcub):
    Path("i.toml").write_text(INPUTS)
    kcub("points --inputs i.toml --n 12 --out t.csv")
    return simulate()


def test_doubling_is_as_good_as_asking_at_first(kcub, runs):
    errors = []
    for seed in range(3):
        for n, name in (32, "t.csv"), (64, "whole.csv"):
            kcub(f"points --inputs i.toml --n {n} --seed {seed} --out {name} --force")
            simulate(name)
        assert kcub.json(EXTEND)["guided"]
        assert len(simulate().drop_duplicates()) == 64
        results = [
            kcub.json(f"integrate {name} --inputs i.toml") for name in ("t.csv", "whole.csv")
        ]
        exact = (
            np.exp(1 / 32) * 10 * np.dot([1, -1, -1, 1], [x * np.log(x) for x in (3.1, 3, 2.1, 2)])
        )
        errors.append([result["estimate"] - exact for result in results])
        assert abs(errors[-1][0]) < results[0]["error"]
    doubled, whole = np.linalg.norm(errors, axis=0)
    assert doubled < 2 * whole


FORMS = {
    "german": lambda t: t.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n"),
    "quoted commas": lambda t: t.to_csv(decimal=",", index=False),
    "no last newline": lambda t: t.to_csv(index=False).rstrip(),
    "utf-16": lambda t: t.to_csv(sep="\t", index=False).encode("utf-16"),
    "bom": lambda t: t.to_csv(index=False).encode("utf-8-sig"),
    "cp1252": lambda t: t.assign(note='grün, "so"\nfar').to_csv(index=False).encode("cp1252"),
    "reordered": lambda t: t[["y", "c", "a", "b"]].rename(columns=str.upper).to_csv(index=False),
    "spaces": lambda t: "# " + t[["y", "a", "b", "c"]].to_csv(sep=" ", index=False),
    "title": lambda t: "My runs\n\n" + t.to_csv(index=False).replace("y\n", "y\n[N],[m],[-],[s]\n"),
    "margin": lambda t: "".join(f",,{line},\n" for line in t.to_csv(index=False).split()),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_tables_own_format_is_kept(kcub, runs, form):
    before = FORMS[form](runs)
    before = before if isinstance(before, bytes) else before.encode()
    Path("t.csv").write_bytes(before)
    result = kcub.json(f"{EXTEND} --n 15")
    after, table = Path("t.csv").read_bytes(), read_table("t.csv")
    assert after.startswith(before)
    assert after.count(b"\r") == (16 if form == "german" else 0)
    assert (b"." in after) == (b"." in before)
    new = table.numbers([table.columns_named(name)[0] for name in "abcy"])[12:]
    assert new[:, :3].tolist() == result["nodes"] and np.isnan(new[:, 3]).all()
    assert (result["finished"], result["added"], result["waiting"]) == (12, 3, 0)


def test_waiting_rows_are_named_and_a_counter_goes_on(kcub, runs):
    runs["y"] = runs.y.astype(object)
    runs.loc[[2, 3, 4], "y"], runs.loc[9, "y"] = None, "failed"
    Path("t.csv").write_text(runs.to_csv(index_label="run") + "# the end\n")
    assert re.search(
        "waiting +4, in lines 4-6, 11\nAdded +2, in lines 14-15", kcub(f"{EXTEND} --n 14").stdout
    )
    written = Path("t.csv").read_text()
    assert [line.split(",")[0] for line in written.splitlines()[-3:]] == ["12", "13", "# the end"]
    assert kcub.json(f"{EXTEND} --n 14")["waiting_lines"] == [4, 5, 6, 11, 14, 15]
    assert Path("t.csv").read_text() == written


def test_a_plain_box_without_results(kcub):
    kcub("points --n 16 --lower 0,10 --upper 1,20 --out t.csv")
    kcub.refuses("points --extend t.csv", "outside the bounds")
    result = kcub.json("points --lower 0,10 --upper 1,20 --extend t.csv")
    assert (result["n"], result["waiting"], result["guided"]) == (32, 16, False)
    assert pd.read_csv("t.csv").mean().tolist() == pytest.approx([0.5, 15], rel=0.05)
    kcub("points --lower 0,10 --upper 1,20 --extend t.csv --n 5000")
    assert len(pd.read_csv("t.csv").drop_duplicates()) == 5000


def test_a_workbook_keeps_its_formulas_values_styles_and_other_sheets(kcub, runs):
    book = openpyxl.Workbook()
    book.active.append([None, "a", "b", "c", "y"])
    for line, row in enumerate(runs.to_numpy().tolist(), 2):
        book.active.append([None, *row[:3], f"=B{line}"])
    book.active["C15"].number_format, book.active["B40"] = "0.00", "# the end"
    book.create_sheet("Notes")["A1"] = "mine"
    book.calculation.fullCalcOnLoad = False
    book.save("raw.xlsx")
    with zipfile.ZipFile("raw.xlsx") as raw, zipfile.ZipFile("t.xlsx", "w") as computed:
        for name in raw.namelist():
            computed.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>7</v>", raw.read(name)))
    line = "points --inputs i.toml --extend t.xlsx --n"
    nodes = kcub.json(f"{line} 16")["nodes"]
    values, formulas = (openpyxl.load_workbook("t.xlsx", data_only=x) for x in (True, False))
    assert [[cell.value for cell in row] for row in values.active["B14:D17"]] == nodes
    assert (values.active["E13"].value, formulas.active["E13"].value) == (7, "=B13")
    assert (values.active["C15"].number_format, values["Notes"]["A1"].value) == ("0.00", "mine")
    kcub.refuses(f"{line} 64", "B40, below the table, is in the way")
    assert len(read_table("t.xlsx").rows) == 16


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--n 8", "12 rows already"), ("--out u.csv", "leave out --out"), ("--dim 3", "only one of")],
)
def test_a_refusal_changes_nothing(kcub, runs, flags, cause):
    before = Path("t.csv").read_bytes()
    kcub.refuses(f"{EXTEND} {flags}", cause)
    assert Path("t.csv").read_bytes() == before


def test_results_that_arrive_meanwhile_are_not_lost(kcub, runs, monkeypatch):
    def slowly(domain, points, values, count, seed):
        Path("t.csv").write_text("newer")
        return np.full((count, 3), 0.5), False

    monkeypatch.setattr(_extend, "further_nodes", slowly)
    kcub.refuses(EXTEND, "changed by another program")
    assert Path("t.csv").read_text() == "newer"
    assert sorted(path.name for path in Path().iterdir()) == ["i.toml", "t.csv"]


def test_inputs_that_have_not_mattered_yet_are_still_explored(kcub):
    kcub("points --dim 2 --n 16 --out t.csv")
    table = pd.read_csv("t.csv")
    table.assign(y=table.x1**2).to_csv("t.csv", index=False)
    assert kcub.json("points --extend t.csv --n 128")["guided"]
    table = pd.read_csv("t.csv")
    assert np.histogram2d(table.x1, table.x2, 6, [[0, 1]] * 2)[0].min() > 0
