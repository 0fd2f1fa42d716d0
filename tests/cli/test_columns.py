import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA

import kcub_num as kc
from kcub_num.files._table import read_table
from kcub_num.integration.tables._columns import choose_columns

X = kc.cbc(64, [1] * 3).lattice(64, tent=True).shifted(rng=0).points
A, B, C = X.T
Y, COST = (A + B * C) / 2, 1 + A * B  # with the means 3/8 and 5/4


def save(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    Path("t.csv").write_text("\n".join([header, *rows]))


def test_two_outputs(kcub):
    shutil.copy(DATA / "inputs" / "two-outputs.csv", "t.csv")
    result = kcub.json("integrate t.csv")
    assert (result["dim"], result["columns"]) == (6, ["efficiency", "cost"])
    assert result["estimate"] == pytest.approx([0.434, 2.146], abs=1e-3)
    assert kcub.json("integrate t.csv --values cost")["coordinates"][-1] == "x6"
    Path("t.csv").write_text(Path("t.csv").read_text().replace("x", "load"))
    kcub.refuses("integrate t.csv", "efficiency looks like a result")


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("y,x1,x2,x3", (Y, A, B, C)),
        ("X1 [m],X2 [m],X3 [s],y", (A, B, C, Y)),
        ("run,x1,x2,x3,y", (range(64), A, B, C, Y)),
        ("X1,X2,X3,X4", (A, B, C, Y)),
        ("a,b,c,y,note", (A, B, C, Y, ["run 7"] * 64)),
        ("a,b,c,y", (A, B, C, [f"array([{y}])" for y in Y])),
        ("a,b,c,y", (A, B, C, [f"[{y}]" for y in Y])),
    ],
)
def test_the_result_is_found(kcub, header, columns):
    save(header, *columns)
    result = kcub.json("integrate t.csv")
    assert (result["dim"], result["estimate"]) == (3, pytest.approx(3 / 8, abs=1e-4))


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("a,b,c,y,cost", (A, B, C, Y, COST), "y looks like a result"),
        ("a,b,c,copy,cost", (A, B, C, 1 - A, COST), "copy looks like a result"),
        ("y,a,b,c", (Y, A, B, C), "y looks like a result"),
        ("a,b,c", (A, B, C), "c is spread as a coordinate"),
        ("a,b,c,y", (A, B, C, [f"y={y}" for y in Y]), "c may be a coordinate, since y is text"),
        ("a,b,c,safe", (A, B, C, Y < 0.5), "since safe is text"),
        ("x1,x2,x3,y", (A, B, C, ["failed"] * 64), "the column y is text"),
        ("x1,x2,z,y", (A, B, C, Y), "z may be a coordinate or a result"),
    ],
)
def test_a_guess_that_the_numbers_contradict_is_refused(kcub, header, columns, cause):
    save(header, *columns)
    kcub.refuses("integrate t.csv", cause)


@pytest.mark.parametrize("shape", [1, 2])
@pytest.mark.parametrize(("n", "dim"), [(10, 2), (20, 5), (40, 1), (100, 3)])
def test_random_nodes_raise_no_false_alarm(tmp_path, n, dim, shape):
    for seed in range(20):
        x = np.random.default_rng(seed).beta(shape, shape, (n, dim))
        np.savetxt(tmp_path / "t.csv", np.c_[x, np.sin(9 * x.sum(1)) ** 2], delimiter=",")
        chosen = choose_columns(read_table(tmp_path / "t.csv"), None, None, [0], [1])
        assert chosen == (list(range(dim)), [dim])


def test_what_was_used_is_printed_and_warnings_go_into_the_json(kcub):
    save("a,b,y", A, 10 + 10 * B, COST)
    line = "integrate t.csv --lower 0,10 --upper 1,25"
    result, printed = kcub.json(line), kcub(line)
    assert (result["coordinates"], result["lower"], result["upper"]) == (
        ["a", "b"],
        [0, 10],
        [1, 25],
    )
    assert "no node has b between 19." in result["warnings"][0]
    assert result["warnings"][0] in printed.stderr
    assert ["b", "10", "25"] in [row.split() for row in printed.stdout.splitlines()]
    assert kcub.json("integrate t.csv --lower 0,10 --upper 1,20")["warnings"] == []


def test_an_error_without_a_limit_is_null_in_json(kcub):
    save("a,b,y", A, B, np.exp(-3000 * ((A - 0.3) ** 2 + (B - 0.6) ** 2)))
    result = kcub.json("integrate t.csv")
    assert (result["error"], result["converged"]) == (None, False)
    assert "inf" in kcub("integrate t.csv").stdout
