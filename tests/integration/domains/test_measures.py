import math

import numpy as np
import pytest
from helpers import Counted, holds
from scipy import stats

import kcub_num as kc


@pytest.mark.parametrize(
    ("measure", "f", "exact"),
    [
        (
            [stats.norm(1, 2), stats.expon(), stats.uniform(2, 2)],
            lambda x: x[:, 0] ** 2 + x[:, 1] * x[:, 2],
            8,
        ),
        (stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 2]]), lambda x: x.prod(1), 2.5),
        (
            stats.multivariate_normal([0, 0], np.ones((2, 2)), allow_singular=True),
            lambda x: x.prod(1),
            1,
        ),
        (
            stats.cauchy(),
            lambda x: np.exp(-abs(np.arctan(x[:, 0]))),
            (1 - math.exp(-np.pi / 2)) * 2 / np.pi,
        ),
        ([stats.Normal(mu=0, sigma=0.5)], lambda x: np.exp(x[:, 0]), math.exp(1 / 8)),
    ],
)
def test_measures(measure, f, exact):
    counted = Counted(f)
    results = [kc.integrate(counted, measure=measure, n=512, rng=seed) for seed in range(6)]
    assert sum(holds(result, exact, 0.05) for result in results) >= 5  # it is a 95 % interval
    assert np.isfinite(counted.rows).all()


class Unsteady(stats.rv_continuous):
    """The normal law, with a quantile function that gives up in the far tails."""

    def _pdf(self, x):
        return stats.norm.pdf(x)

    def _ppf(self, q):
        return np.where(abs(q - 0.5) < 0.5 - 1e-7, stats.norm.ppf(q), np.nan)


FAR_APART = stats.Mixture([stats.Normal(), stats.Normal(mu=9, sigma=0.5)], weights=[0.7, 0.3])


@pytest.mark.parametrize(
    ("law", "mean", "deviation"),
    [
        (stats.truncate(stats.Normal(mu=5000, sigma=10), lb=0), 5000, 10),
        (stats.norm, 0, 1),
        (stats.expon, 1, 1),
        (stats.laplace_asymmetric(2), -1.5, math.sqrt(4.25)),
        (stats.norm(1e6, 1e-3), 1e6, 1e-3),
        (FAR_APART, 2.7, math.sqrt(0.7 + 0.3 * 81.25 - 2.7**2)),
        (Unsteady(name="unsteady"), 0, 1),
    ],
    ids=["truncated", "norm", "expon", "kinked", "offset", "mixture", "unsteady"],
)
def test_moments_come_from_the_quantile_function(law, mean, deviation):
    def standardised(x):
        return ((x - mean) / deviation) ** [1, 2]

    result = kc.integrate(standardised, measure=[law], n=256, rng=0)
    assert holds(result, [0, 1], 0.05 if isinstance(law, Unsteady) else 1e-5)


@pytest.mark.parametrize(
    ("measure", "cause"),
    [
        ([stats.norm(), stats.gamma], r"measure\[1\] lacks its parameters"),
        ([stats.Normal], "lacks its parameters"),
        ([stats.norm([0, 1])], "one-dimensional"),
        (stats.multivariate_normal, "one-dimensional"),
    ],
)
def test_what_is_no_distribution_is_named(measure, cause):
    with pytest.raises(TypeError, match=cause):
        kc.integrate(lambda x: x, measure=measure)


SIGMA = np.array([0.02, 1e-4, 1e10])
CORRELATION = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])


@pytest.mark.parametrize("form", ["matrix", "cholesky", "precision"])
def test_a_normal_law_in_any_units(form):
    covariance = {
        "matrix": CORRELATION * np.outer(SIGMA, SIGMA),
        "cholesky": stats.Covariance.from_cholesky(
            SIGMA[:, None] * np.linalg.cholesky(CORRELATION)
        ),
        "precision": stats.Covariance.from_precision(
            np.linalg.inv(CORRELATION) / np.outer(SIGMA, SIGMA)
        ),
    }[form]
    law = stats.multivariate_normal(np.zeros(3), covariance, allow_singular=True)
    result = kc.integrate(
        lambda x: np.einsum("ij,ik->ijk", x / SIGMA, x / SIGMA), measure=law, n=256, rng=0
    )
    assert holds(result, CORRELATION, 0.2)


def test_a_factor_that_scipy_holds_keeps_what_the_matrix_rounds_away():
    law = stats.multivariate_normal(cov=stats.Covariance.from_cholesky([[1, 0], [1, 1e-10]]))
    result = kc.integrate(lambda x: (1e10 * (x[:, 1] - x[:, 0])) ** 2, measure=law, n=128, rng=0)
    assert holds(result, 1, 1e-3)


def test_impossible_correlations_are_refused_though_their_units_hide_them():
    covariance = np.array([[1, 2, 0], [2, 1, 0], [0, 0, 1e20]])
    law = stats.multivariate_normal(cov=covariance, allow_singular=True)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        kc.integrate(lambda x: x, measure=law)


@pytest.mark.parametrize(
    ("dim", "n", "seeds"),
    [
        (1, 1024, (1, 2, 9)),
        (5, 128, range(10)),
        pytest.param(1, 1024, range(30), marks=pytest.mark.slow),
    ],
)
def test_the_bar_covers_the_tail_beyond_the_last_node(dim, n, seeds):
    results = [
        kc.integrate(lambda x: x[:, 0] ** 4, measure=[stats.norm()] * dim, n=n, rng=seed)
        for seed in seeds
    ]
    assert np.mean([holds(result, 3, 0.01 if dim == 1 else 10) for result in results]) >= 0.9


@pytest.mark.parametrize("newer", [False, True])
def test_a_discrete_law_keeps_its_end_points(newer):
    law = stats.make_distribution(stats.binom)(n=2, p=0.5) if newer else stats.binom(2, 0.5)
    assert holds(kc.integrate(lambda x: x[:, 0] == 0, measure=[law], n=128, rng=0), 0.25, 0.1)
