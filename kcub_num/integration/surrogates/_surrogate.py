"""A model of f, from its values."""

import warnings
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kcub_num.files._atomic import PathLike
from kcub_num.integration.bars._doubts import are_rounding
from kcub_num.integration.bars._spread import jackknife_bars
from kcub_num.integration.domains._columns import Columns
from kcub_num.integration.models._fit import Family, conditioned
from kcub_num.integration.models._kernel import FittedKernel
from kcub_num.integration.models._process import Data
from kcub_num.integration.models._selection import MAX_OWN_KERNELS, likeliest_process
from kcub_num.integration.surrogates import _anova, _storage
from kcub_num.integration.surrogates._inputs import Inputs
from kcub_num.integration.surrogates._labels import by_name
from kcub_num.integration.surrogates._storage import Runs
from kcub_num.integration.surrogates._validation import Validation
from kcub_num.support._checks import EPS, Floats, finite_array, read_only
from kcub_num.support._progress import stage
from kcub_num.support._threads import one_blas_thread

TRUSTED = 0.9  # of the variance explained; below, an index may be off by 0.1
_MARGIN = 2  # on an integral's bar, which then holds on small boxes and on rough functions too


class Integral(NamedTuple):
    """An estimate, and the half-width of a 95 % interval around it."""

    estimate: Any
    error: Any

    def __float__(self) -> float:
        return float(self.estimate)


def _plain(array: NDArray[Any]) -> Any:
    return read_only(array) if array.ndim else array.item()


def _data(inputs: Inputs, x: Floats, values: Floats) -> Data:
    u, t = inputs.coordinates(x)
    return Data.unweighted(u, values, t)


