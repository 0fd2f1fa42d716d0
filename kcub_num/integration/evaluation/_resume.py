"""Resume an adaptive run whose grid had other nodes than today's rules give."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.designs._adaptive import AdaptiveDesign
from kcub_num.integration.designs._steps import GridStep, LatticeStep, Step
from kcub_num.integration.domains._domain import Domain, images
from kcub_num.integration.domains._region import Region
from kcub_num.integration.domains._stretch import stretch
from kcub_num.integration.evaluation._stock import Stock
from kcub_num.integration.evaluation._values import Evaluations
from kcub_num.integration.grids._grid import Index
from kcub_num.support._checks import Floats


def _in_the_cube(domain: Domain, nodes: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The points of those nodes that have one, and which those are. A law may lack a cdf."""
    points = np.full(nodes.shape, np.nan)
    with suppress(TypeError):
        points = domain.inverse(nodes)
    inside = ((points > 0) & (points < 1)).all(1)
    return points[inside], inside


def grid_points(evaluations: Evaluations, steps: list[Step]) -> Floats:
    """The stored nodes of the grid and the probes, in the unit cube."""
    domain, file = evaluations.domain, evaluations.checkpoint
    if file is None or not any(isinstance(step, GridStep) for step in steps):
        return np.empty((0, domain.dim))
    positions = {position for position in file.stock.positions if position >= 0}
    for step in steps:
        if isinstance(step, LatticeStep):
            nodes = domain(stretch(step.lattice.points, step.stretched))
            positions.difference_update(file.stock.find(nodes)[1])
    return _in_the_cube(domain, file.stock.nodes(sorted(positions)))[0]


def as_stored(step: Step, design: AdaptiveDesign, stock: Stock) -> Step | None:
    """A stored step, cut to the indices that its stored values serve. None if there are none."""
    if not isinstance(step, GridStep):
        return step
    indices = list(filter(design.may_add, step.indices))
    if indices == step.indices and not stock.diverged:
        round_ = design.round_for(step)
        if not len(stock.foreign(round_.positions, images(design.domain, round_.points))):
            return step
    stock.diverged = True

    def is_served(index: Index) -> bool:
        nodes = images(design.domain, design.round_for(GridStep([index])).points)
        return len(stock.find(nodes)[0]) == len(nodes)

    served = list(filter(is_served, indices))
    if design.grid and design.assessment is None and served != step.indices:
        design.grid.has_failed = True  # it cannot do without its centre, or an axis
    return GridStep(served) if served and not (design.grid and design.grid.has_failed) else None


def spare_in_the_cube(evaluations: Evaluations) -> tuple[Floats, NDArray[Any]] | None:
    """The stored evaluations that no step has asked for, as points and values on the unit cube."""
    spare, domain = evaluations.spare(), evaluations.domain
    if spare is None:
        return None
    points, inside = _in_the_cube(domain, spare.nodes)
    values = spare.values[inside]
    if isinstance(domain, Region):
        values = (values.T * domain.jacobian(points)).T
    return points, values
