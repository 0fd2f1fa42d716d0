"""Integrate values that the user already has."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kcub_num.integration._choices import Choices
from kcub_num.integration._result import IntegrationResult, output_names, result_from
from kcub_num.integration.bars._coverage import Cells, gaps
from kcub_num.integration.bars._doubts import doubts_about
from kcub_num.integration.domains._box import Box
from kcub_num.integration.estimates._estimate import cells_for, estimate
from kcub_num.kernels._gamma import GammaLike
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes
from kcub_num.support._checks import integer, values_at_nodes

_NOTABLE_VOLUME = 0.05  # of the box, that holds no nodes


def _coverage_warnings(nodes: Nodes, box: Box, cells: Cells, names: list[str]) -> list[str]:
    guess = "The estimate extrapolates there, and no error bar can see what the function does"
    texts = []
    for j, start, stop in gaps(nodes.points):
        low, high = (box.low[j] * (1 - u) + box.high[j] * u for u in (start, stop))
        texts.append(
            f"no node has {names[j]} between {low:.6g} and {high:.6g}, which is {stop - start:.0%} "
            f"of its range. Are the bounds {box.low[j]:g} to {box.high[j]:g} right? {guess}"
        )
    if not texts and cells.empty_volume > _NOTABLE_VOLUME:
        texts.append(f"at least {cells.empty_volume:.0%} of the box holds no nodes. {guess}")
    return texts


def integrate_named(
    nodes: Nodes,
    values: NDArray[Any],
    box: Box,
    choices: Choices,
    coordinates: list[str],
    outputs: list[str],
) -> IntegrationResult:
    """The integral from checked nodes in the unit cube. The names are for the warnings."""
    cells = cells_for(nodes)
    found = estimate(nodes, values, box, choices, cells)
    doubts = doubts_about(values, np.ones(len(nodes))) if box.volume else None
    result = result_from(found, doubts, box, len(nodes), nodes.lattice)
    texts = _coverage_warnings(nodes, box, cells, coordinates) if cells else []
    if doubts:
        texts += doubts.warnings(len(nodes), outputs)
    for text in texts:
        warnings.warn(text, stacklevel=3)
    return result


def integrate_samples(
    nodes: NodesLike,
    values: ArrayLike,
    a: ArrayLike = 0.0,
    b: ArrayLike = 1.0,
    *,
    method: str = "auto",
    alpha: int | None = None,
    gamma: GammaLike | None = None,
) -> IntegrationResult:
    """The integral over the unit cube, or the box from `a` to `b`, from values at given nodes.

    `nodes` has shape (n, s) and `values` (n, ...); their order does not matter. The nodes need not
    be uniform, and there is a warning where they leave a part of the box empty. A `Lattice` stands
    for its points mapped to the box. The options are those of `integrate`.

    >>> import numpy as np
    >>> x = np.random.default_rng(0).random((200, 2))
    >>> round(integrate_samples(x, np.sin(x[:, 0]) * x[:, 1]).estimate, 8)
    0.22984885
    """
    given = as_nodes(nodes, in_cube=False)
    box = Box(a, b, given.points.shape[1])
    if given.lattice is None:
        if outside := box.first_outside(given.points):
            row, j = outside
            raise ValueError(
                f"nodes[{row}, {j}] = {given.points[row, j]} is outside the bounds "
                f"{box.low[j]} to {box.high[j]}; give the box as a and b"
            )
        given = as_nodes(box.inverse(given.points))
    choices = Choices.checked(method, alpha, gamma, box.dim)
    data = values_at_nodes(values, integer(len(given), "the number of nodes", 2))
    if not data.size:
        raise ValueError(f"values has the empty shape {data.shape}")
    coordinates = [f"coordinate {j}" for j in range(box.dim)]
    return integrate_named(given, data, box, choices, coordinates, output_names(data.shape[1:]))
