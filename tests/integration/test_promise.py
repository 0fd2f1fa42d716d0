"""However one integral is posed, the estimates agree within their bars."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import kcub_num as kc

pytestmark = pytest.mark.filterwarnings("ignore:.*(fork|extrapolates)")
RATES = np.array([1.0, -0.6, 0.3])
CORRELATION = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
FUNCTIONS = {
    "smooth": lambda u: np.exp(u @ RATES / 2),
    "kink": lambda u: abs(u[:, 0] - 0.4) + u[:, 1] * u[:, 2],
    "wave": lambda u: np.cos(3 * u @ RATES),
}


def triples(elements):
    return st.tuples(elements, elements, elements).map(np.array)


@st.composite
def posings(draw):
    """Units, offsets and an order for the coordinates; and a unit and an offset for the values."""
    units = 10.0 ** draw(triples(st.integers(-9, 9)))
    offsets = units * draw(triples(st.sampled_from([0, -3, 1e4])))
    units = (offsets + units) - offsets  # as the bounds will round them
    scale = draw(st.sampled_from([1, -1e-30, 1e30]))
    shift = scale * draw(st.sampled_from([0, 1e5]))
    return units, offsets, np.array(draw(st.permutations(range(3)))), scale, shift


def posed(f, posing):
    units, offsets, order, scale, shift = posing
    return lambda x: scale * f((x[:, np.argsort(order)] - offsets) / units) + shift


def assert_agree(plain, other, posing, volume=1):
    *_, scale, shift = posing
    estimate, error = (other.estimate / volume - shift) / scale, other.error / volume / abs(scale)
    assert abs(estimate - plain.estimate) <= error + plain.error < 0.3


def domain(kind, units, offsets, order):
    if kind == "box":
        return {"a": offsets[order], "b": (offsets + units)[order]}
    if kind == "marginals":
        laws = stats.norm, stats.logistic, stats.uniform
        return {"measure": [laws[j](offsets[j], units[j] / 3) for j in order]}
    covariance = (CORRELATION * np.outer(units, units) / 9)[np.ix_(order, order)]
    return {"measure": stats.multivariate_normal(offsets[order], covariance, allow_singular=True)}


@settings(max_examples=12)
@given(
    st.sampled_from(list(FUNCTIONS)),
    st.sampled_from(["box", "marginals", "normal"]),
    posings(),
    st.sampled_from(["none", "threads", "processes"]),
    st.integers(0, 99),
)
def test_a_function(name, kind, posing, workers, seed):
    f, (units, offsets, order, _, _) = FUNCTIONS[name], posing
    plain = kc.integrate(f, **domain(kind, np.ones(3), np.zeros(3), np.arange(3)), n=200, rng=seed)
    with ThreadPoolExecutor(3) as pool:
        options = {"none": {}, "threads": {"executor": pool}, "processes": {"workers": 2}}[workers]
        options |= domain(kind, units, offsets, order)
        other = kc.integrate(posed(f, posing), **options, n=200, rng=seed)
    assert_agree(plain, other, posing, units.prod() if kind == "box" else 1)


@settings(max_examples=12)
@given(st.sampled_from(list(FUNCTIONS)), st.sampled_from([1, 1.5]), posings(), st.integers(0, 99))
def test_samples(name, shape, posing, seed):
    f, rng, (units, offsets, order, _, _) = FUNCTIONS[name], np.random.default_rng(seed), posing
    u = rng.beta(shape, 1, (200, 3))
    x, box = rng.permutation((offsets + units * u)[:, order]), domain("box", units, offsets, order)
    other = kc.integrate_samples(x, posed(f, posing)(x), **box)
    assert_agree(kc.integrate_samples(u, f(u)), other, posing, units.prod())
