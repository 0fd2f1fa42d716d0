"""Further nodes for runs that exist already, wherever those are.

Each is the candidate that most lowers the posterior variance of the mean, given all before it.
That is sequential Bayesian quadrature, and its algebra is a pivoted Cholesky factorisation.
"""

from typing import cast

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from kcub_num.integration._choices import Choices
from kcub_num.integration.designs._plan import plan_for
from kcub_num.integration.domains._columns import Columns
from kcub_num.integration.domains._domain import Domain, polynomials_of, standardised
from kcub_num.integration.models._fit import Family
from kcub_num.integration.models._kernel import FittedKernel, Model
from kcub_num.integration.models._process import Data, Process
from kcub_num.integration.models._selection import (
    MAX_DENSE_NODES,
    distinct_subset,
    likeliest_process,
)
from kcub_num.support import _memory
from kcub_num.support._checks import Floats
from kcub_num.support._progress import stage
from kcub_num.support._threads import one_blas_thread

_MIN_RESULTS, _MAX_RESULTS = 16, 1024  # fewer say too little of the kernel, and more add little
_CANDIDATES_PER_NODE = 16  # with 4 the error is a third larger
_MIN_CANDIDATES, _MAX_CANDIDATES = 1024, 8192
_MIN_NUGGET = 1e-10  # the variances are differences, and keep no more digits than this
_BLIND_ALPHA, _BLIND_TOTAL_GAMMA = 2, 4  # did best where there are no results to go by


def _lattice(dim: int, n: int, rng: np.random.Generator) -> Floats:
    return plan_for(dim, n, Choices(), None, None, rng).new_lattice().points


def _data(domain: Domain, points: Floats, values: Floats) -> Data:
    return Data.unweighted(points, values, standardised(domain, points))


def _fitted(domain: Domain, points: Floats, values: Floats) -> Process | None:
    """None if the finished runs are too few, or all alike."""
    finished = np.isfinite(values).all(1)
    points, values = points[finished], values[finished]
    if len(np.unique(points, axis=0)) < _MIN_RESULTS or (values == values[0]).all():
        return None
    columns = Columns.fitting(values).of(values)
    data = _data(domain, points, columns - np.median(columns, axis=0))
    family = Family(polynomials=polynomials_of(domain))
    with stage("Fitting the kernel"), one_blas_thread():
        return likeliest_process(distinct_subset(data, _MAX_RESULTS), family)


def _best_candidates(
    kernel: FittedKernel, nugget: float, old: Floats, candidates: Floats, count: int
) -> list[int]:
    """The points are as the kernel sees them. The mean is the kernel's constant term."""
    model, n = Model(kernel), len(old)
    _memory.require(8 * (3 * n + count) * len(candidates), f"choosing {count} further nodes")
    diagonal = model.diagonal(candidates)
    constant = float(np.median(diagonal))
    gram = model.square(old, constant)
    gram.flat[:: n + 1] *= 1 + nugget
    lower = cholesky(gram, lower=True, overwrite_a=True)
    factor = np.empty((n + count, len(candidates)))
    factor[:n] = solve_triangular(lower, model.cross(old, candidates, constant), lower=True)
    variances = (diagonal + constant) * (1 + nugget) - np.square(factor[:n]).sum(0)
    with_mean = constant - solve_triangular(lower, np.full(n, constant), lower=True) @ factor[:n]
    rows, chosen = model.rows(candidates), list[int]()
    columns = model.columns(rows)
    with stage("Choosing nodes", count) as report:
        for k in range(n, n + count):
            best = int(np.argmax(np.where(np.isfinite(variances), with_mean**2 / variances, -1)))
            prior = model.fill(rows[best : best + 1], columns, np.empty((1, len(rows))), constant)
            pivot = np.sqrt(variances[best])
            factor[k] = (prior[0] - factor[:k, best] @ factor[:k]) / pivot
            with_mean -= factor[k] * with_mean[best] / pivot
            variances -= factor[k] ** 2
            variances[best] = np.inf  # it is taken
            chosen.append(best)
            report(len(chosen))
    return chosen


def further_nodes(
    domain: Domain, points: Floats, values: Floats, count: int, seed: int
) -> tuple[Floats, bool]:
    """New points of the unit cube, and whether the results helped to choose them.

    `values` has a column for each output, with NaN where a run still waits.
    """
    n, dim = points.shape
    rng = np.random.default_rng([seed, n])  # another shift than any earlier rows had
    if n + count > MAX_DENSE_NODES:  # no kernel would take in all of them
        return _lattice(dim, count, rng), False
    process = _fitted(domain, points, values)
    if process is None:
        kernel = FittedKernel(_BLIND_ALPHA, (min(1, _BLIND_TOTAL_GAMMA / dim),) * dim, (1.0,) * dim)
        nugget = _MIN_NUGGET
    else:
        kernel, nugget = cast(FittedKernel, process.kernel), max(process.nugget, _MIN_NUGGET)
    size = min(max(_CANDIDATES_PER_NODE * count, _MIN_CANDIDATES), _MAX_CANDIDATES)
    candidates = _lattice(dim, size, rng)
    old, new = (_data(domain, x, x).seen_by(kernel) for x in (points, candidates))
    return candidates[_best_candidates(kernel, nugget, old, new, count)], process is not None
