"""The default design: a sparse grid where that converges, and a lattice where not."""

import math
import shutil

import numpy as np
import pytest
from helpers import CUBE, DATA, EXACT, Counted, holds, slowly, smooth
from scipy import special, stats
from threadpoolctl import threadpool_info, threadpool_limits

import kcub_num as kc
from kcub_num.support._threads import one_blas_thread


def ratio(x):
    return x[:, 0] / (x[:, 0] + x[:, 1]) + x[:, 0] * np.log(x[:, 2])


RATIO_LAWS = [stats.gamma(5), stats.gamma(8), stats.lognorm(0.3, scale=math.e)]


def kinks(x):
    return np.abs(4 * x - 2).prod(1)


def test_a_smooth_model_gets_a_grid_and_every_evaluation_is_returned():
    f = Counted(ratio)
    result = kc.integrate(f, measure=RATIO_LAWS, n=256, rng=0)
    assert result.method == "grid" and holds(result, 5 / 13 + 5, 1e-5)
    assert result.n_evals == len(f.rows) == len(set(f.rows)) == len(result.nodes) == 256
    assert set(map(tuple, result.nodes)) == set(f.rows)
    np.testing.assert_array_equal(result.values, ratio(result.nodes))
    assert np.isin(RATIO_LAWS[0].ppf(result.lattice.points[:, 0]), result.nodes[:, 0]).all()


def test_a_rough_one_gets_a_lattice():
    result = kc.integrate(kinks, *CUBE, n=256, rng=0)
    assert result.method == "kernel" and result.lattice.n > 256 * 2 / 3 and holds(result, 1, 0.1)


@pytest.mark.parametrize(
    "options",
    [{"design": "lattice"}, {"z": [1, 19, 47]}, {"tent": True}, {"alpha": 2}, {"gamma": [1] * 3}],
)
def test_options_that_keep_to_a_lattice(options):
    result = kc.integrate(smooth, *CUBE, n=128, rng=0, **options)
    np.testing.assert_array_equal(result.nodes, result.lattice.points)


def peak(x, centre):
    return np.exp(-np.square(40 * (x - centre)).sum(1))


@pytest.mark.parametrize(
    ("f", "exact", "bar"),
    [
        (lambda x: np.prod(x - 0.5, axis=1) ** 2, 12.0**-3, 1e-5),
        (lambda x: smooth(x) + np.maximum(x.sum(1) - 2.2, 0), EXACT + 0.8**4 / 24, 0.02),
        (lambda x: x[:, 2] + peak(x[:, :2], [0.27, 0.81]), 0.5 + np.pi / 1600, 0.02),
        (lambda x: x[:, 2] + peak(x[:, :2], 0.5), 0.5 + np.pi / 1600, 0.02),
    ],
    ids=["zero on the axes", "kink in a corner", "peak off the axes", "peak at the centre"],
)
@pytest.mark.filterwarnings("ignore:a few of the")
def test_what_could_fool_a_grid(f, exact, bar):
    assert holds(kc.integrate(f, *CUBE, n=1024, rng=0), exact, bar)


RATES, KINKS = np.array([0.384, 0.25, 0.708, 2]), np.array([0.749, 0.274, 0.74, 0.2])
SIDES = KINKS * special.exprel(-RATES * KINKS), (1 - KINKS) * special.exprel(RATES * (KINKS - 1))


@pytest.mark.parametrize(
    ("f", "dim", "exact", "bar"),
    [
        (lambda x: np.exp(-abs(x - KINKS) @ RATES), 4, np.prod(np.sum(SIDES, axis=0)), 0.01),
        (
            lambda x: np.maximum(0.354 * x[:, 0] + x[:, 1] - 0.49, 0) * np.exp(x[:, 2] / 5),
            3,
            (0.864**3 - 0.51**3) / (6 * 0.354) * special.exprel(1 / 5),
            0.01,
        ),
        (lambda x: np.sqrt(x @ [0.354, 1]), 2, (1.354**2.5 - 0.354**2.5 - 1) / 3.75 / 0.354, 1e-5),
    ],
    ids=["straight at three nodes", "kink beside an axis", "singular corner"],
)
def test_what_a_grids_forecast_could_miss(f, dim, exact, bar):
    assert holds(kc.integrate(f, 0, [1] * dim, n=256, rng=0), exact, bar)


def test_an_odd_term_that_the_grid_never_sees_does_not_count_against_it():
    def f(x):
        return np.sin(x[:, 0]) * x[:, 2] ** 4 + np.exp(x[:, 1])

    assert holds(kc.integrate(f, [-1] * 3, 1, n=256, rng=0), 8 * math.sinh(1), 1e-10)


