import math

import numpy as np
import pytest
from helpers import CUBE, EXACT, A, Counted, close, gamma_of, holds, smooth
from scipy import stats

import kcub_num as kc


def test_no_options():
    f = Counted(smooth)
    result = kc.integrate(f, *CUBE, rng=0)
    assert holds(result, EXACT, 1e-7)
    assert result.n_evals == len(f.rows) == len(set(f.rows)) == 1024
    assert result.kernel.alpha > 2
    assert np.argsort(result.kernel.gamma).tolist() == [0, 2, 1]


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (smooth, EXACT),
        (lambda x: abs(x[:, 1] - 0.3) * (1 + x[:, 0] * x[:, 2]), 0.29 * 1.25),
        (lambda x: np.sqrt(x).prod(1), 8 / 27),
        (lambda x: 1.0 * (x[:, 0] + x[:, 1] < 0.7), 0.245),
    ],
    ids=["smooth", "kink", "root", "jump"],
)
@pytest.mark.slow
def test_the_error_bar_is_honest_and_not_idle(f, exact):
    results = [kc.integrate(f, *CUBE, n=256, rng=seed, design="lattice") for seed in range(12)]
    errors, bars = np.array([(abs(r.estimate - exact), r.error) for r in results]).T
    assert np.count_nonzero(errors <= bars) >= 11
    assert np.median(bars) < 25 * np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("n", [2, 3, 9, 100, 101])
def test_any_n(n):
    result = kc.integrate(smooth, *CUBE, n=n, rng=1)
    assert result.n_evals == n
    assert holds(result, EXACT, 1e-2 if n > 50 else np.inf)


@pytest.mark.filterwarnings("ignore:f had the same value")
def test_constants_boxes_and_signs():
    assert kc.integrate(lambda x: 1.0, [0, -1], [3, 1]).estimate == 6
    assert kc.integrate(lambda x: 0 * x[:, 0], 0, 1).error == 0
    assert kc.integrate(smooth, [0, 0, 1], [1, 1, 1], n=16).estimate == 0
    assert holds(kc.integrate(lambda x: -(x[:, 0] ** 2), -1, 2, n=64, rng=0), -3, 1e-6)
    tiny_box = kc.integrate(lambda x: 1e300, 0, [1e-100] * 4, n=8)
    assert tiny_box.estimate == close(1e-100, 1e-14)


@pytest.mark.parametrize(("scale", "offset"), [(2.0**-1000, 0), (-(2.0**1000), 0), (1, 1e9)])
def test_scales(scale, offset):
    result = kc.integrate(lambda x: scale * smooth(x) + offset, *CUBE, n=256, rng=0)
    assert holds(result, scale * EXACT + offset, abs(scale) * 1e-4)


@pytest.mark.filterwarnings("ignore:.* had the same value")
def test_vector_and_complex_values():
    def f(x):
        return np.stack([[np.exp(1j * x @ A), smooth(x)], [np.ones(len(x)), x[:, 0]]]).T

    wave = np.prod((np.exp(1j * A) - 1) / (1j * A))
    result = kc.integrate(f, *CUBE, n=512, rng=0)
    assert result.estimate.shape == result.error.shape == (2, 2)
    assert holds(result, np.array([[wave, 1], [EXACT, 0.5]]), 1e-5)
    powers = np.arange(30)
    assert holds(kc.integrate(lambda x: x**powers, 0, 1, n=256, rng=0), 1 / (powers + 1), 1e-3)


def test_singular_faces_and_corners_draw_the_nodes(tmp_path):
    f = Counted(lambda x: np.sqrt(1 - x[:, 2]) * np.exp(x[:, 0]) * np.sqrt(x[:, 1]))
    result, again = (kc.integrate(f, *CUBE, rng=0, checkpoint=tmp_path / "run") for _ in range(2))
    assert (result.stretched, result.n_evals, len(f.rows)) == ((1, 2), 1024, 1024)
    assert holds(result, 4 / 9 * (np.e - 1), 1e-7)
    assert again.estimate == result.estimate
    corner = kc.integrate(lambda x: np.sqrt(x.sum(1)), 0, [1, 1], rng=0)
    assert corner.stretched == (0, 1)
    assert holds(corner, 16 / 15 * (2 * math.sqrt(2) - 1) / 2, 1e-5)
    assert kc.integrate(smooth, *CUBE, rng=0).stretched == ()
    assert kc.integrate(np.sqrt, 0, 1, n=128, probe=False, design="lattice").lattice.n == 128


