"""Grids that are found from their nodes, against dense solves in mpmath and Arb."""

import itertools
import pickle
import random
from fractions import Fraction as F

import numpy as np
import pytest
from helpers import agree, close, slowly

import kcub_num as kc
from kcub_num import mp
from kcub_num.lattices._nodes import as_nodes
from kcub_num.mp import _reference
from kcub_num.solvers._distinct import determined, distinct
from kcub_num.solvers._problem import nodes_for
from kcub_num.solvers.grid import _operator, _sweeps
from kcub_num.solvers.grid._lower_set import lower_set
from kcub_num.support._numbers import root

pytestmark = pytest.mark.filterwarnings("ignore:the optimal weights", "ignore:the weights are so")
SOBOLEV = kc.SobolevKernel(2, [1, 0.5, 0.25])


@pytest.fixture
def always_a_grid(monkeypatch):
    monkeypatch.setattr(_operator, "GRID_FROM", 0)
    monkeypatch.setattr("kcub_num.solvers._choose._START_SECONDS", 0)
    monkeypatch.setattr("kcub_num.solvers._choose._EVALUATION_SECONDS", 0)
    monkeypatch.setattr(_operator.Grid, "cost", classmethod(lambda *_: 0.0))


def tensor(*axes):
    return np.random.default_rng(0).permutation(np.array(list(itertools.product(*axes))))


def draw_indices(draw, dim):
    """A union of boxes with a corner at the origin."""
    boxes = [[draw.choice([1, 1, 2, 3, 7 - dim]) for _ in range(dim)] for _ in range(3)]
    indices = sorted({index for box in boxes for index in itertools.product(*map(range, box))})
    draw.shuffle(indices)
    return indices


def draw_kernel(draw, dim):
    gamma = draw.choices([1, 1, F(1, 3), 40, 1e6, 1e-9, 1e-40], k=dim)
    if dim > 2 and draw.random() < 0.3:
        gamma[1] = 0
    lengths = draw.choices([1, F(3, 10), 0.004, 30], k=dim)
    measure = draw.choice(["uniform", "normal"])
    makers = [
        lambda: kc.SobolevKernel(draw.choice([1, 2, 3, 9]), gamma),
        lambda: kc.KorobovKernel(draw.choice([1, 2]), gamma),
        lambda: kc.CosineKernel(2, gamma),
        lambda: kc.AnchoredKernel(gamma, F(1, 2)),
        lambda: kc.MaternKernel(draw.choice([0.5, 1.5, 2.5]), lengths, measure),
        lambda: kc.GaussianKernel(lengths, measure),
        lambda: kc.DiscrepancyKernel(draw.choice(["CD", "WD", "L2-star"]), dim),
    ]
    return draw.choice(makers)()


def draw_case(seed):
    """A kernel, a lower set whose values are rational, or close, or at the ends; and points."""
    draw, dim = random.Random(seed), 2 + seed % 3
    kernel, axes = draw_kernel(draw, dim), []
    for _ in range(dim):
        values = [F(k, 6) for k in range(7)] if draw.random() < 0.5 else []
        values = draw.sample(values or [draw.random() for _ in range(5)], 5)
        if draw.random() < 0.3:
            values[2] = abs(values[0] - draw.choice([2.0**-30, F(1, 10**25)]))
        axes.append([7 * x - 3 for x in values] if kernel.factor.measure == "normal" else values)
    nodes = [[axes[j][i] for j, i in enumerate(row)] for row in draw_indices(draw, dim)]
    points = [[draw.random() for _ in axes], [draw.random(), *nodes[0][1:]], [1.0] * dim]
    return kernel, np.array(nodes, dtype=object), np.array(points, dtype=object)


