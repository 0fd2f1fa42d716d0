"""A radial spline as a control variate: its own mean, plus the plain rule on what it leaves."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kcub_num.integration.bars._spread import jackknife_bars, lattice_bars
from kcub_num.integration.bars._tails import Ends, end_bars
from kcub_num.integration.designs._vectors import vector_by_importance
from kcub_num.integration.domains._domain import Domain, scores
from kcub_num.integration.domains._stretch import stretch
from kcub_num.integration.domains._variables import SCORE
from kcub_num.integration.models._linked import METRIC_NODES, Linked, final_fit, first_fit
from kcub_num.integration.models._process import Data
from kcub_num.integration.models._spline import Spline
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.support._checks import TINY, Floats

# Nodes for the spline's own mean: at first, and for each value of f if the first are too few.
_FINE_NODES, _FINE_PER_NODE = 2**14, 128
_MAX_FINE_NODES, _MAX_FINE_ENTRIES = 2**18, 2**22  # about two seconds, and 200 MB
_FINEST = 1e-6  # of the deviation: those nodes give no narrower bar
_HOPELESS = 5  # times the rival's bar, on the first few nodes; all of them gain less than that
_MARGIN = 1.25  # as for the product kernel; the metric's s² entries flatter the misses further
_BIAS_MARGIN = 2  # misses that keep one sign, as at many kinks, leave up to half in the estimate


class Splined(NamedTuple):
    """An estimate for one column, and its model of f at points of the unit cube."""

    mean: float
    bar: float
    link: str
    model: Callable[[Floats], Floats]


@lru_cache(maxsize=4)
def _fine_vector(dim: int, n: int) -> GeneratingVector:
    return vector_by_importance(n, np.arange(1.0, dim + 1) ** -0.5)


def _fine_rule(spline: Spline, domain: Domain, n: int, seed: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the spline, from a lattice whose best coordinates go where it varies.

    Normal scores may be turned at will. They are also spread out, so that the tails have nodes.
    """
    gradients = spline.gradients()
    importance = np.square(gradients).sum(0)
    normal = [j for j, variable in enumerate(domain.variables) if variable is SCORE]
    importance[normal], axes = np.linalg.eigh(gradients[:, normal].T @ gradients[:, normal])
    points = _fine_vector(domain.dim, n).lattice(n, tent=True).shifted(rng=seed).points
    z = scores(domain, points[:, np.argsort(np.argsort(-importance))])
    sizes = np.sqrt(np.maximum(importance[normal], TINY))
    spread = 1 + sizes / sizes.sum()
    weights = np.exp(np.square(z[:, normal]) @ (1 - spread**2) / 2)
    z[:, normal] = z[:, normal] * spread @ axes.T
    return z, weights / weights.sum()


def _mean_and_bars(
    fit: Linked, data: Data, domain: Domain, ends: Ends, fine_nodes: int
) -> tuple[float, float, float]:
    """One bar is for what the spline misses of f, and one for the error of its own mean."""
    z, plain = data.standard, data.shares
    fine, weights = _fine_rule(fit.spline, domain, fine_nodes, int(data.points[0, 0] * 2**53))
    modelled, through_spline = fit.summed(np.vstack([fine, z]), np.r_[weights, -plain])
    at_fine, at_nodes = np.split(modelled[:, None], [fine_nodes])
    own_mean, changes = weights @ at_fine, (plain * fit.misses)[:, None]
    own_bar = lattice_bars(fine_nodes * weights[:, None] * (at_fine - own_mean))
    bar = _BIAS_MARGIN * abs(changes.sum(0))
    changes[fit.rows, 0] += through_spline
    margin = _MARGIN + domain.dim**2 / min(len(fit.rows), METRIC_NODES)
    bar += jackknife_bars(changes, data.cosets, margin) + end_bars(data.points, changes, ends)
    return (own_mean + plain @ (data.values - at_nodes))[0], bar[0], own_bar[0]


def by_spline(data: Data, domain: Domain, ends: Ends, size: int, rival: float) -> Splined | None:
    """For one column of values, with a spline through `size` nodes at the most.

    None if that cannot come near the `rival` error bar.
    """
    if rival <= _FINEST * data.values.std():
        return None
    order = np.random.default_rng(0).permutation(len(data.points))
    data = data.take(order[np.argsort(data.shares[order] == 0, kind="stable")])  # a grid's last
    sign = -1 if data.values.max() <= 0 else 1
    z, plain = scores(domain, stretch(data.points, ends.stretched)), data.shares / data.shares.sum()
    data = data._replace(values=sign * data.values, shares=plain, standard=z)
    first = first_fit(z, data.values[:, 0], plain)
    if first is None or np.linalg.norm(plain * first.misses) > _HOPELESS * rival:
        return None
    fit = final_fit(first, z, data.values[:, 0], size)
    mean, bar, own_bar = _mean_and_bars(fit, data, domain, ends, _FINE_NODES)
    most = min(_FINE_PER_NODE * len(z), _MAX_FINE_NODES, _MAX_FINE_ENTRIES / domain.dim)
    if bar < min(2 * own_bar, rival) and (finer := 2 ** round(math.log2(most))) > _FINE_NODES:
        mean, bar, own_bar = _mean_and_bars(fit, data, domain, ends, finer)
    return Splined(
        sign * mean,
        math.hypot(bar, own_bar),
        fit.link.name,
        lambda points: sign * fit.at(scores(domain, points))[:, None],
    )
