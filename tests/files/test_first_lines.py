"""What other programs write above the rows: sizes, column numbers and titles."""

import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import kcub_num as kc
from kcub_num.files._node_table import read_node_table

pytestmark = pytest.mark.usefixtures("kcub")  # for its folder


def points(n, dim):
    return 0.6 + 0.4 * np.random.default_rng(n).random((n, dim))


def write(first, x, spec="%25.17e", delimiter=" "):
    np.savetxt("x.txt", x, spec, delimiter, header=first, comments="")


def read(path="x.txt", in_cube=True):
    """The table, and its warnings in one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = read_node_table(path, exact=False, in_cube=in_cube)
    return table, "".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("in_cube", [True, False])
@pytest.mark.parametrize("dim", [1, 2, 3, 7])
@pytest.mark.parametrize("n", [1, 2, 9, pytest.param(1200, marks=pytest.mark.slow)])
def test_tasmanians_size_is_no_node(n, dim, in_cube):
    write(f"{n} {dim}", x := points(n, dim))
    table, warned = read(in_cube=in_cube)
    assert table.nodes.tolist() == x.tolist() and "line 1" in table.note
    assert ("Tasmanian" in warned) == (dim == 2 and not in_cube)


def test_a_grid_for_the_normal_law(kcub):
    path = DATA / "inputs" / "tasgrid-normal.txt"
    result = kcub.json(f"rule --nodes {path} --kernel gaussian --law normal")
    assert (result["n"], result["dim"]) == (9, 2)


def test_a_size_that_the_rows_do_not_confirm():
    write("9 3", points(8, 3))
    with pytest.raises(kc.FileFormatError, match="promise 9 rows of 3 numbers, but 8 follow"):
        read()
    for first, dim in ("9 2", 2), ("2 8", 2), ("8", 1):
        write(first, points(8, dim))
        table, warned = read(in_cube=False)
        assert len(table.nodes) == 9 and "may count the rows, of which 8 follow" in warned


@pytest.mark.filterwarnings("ignore:.*may count the rows")
@pytest.mark.parametrize(("heading", "column"), [("x1,weight\n", None), ("", "last")])
def test_a_weight_of_two_makes_no_size(heading, column):
    Path("x.txt").write_text(f"{heading}1,2\n0.5,-1\n")
    assert read_node_table("x.txt", exact=False, weight_column=column).weights.tolist() == [2, -1]


@pytest.mark.parametrize("text", ["2 2\n0 0\n-2 -2\n", "2.0 2.0\n0.5 0.1\n0.2 0.3\n"])
def test_a_node_that_is_written_like_the_others_stays(text):
    Path("x.txt").write_text(text)
    table, warned = read(in_cube=False)
    assert (len(table.nodes), warned) == (3, "")


@pytest.mark.parametrize(
    ("dim", "in_cube", "stays"),
    [(1, True, True), (2, True, True), (3, True, False), (3, False, True)],
)
def test_pandas_column_numbers_stay_if_they_can_be_a_node(dim, in_cube, stays):
    pd.DataFrame(points(6, dim)).to_csv("x.txt", index=False)
    table, warned = read(in_cube=in_cube)
    assert (len(table.nodes), "ambiguous" in warned) == (6 + stays, stays)


@pytest.mark.parametrize(
    ("first", "dim", "upper", "stays"),
    [("0,1,2", 2, 1, True), ("0,1,2,3", 3, 1, False), ("9,2", 1, 10, True), ("9,2", 1, 1, False)],
)
def test_a_first_run_stays_if_it_is_inside_the_bounds(kcub, first, dim, upper, stays):
    x = upper * np.random.default_rng(0).random((9, dim))
    write(first, np.c_[x, np.exp(x.sum(1) / upper)], "%.8f", ",")
    result = kcub.json(f"integrate x.txt --upper {upper}")
    assert result["n_evals"] == 9 + stays
    assert ("line 1: read as a run" in "".join(result["warnings"])) == stays


def test_new_rows_go_under_column_numbers_but_not_under_a_size(kcub):
    x = np.random.default_rng(0).random((9, 3))
    write("0,1,2,3", np.c_[x, np.exp(x.sum(1))], "%.8f", ",")
    assert kcub.json("points --extend x.txt")["n"] == 18
    for dim in 1, 3:
        write(f"9 {dim + 1}", np.c_[x[:, :dim], np.exp(x[:, 0])])
        assert "none were added" in kcub("points --extend x.txt", status=2).stderr


@pytest.mark.parametrize("delimiter", " ,\t")
@pytest.mark.parametrize(
    "title",
    ["n=20,k=6,dim=6, discrepancy=0.25", "Halton points", "Halton points, base 2", "Nodes: mine"],
)
def test_a_title_in_place_of_headings(title, delimiter):
    write(title, x := points(5, 6), "%.17g", delimiter)
    table, warned = read()
    assert table.nodes.tolist() == x.tolist() and "line 1" in table.note + warned


def test_a_title_with_commas_above_rows_with_spaces():
    assert read(DATA / "inputs" / "title-with-commas.txt")[0].nodes.shape == (6, 6)


@pytest.mark.parametrize("first", ["x2, x1, weight", "x2,x1,weight", "# x2, x1, weight"])
def test_headings_with_commas_above_rows_with_spaces(first):
    write(first, x := points(5, 3))
    table, warned = read()
    assert (table.nodes.tolist(), warned) == (x[:, [1, 0]].tolist(), "")


@pytest.mark.parametrize(("first", "width"), [("a b", 3), ("x2 x1", 4)])
def test_headings_that_lack_a_name_are_no_title(first, width):
    write(first, points(5, width))
    with pytest.raises(kc.FileFormatError, match="Name every column, or start a title with #"):
        read()


@pytest.mark.parametrize("count", [2, pytest.param(40, marks=pytest.mark.slow)])
def test_no_row_or_column_is_left_out_for_its_numbers(count):
    rng = np.random.default_rng(0)
    levels = [0, 1], [0, 0.5, 1], [-2, -1, 0, 1, 2], [0, 1, 2, 3, 100, 250], [1e-9, 0.125, 1 / 3]
    forms = itertools.product(levels, ["%.17g", "%25.17e", "%-20.17g"], ",; \t", range(count))
    for values, spec, delimiter, _ in forms:
        x = rng.choice(values, (rng.integers(1, 7), rng.integers(1, 5)))
        heading = delimiter.join("abcd"[: x.shape[1]]) if rng.integers(2) else ""
        write(heading, x, spec, delimiter)
        in_cube = x.min() >= 0 and x.max() <= 1
        assert read(in_cube=in_cube)[0].nodes.tolist() == x.tolist(), Path("x.txt").read_text()