@pytest.mark.parametrize("seed", [*range(10), *slowly(*range(10, 300))])
def test_every_operation_on_degenerate_grids(always_a_grid, seed):
    kernel, nodes, x = draw_case(seed)
    normalize, kept = seed % 2 == 1, distinct(kernel, nodes_for(kernel, nodes)).nodes
    rule = mp.optimal_rule(kernel, nodes, 25, normalize)
    plain = mp.optimal_rule(kernel, nodes, 25, normalize, solver="reference")
    assert rule.solver == "grid" and agree(rule.wce, plain.wce, 25)
    assert abs(rule.weights - plain.weights).max() <= 1e-25 * abs(plain.weights).max()
    fast = kc.optimal_rule(kernel, nodes, normalize)
    assert agree(fast.wce, mp.enclose_error(kernel, nodes, fast.weights, 8).upper, 6)
    error = mp.enclose_error(kernel, nodes, digits=25).upper
    assert agree(mp.worst_case_error(kernel, nodes, digits=25), error, 25)

    points = nodes_for(kernel, x)
    rows = np.flatnonzero(~determined(kernel, kept, points))
    squares = _reference.squared_power(kernel, kept, points.take(rows), 100)
    precise, rounded = mp.power_function(kernel, nodes, x, 25), kc.power_function(kernel, nodes, x)
    for row, square in zip(rows, squares, strict=True):
        assert agree(precise[row], root(square, 100), 25) and agree(rounded[row], precise[row], 6)

    nodes, values = nodes[kept.rows], np.random.default_rng(seed).normal(size=len(kept))
    g, h = mp.interpolate(kernel, nodes, values, 25), kc.interpolate(kernel, nodes, values)
    square, _, *c = _reference.interpolant(kernel, kept, [*map(F, values)], 100)
    assert g.solver == h.solver == "grid"
    assert agree(g.norm, root(square, 100), 25) and agree(h.norm, g.norm, 12)
    assert abs(h.coefficients - np.array(c, float)).max() <= 1e-14 * abs(h.coefficients).max()
    assert abs(g(nodes) - values).max() < 1e-24
    everywhere = np.vstack([x, nodes])
    np.testing.assert_allclose(h(everywhere), g(everywhere).astype(float), 1e-7, 1e-7)


def is_lower_set(indices):
    """By the definition: some order of each axis's values is closed downwards."""
    axes = [sorted({row[j] for row in indices}) for j in range(len(indices[0]))]
    for orders in itertools.product(*map(itertools.permutations, axes)):
        rows = {
            tuple(order.index(i) for order, i in zip(orders, row, strict=True)) for row in indices
        }
        below = (
            (*row[:j], max(i - 1, 0), *row[j + 1 :]) for row in rows for j, i in enumerate(row)
        )
        if rows.issuperset(below):
            return len(rows) == len(indices)
    return False


def test_exactly_the_lower_sets_are_found():
    draw, verdicts = random.Random(0), []
    for _ in range(300):
        indices = [row for row in draw_indices(draw, 3) if max(row) < 3]
        indices = indices[draw.randint(0, 1) :] + [(draw.randrange(3), 0, 2)] * draw.randint(0, 1)
        if indices:
            verdicts.append(is_lower_set(indices))
            assert bool(lower_set(SOBOLEV, as_nodes(np.array(indices) / 4))) == verdicts[-1], (
                indices
            )
    assert 50 < sum(verdicts) < 250


def test_values_that_differ_in_the_last_bit_make_no_grid():
    nodes = tensor([0.2, 0.5, 0.8], [0.1, 0.6], [0.3, 0.4])
    assert kc.optimal_rule(SOBOLEV, nodes, solver="grid").solver == "grid"
    nodes[0] = np.nextafter(nodes[0], 1)
    with pytest.raises(ValueError, match="tensor grid or a nested sparse grid"):
        kc.optimal_rule(SOBOLEV, nodes, solver="grid")


def test_other_gammas_than_products_are_solved_densely():
    kernel, nodes = kc.SobolevKernel(1, kc.POD([1, 1, 2], [1, 1])), tensor([0, 0.5], [0.1, 1])
    with pytest.raises(ValueError, match="product kernel"):
        kc.optimal_rule(kernel, nodes, solver="grid")


