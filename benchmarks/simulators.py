"""Sobol' indices against SALib, and a doubled table against a fresh one. Takes ten minutes.

Needs the extra ``bench``. Prints the figures for docs/surrogates.md and docs/simulators.md.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from common import heading, report, rms
from models import NAMES, Model, model
from references import reference
from SALib.analyze.sobol import analyze
from SALib.sample.sobol import sample
from scipy import stats
from threadpoolctl import threadpool_limits

import kcub_num as kc
from kcub_num.integration.designs._extension import further_nodes
from kcub_num.integration.designs._vectors import default_vector
from kcub_num.integration.domains._measure import Measure

RUNS, BUDGET = 6, 512
_REFERENCE_ROWS, _REPLICATES = 2**15, 4


def lattice(dim: int, n: int, seed: int) -> np.ndarray:
    """What ``kcub points`` gives."""
    return default_vector(dim, n, True, False).lattice(n, tent=True).shifted(rng=seed).points


def true_indices(problem: Model) -> tuple[np.ndarray, float]:
    """First-order and total ones from SciPy's estimator, and their standard error."""
    runs = [
        stats.sobol_indices(
            func=lambda x: problem.f(x.T), n=_REFERENCE_ROWS, dists=problem.laws, rng=seed
        )
        for seed in range(_REPLICATES)
    ]
    found = np.array([(run.first_order, run.total_order) for run in runs])
    return found.mean(0), rms(found.std(0, ddof=1)) / np.sqrt(_REPLICATES)


def saltelli(problem: Model, rows: int, seed: int) -> np.ndarray:
    dim = len(problem.laws)
    cube = {"num_vars": dim, "names": list(map(str, range(dim))), "bounds": [[0, 1]] * dim}
    values = problem.f(problem.inputs(sample(cube, rows, calc_second_order=False, seed=seed)))
    found = analyze(cube, values, calc_second_order=False, num_resamples=2, seed=seed)
    return np.array([found["S1"], found["ST"]])


def index_errors(name: str) -> tuple[float, ...]:
    """SALib's, kcub's on a lattice, kcub's after `integrate`, and the reference's."""
    problem = model(name)
    (f, laws), (truth, uncertainty) = problem, true_indices(problem)

    def error(find: Callable[[int], np.ndarray]) -> float:
        return max(rms([find(seed) - truth for seed in range(RUNS)]), uncertainty)

    def on_a_lattice(seed: int) -> np.ndarray:
        x = problem.inputs(lattice(len(laws), BUDGET, seed))
        fit = kc.fit(x, f(x), measure=laws)
        return np.array([fit.first_order, fit.total_order])

    def after_integrate(seed: int) -> np.ndarray:
        fit = kc.integrate(f, measure=laws, n=BUDGET, rng=seed).surrogate
        return np.array([fit.first_order, fit.total_order])

    most = BUDGET // (len(laws) + 2)
    sizes = {most, 2 ** (most.bit_length() - 1)}  # Sobol' points are best in powers of two
    peer = min(error(partial(saltelli, problem, rows)) for rows in sizes)
    return peer, error(on_a_lattice), error(after_integrate), uncertainty


def doubling_errors(name: str, n: int) -> tuple[list[float], np.ndarray]:
    """Of 2n runs at once, and of n more after n: with their results, and without. And bars held."""
    (f, laws), truth = model(name), reference(name, model(name))
    domain, errors = Measure(laws), []
    for seed in range(RUNS):
        first = lattice(domain.dim, n, seed)
        values = f(domain(first))[:, None]
        designs = [lattice(domain.dim, 2 * n, seed)]
        for known in values, values + np.nan:
            designs.append(np.vstack([first, further_nodes(domain, first, known, n, seed)[0]]))
        results = [kc.integrate_samples(x, f(x), measure=laws) for x in map(domain, designs)]
        errors.append([(r.estimate - truth.value, r.error) for r in results])
    errors = np.array(errors)
    held = (abs(errors[..., 0]) <= errors[..., 1] + truth.uncertainty).mean(0)
    return [max(rms(each), truth.uncertainty) for each in errors[..., 0].T], held


def prepare_worker() -> None:
    threadpool_limits(1)
    warnings.simplefilter("ignore")


def main() -> None:
    # A lattice of 2^m points is exact for Ishigami's mean, by a symmetry that says nothing here.
    doubled = [name for name in NAMES if name != "Ishigami"]
    with ProcessPoolExecutor(initializer=prepare_worker) as pool:
        heading("Model", "SALib", "`fit` on a lattice", "`result.surrogate`", "Reference")
        for name, errors in zip(NAMES, pool.map(index_errors, NAMES), strict=True):
            report(name, *(f"{error:.0e}" for error in errors))
        heading("Runs", "Gain with results", "Gain without", "Held")
        for n in 32, 64, 256:
            errors, held = zip(*pool.map(partial(doubling_errors, n=n), doubled), strict=True)
            gains = [[each[0] / each[k] for each in errors] for k in (1, 2)]
            ranges = (f"{stats.gmean(g):.2g} ({min(g):.2g} to {max(g):.2g})" for g in gains)
            report(f"{n} and {n}", *ranges, f"{np.mean(held, axis=0)[1:].mean():.0%}")


if __name__ == "__main__":
    main()
