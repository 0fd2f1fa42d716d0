"""From values at nodes in the unit cube to an estimate of their mean, with an error bar."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration._choices import Choices
from kcub_num.integration.bars._coverage import Cells, fills_the_cube
from kcub_num.integration.bars._faces import Probes
from kcub_num.integration.bars._spread import coset_count
from kcub_num.integration.bars._tails import Ends
from kcub_num.integration.designs._round import are_finite
from kcub_num.integration.domains._columns import Columns
from kcub_num.integration.domains._domain import Domain, polynomials_of, standardised
from kcub_num.integration.domains._stretch import density, stretch, unstretch
from kcub_num.integration.estimates._estimators import (
    Estimate,
    by_cells,
    by_equal_weights,
    by_kernel,
    by_surrogate,
    mean,
)
from kcub_num.integration.models._fit import Family
from kcub_num.integration.models._process import Data, Process
from kcub_num.integration.models._selection import MAX_DENSE_NODES, MIN_FITTED_NODES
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
            return by_kernel(data.head(size), family, ends, cells)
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


def _predicted(
    process: Process | None, points: Floats, domain: Domain, stretched: tuple[int, ...]
) -> Floats:
    """The centred values, at points of the unit cube."""
    if process is None:
        return np.zeros((len(points), 1))
    trend = np.column_stack([np.ones(len(points)), domain.controls(points).values])
    data = Data.unweighted(unstretch(points, stretched), points, standardised(domain, points))
    data = data._replace(trend=trend[:, : process.data.trend.shape[1]])
    return process.trend_coefficients[0] + process.surrogate(data, ())[0]


def cells_for(nodes: Nodes) -> Cells | None:
    """How a user's nodes are spread; None for a lattice that fills the cube."""
    if nodes.lattice is not None and fills_the_cube(nodes.lattice):
        return None
    return Cells(nodes.points)


def estimate(
    nodes: Nodes,
    values: NDArray[Any],
    domain: Domain,
    choices: Choices,
    cells: Cells | None,
    stretched: tuple[int, ...] = (),
    extras: Extras | None = None,
    probes: Probes | None = None,
) -> Estimate:
    """The mean of values of shape (n, ...). `cells` is what `cells_for` gives."""
    n, points, shares = len(nodes), nodes.points, np.ones(len(nodes))
    if extras:
        points, shares = np.vstack([points, extras.points]), np.r_[shares, extras.shares]
        values = np.concatenate([values, extras.values])
    layout, images = Columns.fitting(values), stretch(points, stretched)
    columns, controls = layout.of(values), domain.controls(images)
    centre = np.median(columns[:n], axis=0)
    trend = np.column_stack([np.ones(len(points)), controls.values[:, : n // _NODES_PER_CONTROL]])
    cosets = np.arange(len(points)) % (coset_count(n) if cells is None else 1)
    shares *= density(points, stretched)
    data = Data(points, columns - centre, trend, cosets, shares, standardised(domain, images))
    family = Family(choices.alpha, choices.gamma, polynomials_of(domain))
    with stage("Fitting the kernel"):
        result = _best(data, n, family, choices.method, Ends(stretched, domain.unbounded), cells)
    bars = result.bars + np.where(data.values.any(0), _ROUNDING, 0)
    if (coefficients := result.control_coefficients) is not None:
        bars += controls.errors[: len(coefficients)] @ abs(coefficients)
    if probes and np.can_cast(probes.values.dtype, layout.dtype):
        places = np.where(are_finite(probes.values)[:, None], probes.points, 0.5)  # a law may fail
        predicted = centre + _predicted(result.process, places, domain, stretched)
        misses = abs(layout.of(probes.values) - predicted)
        usual = bars * math.sqrt(n) / 2 + _RESOLVED  # a bar is two standard errors
        if n > MAX_DENSE_NODES:  # a lattice then averages far larger misses than its bar suggests
            rows = np.random.default_rng(0).integers(n, size=_MIN_SURROGATE_NODES)
            left = data.values[rows] - _predicted(result.process, images[rows], domain, stretched)
            usual = np.maximum(usual, (shares[rows, None] * left).std(0))
        bars = np.maximum(bars, probes.bars(misses, usual, images[:n], domain, stretched))
    result = result._replace(means=result.means + centre, bars=bars, process=None)
    if choices.method != "auto":
        result = _as_asked(result, nodes, columns, centre, choices)
    return result._replace(means=layout.values(result.means), bars=layout.sizes(result.bars))
