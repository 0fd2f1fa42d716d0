"""From values at nodes in the unit cube to an estimate of their mean, with an error bar."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration._choices import Choices
from kcub_num.integration.bars._coverage import Cells, fills_the_cube
from kcub_num.integration.bars._faces import Probes
from kcub_num.integration.bars._spread import coset_count, random_bars
from kcub_num.integration.bars._tails import Ends
from kcub_num.integration.designs._round import are_finite
from kcub_num.integration.domains._columns import Columns
from kcub_num.integration.domains._domain import Domain, polynomials_of, standardised, trend_of
from kcub_num.integration.domains._stretch import density, stretch, unstretch
from kcub_num.integration.estimates._by_spline import by_spline
from kcub_num.integration.estimates._estimators import (
    Estimate,
    blended,
    by_cells,
    by_equal_weights,
    by_kernel,
    by_surrogate,
    mean,
)
from kcub_num.integration.models._fit import Family
from kcub_num.integration.models._kernel import FittedKernel
from kcub_num.integration.models._process import Data, Process
from kcub_num.integration.models._selection import (
    MAX_DENSE_NODES,
    MAX_OWN_KERNELS,
    MIN_FITTED_NODES,
    likeliest_process,
)
from kcub_num.lattices._nodes import Nodes
from kcub_num.rules._optimal import optimal_rule
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Floats
from kcub_num.support._progress import stage
from kcub_num.support._threads import one_blas_thread

_MAX_SURROGATE_PAIRS = 2**31  # kernel values, which take a few seconds
_MIN_SURROGATE_NODES = 1024  # fewer explain too little, whatever they would save
_MIN_NODES_IN_TIGHT_MEMORY = 256
_BYTES_PER_PAIR = 32  # a fit holds four matrices
_NODES_PER_CONTROL = 16  # each control costs the fit a degree of freedom
# A spline's bar is too uncertain on fewer nodes, and on more its own mean is no surer than f's.
_MIN_SPLINE_NODES, _MAX_SPLINE_NODES = 48, 2**15
_MAX_SPLINE_SIZE, _MAX_SPLINE_DIM = 2048, 64  # more would take many seconds
_RESOLVED = 1e-9  # the nugget's floor lets a kernel miss by that much, even on a polynomial
_ROUNDING = 8 * EPS  # of the weighted sum, for values that are scaled to at most 2


class Extras(NamedTuple):
    """Further nodes, for the kernel alone: their points before any stretch, and their values.

    `shares` are their weights where the kernel is not trusted, as multiples of a main node's.
    """

    points: Floats
    values: NDArray[Any]
    shares: Floats


def _dense_size(n: int) -> int:
    """How many of n nodes go into the Gram matrix."""
    size = min(n, MAX_DENSE_NODES, max(_MAX_SURROGATE_PAIRS // n, _MIN_SURROGATE_NODES))
    while size > _MIN_NODES_IN_TIGHT_MEMORY and not _memory.fits(_BYTES_PER_PAIR * size**2):
        size //= 2
    return size


def _best(
    data: Data, n: int, family: Family, method: str, ends: Ends, cells: Cells | None
) -> Estimate:
    """The first n rows are the main nodes. `cells` is None on a lattice that fills the cube."""
    main = data.head(n)
    plain = by_equal_weights(main, cells is None, ends)
    if n < MIN_FITTED_NODES or not data.values.any():
        return plain
    uniform = cells is None or cells.uniform
    if method == "equal" and n > MAX_DENSE_NODES and uniform:
        return plain
    size = _dense_size(len(data.points))
    if n <= size:
        with one_blas_thread(size):
            return by_kernel(likeliest_process(data.head(size), family, size), ends, cells)
    if cells is None:
        return by_surrogate(main, size, family, ends, plain)
    return by_cells(main, size, family, ends, cells)


def _as_asked(
    best: Estimate, nodes: Nodes, values: Floats, centre: Floats, choices: Choices
) -> Estimate:
    """The estimate by a method that the user named. The best one tells how far off it is."""
    kernel = None
    if choices.method == "equal":
        means = mean(values - centre) + centre
    else:
        kernel = choices.paper_kernel(nodes.dim)
        means = optimal_rule(kernel, nodes.lattice or nodes.points).apply(values)
    return Estimate(means, best.bars + abs(means - best.means), choices.method, kernel)


def cells_for(nodes: Nodes) -> Cells | None:
    """How a user's nodes are spread; None for a lattice that fills the cube."""
    if nodes.lattice is not None and fills_the_cube(nodes.lattice):
        return None
    return Cells(nodes.points)


