"""A spline on the scale of a link: its fit, and what it mispredicts of unseen values."""

import math
from typing import NamedTuple

import numpy as np

from kcub_num.integration.models._links import Link, links_for
from kcub_num.integration.models._spline import Spline, conditioned, first_guess, improved
from kcub_num.support._checks import Floats, Ints

# Nodes, and trials of the metric on them. Twice as many trials gain about 5 %.
_FIRST_NODES, _FIRST_TRIALS = 256, 20
METRIC_NODES, _FURTHER_TRIALS = 512, 5
_NODES_PER_TERM = 3  # of the linear trend, or of the metric; fewer cannot put those to a test
_PLATEAU_ROUNDS = 4  # later ones add a node or two
_BLOCK = 2**16  # entries of a matrix that stays in the cache


class Linked(NamedTuple):
    """A spline through some `rows`, and what it mispredicts at each node that is left out."""

    link: Link
    spline: Spline
    rows: Ints
    misses: Floats

    def at(self, z: Floats) -> Floats:
        return self.link.values(self.spline.at(z))

    def summed(self, z: Floats, weights: Floats) -> Floats:
        """The weighted sum of its values; and then its derivatives by the spline's coefficients."""
        total = np.zeros(2 + z.shape[1] + len(self.rows))
        for part in np.array_split(np.arange(len(z)), math.ceil(len(z) * len(self.rows) / _BLOCK)):
            translates = self.spline.translates(z[part])
            latent = self.spline.at(z[part], translates)
            values = self.link.values(latent)
            slopes = weights[part] * self.link.slope(values) * self.link.is_inside(latent)
            sums = weights[part] @ values, slopes.sum(), slopes @ z[part], slopes @ translates
            total += np.hstack(sums)
        return total


def _through(z: Floats, values: Floats, link: Link, like: Spline, size: int) -> Linked:
    """Through the first `size` nodes; but one on a plateau only if the spline would leave that."""
    latent = link.latent(values)
    is_used = link.is_inside(latent[:size])
    for _ in range(_PLATEAU_ROUNDS):
        rows = np.flatnonzero(is_used)
        spline = conditioned(z[rows], latent[rows], like.metric, like.nugget)
        blocks = np.array_split(z, math.ceil(len(z) * len(rows) / _BLOCK))
        left_out = np.concatenate([spline.at(block) for block in blocks])
        is_used |= (link.held(left_out) != latent)[:size]
        if is_used.sum() == len(rows):
            break
    left_out[rows] = spline.values - spline.misses()
    return Linked(link, spline, rows, values - link.values(left_out))


def _metric_rows(link: Link, latent: Floats, dim: int) -> Ints:
    """Those off the plateaus. Among few, s are held out, whose misses show an overfitted metric."""
    rows = np.flatnonzero(link.is_inside(latent))
    return rows[dim:] if len(rows) < _NODES_PER_TERM * dim**2 else rows


def first_fits(z: Floats, values: Floats, weights: Floats) -> list[Linked]:
    """On a few of the nodes: one for each link that has enough of them off its plateaus."""
    fits = []
    for link in links_for(values):
        latent = link.latent(values)
        rows = _metric_rows(link, latent, z.shape[1])[:_FIRST_NODES]
        if np.count_nonzero(weights[rows]) >= _NODES_PER_TERM * (z.shape[1] + 2):
            spline = improved(first_guess(z[rows], latent[rows]), _FIRST_TRIALS)
            fits.append(_through(z, values, link, spline, min(rows[-1] + 1, 4 * _FIRST_NODES)))
    return fits


def final_fit(first: Linked, z: Floats, values: Floats, size: int) -> Linked:
    """On `size` of the nodes."""
    link, spline, latent = first.link, first.spline, first.link.latent(values)
    rows = _metric_rows(link, latent, z.shape[1])[: min(METRIC_NODES, size)]
    if len(rows) > _FIRST_NODES:
        start = conditioned(z[rows], latent[rows], spline.metric, spline.nugget)
        spline = improved(start, _FURTHER_TRIALS)
    return _through(z, values, link, spline, size)
