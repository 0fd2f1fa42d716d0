"""A radial spline as a control variate: its own mean, plus the plain rule on what it leaves."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kcub_num.integration.bars._spread import BIAS_MARGIN, MARGIN, jackknife_bars, random_bars
from kcub_num.integration.bars._tails import Ends, end_bars
from kcub_num.integration.designs._vectors import prime_at_most, vector_by_importance
from kcub_num.integration.domains._domain import Domain
from kcub_num.integration.domains._stretch import stretch
from kcub_num.integration.domains._variables import SCORE, UNIFORM, Variable
from kcub_num.integration.models._linked import METRIC_NODES, Linked, final_fit, first_fits
from kcub_num.integration.models._process import Data
from kcub_num.integration.models._spline import Spline
from kcub_num.lattices._lattice import Lattice
from kcub_num.support._checks import TINY, Floats

# Nodes for the spline's own mean: at first, and for each value of f if the first are too few.
_FINE_NODES, _FINE_PER_NODE = 2**14, 128
_MAX_FINE_NODES, _MAX_FINE_ENTRIES = 2**18, 2**22  # about two seconds, and 200 MB
_REPLICATES = 4  # among which those are shared; more would each be coarser
_FINEST = 1e-6  # of the deviation: those nodes give no narrower bar
_HOPELESS = 5  # times the rival's bar, on the first few nodes; all of them gain less than that


class Splined(NamedTuple):
    """An estimate for one column, and its model of f at points of the unit cube."""

    mean: float
    bar: float
    link: str
    model: Callable[[Floats], Floats]


def _ways_to_measure(domain: Domain) -> list[tuple[Variable, ...]]:
    """A sum is simplest in each law's own variable, and a power law nearly so in normal scores."""
    own = tuple(variable or UNIFORM for variable in domain.variables)  # None is a discrete law's
    scores = tuple(UNIFORM if variable is UNIFORM else SCORE for variable in own)
    return [own] if scores == own else [own, scores]


def _at(variables: tuple[Variable, ...], points: Floats) -> Floats:
    return np.column_stack([v.at(u) for v, u in zip(variables, points.T, strict=True)])


@lru_cache(maxsize=8)
def _fine_lattices(dim: int, n: int) -> list[Lattice]:
    """With about n nodes in all. Their sizes differ, so that no ridge lines up with them all."""
    lattices, size = [], n // _REPLICATES
    for _ in range(_REPLICATES):
        size = prime_at_most(size - 1)
        vector = vector_by_importance(size, np.arange(1.0, dim + 1) ** -0.5)
        lattices.append(vector.lattice(size, tent=True))
    return lattices


def _fine_rules(
    spline: Spline, variables: tuple[Variable, ...], n: int, seed: int
) -> Iterator[tuple[Floats, Floats]]:
    """Nodes and weights for the spline, from lattices whose best coordinates go where it varies.

    Normal scores may be turned at will. They are also spread out, so that the tails have nodes.
    """
    gradients, rng = spline.gradients(), np.random.default_rng(seed)
    importance = np.square(gradients).sum(0)
    normal = [j for j, variable in enumerate(variables) if variable is SCORE]
    importance[normal], axes = np.linalg.eigh(gradients[:, normal].T @ gradients[:, normal])
    sizes = np.sqrt(np.maximum(importance[normal], TINY))
    ranks, spread = np.argsort(np.argsort(-importance)), 1 + sizes / sizes.sum()
    for lattice in _fine_lattices(len(variables), n):
        z = _at(variables, lattice.shifted(rng=rng).points[:, ranks])
        weights = np.exp(np.square(z[:, normal]) @ (1 - spread**2) / 2)
        z[:, normal] = z[:, normal] * spread @ axes.T
        yield z, weights / weights.sum()


def _mean_and_bars(
    fit: Linked, data: Data, variables: tuple[Variable, ...], ends: Ends, fine_nodes: int
) -> tuple[float, float, float]:
    """One bar is for what the spline misses of f, and one for the error of its own mean."""
    plain, seed = data.shares, int(data.points[0, 0] * 2**53)
    rules = _fine_rules(fit.spline, variables, fine_nodes, seed)
    own = np.array([fit.summed(*rule) for rule in rules])
    correction = own.mean(0) - fit.summed(data.standard, plain)  # and its derivatives
    changes = (plain * fit.misses)[:, None]
    bar = BIAS_MARGIN * abs(changes.sum(0))
    changes[fit.rows, 0] += fit.spline.weights_for(correction[1:]) * fit.spline.misses()
    # The metric's s² entries were fitted to most of these nodes, and flatter the misses further.
    margin = MARGIN + len(variables) ** 2 / min(len(fit.rows), METRIC_NODES)
    bar += jackknife_bars(changes, data.cosets, margin) + end_bars(data.points, changes, ends)
    return plain @ data.values[:, 0] + correction[0], bar[0], random_bars(own[:, :1])[0]


def by_spline(data: Data, domain: Domain, ends: Ends, size: int, rival: float) -> Splined | None:
    """For one column of values, with a spline through `size` nodes at the most.

    None if that cannot come near the `rival` error bar.
    """
    if rival <= _FINEST * data.values.std():
        return None
    order = np.random.default_rng(0).permutation(len(data.points))
    data = data.take(order[np.argsort(data.shares[order] == 0, kind="stable")])  # a grid's last
    sign = -1 if data.values.max() <= 0 else 1
    images, plain = stretch(data.points, ends.stretched), data.shares / data.shares.sum()
    values, tried = sign * data.values[:, 0], []
    for variables in _ways_to_measure(domain):
        z = _at(variables, images)
        tried += [(fit, variables, z) for fit in first_fits(z, values, plain)]
    if not tried:
        return None
    first, variables, z = min(tried, key=lambda each: plain @ each[0].misses ** 2)
    if np.linalg.norm(plain * first.misses) > _HOPELESS * rival:
        return None
    fit = final_fit(first, z, values, size)
    data = data._replace(values=values[:, None], shares=plain, standard=z)
    mean, bar, own_bar = _mean_and_bars(fit, data, variables, ends, _FINE_NODES)
    most = min(_FINE_PER_NODE * len(z), _MAX_FINE_NODES, _MAX_FINE_ENTRIES / domain.dim)
    if bar < min(2 * own_bar, rival) and (finer := 2 ** round(math.log2(most))) > _FINE_NODES:
        mean, bar, own_bar = _mean_and_bars(fit, data, variables, ends, finer)
    return Splined(
        sign * mean,
        math.hypot(bar, own_bar),
        fit.link.name,
        lambda points: sign * fit.at(_at(variables, points))[:, None],
    )
