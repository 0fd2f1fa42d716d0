"""Ranges that are far longer than the part where f lives, and formulas that overflow out there."""

import contextlib
import math
import shutil

import numpy as np
import pytest
from helpers import DATA, Counted, holds

import kcub_num as kc

pytestmark = pytest.mark.filterwarnings("error")
INF, PI, L = np.inf, np.pi, 1e9
PLANCK = 4 * PI**4 / 15


def cauchy(x):
    return 1 / (1 + x * x)


def planck(x):
    return x**4 * np.exp(x) / np.expm1(x) ** 2


def bump(x):
    return np.exp(-(((x - 5500) / 300) ** 2)) / 300


def of_columns(g):
    return lambda x: g(*x.T)


CASES = {
    "from 0": (cauchy, 0, L, math.atan(L), 1e-10),
    "around 0": (cauchy, -1e6, L, math.atan(1e6) + math.atan(L), 1e-8),
    "away from 0": (lambda x: cauchy(x - 1e4), 0, L, math.atan(L - 1e4) + math.atan(1e4), 1e-8),
    "at the far end": (lambda x: np.exp(x - 1e6), 0, 1e6, 1, 1e-8),
    "at both ends": (lambda x: np.exp(-x) + np.exp((x - 1e6) / 5), 0, 1e6, 6, 1e-6),
    "heavy tail": (lambda x: x**-1.5, 1, L, 2 - 2 / L**0.5, 1e-10),
    "nearly a pole": (lambda x: (1 + x) ** -0.5, 0, L, 2 * (1 + L) ** 0.5 - 2, 1e-10),
    "on a background": (lambda x: np.exp(-x) + 1 / L, 0, L, 2, 1e-8),
    "mixed places": (lambda x, y: np.exp(y - 1e6 - x * x), [-L, 0], [L, 1e6], PI**0.5, 1e-5),
    "beside units": (lambda x, y: y * np.exp(-x), 0, [L, L], L * L / 2, 1e-10),
    "beside a half line": (lambda x, y: cauchy(x) * np.exp(-y), 0, [L, INF], math.atan(L), 1e-8),
    "three ranges": (lambda x, y, z: np.exp(-x - y - z), 0, [L] * 3, 1, 1e-5),
    "overflow": (planck, 0, INF, PLANCK, 1e-10),
    "overflow in a range": (planck, 0, 1e4, PLANCK, 1e-10),
    "overflow towards 0": (lambda x: planck(1 / x) / x**2, 0, INF, PLANCK, 1e-10),
    "infinity times 0": (
        lambda x: np.cosh(x) * np.exp(-x * x),
        -INF,
        INF,
        2.275875794468747,
        1e-10,
    ),
    "overflow in a plane": (lambda x, y: planck(x + y) / (x + y), 0, [INF] * 2, PLANCK, 1e-5),
}


@pytest.mark.parametrize("case", CASES)
def test_known_integrals(case):
    g, a, b, exact, relative = CASES[case]
    f = Counted(of_columns(g))
    result = kc.integrate(f, a, b, 512, rng=0)
    assert holds(result, exact, relative * exact) and result.converged
    assert result.n_evals == len(f.rows) == len(set(f.rows)) == 512


@pytest.mark.parametrize("seed", range(3))
def test_a_second_peak_is_found(seed):
    """It is 64 % of the integral. With the seed and the LAPACK, its bar is 0.7 % to 3 %."""
    result = kc.integrate(of_columns(lambda x: np.exp(-x) + bump(x)), 0, 1e4, 512, rng=seed)
    assert holds(result, 1 + PI**0.5, 0.15) and result.converged
    assert result.estimate == pytest.approx(1 + PI**0.5, rel=0.01)


@pytest.mark.parametrize("design", ["auto", "lattice"])
def test_an_overflow_that_raises(design):
    def f(x):
        return x[0] ** 4 * math.exp(x[0]) / math.expm1(x[0]) ** 2

    assert holds(kc.integrate(f, 0, INF, 512, 0, vectorized=False, design=design), PLANCK, 1e-4)


@pytest.mark.parametrize(
    "g",
    [
        lambda x: np.exp(x) / (1 + np.exp(x)) * cauchy(x),
        lambda x: np.exp(x) * np.exp(-1.005 * x),
        lambda x: np.exp(x) / (1 + np.exp(x)) ** 2 * np.exp(0.995 * x),
        lambda x: np.exp(-x) + np.exp(x) / np.exp(x) * np.exp(-(((x - 700) / 80) ** 2)),
    ],
    ids=["heavy tail", "slow fall", "a false 0 first", "second peak"],
)
def test_an_overflow_where_f_matters_is_not_hidden(g):
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="not seen to die away"):
        kc.integrate(of_columns(g), 0, INF, rng=0)


@pytest.mark.parametrize(
    ("g", "b", "n", "exact"),
    [(cauchy, L, 24, PI / 2), (lambda x, y, z: np.exp(-x) * y * z, [L] * 3, 64, L**4 / 4)],
)
def test_a_budget_that_ends_within_the_search(g, b, n, exact):
    assert holds(kc.integrate(of_columns(g), 0, b, n, 1), exact, 3 * exact)


def test_a_range_that_is_long_only_in_its_units_costs_a_few_evaluations():
    short, long = (
        kc.integrate(lambda x, b=b: np.exp(x.sum(1) / b), 0, [b] * 3, rng=0, rtol=1e-8)
        for b in (1, L)
    )
    assert long.estimate == pytest.approx(short.estimate * L**3, rel=1e-13)
    assert long.n_evals <= short.n_evals + 5


@pytest.mark.parametrize("stop", [10, 150, 256])
def test_a_run_with_a_focus_and_overflows_resumes(tmp_path, stop):
    def interrupted(x):
        if len(first.rows) >= stop:
            raise KeyboardInterrupt
        return first(x)

    first, second = Counted(of_columns(planck)), Counted(of_columns(planck))
    with contextlib.suppress(KeyboardInterrupt):
        kc.integrate(interrupted, 0, L, 256, 0, checkpoint=tmp_path / "run.db")
    resumed = kc.integrate(second, 0, L, 256, checkpoint=tmp_path / "run.db")
    assert holds(resumed, PLANCK, 1e-9) and resumed.n_evals == 256
    repeated = set(first.rows) & set(second.rows)
    assert len({*first.rows, *second.rows}) == 256 and all(x > 700 for (x,) in repeated)  # failures


def test_a_released_checkpoint_on_a_long_range_keeps_its_nodes(tmp_path):
    """It stopped after 90 evaluations, which were spread evenly over the range."""
    path, f = shutil.copy(DATA / "checkpoint-long-range.db", tmp_path), Counted(cauchy)
    with pytest.warns(UserWarning, match="carry nearly the whole sum"):
        result = kc.integrate(f, 0, L, 256, vectorized=False, checkpoint=path)
    assert (len(f.rows), result.error) == (256 - 90, INF)
