import numpy as np
import pytest
from helpers import holds
from scipy import stats

import kcub_num as kc

TAIL = stats.norm.sf(3)


def narrow_density(x):
    return stats.norm.pdf(x, 37, 0.4).prod(1)


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (lambda x: x[:, 0] > 3, TAIL),
        pytest.param(lambda x: 5 - (x[:, 0] > 3), 5 - TAIL, marks=pytest.mark.slow),
        (lambda x: np.column_stack([x[:, 0] ** 2, x[:, 0] > 3]), [1, TAIL]),
    ],
    ids=["rare", "on a background", "one of two outputs"],
)
@pytest.mark.slow
def test_equal_values_do_not_converge(f, exact):
    result = kc.integrate(f, measure=[stats.norm()], rtol=0.2, n=2**16, rng=0, method="equal")
    assert result.converged and result.n_evals > 4096
    assert holds(result, exact, 0.01)


@pytest.mark.filterwarnings("ignore:the budget ended")
@pytest.mark.parametrize("options", [{}, {"rtol": 0.01}, {"method": "paper"}])
def test_a_budget_that_ends_on_equal_values_warns(options):
    with pytest.warns(UserWarning, match="same value at all 128 nodes.*use more"):
        result = kc.integrate(
            lambda x: x[:, 0] > 4, measure=[stats.norm()], n=128, **options, rng=0
        )
    assert not result.converged


@pytest.mark.parametrize("background", [0, 1e-4])
@pytest.mark.parametrize("options", [{}, {"atol": 1e-3}])
def test_a_peak_that_was_only_touched_has_no_bar(background, options):
    with pytest.warns(UserWarning) as caught:
        result = kc.integrate(
            lambda x: background + narrow_density(x), 0, [100, 100], 512, rng=0, **options
        )
    assert "carry nearly the whole sum" in str(caught[0].message)
    assert (result.converged, result.error) == (False, np.inf)


@pytest.mark.slow
def test_a_peak_converges_once_it_is_resolved():
    result = kc.integrate(narrow_density, 0, [100, 100], 2**18, rng=0, atol=1, method="equal")
    assert result.converged and holds(result, 1, 1)


def test_a_rare_indicator_keeps_its_bar():
    x = np.random.default_rng(0).random((200, 2))
    with pytest.warns(UserWarning, match="a few of the 200 nodes"):
        result = kc.integrate_samples(x, x[:, 0] > 0.99)
    assert not result.converged and holds(result, 0.01, 0.2)


def test_a_constant_beside_other_outputs_is_named_but_does_not_hold_them_up():
    with pytest.warns(UserWarning, match=r"f\[0\] had the same value"):
        result = kc.integrate(lambda x: x ** [0, 1, 2], 0, 1, n=4096, rtol=1e-4, rng=0)
    assert result.converged and result.n_evals <= 128


def test_rounding_in_a_constant_is_no_peak():
    with pytest.warns(UserWarning, match="same value"):
        result = kc.integrate(lambda x: 1 + 2e-16 * (x[:, 0] > 0.99), 0, 1, n=128, rng=0)
    assert holds(result, 1, 1e-13)


@pytest.mark.filterwarnings("ignore:the budget ended")
@pytest.mark.parametrize(
    ("f", "options"),
    [
        (lambda x: 1 / x[:, 0], {}),
        (lambda x: 1 / x[:, 0], {"n": 64}),
        (lambda x: 1 / x[:, 0], {"probe": False, "method": "equal"}),
        (lambda x: 1 / (1 - x[:, 0]), {"rtol": 10}),
        (lambda x: x[:, 0] ** -1.2, {"n": 64, "atol": 1e3}),
        (lambda x: 1e-3 / x[:, 0] + np.exp(x[:, 0]), {"rtol": 0.1}),
        (lambda x: 1 / abs(x[:, 0] - 0.3), {}),
        (lambda x: np.exp(-x[:, 0]) / x[:, 0], {"b": np.inf}),
        (lambda x: x[:, 1] / x[:, 0], {"b": [1, 1]}),
        (lambda x: 1 / (x**2).sum(1), {"b": [1, 1]}),
        (lambda x: abs(x[:, 0]), {"a": None, "b": None, "measure": [stats.cauchy()]}),
    ],
)
def test_a_divergent_integral_does_not_converge(f, options):
    with pytest.warns(UserWarning, match="if the integral exists"):
        result = kc.integrate(f, **{"a": 0, "b": 1, "n": 256, "rng": 0} | options)
    assert (result.converged, result.error) == (False, np.inf)


@pytest.mark.parametrize("n", [64, 256])
@pytest.mark.parametrize("power", [0.5, 0.8, 0.9])
def test_a_pole_with_an_integral_converges(power, n):
    result = kc.integrate(lambda x: x[:, 0] ** -power, 0, 1, n, 0)
    assert result.converged and holds(result, 1 / (1 - power), 1 / (1 - power))
