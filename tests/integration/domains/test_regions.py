import math
import pickle

import numpy as np
import pytest
from helpers import Counted, holds

import kcub_num as kc

INF, PI = np.inf, np.pi
PLANE = [-INF, -INF], [INF, INF]


def squares(x):
    return (x**2).sum(1)


def gauss(x):
    return np.exp(-squares(x))


def above(x):
    return np.sqrt(1 - squares(x))


def correlated(x):
    y = x - [5, -3]
    return np.exp(-squares(y) + 1.998 * y.prod(1))


CASES = {
    "plane": (gauss, *PLANE, PI, 1e-9),
    "space": (gauss, [-INF] * 3, INF, PI**1.5, 1e-6),
    "two scales": (lambda x: gauss(x / [1e3, 1e-2]), *PLANE, 10 * PI, 1e-9),
    "far centre": (lambda x: gauss(x - 1000), -INF, INF, PI**0.5, 1e-9),
    "far on a half line": (lambda x: gauss(x - 70), 0, INF, PI**0.5, 1e-9),
    "octant": (lambda x: np.exp(-x @ [1, 0.01, 30]), 0, [INF] * 3, 1 / 0.3, 1e-6),
    "ridge": (correlated, *PLANE, PI / (1 - 0.999**2) ** 0.5, 1e-6),
    "overflows": (lambda x: np.exp(x[:, 0]) / (1 + np.exp(x[:, 0])) ** 2, -INF, INF, 1, 1e-9),
    "Cauchy": (lambda x: 1 / (1 + squares(x)), -INF, INF, PI, 1e-9),
    "slow tail": (lambda x: x[:, 0] ** -1.5, 1, INF, 2, 1e-9),
    "singular end": (lambda x: np.exp(-x[:, 0]) / x[:, 0] ** 0.5, 0, INF, PI**0.5, 1e-9),
    "to the left": (lambda x: np.exp(x[:, 0]), -INF, 2, math.e**2, 1e-9),
    "strip": (lambda x: x[:, 0] * gauss(x[:, 1:]), [0, -INF], [1, INF], PI**0.5 / 2, 1e-9),
    "wedge": (lambda x: np.exp(-x.sum(1)), [0, lambda x: x[:, 0]], INF, 1 / 2, 1e-9),
    "triangle": (lambda x: x.prod(1), [0, 0], [1, lambda x: 1 - x[:, 0]], 1 / 24, 1e-12),
    "ball": (squares, [-1, *[lambda x: -above(x)] * 2], [1, above, above], 4 * PI / 5, 1e-9),
}


@pytest.mark.parametrize("case", CASES)
def test_known_integrals(case):
    f, a, b, exact, relative = CASES[case]
    counted = Counted(f)
    result = kc.integrate(counted, a, b, rng=0)
    assert holds(result, exact, relative * exact) and result.converged
    assert result.n_evals == len(counted.rows) <= 1024
    np.testing.assert_allclose(result.values, f(result.nodes), rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("seed", range(2))
def test_a_second_peak_is_found(seed):
    """It is half of the integral. With the seed and the LAPACK, its bar is 0.3 % or 4 %."""
    result = kc.integrate(lambda x: gauss(x) + gauss(x - 12), -INF, INF, rng=seed)
    assert holds(result, 2 * PI**0.5, 0.2) and result.converged
    assert result.estimate == pytest.approx(2 * PI**0.5, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-20, 1e-3, 300, 1e20])
def test_any_scale(scale):
    result = kc.integrate(lambda x: np.exp(-x[:, 0] / scale), 0, INF, 256, rng=0)
    assert holds(result, scale, 1e-8 * scale)


@pytest.mark.parametrize("options", [{"rtol": 1e-6}, {"design": "lattice"}, {"method": "equal"}])
def test_every_design_takes_a_region(options):
    result = kc.integrate(gauss, *PLANE, 600, rng=0, **options)
    assert holds(result, PI, 0.01) and result.n_evals <= 600


@pytest.mark.parametrize(
    ("f", "a", "b", "cause"),
    [
        (lambda x: 1 / (1 + x[:, 0]), 0, INF, "diverges"),
        (lambda x: 1 / (1 + squares(x)), *PLANE, r"1/\|x\|\^2"),
        (lambda x: gauss(np.diff(x)), *PLANE, "diverges"),
        (lambda x: np.where(x < 700, np.exp(x.clip(max=700)), INF), 0, INF, "overflows far out"),
        (gauss, INF, INF, "swapped"),
        (gauss, [0, 0], [2, lambda x: 1 - x[:, 0]], "swapped in coordinate 1 after"),
        (gauss, [0, 0], [1, lambda x: x[:, 1]], r"earlier coordinates, of shape \(m, 1\)"),
        (gauss, [0, 0, 0], [1, 1, lambda x: x], "has the shape"),
        (gauss, [0, 0, 0], [1, INF], "as many"),
        (gauss, [0, np.nan], [1, INF], "finite"),
    ],
)
def test_what_has_no_integral_is_refused(f, a, b, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        kc.integrate(f, a, b, rng=0)


@pytest.mark.parametrize("design", ["auto", "lattice"])
@pytest.mark.parametrize("stop", [20, 200])
def test_a_run_resumes_within_the_scan_and_after_it(tmp_path, design, stop):
    def interrupted(x):
        if len(first.rows) > stop:
            raise KeyboardInterrupt
        return first(x)

    def run(f, **options):
        return kc.integrate(f, *PLANE, 400, rng=0, design=design, **options)

    first, second = Counted(correlated), Counted(correlated)
    with pytest.raises(KeyboardInterrupt):
        run(interrupted, checkpoint=tmp_path / "run.db")
    resumed = run(second, checkpoint=tmp_path / "run.db")
    assert resumed.estimate == run(correlated).estimate
    assert len(first.rows) + len(second.rows) == resumed.n_evals


def test_a_result_with_a_lambda_for_a_limit_pickles_and_explains_its_missing_surrogate():
    result = kc.integrate(gauss, [0, 0], [1, lambda x: 1 - x[:, 0]], 64, rng=0)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.estimate == result.estimate
    with pytest.raises(ValueError, match="kc.fit"):
        _ = copy.surrogate
