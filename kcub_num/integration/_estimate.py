"""From values at nodes in the unit cube to an estimate of their mean, with an error bar."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration._choices import Choices
from kcub_num.integration._coverage import Cells, fills_the_cube
from kcub_num.integration._estimators import (
    MAX_DENSE_NODES,
    Estimate,
    by_cells,
    by_equal_weights,
    by_kernel,
    by_surrogate,
    mean,
)
from kcub_num.integration._process import Data
from kcub_num.integration._spread import coset_count
from kcub_num.integration._tails import Ends
from kcub_num.integration.domains._controls import Controls
from kcub_num.lattices._nodes import Nodes
from kcub_num.rules._optimal import optimal_rule
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Floats
from kcub_num.support._progress import stage

_MIN_FITTED_NODES = 8  # fewer cannot tell one kernel from another
_MAX_SURROGATE_PAIRS = 2**31  # kernel values, which take a few seconds
_MIN_SURROGATE_NODES = 1024  # fewer explain too little, whatever they would save
_MIN_NODES_IN_TIGHT_MEMORY = 256
_BYTES_PER_PAIR = 32  # a fit holds four matrices
_NODES_PER_CONTROL = 16  # each control costs the fit a degree of freedom
_ROUNDING = 8 * EPS  # of the weighted sum, for values that are scaled to at most 2


def _dense_size(n: int) -> int:
    """How many of n nodes go into the Gram matrix."""
    size = min(n, MAX_DENSE_NODES, max(_MAX_SURROGATE_PAIRS // n, _MIN_SURROGATE_NODES))
    while size > _MIN_NODES_IN_TIGHT_MEMORY and not _memory.fits(_BYTES_PER_PAIR * size**2):
        size //= 2
    return size


def _best(data: Data, choices: Choices, ends: Ends, cells: Cells | None) -> Estimate:
    """`cells` is None on a lattice that fills the cube."""
    n, plain = len(data.points), by_equal_weights(data, cells is None, ends)
    if n < _MIN_FITTED_NODES or not data.values.any():
        return plain
    uniform = cells is None or cells.uniform
    if choices.method == "equal" and n > MAX_DENSE_NODES and uniform:
        return plain
    size = _dense_size(n)
    if size == n or ends.stretched:
        return by_kernel(data, choices, ends, uniform)
    if cells is None:
        return by_surrogate(data, size, choices, ends, plain)
    return by_cells(data, size, choices, ends, cells)


def _as_asked(
    best: Estimate, nodes: Nodes, values: Floats, centre: Floats, choices: Choices
) -> Estimate:
    """The estimate by a method that the user named. The best one tells how far off it is."""
    kernel = None
    if choices.method == "equal":
        means = mean(values - centre) + centre
    else:
        kernel = choices.paper_kernel(nodes.points.shape[1])
        means = optimal_rule(kernel, nodes.lattice or nodes.points).apply(values)
    return Estimate(means, best.bars + abs(means - best.means), choices.method, kernel)


def cells_for(nodes: Nodes) -> Cells | None:
    """How a user's nodes are spread; None for a lattice that fills the cube."""
    if nodes.lattice is not None and fills_the_cube(nodes.lattice):
        return None
    return Cells(nodes.points)


def estimate(
    nodes: Nodes,
    values: NDArray[Any],
    choices: Choices,
    controls: Controls,
    ends: Ends,
    cells: Cells | None,
) -> Estimate:
    """The mean of values of shape (n, ...). `cells` is what `cells_for` gives."""
    n, on_lattice = len(nodes), cells is None
    columns = values.reshape(n, -1).view(float)  # a complex value takes two
    scale = np.ldexp(1.0, np.frexp(np.abs(columns).max(0))[1] - 1)  # a power of two is exact
    centre = np.median(columns / scale, axis=0)
    trend = np.column_stack([np.ones(n), controls.values[:, : n // _NODES_PER_CONTROL]])
    cosets = np.arange(n) % coset_count(n) if on_lattice else np.zeros(n, dtype=np.int64)
    data = Data(nodes.points, columns / scale - centre, trend, cosets)
    with stage("Fitting the kernel"):
        result = _best(data, choices, ends, cells)
    bars = result.bars + np.where(data.values.any(0), _ROUNDING, 0)
    if (coefficients := result.control_coefficients) is not None:
        bars += controls.errors[: len(coefficients)] @ abs(coefficients)
    result = result._replace(means=result.means + centre, bars=bars)
    if choices.method != "auto":
        result = _as_asked(result, nodes, columns / scale, centre, choices)
    means = (result.means * scale).view(values.dtype)
    bars = np.hypot.reduce((result.bars * scale).reshape(len(means), -1), axis=1)
    shape = values.shape[1:]
    return result._replace(means=means.reshape(shape), bars=bars.reshape(shape))