def test_a_kernel_that_does_not_suit_falls_back_to_equal_weights():
    x = kc.cbc(512, [0.4] * 20).lattice(512, tent=True).shifted(rng=0).points
    values = 1.0 * (x[:, 3] < 0.3)
    result = kc.integrate_samples(x, values, alpha=6, gamma=[1000] * 20)
    assert result.estimate == pytest.approx(0.3, abs=0.02)
    assert holds(result, 0.3, 0.3)


def test_a_lattice_with_a_tolerance_reuses_every_evaluation():
    f = Counted(smooth)
    result = kc.integrate(f, *CUBE, n=2**14, rtol=1e-6, rng=0, design="lattice")
    assert result.converged
    assert holds(result, EXACT, 1e-6 * EXACT)
    assert 128 < result.n_evals == len(f.rows) == len(set(f.rows)) < 2**12
    with pytest.warns(UserWarning, match="budget ended"):
        short = kc.integrate(smooth, *CUBE, n=300, atol=1e-14, rng=0, design="lattice")
    assert (short.converged, short.n_evals) == (False, 256)


def test_a_large_budget_beats_equal_weights():
    result = kc.integrate(smooth, *CUBE, n=2**15, rng=0, design="lattice")
    assert result.method == "surrogate"
    assert holds(result, EXACT, abs(smooth(result.lattice.points).mean() - EXACT))


def test_each_choice_can_be_overridden():
    options = {"n": 128, "rng": 3, "z": [1, 19, 47], "alpha": 2, "gamma": gamma_of("POD", 3)}
    kernel = kc.SobolevKernel(2, options["gamma"])
    paper = kc.integrate(smooth, *CUBE, method="paper", **options)
    assert paper.lattice == kc.Lattice([1, 19, 47], 128).shifted(rng=3)
    values = smooth(paper.lattice.points)
    assert paper.estimate == close(kc.optimal_rule(kernel, paper.lattice).apply(values), 1e-14)
    equal = kc.integrate(smooth, *CUBE, method="equal", tent=False, **options)
    assert equal.estimate == close(values.mean(), 1e-14)
    fixed = kc.integrate(smooth, *CUBE, tent=False, **options)
    assert fixed.kernel == kernel
    assert holds(fixed, kc.optimal_rule(kernel, fixed.lattice, True).apply(values), equal.error / 3)
    assert all(holds(result, EXACT, 0.1) for result in (paper, equal, fixed))
    assert kc.integrate(smooth, *CUBE, n=64, alpha=4).kernel.alpha == 4


@pytest.mark.parametrize("dim", [1, 2, 3, 16])
@pytest.mark.parametrize(
    "f",
    [
        lambda x: x.T @ x,
        lambda x: np.sum(x**2),
        lambda x: x[0] * x[-1],
        lambda x: math.exp(x[0] + x[5]),
    ],
)
def test_a_pointwise_function_given_a_batch(f, dim):
    with pytest.raises((ValueError, TypeError), match="vectorized=False"):
        kc.integrate(f, 0, [1] * dim, n=128)


def test_pointwise_functions_and_functions_that_change_their_argument():
    def changing(x):
        x *= A
        return np.exp(x.sum(-1))

    batch, single = (
        kc.integrate(changing, *CUBE, n=128, rng=0, vectorized=v) for v in (True, False)
    )
    assert batch.estimate == single.estimate
    assert holds(batch, EXACT, 1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"f": lambda x: np.where(x[:, 0] > 0.9, np.nan, 1)}, r"nan at the node \[0\.9"),
        ({"f": lambda x: None}, "numbers"),
        ({"a": [0, 2, 0]}, "swapped in coordinate 1"),
        ({"b": [1, 1]}, "shapes"),
        ({"b": -np.inf}, "swapped"),
        ({"measure": [stats.norm()]}, "either"),
        ({"a": None, "b": None, "measure": [stats.norm(0, -1)]}, "invalid"),
        ({"n": 1}, "at least 2"),
        ({"rtol": -1}, "negative"),
        ({"gamma": [1]}, "s = 1"),
        ({"method": "best"}, "one of"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        kc.integrate(**{"f": smooth, "a": CUBE[0], "b": CUBE[1], "n": 64} | arguments)


def test_rng_decides_the_result_and_global_state_is_untouched():
    before = np.random.get_bit_generator().state["state"]["key"].copy()
    first, again, other = (
        kc.integrate(smooth, *CUBE, n=64, rng=r) for r in (5, np.random.default_rng(5), None)
    )
    assert (
        (first.estimate, first.error)
        == (again.estimate, again.error)
        != (other.estimate, other.error)
    )
    assert np.array_equal(before, np.random.get_bit_generator().state["state"]["key"])
