"""Run the search for a region's scales, or take it from a checkpoint."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from kcub_num.integration.designs._ranges import find_foci, long_ranges
from kcub_num.integration.designs._round import Round
from kcub_num.integration.designs._scales import find_scales, scan_limit
from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._foci import Focus
from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.domains._region import Region
from kcub_num.integration.evaluation._stock import Stock
from kcub_num.integration.evaluation._values import Evaluations
from kcub_num.support._checks import Floats

_FOUND = {"centres", "scales", "powers", "light_tails", "shear", "extent"}
_NODES_PER_FOCUS = 16  # to follow its tails
_MIN_BUDGET = 16  # a search of long ranges takes 3 to 5 evaluations even if it finds nothing


def _recall(evaluations: Evaluations, stock: Stock, positions: Iterable[float]) -> None:
    """Count the stored evaluations at those of the positions that belong to the scan."""
    own = sorted((position for position in positions if position < -1), reverse=True)
    evaluations.at_nodes(Round(stock.nodes(own), np.array(own), True), is_over=True)


def _restore(region: Region, stored: dict[str, Any]) -> None:
    """The first releases stored no extent and no foci."""
    for key in _FOUND & stored.keys():
        setattr(region, key, np.array(stored[key]))
    region.foci = {j: [Focus(*focus) for focus in foci] for j, foci in stored.get("foci", ())}


def _search(evaluations: Evaluations, region: Region, budget: int, ranges: bool) -> None:
    def sizes(groups: list[Floats]) -> Floats:
        nodes = np.vstack(groups)
        rows = np.arange(len(nodes)).reshape(len(groups), -1)
        positions = -2 - evaluations.count - np.arange(len(nodes), dtype=float)  # below the probes
        round_ = Round(nodes, positions, True, list(rows))
        return np.abs(evaluations.at_nodes(round_)).reshape(*rows.shape, -1).max(2)

    for_scales = scan_limit(region, budget)
    if ranges:  # a design that misses a focus is worth nothing, so this may take half of it
        find_foci(region, sizes, (budget - for_scales) // 2)
    find_scales(region, sizes, for_scales + min(_NODES_PER_FOCUS * len(region.foci), budget // 8))


def scan(evaluations: Evaluations, budget: int, ranges: bool = False) -> None:
    """Fit the domain to f, along infinite coordinates, and if asked along long `ranges`.

    This comes before all other nodes. A box in which a range gets a focus becomes a region.
    """
    domain, file = evaluations.domain, evaluations.checkpoint
    if isinstance(domain, Measure):
        return
    region = Region(domain.low, domain.high) if isinstance(domain, Box) else domain
    ranges = ranges and budget >= _MIN_BUDGET and bool(domain.volume and long_ranges(region))
    if file and (stored := file.scan):
        _restore(region, stored)
        _recall(evaluations, file.stock, file.stock.positions)
        evaluations.count = stored["count"]  # with the nodes at which f failed
    elif ranges or region.infinite:
        _search(evaluations, region, budget, ranges)
        if file:
            if file.stock.spare:  # from a search that went otherwise, and was interrupted
                _recall(evaluations, file.stock, file.stock.spare)
            found = {key: getattr(region, key).tolist() for key in sorted(_FOUND)}
            file.scan = found | {"foci": list(region.foci.items()), "count": evaluations.count}
    if region.foci:
        evaluations.domain = region
