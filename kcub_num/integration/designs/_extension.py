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
from kcub_num.integration.models._selection import MAX_DENSE_NODES, likeliest_process
from kcub_num.support import _memory
from kcub_num.support._checks import Floats
from kcub_num.support._progress import stage
from kcub_num.support._threads import one_blas_thread

_MIN_RESULTS, _MAX_RESULTS = 16, 1024  # fewer say too little of the kernel, and more add little
_CANDIDATES_PER_NODE = 16  # 4 did worse on smooth models
_MIN_CANDIDATES, _MAX_CANDIDATES = 1024, 8192  # the latter take half a minute
_MIN_NUGGET = 1e-10  # the variances are differences, and keep no more digits than this
_SHARE_OF_DOUBT = 1e-4  # of a rough kernel, so that nodes also go where the fit expects nothing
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
        return likeliest_process(data, family, _MAX_RESULTS)


class _Prior:
    """The covariance of f among some points.

    It is a sum of kernels, each scaled to its share, and of a constant 1 that stands for the mean.
    """

    def __init__(self, points: Data, shares: dict[FittedKernel, float]) -> None:
        self._terms, self.diagonal = [], np.ones(len(points.points))
        for kernel, share in shares.items():
            model, x = Model(kernel), points.seen_by(kernel)
            diagonal, rows = model.diagonal(x), model.rows(x)
            scale = share / np.median(diagonal)
            self._terms.append((scale, model, rows, model.columns(rows)))
            self.diagonal += scale * diagonal

    def rows(self, part: slice) -> Floats:
        """Between some of the points and all."""
        total = np.ones((part.stop - part.start, len(self.diagonal)))
        for scale, model, rows, columns in self._terms:
            total += scale * model.fill(rows[part], columns, np.empty_like(total))
        return total


def _best_candidates(prior: _Prior, nugget: float, n: int, count: int) -> list[int]:
    """The first n of the prior's points are the old ones."""
    size = len(prior.diagonal)
    _memory.require(8 * (4 * n + count) * size, f"choosing {count} further nodes")
    known, factor = prior.rows(slice(0, n)), np.empty((n + count, size))
    lower = cholesky(known[:, :n] + np.diag(nugget * prior.diagonal[:n]), lower=True)
    factor[:n] = solve_triangular(lower, known, lower=True)
    variances = prior.diagonal * (1 + nugget) - np.square(factor[:n]).sum(0)
    with_mean = 1 - solve_triangular(lower, np.ones(n), lower=True) @ factor[:n]
    is_free, chosen = np.arange(size) >= n, list[int]()
    with stage("Choosing nodes", count) as report:
        for k in range(n, n + count):
            free = np.flatnonzero(is_free)
            best = int(free[np.argmax(with_mean[free] ** 2 / variances[free])])
            pivot = np.sqrt(variances[best])
            factor[k] = prior.rows(slice(best, best + 1))[0] - factor[:k, best] @ factor[:k]
            factor[k] /= pivot
            with_mean -= factor[k] * with_mean[best] / pivot
            variances -= factor[k] ** 2
            is_free[best] = False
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
    gamma = (min(1, _BLIND_TOTAL_GAMMA / dim),) * dim
    shares, nugget = {FittedKernel(_BLIND_ALPHA, gamma, (1.0,) * dim): 1.0}, _MIN_NUGGET
    if process is not None:
        shares = {FittedKernel(1, gamma, (1.0,) * dim): _SHARE_OF_DOUBT}
        shares[cast(FittedKernel, process.kernel)] = 1.0
        nugget = max(process.nugget, _MIN_NUGGET)
    size = min(max(_CANDIDATES_PER_NODE * count, _MIN_CANDIDATES), _MAX_CANDIDATES)
    points = np.vstack([points, _lattice(dim, size, rng)])
    prior = _Prior(_data(domain, points, points), shares)
    return points[_best_candidates(prior, nugget, n, count)], process is not None