class Surrogate:
    """A kernel's fit to the values of f, from `fit`, `load_surrogate` or a result's `surrogate`.

    Call it on points of shape (m, s), in your own units, for predictions. If it was fitted to a
    table, a DataFrame, Series or dict must have each input's name. Means and variances are under
    the measure, or the uniform law on the box. Each has the shape of one value of f.

    Attributes
    ----------
    nodes, values
        The evaluations that it was fitted to.
    """

    def __init__(
        self, inputs: Inputs, runs: Runs, fits: list[tuple[FittedKernel, float]] | None = None
    ) -> None:
        self._inputs, self._runs, self._columns = inputs, runs, Columns.fitting(runs.values)
        self.nodes, self.values = read_only(runs.nodes), read_only(runs.values)
        columns = self._columns.of(runs.values)
        self._centre = np.median(columns, axis=0)
        is_constant = np.repeat(are_rounding(runs.values), columns.shape[1] // runs.values[0].size)
        data = _data(inputs, runs.nodes, np.where(is_constant, 0, columns - self._centre))
        count = len(fits) if fits else columns.shape[1]
        groups = np.hsplit(data.values, count if count <= MAX_OWN_KERNELS else 1)
        parts = [data._replace(values=group) for group in groups]
        with stage("Fitting the surrogate"), one_blas_thread(len(columns)):
            if fits:
                self._processes = [conditioned(*fit, p) for fit, p in zip(fits, parts, strict=True)]
            else:
                family = Family(polynomials=inputs.polynomials)
                self._processes = [likeliest_process(part, family) for part in parts]

    def __repr__(self) -> str:
        n, dim = self.nodes.shape
        return f"Surrogate(n={n}, s={dim}, explained={np.min(self.explained):.6g})"

    def __call__(self, x: ArrayLike) -> NDArray[Any]:
        ordered, dim = by_name(x, self._runs.names, "x"), self.nodes.shape[1]
        points = finite_array(ordered, "x")
        if points.ndim < 2 and (dim == 1 or ordered is not x):
            points = points.reshape(-1, dim)
        if points.ndim != 2 or points.shape[1] != dim:
            raise ValueError(f"x must have shape (m, {dim}), one row a point, not {points.shape}")
        self._inputs.check(points, "x")
        data = _data(self._inputs, points, points)
        varying = np.hstack([process.surrogate(data, ())[0] for process in self._processes])
        return self._columns.values(self._means + varying)

    @property
    def _means(self) -> Floats:
        return self._centre + np.hstack([p.trend_coefficients[0] for p in self._processes])

    def _per_output(self, squares: Floats) -> Floats:
        """Sums over an output's real and imaginary parts, in the unit of its larger one squared."""
        scales = self._columns.scale.reshape(self.values[0].size, -1)
        parts = squares.reshape(*squares.shape[:-1], *scales.shape)
        sums = (parts * (scales / scales.max(1, keepdims=True)) ** 2).sum(-1)
        return sums.reshape((*squares.shape[:-1], *self._columns.shape))

    @property
    def _units(self) -> Floats:
        largest = self._columns.scale.reshape(self.values[0].size, -1).max(1)
        return largest.reshape(self._columns.shape)

    @cached_property
    def _variances(self) -> list[Floats]:
        with stage("Summing the variances"), one_blas_thread(len(self.nodes)):
            parts = list(map(_anova.variances, self._processes))
        return [self._per_output(np.concatenate(each, -1)) for each in zip(*parts, strict=True)]

    @cached_property
    def _validation(self) -> Validation:
        return Validation(self._processes[0].data.points, self._runs.is_random)

    @cached_property
    def _misses(self) -> Floats:
        family = Family(polynomials=self._inputs.polynomials)
        with stage("Checking the surrogate"), one_blas_thread(len(self.nodes)):
            return np.hstack([self._validation.misses(p, family) for p in self._processes])

    @property
    def _mean_square_miss(self) -> Floats:
        return self._validation.weights @ np.square(self._misses)

    @property
    def mean(self) -> Any:
        """The mean."""
        return _plain(self._columns.values(self._means))

    @property
    def variance(self) -> Any:
        """The variance. It lacks what the fit does not explain."""
        return _plain(np.asarray(self._variances[0] * self._units**2))

    def _indices(self, parts: Floats) -> Floats:
        self._require_independence("Sobol' indices")
        whole = self._variances[0]
        shares = parts / np.where(whole > 0, whole, 1)
        return read_only(np.clip(shares, 0, 1))  # which moves them by no more than their rounding

    @property
    def first_order(self) -> Floats:
        """Sobol' indices, of shape (s, ...): each input's own share of the variance.

        They are all 0 for an output that is constant, but for rounding.
        """
        return self._indices(self._variances[1])

    @property
    def total_order(self) -> Floats:
        """The same, with every interaction that the input takes part in."""
        return self._indices(self._variances[2])

    @property
    def left_out(self) -> NDArray[Any]:
        """The prediction at each of the `nodes`, without its replicates or one of its levels."""
        return self.values - self._columns.values(self._misses)

    @property
    def left_out_error(self) -> Any:
        """The root mean square error of those predictions: what to expect at a new point."""
        return _plain(np.asarray(np.sqrt(self._per_output(self._mean_square_miss)) * self._units))

    @property
    def explained(self) -> Any:
        """The share of the values' variance that those predictions explain, often called Q²."""
        columns, weights = self._columns.of(self.values), self._validation.weights
        spread = self._per_output(weights @ np.square(columns - weights @ columns))
        missed = self._per_output(self._mean_square_miss)
        return _plain(np.asarray(1 - missed / np.maximum(spread, EPS**2)))

    def _require_independence(self, what: str) -> None:
        if self._inputs.factor is not None:
            raise ValueError(f"{what} need independent inputs, and these are correlated")

    def _ends(self, a: ArrayLike, b: ArrayLike) -> Floats:
        laws, names = self._inputs.laws, self._runs.names
        a, b = by_name(a, names, "a"), by_name(b, names, "b")
        if {np.shape(a), np.shape(b)} - {(), (len(laws),)}:
            raise ValueError(f"a and b must each be one number, or {len(laws)}")
        ends = np.array([np.broadcast_to(x, len(laws)) for x in (a, b)], dtype=float)
        if not (in_order := ends[0] <= ends[1]).all():
            j = in_order.argmin()
            raise ValueError(f"coordinate {j} cannot run from {ends[0, j]} to {ends[1, j]}")
        supports = [[law.low for law in laws], [law.high for law in laws]]
        ends = np.where(np.isinf(ends), supports, ends)
        self._inputs.check(ends, "the limit (a, b)")
        return ends.T

    def integrate(self, a: ArrayLike, b: ArrayLike) -> Integral:
        """The integral over the part of the box from `a` to `b`, with a 95 % error bar.

        Under a measure it is the mean of f times that part's indicator. An infinite limit stands
        for the end of the input's range.
        """
        self._require_independence("integrals over a box")
        ends, sums, changes = self._ends(a, b), [], []
        for process in self._processes:
            kernel = cast(FittedKernel, process.kernel)
            points = process.data.seen_by(kernel)
            mass, embedding = _anova.over_box(kernel, points, self._inputs.laws, ends)
            weights = process.weights_for(mass, embedding)
            sums.append(embedding @ process.coefficients)
            changes.append(np.repeat(weights[:, None], len(sums[-1]), axis=1))
        # The second term is what random nodes would give, and covers a part that has none.
        inside = max(mass * self._validation.count, 1)
        bars = jackknife_bars(np.hstack(changes) * self._misses, np.zeros(1, np.int64), 1)
        bars = _MARGIN * (bars + mass * np.sqrt(self._mean_square_miss / inside))
        estimate = self._columns.values(mass * self._means + np.hstack(sums))
        volume = self._inputs.volume
        return Integral(
            *(_plain(np.asarray(volume * x)) for x in (estimate, self._columns.sizes(bars)))
        )

    def save(self, path: PathLike) -> None:
        """Write an ``.npz`` file, atomically, for `load_surrogate`. It holds no pickle."""
        fits = [(cast(FittedKernel, p.kernel), p.nugget) for p in self._processes]
        _storage.write(path, self._inputs, self._runs, fits)


def warn_if_poor(model: Surrogate, names: list[str], stacklevel: int) -> None:
    """`names` are those of the outputs."""
    explained = np.ravel(model.explained)
    if (worst := explained.min()) < TRUSTED:
        warnings.warn(
            f"the fit explains only {max(worst, 0):.0%} of the variance of "
            f"{names[explained.argmin()]} at nodes that are left out, so its predictions and "
            "Sobol' indices are not to be trusted. Use more nodes",
            stacklevel=stacklevel + 1,
        )


def load_surrogate(path: PathLike) -> Surrogate:
    """Read what `Surrogate.save` wrote."""
    return Surrogate(*_storage.read(path))