@pytest.mark.parametrize("n", [3000, *slowly(2**16)])
def test_a_saved_and_shuffled_sparse_grid_gets_its_weights_back(n, tmp_path, monkeypatch):
    made, rng = kc.sparse_grid(SOBOLEV, n), np.random.default_rng(0)
    made.save(tmp_path / "rule.csv")
    order, x = rng.permutation(len(made.weights)), rng.random((20, 3))
    nodes = kc.load_rule(tmp_path / "rule.csv").nodes[order]
    monkeypatch.setenv("KCUB_MEMORY_GB", str(n / 1e5))  # far less than one matrix
    rule = kc.optimal_rule(SOBOLEV, nodes)
    assert (rule.solver, rule.wce) == ("grid", close(made.wce, 1e-9))
    np.testing.assert_allclose(rule.weights, made.weights[order], rtol=1e-15)

    # For f = K(x₀, ·), the interpolant misses f(x₀) by the squared power function there.
    values = SOBOLEV(nodes, x[:1])[:, 0]
    g, power = kc.interpolate(SOBOLEV, nodes, values), kc.power_function(SOBOLEV, nodes, x)
    missed = SOBOLEV(x, x[:1])[:, 0] - pickle.loads(pickle.dumps(g))(x)
    assert abs(missed[0] - power[0] ** 2) < 1e-14 < power[0] ** 2 / 100
    assert (abs(missed) <= power * power[0] + 1e-14).all()
    assert g.integral == close(rule.apply(values), 1e-14)


def test_a_tensor_grid_has_the_products_of_its_axes():
    axes, lengths = [np.linspace(0, 1, 24), np.arange(1, 70) ** 2 / 4900], [0.5, 0.2]
    kernel, nodes = kc.MaternKernel(2.5, lengths), np.array(list(itertools.product(*axes)))
    lines = [(kc.MaternKernel(2.5, [length]), x) for length, x in zip(lengths, axes, strict=True)]
    rule = kc.optimal_rule(kernel, nodes)
    weights = np.outer(*(mp.optimal_rule(*line).weights for line in lines)).astype(float)
    assert rule.solver == "grid"
    np.testing.assert_allclose(rule.weights, weights.ravel(), rtol=1e-14)

    x, steps = np.random.default_rng(0).random((9, 2)), [np.sign(axis - 0.3) for axis in axes]
    g = kc.interpolate(kernel, nodes, np.outer(*steps).ravel()[:, None] * [1, 2j])
    parts = [mp.interpolate(*lines[j], steps[j])(x[:, j]) for j in range(2)]
    np.testing.assert_allclose(g(x), np.outer((parts[0] * parts[1]).astype(float), [1, 2j]), 1e-12)


def test_an_interpolant_whose_hierarchical_terms_cancel_keeps_its_digits(always_a_grid):
    kernel, nodes = kc.GaussianKernel([3, 3]), tensor(*[np.arange(12) / 32] * 2)
    values, x = nodes.sum(1), [[1.0, 1.0], [0.1, 0.2]]  # the first is far outside the grid
    right = mp.interpolate(kernel, nodes, values)(x).astype(float)
    np.testing.assert_allclose(kc.interpolate(kernel, nodes, values)(x), right, 1e-9)


@pytest.mark.parametrize("n", [100, 150, 300])
@pytest.mark.parametrize("sweep", ["_subtract_interpolants", "_sum_cardinals", "_on_whole_fibres"])
def test_a_wrong_sweep_is_noticed(monkeypatch, sweep, n):
    nodes = kc.sparse_grid(SOBOLEV, n).nodes
    monkeypatch.setattr(_sweeps, sweep, lambda *_: None)
    with pytest.raises(kc.ConvergenceError, match="plain row"):
        kc.optimal_rule(SOBOLEV, nodes, solver="grid")


def test_the_command_finds_a_grid_in_a_file(kcub):
    np.savetxt("grid.txt", tensor(*[np.arange(1, 18) / 18] * 3))
    assert kcub.json("rule --nodes grid.txt --alpha 2")["solver"] == "grid"


def test_float64_keeps_a_small_grid_since_it_evaluates_far_faster(monkeypatch):
    kernel, nodes = kc.SobolevKernel(1, [1, 1]), tensor(*[np.arange(40) / 40] * 2)
    monkeypatch.delattr(_operator.Grid, "pivots")
    assert kc.interpolate(kernel, nodes, nodes[:, 0]).solver == "cholesky"
    assert kc.power_function(kernel, nodes, (nodes + 0.01)[:1000]).min() > 0.01
