"""Run the search for a region's scales, or take it from a checkpoint."""

from collections.abc import Iterable

import numpy as np

from kcub_num.integration.designs._round import Round
from kcub_num.integration.designs._scales import find_scales
from kcub_num.integration.domains._region import Region
from kcub_num.integration.evaluation._stock import Stock
from kcub_num.integration.evaluation._values import Evaluations
from kcub_num.support._checks import Floats

_FOUND = ("centres", "scales", "powers", "light_tails", "shear")


def _positions(first: int, count: int) -> Floats:
    return np.arange(-2 - first, -2 - first - count, -1, dtype=float)  # below those of the probes


def _recall(evaluations: Evaluations, stock: Stock, positions: Iterable[float]) -> None:
    """Count the stored evaluations at those of the positions that belong to the scan."""
    own = sorted((position for position in positions if position < -1), reverse=True)
    evaluations.at_nodes(Round(stock.nodes(own), np.array(own), True), is_over=True)


def scan(evaluations: Evaluations, limit: int) -> None:
    """Fit the domain to f, if it has infinite coordinates. This comes before all other nodes."""
    region, file = evaluations.domain, evaluations.checkpoint
    if not (isinstance(region, Region) and region.infinite):
        return
    if file and (stored := file.scan):
        for key in _FOUND:
            setattr(region, key, np.array(stored[key]))
        _recall(evaluations, file.stock, file.stock.positions)
        evaluations.count = stored["count"]  # with the nodes at which f failed
        return

    def sizes(groups: list[Floats]) -> Floats:
        """Where f fails, as it may by overflow far from its mass, it counts as 0."""
        nodes = np.vstack(groups)
        rows = np.arange(len(nodes)).reshape(len(groups), -1)
        round_ = Round(nodes, _positions(evaluations.count, len(nodes)), True, list(rows))
        values = np.abs(evaluations.at_nodes(round_)).reshape(*rows.shape, -1).max(2)
        return np.nan_to_num(values)

    find_scales(region, sizes, limit)
    if file:
        if file.stock.spare:  # from a search that went otherwise, and was interrupted
            _recall(evaluations, file.stock, file.stock.spare)
        found = {key: getattr(region, key).tolist() for key in _FOUND}
        file.scan = found | {"count": evaluations.count}