class _Scaled:
    """Values at nodes, as real `columns`; and as the `data` of a kernel, less their `centre`.

    The first `n` rows are the main nodes.
    """

    def __init__(
        self,
        nodes: Nodes,
        values: NDArray[Any],
        domain: Domain,
        cosets: int,
        stretched: tuple[int, ...],
        extras: Extras | None,
        probes: Probes | None,
    ) -> None:
        n, points, shares = len(nodes), nodes.points, np.ones(len(nodes))
        if extras:
            points, shares = np.vstack([points, extras.points]), np.r_[shares, extras.shares]
            values = np.concatenate([values, extras.values])
        self.n, self.domain, self.ends = n, domain, Ends(stretched, domain.unbounded)
        self.layout, self.images = Columns.fitting(values), stretch(points, stretched)
        self.columns = self.layout.of(values)
        self.centre = np.median(self.columns[:n], axis=0)
        trend, self.control_errors = trend_of(domain, self.images)
        self.data = Data(
            points,
            self.columns - self.centre,
            trend[:, : 1 + n // _NODES_PER_CONTROL],
            np.arange(len(points)) % cosets,
            shares * density(points, stretched),
            standardised(domain, self.images),
        )
        is_alike = probes and np.can_cast(probes.values.dtype, self.layout.dtype)
        self._probes = probes if is_alike else None

    def _predicted(self, process: Process | None, points: Floats) -> Floats:
        if process is None:
            return self.centre + np.zeros((len(points), 1))
        trend, standard = trend_of(self.domain, points)[0], standardised(self.domain, points)
        data = Data.unweighted(unstretch(points, self.ends.stretched), points, standard)
        data = data._replace(trend=trend[:, : process.data.trend.shape[1]])
        return self.centre + process.trend_coefficients[0] + process.surrogate(data, ())[0]

    def _probed(self, bars: Floats, model: Callable[[Floats], Floats], columns: slice) -> Floats:
        """The bars of some columns, widened where the probes contradict their `model` of f."""
        n, probes = self.n, self._probes
        if probes is None:
            return bars
        places = np.where(are_finite(probes.values)[:, None], probes.points, 0.5)  # a law may fail
        misses = abs(self.layout.of(probes.values)[:, columns] - model(places))
        usual = bars * math.sqrt(n) / 2 + _RESOLVED  # a bar is two standard errors
        if n > MAX_DENSE_NODES:  # a lattice then averages far larger misses than its bar suggests
            rows = np.random.default_rng(0).integers(n, size=_MIN_SURROGATE_NODES)
            left = self.columns[rows, columns] - model(self.images[rows])
            usual = np.maximum(usual, (self.data.shares[rows, None] * left).std(0))
        found = probes.bars(misses, usual, self.images[:n], self.domain, self.ends.stretched)
        return np.maximum(bars, found)

    def by_product_kernel(self, choices: Choices, cells: Cells | None) -> Estimate:
        """The likeliest kernel's estimate, unless that has polynomials which swing in the tails.

        Those fit the nodes well, but leave a wider bar than Monte Carlo would.
        """
        family = Family(choices.alpha, choices.gamma, polynomials_of(self.domain))
        found = _best(self.data, self.n, family, choices.method, self.ends, cells)
        has_polynomials = isinstance(found.kernel, FittedKernel) and found.kernel.polynomials
        if has_polynomials and (found.bars > random_bars(self.columns[: self.n])).any():
            bounded = Family(choices.alpha, choices.gamma)
            other = _best(self.data, self.n, bounded, choices.method, self.ends, cells)
            found = min(found, other, key=lambda own: own.bars.sum())
        bars = found.bars + np.where(self.data.values.any(0), _ROUNDING, 0)
        if (coefficients := found.control_coefficients) is not None:
            bars += self.control_errors[: len(coefficients)] @ abs(coefficients)
        bars = self._probed(bars, partial(self._predicted, found.process), slice(None))
        return found._replace(means=found.means + self.centre, bars=bars, process=None)

    def suits_splines(self) -> bool:
        is_sized = _MIN_SPLINE_NODES <= self.n <= _MAX_SPLINE_NODES
        is_narrow = self.columns.shape[1] <= MAX_OWN_KERNELS
        return is_sized and is_narrow and 1 < self.domain.dim <= _MAX_SPLINE_DIM

    def with_splines(self, found: Estimate, rivals: Floats) -> Estimate:
        """Blend in a spline for each column, where that may come near the `rivals` bars."""
        means, bars, link = found.means.copy(), found.bars.copy(), None
        size = _dense_size(min(len(self.columns), _MAX_SPLINE_SIZE))
        for k, rival in enumerate(rivals):
            data = self.data._replace(values=self.columns[:, [k]]).head(2 * self.n)
            if own := by_spline(data, self.domain, self.ends, size, rival):
                bar = self._probed(np.array([own.bar + _RESOLVED]), own.model, slice(k, k + 1))
                means[k], bars[k] = own.mean, bar[0]
                link = link or (own.link if bars[k] < rival else None)
        method = "surrogate" if link and found.method == "equal" else found.method
        return blended(found._replace(method=method, spline=link), Estimate(means, bars, method))


def estimate(
    nodes: Nodes,
    values: NDArray[Any],
    domain: Domain,
    choices: Choices,
    cells: Cells | None,
    stretched: tuple[int, ...] = (),
    extras: Extras | None = None,
    probes: Probes | None = None,
    rival: Estimate | None = None,
) -> Estimate:
    """The mean of values of shape (n, ...). `cells` is what `cells_for` gives.

    No time is spent on a spline that would be far behind a `rival` estimate.
    """
    cosets = coset_count(len(nodes)) if cells is None else 1
    scaled = _Scaled(nodes, values, domain, cosets, stretched, extras, probes)
    layout = scaled.layout
    with stage("Fitting the kernel"):
        found = scaled.by_product_kernel(choices, cells)
        if cells is None and choices == Choices() and scaled.suits_splines():
            rivals = found.bars
            if rival:
                parts = len(rivals) // rival.bars.size  # two for a complex value
                rivals = np.minimum(rivals, np.repeat(rival.bars, parts) / layout.scale)
            with one_blas_thread():
                found = scaled.with_splines(found, rivals)
    if choices.method != "auto":
        found = _as_asked(found, nodes, scaled.columns, scaled.centre, choices)
    return found._replace(means=layout.values(found.means), bars=layout.sizes(found.bars))
