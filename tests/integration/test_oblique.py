"""Integrands that vary along oblique directions, whose means are known from one dimension."""

import math

import numpy as np
import pytest
from helpers import holds
from scipy import stats
from scipy.integrate import quad
from scipy.special import expit, ndtr

import kcub_num as kc

DIRECTION = np.array([0.6, -0.5, 0.4, 0.3, math.sqrt(0.14)])  # of length 1
NORMAL = [stats.norm()] * 5


def ridge(profile):
    """The function, and its mean."""
    options = {"points": [-1, 0, 0.3, 1], "epsabs": 1e-13, "epsrel": 0, "limit": 200}
    mean = quad(lambda t: profile(t) * stats.norm.pdf(t), -12, 12, **options)[0]
    return lambda z: profile(z @ DIRECTION), mean


@pytest.mark.parametrize(
    ("profile", "link", "most"),
    [
        (lambda t: np.maximum(np.exp(t / 3) - math.exp(0.1), 0), "clip", 5e-3),
        (lambda t: np.clip(t + 0.2 * np.sin(t), -0.3, 1.1), "clip", 2e-3),
        (lambda t: np.exp(3 * t - 2 * np.exp(t)), "log", 1e-3),
        (lambda t: -np.exp(3 * t - 2 * np.exp(t)), "log", 1e-3),
        (lambda t: expit(4 * t - 2), "logit", 1e-3),
        (lambda t: abs(t - 0.3) - 2, "identity", 4e-3),
    ],
)
def test_the_data_choose_a_scale(profile, link, most):
    f, mean = ridge(profile)
    result = kc.integrate(f, measure=NORMAL, n=256, rng=0, design="lattice")
    assert result.spline == link and holds(result, mean, most * abs(mean))


def test_the_default_design_leaves_the_grid_and_gains_with_more_nodes():
    f, mean = ridge(lambda t: np.exp(3 * t - 2 * np.exp(t)))
    few, many = (kc.integrate(f, measure=NORMAL, n=n, rng=1) for n in (256, 1024))
    assert holds(few, mean, 2e-3 * mean) and holds(many, mean, few.error / 2)


def test_each_output_has_a_spline_of_its_own():
    (payoff, price), (wave, level) = ridge(lambda t: np.maximum(t - 1, 0)), ridge(np.tanh)

    def f(z):
        return np.column_stack([payoff(z) + 1j * wave(z[:, ::-1]), 0 * wave(z) + 2])

    with pytest.warns(UserWarning, match="same value"):
        result = kc.integrate(f, measure=NORMAL, n=256, rng=0)
    assert abs(result.estimate[0] - price - 1j * level) < result.error[0] < 1e-3
    assert result.estimate[1] == 2 and result.error[1] == 0


def test_a_jump_at_the_plateau_keeps_its_bar():
    f, mean = ridge(lambda t: (2 + t) * (t > 0.3))
    assert all(holds(kc.integrate(f, measure=NORMAL, n=256, rng=k), mean, 0.2) for k in range(4))


def test_an_indicator_gets_neither_a_grid_nor_a_spline():
    result = kc.integrate(lambda z: z @ DIRECTION > 0.3, measure=NORMAL, n=256, rng=0)
    assert result.spline is None and result.lattice.n > 240 and holds(result, ndtr(-0.3), 0.1)


def test_noise_is_not_taken_for_signal():
    (f, mean), rng = ridge(lambda t: np.tanh(2 * t - 1)), np.random.default_rng(0)
    result = kc.integrate(
        lambda z: f(z) + rng.normal(0, 0.05, len(z)), measure=NORMAL, n=256, rng=0
    )
    assert holds(result, mean, 0.04) and result.error > 1.96 * 0.05 / 16


def test_the_bar_covers_a_kink_that_lines_up_with_a_lattice_for_the_spline():
    """A turbine's power, whose mean is that of 2^23 Sobol' points, to 0.001."""

    def power(x):
        wind, shear, air, yaw = x.T
        return np.clip(1.1 * air * ((wind * 8**shear * np.cos(0.15 * yaw)) ** 3 - 27), 0, 2000)

    laws = [
        stats.weibull_min(2.2, scale=7),
        stats.uniform(0.1, 0.15),
        stats.norm(1.2, 0.04),
        NORMAL[0],
    ]
    assert all(holds(kc.integrate(power, measure=laws, rng=k), 946.145, 0.3) for k in (101, 102))


def test_polynomials_do_not_swing_in_the_tails_of_a_table():
    """The likelihood of four Poisson counts, whose mean comes from a long run of Sobol' points."""
    effects = np.array([[0.5] * 4, [-0.3, -0.1, 0.1, 0.3], [0.2, -0.2, -0.2, 0.2]])
    z = stats.norm.ppf(stats.qmc.Sobol(3, rng=0).random(256))
    values = np.exp((0.5 + z @ effects) @ [1, 3, 2, 4] - np.exp(0.5 + z @ effects).sum(1))
    result = kc.integrate_samples(z, values, measure=NORMAL[:3])
    assert holds(result, 0.16904416, 2 * values.std() / 16)
