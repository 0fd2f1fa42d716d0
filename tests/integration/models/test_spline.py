"""The radial spline, against the saddle-point system that defines it."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from kcub_num.integration.models._spline import Spline, first_guess, improved

RNG = np.random.default_rng(0)
NODES, METRIC, NUGGET = RNG.normal(size=(40, 3)), RNG.normal(size=(3, 3)) / 2, 1e-5
VALUES = np.sin(NODES @ [1, -0.5, 0.3])
SPLINE = Spline(NODES, VALUES, METRIC, NUGGET)


def cardinal(points, kept):
    """The weights on the kept values that give the spline at each point."""

    def kernel(a, b):
        return (1 + cdist(a @ METRIC, b @ METRIC) ** 2) ** 1.5

    nodes, noise = NODES[kept], NUGGET * kernel(NODES, NODES).mean()
    trend = np.c_[np.ones(len(nodes)), nodes]
    gram = kernel(nodes, nodes) + noise * np.eye(len(nodes))
    system = np.block([[gram, trend], [trend.T, np.zeros((4, 4))]])
    right = np.c_[kernel(points, nodes), np.ones(len(points)), points]
    return np.linalg.solve(system, right.T)[: len(nodes)].T


def test_values_and_weights():
    points = np.random.default_rng(1).normal(size=(7, 3))
    expected = cardinal(points, slice(None))
    np.testing.assert_allclose(SPLINE.at(points), expected @ VALUES, atol=1e-10)
    weights = SPLINE.weights_for(np.r_[7, points.sum(0), SPLINE.translates(points).sum(0)])
    np.testing.assert_allclose(weights, expected.sum(0), atol=1e-9)


def test_misses_are_those_of_refits():
    others = ~np.eye(len(NODES), dtype=bool)
    refits = [cardinal(NODES[~kept], kept)[0] @ VALUES[kept] for kept in others]
    np.testing.assert_allclose(SPLINE.misses(), VALUES - refits, atol=1e-9)


def test_derivatives_are_those_of_differences():
    def loss(step):
        return Spline(NODES, VALUES, METRIC + step[:9].reshape(3, 3), NUGGET * np.exp(step[9])).loss

    slopes = [(loss(step) - loss(-step)) / 2e-5 for step in 1e-5 * np.eye(10)]
    np.testing.assert_allclose(SPLINE.slopes(), slopes, rtol=1e-4, atol=1e-4)
    steps = [SPLINE.at(NODES + step) - SPLINE.at(NODES - step) for step in 1e-4 * np.eye(3)]
    np.testing.assert_allclose(SPLINE.gradients(), np.transpose(steps) / 2e-4, atol=1e-6)


def test_the_metric_finds_the_direction_of_a_ridge():
    axes, lengths, _ = np.linalg.svd(improved(first_guess(NODES, VALUES), 15).metric)
    assert abs(axes[:, 0] @ [1, -0.5, 0.3]) == pytest.approx(1.34**0.5, rel=0.01)
    assert lengths[1] < lengths[0] / 5


@pytest.mark.parametrize("values", [NODES @ [1.0, 2, 3], np.ones(40), np.zeros(40)])
def test_values_that_the_trend_explains(values):
    spline = improved(first_guess(NODES, values), 15)
    np.testing.assert_allclose(spline.at(NODES), values, atol=1e-12)
