import numpy as np
import pytest
from helpers import KINDS, close, gamma_of, slowly

import kcub_num as kc
from kcub_num import mp
from kcub_num.kernels._gradient import FormGradient
from kcub_num.rules.design._objective import InFloats, InHigherPrecision

KERNEL = kc.SobolevKernel(2, [1, 0.5])


@pytest.mark.parametrize("alpha", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_is_the_limit_of_differences(kind, alpha):
    kernel, rng = kc.SobolevKernel(alpha, gamma_of(kind, 3)), np.random.default_rng(0)
    x, v, direction = rng.random((21, 3)), rng.normal(size=21), rng.normal(size=(21, 3))
    above, below = (v @ kernel.gram(x + step * direction) @ v for step in (1e-6, -1e-6))
    assert (FormGradient(kernel)(x, v) * direction).sum() == close((above - below) / 2e-6, 1e-6)


@pytest.mark.parametrize("gamma", [[1, 0], [1e40, 1e40], [1e-40, 1e-40]])
def test_both_precisions_have_the_same_objective(gamma):
    kernel, x = kc.SobolevKernel(2, gamma), np.random.default_rng(0).random((8, 2))
    fast, precise = InFloats(kernel)(x), InHigherPrecision(kernel)(x)
    assert fast.value == pytest.approx(precise.value, abs=1e-7)
    assert np.abs(fast.gradient - precise.gradient).max() < 1e-6 * np.abs(fast.gradient).max()


@pytest.mark.parametrize("kind", KINDS)
def test_moved_nodes_beat_the_lattice_they_start_from(kind):
    kernel = kc.SobolevKernel(2, gamma_of(kind, 3))
    start = kc.design_nodes(kernel, 24, rng=1, lattice=True)
    nodes = kc.design_nodes(kernel, 24, rng=1, steps=60)
    assert nodes.shape == (24, 3) and 0 < nodes.min() < nodes.max() < 1
    assert kc.optimal_rule(kernel, nodes).wce < 0.8 * kc.optimal_rule(kernel, start).wce


def test_the_lattice_beats_random_shifts_and_depends_on_the_seed_alone():
    best = kc.design_nodes(KERNEL, 64, rng=3, lattice=True)
    others = [kc.optimal_rule(KERNEL, best.shifted(rng=seed)).wce for seed in range(9)]
    assert kc.optimal_rule(KERNEL, best).wce < np.median(others) / 1.1
    assert best == kc.design_nodes(KERNEL, 64, rng=3, lattice=True)


def test_it_is_repeatable_and_shows_progress():
    seen = []
    with kc.report_progress(lambda label, done, total: seen.append((label, done))):
        first = kc.design_nodes(KERNEL, 16, rng=0, steps=20)
    assert ("Moving the nodes", 10) in seen
    np.testing.assert_array_equal(first, kc.design_nodes(KERNEL, 16, rng=0, steps=20))


@pytest.mark.parametrize(("gamma", "n"), [([1], 10), ([1], 1), ([0], 4)])
def test_the_midpoints_cannot_be_improved_for_alpha_1(gamma, n):
    nodes = kc.design_nodes(kc.SobolevKernel(1, gamma), n, rng=0, steps=20)
    np.testing.assert_allclose(np.sort(nodes[:, 0]), (np.arange(n) + 0.5) / n, rtol=1e-15)


@pytest.mark.parametrize(("alpha", "gamma", "n"), [(6, [1], 12), *slowly((4, [1, 1], 256))])
def test_it_gains_where_float64_has_no_digits(alpha, gamma, n):
    kernel = kc.SobolevKernel(alpha, gamma)
    start = kc.design_nodes(kernel, n, rng=0, lattice=True)
    nodes = kc.design_nodes(kernel, n, rng=0, steps=500)
    before, after = (mp.optimal_rule(kernel, x, digits=6).wce for x in (start, nodes))
    assert after < min(before / 2, 1e-8)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n": 0}, "at least 1"),
        ({"n": 2**14}, "only a lattice's tent and shift"),
        ({"n": 8, "lattice": True, "steps": 5}, "free nodes"),
        ({"n": 8, "lattice": "yes"}, "True or False"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        kc.design_nodes(KERNEL, **arguments)