@pytest.mark.parametrize(
    ("f", "vectorized"),
    [
        (lambda x: np.sin(x[:, 0]) / x[:, 0] * (1 + x[:, 1]), True),
        (lambda x: math.sin(x[0]) / float(x[0]) * (1 + x[1]), False),
    ],
)
def test_a_function_that_fails_at_the_centre(f, vectorized, tmp_path):
    f, options = Counted(f), {"vectorized": vectorized, "checkpoint": tmp_path / "run.db"}
    result, again = (kc.integrate(f, -1, [1, 1], 128, 0, **options) for _ in range(2))
    assert holds(result, 4 * special.sici(1)[0], 1e-5) and again.estimate == result.estimate
    assert result.n_evals == len(f.rows) == len(result.nodes) + 1 == 128


def test_a_function_that_fails_far_out_in_a_tail():
    law = stats.norm(6, 1)
    result = kc.integrate(lambda x: math.sqrt(x[0]), measure=[law], n=128, rng=0, vectorized=False)
    assert holds(result, law.expect(math.sqrt, lb=0, ub=15), 1e-4)


def test_a_function_that_squeezes_a_single_row():
    result = kc.integrate(lambda x: np.squeeze(np.exp(x[:, :2])), *CUBE, n=128, rng=0)
    assert result.method == "grid" and holds(result, math.e - 1, 1e-9)


def test_values_that_turn_complex_in_a_tail():
    result = kc.integrate(lambda x: np.emath.sqrt(x[:, 0]), measure=[stats.norm(3.5)], n=256, rng=0)
    assert result.estimate.real == pytest.approx(stats.norm(3.5).expect(math.sqrt, lb=0), abs=1e-3)


def test_each_output_gets_the_better_estimate():
    def f(x):
        return np.column_stack([np.exp(x[:, 0]), kinks(x)])

    assert holds(kc.integrate(f, *CUBE, n=512, rng=0), [math.e - 1, 1], np.array([1e-3, 0.1]))


def test_a_tolerance_stops_early_on_the_grid_and_stretches():
    result = kc.integrate(smooth, *CUBE, n=2**16, rtol=1e-9, rng=0)
    assert result.converged and result.n_evals < 300 and holds(result, EXACT, 1e-9 * EXACT)
    pole = kc.integrate(lambda x: (1 - x[:, 0] ** 2) ** -0.5, -1, 1, rtol=1e-8, rng=0)
    assert pole.converged and pole.stretched == (0,) and holds(pole, np.pi, 1e-7)


@pytest.mark.parametrize("n", [100, 300, *slowly(12_000)])
def test_a_tolerance_that_is_not_met_spends_the_whole_budget(n):
    f = Counted(kinks)
    with pytest.warns(UserWarning, match="budget ended"):
        result = kc.integrate(f, *CUBE, n=n, rtol=1e-12, rng=0)
    assert result.n_evals == len(set(f.rows)) == n and holds(result, 1, 0.3)


def test_a_root_at_a_corner_goes_on_converging():
    exact = 8 / 15 * (2 * math.sqrt(2) - 1)
    assert holds(kc.integrate(lambda x: np.sqrt(x.sum(1)), 0, [1, 1], 2048, 0), exact, 1e-8)


@pytest.mark.slow
def test_a_large_stretched_lattice():
    result = kc.integrate(lambda x: kinks(x[:, :2]) / np.sqrt(x[:, 2]), *CUBE, n=2**15, rng=0)
    assert result.stretched == (2,) and result.lattice.n > 4096 and holds(result, 2, 1e-4)


def test_a_finished_run_can_be_given_a_larger_budget(tmp_path):
    f, options = Counted(ratio), {"measure": RATIO_LAWS, "checkpoint": tmp_path / "run.db"}
    first, more = (kc.integrate(f, n=n, **options) for n in (128, 400))
    assert len(f.rows) == len(set(f.rows)) == more.n_evals == 400
    assert more.error < first.error / 10 and holds(first, 5 / 13 + 5, 0.01)
    with pytest.raises(ValueError, match="begun with a larger n"):
        kc.integrate(f, n=128, **options)
    with pytest.raises(ValueError, match="chosen adaptively"):
        kc.integrate(f, n=400, design="lattice", **options)


def test_a_checkpoint_of_version_3_resumes(tmp_path):
    """It stopped after 90 evaluations, within a round of its grid."""
    path = shutil.copy(DATA / "checkpoint-v3.db", tmp_path)
    f = Counted(lambda x: np.sqrt(x[0]) * np.exp(x[0] * x[1]))
    result = kc.integrate(f, 0, [1, 1], 256, vectorized=False, checkpoint=path)
    assert (len(f.rows), result.stretched) == (256 - 90, (0,))
    assert holds(result, np.sqrt(np.pi) * special.erfi(1) - 2, 1e-9)


def test_the_limit_on_blas_threads_is_lifted_by_the_last_to_leave():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert 1 in counts()
        second.__exit__(None, None, None)
        assert counts() == {2}


def test_a_real_part_that_dwarfs_its_values_on_the_first_lattice():
    with pytest.warns(UserWarning, match="carry nearly the whole sum"):
        result = kc.integrate(lambda x: np.exp(-4000 * x[:, 0]) + 0j, 0, 1, 256, 0)
    assert result.error == np.inf
