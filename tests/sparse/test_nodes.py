"""Which nodes a sparse grid takes, and the errors and rates that they reach."""

import itertools
import math

import numpy as np
import pytest

import kcub_num as kc
from kcub_num import mp
from kcub_num.mp.sparse._sequences import nested

Sobolev = kc.SobolevKernel


@pytest.mark.parametrize("gamma", [[1], [1, 1e-12], [1, 1], [1] * 5, [0.5] * 40])
@pytest.mark.parametrize("n", [1, 2, 10, 700, 1500])
def test_nearly_n_distinct_nodes(gamma, n):
    nodes = kc.sparse_grid(Sobolev(2, gamma), n).nodes
    assert min(0.98 * n, n - 1) <= len(np.unique(nodes, axis=0)) == len(nodes) <= n


def test_small_gammas_get_few_nodes():
    nodes = kc.sparse_grid(Sobolev(2, [1e-6, 1, 0, 1e-2, 1e-30]), 2000).nodes
    little, most, none, some, hardly = (len(set(x)) for x in nodes.T)
    assert most > some > little > none == hardly == 1


def test_short_lengths_get_many_nodes_and_tame_weights():
    rule = kc.sparse_grid(kc.GaussianKernel([0.02, 5]), 400)
    short, long = (len(set(x)) for x in rule.nodes.T)
    assert short > 8 * long and abs(rule.weights).sum() < 3 and rule.wce < 1e-5


def test_a_gaussian_ends_where_float64_does():
    with pytest.warns(UserWarning) as told:
        rule = kc.sparse_grid(kc.GaussianKernel([1]), 10**4)
    assert f"ends at {len(rule.weights)} nodes" in str(told[0].message) and rule.wce < 1e-16


def test_the_graded_nodes_meet_the_hypotheses_of_the_proofs():
    levels = list(itertools.islice(nested(Sobolev(2, [1]).factor, True), 18))
    for level in range(1, len(levels)):
        x = np.sort(np.concatenate(levels[: level + 1]))
        gaps = np.diff(x, prepend=0, append=1)
        assert len(x) == 2 ** (level + 1) - 1 and (x + x[::-1] == 1).all()
        assert gaps.min() > 0 and gaps.max() <= 2 / 3 * 2.0**-level + 2e-16
        assert x[1] <= 8 / 3 * 4.0**-level + 2e-16


def test_even_nodes_include_the_ends_unless_the_kernel_vanishes_there():
    nodes = kc.sparse_grid(Sobolev(1, [1]), 9, graded=False).nodes
    assert sorted(nodes[:, 0]) == [k / 8 for k in range(9)]
    nodes = kc.sparse_grid(kc.DiscrepancyKernel("L2-star", 1), 7, graded=False).nodes
    assert sorted(nodes[:, 0]) == [k / 8 for k in range(1, 8)]


def test_a_periodic_kernel_gets_even_nodes():
    nodes = kc.sparse_grid(kc.KorobovKernel(1, [1]), 16).nodes
    assert sorted(nodes[:, 0]) == [k / 16 for k in range(16)]


# What the plain sparse grid of the nodes 3u² − 2u³ reaches with the same number of nodes.
@pytest.mark.parametrize(
    ("dim", "alpha", "n", "own", "smoother"),
    [
        (2, 1, 961, 3.703e-3, 1.691e-5),
        (2, 1, 3841, 1.254e-3, 2.16e-6),
        (2, 1, 15361, 3.784e-4, 2.072e-7),
        (2, 2, 961, 2.095e-6, 1.3e-9),
        (2, 2, 3841, 1.835e-7, 2.186e-12),
        (2, 2, 15361, 1.909e-8, 5.493e-15),
        (2, 3, 15361, 1.9e-12, 9.0e-21),
        (3, 2, 15999, 1.841e-7, 3.0e-10),
    ],
)
def test_errors_in_both_spaces(dim, alpha, n, own, smoother):
    rule = mp.sparse_grid(Sobolev(alpha, [1] * dim), n, 6)
    assert rule.wce < own and rule.error_in(Sobolev(2 * alpha, [1] * dim)) < smoother


@pytest.mark.parametrize(
    ("alpha", "graded", "rate"), [(1, True, 2), (2, True, 4), (3, True, 6), (2, False, 3)]
)
def test_only_graded_nodes_double_the_rate(alpha, graded, rate):
    rules = (mp.sparse_grid(Sobolev(alpha, [1]), n, 6, graded=graded) for n in (255, 1023))
    few, many = (rule.error_in(Sobolev(2 * alpha, [1])) for rule in rules)
    assert rate - 0.05 < math.log(few / many, 1023 / 255) < rate + (0.7 if alpha == 3 else 0.05)


@pytest.mark.slow
def test_a_hundred_dimensions():
    kernel = Sobolev(2, [j**-4.0 for j in range(1, 101)])
    rule = kc.sparse_grid(kernel, 2**13)
    assert rule.wce == pytest.approx(kc.worst_case_error(kernel, rule.nodes, rule.weights), 1e-6)
