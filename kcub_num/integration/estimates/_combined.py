"""The estimate of an adaptive run: its grid's, or that of the models of all its nodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration._choices import Choices
from kcub_num.integration.bars._doubts import Doubts, doubts_about
from kcub_num.integration.designs._adaptive import AdaptiveDesign, Sample
from kcub_num.integration.domains._domain import polynomials_of
from kcub_num.integration.domains._stretch import density, stretch, unstretch
from kcub_num.integration.estimates._estimate import Extras, estimate
from kcub_num.integration.estimates._estimators import Estimate
from kcub_num.integration.models._selection import MAX_DENSE_NODES
from kcub_num.lattices._nodes import as_nodes
from kcub_num.support._checks import TINY, Floats

_SHARE_POWER = 2  # a lattice's weight goes as its size cubed, if its error falls as n^(−3/2)
_FARTHEST = 0.25  # of a lattice's spacing: how far into a tail a grid's node still serves a kernel
_MAX_GRID_EXTRAS = 1024  # more would slow the fit, and help it little
_FEW = 6  # coordinates; in so few, a grid's nodes did no harm, and show a pole to the error bar
_SMALL = 1 / 4  # a lattice with fewer nodes, beside another design, adds little
_FLATTERED = 10  # by so much a kernel's bar may be too narrow, if most nodes lie on a grid's lines


def _as_extras(design: AdaptiveDesign, points: Floats, values: NDArray[Any]) -> Extras:
    """Far out in a tail, nodes with very different values have nearly the same probability."""
    points = unstretch(points, design.stretched)
    tails = points[:, [j for j, own in enumerate(polynomials_of(design.domain)) if own]]
    inner = np.minimum(tails, 1 - tails).min(1, initial=1) > _FARTHEST / design.spent
    rows = np.flatnonzero(inner)[:_MAX_GRID_EXTRAS]
    return Extras(points[rows], values[rows], np.zeros(len(rows)))


def _grid_misleads(design: AdaptiveDesign) -> bool:
    """Whether the grid's nodes would bias a fit, and hide that by predicting each other.

    In many dimensions they all lie far nearer to the centre than a random node does. If the grid
    has explained little, as at a kink through the centre, f is unlike itself there.
    """
    found = design.assessment
    return bool(design.domain.dim > _FEW and found and found.is_unexplained.any())


def _extras(design: AdaptiveDesign, main: Sample) -> Extras | None:
    parts = []
    for lattice, values in design.samples:
        if lattice is not main.lattice:
            shares = np.full(lattice.n, lattice.n / main.lattice.n) ** _SHARE_POWER
            parts.append(Extras(lattice.points, values, shares))
    if design.grid and not _grid_misleads(design):
        parts.append(_as_extras(design, design.grid.points, design.grid.values))
    if design.spare:
        parts.append(_as_extras(design, *design.spare))
    return Extras._make(map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _on_one(
    design: AdaptiveDesign, sample: Sample, extras: Extras | None, rival: Estimate | None
) -> Estimate:
    nodes, values = as_nodes(sample.lattice), sample.values
    domain, stretched, probes = design.domain, design.stretched, design.probes
    return estimate(nodes, values, domain, Choices(), None, stretched, extras, probes, rival)


def _by_lattices(design: AdaptiveDesign, rival: Estimate | None) -> Estimate:
    """One kernel on every node. Past the size of a Gram matrix, each lattice has its own."""
    main = design.main
    if main.lattice.n < MAX_DENSE_NODES:
        return _on_one(design, main, _extras(design, main), rival)
    best = _on_one(design, main, None, rival)
    for sample in design.samples:
        if sample is not main and sample.lattice.n >= _SMALL * main.lattice.n:
            other = _on_one(design, sample, None, rival)
            both = np.hypot(best.bars, other.bars) + TINY
            means = best.means + (best.bars / both) ** 2 * (other.means - best.means)
            best = best._replace(means=means, bars=best.bars * (other.bars / both))
    return best


def by_grid(design: AdaptiveDesign) -> Estimate | None:
    """None unless the grid has an estimate."""
    if design.grid is None or design.assessment is None:
        return None
    grid, columns, found = design.grid, design.grid.columns, design.assessment
    bars, probes = found.bars, design.probes
    if probes and np.can_cast(probes.values.dtype, columns.dtype):
        misses = abs(columns.of(probes.values) - grid.grid.approximation(probes.points))
        lattices = (stretch(sample.lattice.points, design.stretched) for sample in design.samples)
        nodes = np.vstack([grid.points, *lattices])
        bars = bars + probes.bars(misses, found.usual_miss, nodes, design.domain, design.stretched)
    return Estimate(columns.values(found.means), columns.sizes(bars), "grid")


def best_estimate(design: AdaptiveDesign) -> Estimate:
    """For each output, the grid's estimate or the lattices', whichever has the narrower bar.

    A grid cannot win if it has missed much of f unawares, as where f is constant along its axes.
    """
    grid = by_grid(design)
    lattice = _by_lattices(design, grid)
    if not (grid and design.grid and (found := design.assessment)):
        return lattice
    values = design.main.values
    if _grid_misleads(design):  # a peak at its centre may still fill the share of one node
        beyond = abs(design.grid.values[0] - lattice.means) - abs(values - lattice.means).max(0)
        lattice = lattice._replace(bars=np.maximum(lattice.bars, beyond / len(values)))
    wins = grid.bars < lattice.bars * (_FLATTERED if len(values) < _SMALL * design.spent else 1)
    wins &= ~design.grid.columns.any_of(found.is_fooled & found.is_unexplained)
    if 2 * np.count_nonzero(wins) > np.count_nonzero(lattice.bars):
        lattice = lattice._replace(method="grid", spline=None)
    means, bars = np.where(wins, grid.means, lattice.means), np.where(wins, grid.bars, lattice.bars)
    return lattice._replace(means=means, bars=bars)


def doubts_of(design: AdaptiveDesign) -> Doubts:
    """Those about the largest lattice, in the light of the other nodes."""
    lattice, values = design.main
    doubts = doubts_about(values, density(lattice.points, design.stretched))
    others = [sample.values for sample in design.samples if sample.lattice is not lattice]
    if design.grid:
        others.append(design.grid.values)
    if doubts.constant.any():
        together = np.concatenate([values, *others])
        doubts = doubts.seen_beside(doubts_about(together, np.ones(len(together))))
    if design.grid and (found := design.assessment):
        failures = design.grid.columns.any_of(found.is_fooled | found.is_unexplained)
        doubts = doubts.cleared(~failures.ravel())
    return doubts.with_peaks(design.probes.outweigh(values)) if design.probes else doubts
