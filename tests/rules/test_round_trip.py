"""Every kind of rule comes back from its file bit for bit."""

import itertools
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kcub_num as kc
from kcub_num.rules import _storage

KERNELS = {
    "sobolev": lambda s: kc.SobolevKernel(1, [1] * s),
    "smooth": lambda s: kc.SobolevKernel(2, [F(1, 3)] * s),
    "korobov": lambda s: kc.KorobovKernel(1, [0.1] * s),
    "cosine": lambda s: kc.CosineKernel(1, [1] * s),
    "anchored": lambda s: kc.AnchoredKernel([1] * s, F(1, 2)),
    "discrepancy": lambda s: kc.DiscrepancyKernel("CD", s),
    "matern": lambda s: kc.MaternKernel(1.5, [0.3] * s),
    "gaussian": lambda s: kc.GaussianKernel([0.3] * s),
    "normal law": lambda s: kc.GaussianKernel([1] * s, "normal"),
    "formula": lambda s: kc.FormulaKernel("Min(x, y) - x*y", "x", "y", [1] * s),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("rules")


def bits(*arrays):
    return [(array.shape, array.astype(float).tobytes()) for array in arrays]


def check(rule, folder, suffixes=(".csv", ".npz")):
    for path in (folder / f"rule{suffix}" for suffix in suffixes):
        rule.save(path)
        back, listed = kc.load_rule(path), _storage.read_nodes(path, exact=False, in_cube=False)
        expected = bits(rule.nodes, rule.weights)
        assert bits(back.nodes, back.weights) == bits(listed.nodes, listed.weights) == expected
        if path.suffix == ".npz":
            for name in "_wce", "solver", "kernel", "lattice", "normalized":
                assert getattr(back, name) == getattr(rule, name)


@pytest.mark.parametrize("name", KERNELS)
def test_every_family(folder, name):
    rng, kernel = np.random.default_rng(0), KERNELS[name](2)
    lattices = [kc.Lattice([1, 3], n, tent=tent) for n in (1, 7, 8) for tent in (False, True)]
    own = [rng.random((n, 2)) for n in (1, 2, 9)]
    for nodes in *lattices, lattices[-1].shifted(rng=rng), *own:
        check(kc.optimal_rule(kernel, nodes, normalize=bool(rng.integers(2))), folder)
    check(kc.sparse_grid(kernel, 13), folder)


@pytest.mark.filterwarnings("ignore:the optimal weights have the error")
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    "name",
    [name if name == "sobolev" else pytest.param(name, marks=pytest.mark.slow) for name in KERNELS],
)
def test_small_sparse_grids(folder, name, dim):
    for n in range(1, 34):
        check(kc.sparse_grid(KERNELS[name](dim), n, normalize=n % 3 == 0), folder)


def test_symmetric_rules_in_any_order(folder):
    """In these a row is often the mean, the median or the minimum of the others."""
    rng = np.random.default_rng(0)
    for count, has_centre in itertools.product([1, 2, 3] * 4, [False, True]):
        rows = [(1 / 3, 1 / 3, rng.random())] * has_centre
        for a, weight in (rng.random((count, 2)) / 2).round(rng.integers(1, 17)):
            rows += [(a, a, weight), (1 - 2 * a, a, weight), (a, 1 - 2 * a, weight)]
        for table in np.array(rows), np.array(rows[::-1]), rng.permutation(rows):
            check(kc.Rule(table[:, :2], table[:, 2], None, "own"), folder)


NUMBERS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from([0.0, -0.0, 0.5, 1.0, 2.0, 3.0, 1.234, 5e-324, 1e16, -1.7976931348623157e308]),
)


@given(st.integers(2, 4).flatmap(lambda k: st.lists(st.tuples(*[NUMBERS] * k), min_size=1)))
def test_any_numbers(folder, rows):
    table = np.array(rows)
    check(kc.Rule(table[:, :-1], table[:, -1], None, "own"), folder)


@pytest.mark.parametrize("digits", [1, 4, 17, 60])
def test_all_digits_of_a_multiprecision_rule(folder, digits):
    kernel, path = KERNELS["sobolev"](1), folder / "rule.csv"
    rules = [kc.mp.sparse_grid(kernel, n, digits) for n in (1, 3, 12)]
    rules.append(kc.mp.optimal_rule(KERNELS["smooth"](2), kc.Lattice([1, 3], 7, tent=True), digits))
    for rule in rules:
        rule.save(path)
        written = np.array([list(map(F, row.split(","))) for row in path.read_text().split()[1:]])
        assert len(written) == len(rule.weights)
        back, exact = kc.load_rule(path), _storage.read_nodes(path, exact=True)
        assert bits(back.nodes, back.weights) == bits(written[:, :-1], written[:, -1])
        assert np.column_stack([exact.nodes, exact.weights]).tolist() == written.tolist()
        np.testing.assert_allclose(
            back.weights, rule.weights.astype(float), rtol=max(10.0 ** (1 - digits), 3e-16)
        )


def test_a_rule_may_be_larger_than_a_table(folder, monkeypatch):
    monkeypatch.setattr(_storage, "MAX_BYTES", 10)
    rule = kc.optimal_rule(KERNELS["sobolev"](1), kc.Lattice([1], 8))
    rule.save(folder / "rule.csv")
    assert bits(kc.load_rule(folder / "rule.csv").weights) == bits(rule.weights)


@pytest.mark.parametrize("line", [2, 4, 6])
@pytest.mark.parametrize(
    "row",
    ["oops", "Total,,1", "#0.5,0.5,0.1", "Mean,0.5,0.25", "0.5,0.5", "0.5,nan,1", "0.5,0.5,0.1,7"],
)
def test_a_line_that_is_no_node_is_refused(folder, line, row):
    lines = ["x1,x2,weight", "0.1,0.2,0.25", "0.4,0.9,0.25", "0.6,0.4,0.25", "0.9,0.7,0.25"]
    lines.insert(line - 1, row)
    (folder / "rule.csv").write_text("\n".join(lines))
    with pytest.raises(kc.FileFormatError, match=f"line {line}"):
        kc.load_rule(folder / "rule.csv")
