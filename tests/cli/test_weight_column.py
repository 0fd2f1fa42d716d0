"""Which columns of a file of nodes are coordinates, and which the weights."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, close

import kcub_num as kc

GAUSS = np.loadtxt(DATA / "inputs" / "gauss-bare.csv", delimiter=",")
X, W = GAUSS[:, :2], GAUSS[:, 2]
ERROR = kc.worst_case_error(kc.SobolevKernel(1, [1, 1]), X, W)


def write(heading, *columns):
    np.savetxt("x.csv", np.column_stack(columns), "%.17g", ",", header=heading, comments="")


def test_a_gauss_rule_with_and_without_headings(kcub):
    shutil.copytree(DATA / "inputs", ".", dirs_exist_ok=True)
    for flags in "gauss-w.csv", "gauss-bare.csv --weight-column last":
        result = kcub.json(f"rule --nodes {flags}")
        assert (result["dim"], result["warnings"]) == (2, [])
        assert result["given_weight_wce"] == pytest.approx(0.150550, abs=5e-7)
    bare = kcub.json("rule --nodes gauss-bare.csv")
    assert bare["dim"] == 3
    assert "last column sums to 1," in bare["warnings"][0]
    assert "--weight-column" in bare["warnings"][0]
    assert kcub.json("rule --nodes gauss-bare.csv --weight-column none")["warnings"] == []


@pytest.mark.parametrize(
    ("heading", "columns", "choice"),
    [
        *((f"x,y,{name}", (X, W), None) for name in ["W", "wt", "Wts", "weights", "wgt", "w_i"]),
        ("w,x1,x2", (W, X), None),
        ("u,v,w", (X, W), None),
        ("w,h,weight", (X, W), None),
        ("", (W, X), "first"),
        ("", (range(9), W, X), "first"),
        ("", (X[:, 0], W, X[:, 1]), "2"),
        ("a,b,Gewicht", (X, W), "gewicht"),
        ("x1,x2,x3", (X, W), "last"),
        ("x1,x2,weight,old weight", (X, W[::-1] / 2, W), "4"),
    ],
)
def test_weights_under_any_heading_or_none(kcub, heading, columns, choice):
    write(heading, *columns)
    result = kcub.json("rule --nodes x.csv" + (f" --weight-column {choice}" if choice else ""))
    assert (result["dim"], result["warnings"]) == (2, [])
    assert result["given_weight_wce"] == close(ERROR, 1e-12)


@pytest.mark.parametrize(
    ("heading", "columns", "dim", "warning"),
    [
        ("x,y,w", (X, W / 2), 2, "read as the weights, which is a guess"),
        ("x,y,z,w", (X, X), 4, "read as a coordinate, which is a guess"),
        ("", (W, X), 3, "the first column sums to 1,"),
        ("a,b,c", (X, W / 2), 3, "the last column sums to 0.5,"),
        ("x1,x2,p", (X, W), 2, "the last column sums to 1,"),
        ("", (X, np.arange(9) % 5), 2, "column 3: ignored, as a counter"),
    ],
)
def test_a_doubtful_column_is_named(kcub, heading, columns, dim, warning):
    write(heading, *columns)
    result = kcub.json("rule --nodes x.csv")
    assert result["dim"] == dim and warning in result["warnings"][0]


def test_whole_numbers_are_coordinates_under_the_normal_law(kcub):
    line = "rule --nodes x.csv --kernel gaussian --law normal"
    write("", list(itertools.product(range(-2, 3), repeat=2)))
    assert [kcub.json(line)[key] for key in ("n", "dim", "warnings")] == [25, 2, []]
    write("", range(9), X)
    result = kcub.json(line)
    assert result["dim"] == 3 and "may count the rows" in result["warnings"][0]
    write("index,a,b", range(9), X)
    assert kcub.json(line)["dim"] == 2


def test_tasmanians_quadrature(kcub):
    write("9 3", np.pi * W, X - 0.5)
    Path("x.csv").write_text(Path("x.csv").read_text().replace(",", "  "))
    line = "rule --nodes x.csv --kernel gaussian --law normal"
    assert "the first column sums to 3.14159," in kcub.json(line)["warnings"][0]
    result = kcub.json(f"{line} --weight-column first")
    assert (result["n"], result["dim"], result["warnings"]) == (9, 2, [])


def test_an_array_with_weights(kcub):
    np.save("x.npy", GAUSS)
    assert "the last column sums to 1," in kcub.json("rule --nodes x.npy")["warnings"][0]
    np.save("x.npy", np.c_[-W, X])
    result = kcub.json("rule --nodes x.npy --weight-column first")
    assert result["given_weight_wce"] == close(
        kc.worst_case_error(kc.SobolevKernel(1, [1, 1]), X, -W), 1e-12
    )


def test_a_study_leaves_the_weights_out(kcub):
    write("", X)
    expected = kcub.json("study --nodes x.csv --dim 2 --n 4,9")["errors"]
    write("", W, X)
    result = kcub.json("study --nodes x.csv --dim 2 --n 4,9 --weight-column first")
    assert result["errors"] == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rule --nodes x.csv --weight-column mass", "not 'mass'"),
        ("rule --nodes x.csv --weight-column 5", "from 1 to 4"),
        ("rule --nodes x.csv", "2 columns are named as weights"),
        ("rule --n 4 --dim 2 --weight-column last", "needs --nodes FILE"),
        ("study --n 4 --dim 2 --weight-column last", "nodes names none"),
    ],
)
def test_bad_choices(kcub, line, cause):
    write("a,b,wt,weight", X, W, W)
    kcub.refuses(line, cause)
