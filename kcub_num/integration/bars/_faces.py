"""Hold an estimate to the probes, which lie nearer to the faces than its own nodes do.

Where a probe contradicts the model behind an estimate, as past a jump, the model may be as wrong in
all of the slab around that probe that holds no node.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.domains._domain import Domain
from kcub_num.integration.domains._stretch import density, unstretch
from kcub_num.integration.domains._variables import UNIFORM
from kcub_num.support._checks import Floats

_MARGIN = 2  # a probe shows the miss at one place of a face
_OUTWEIGHS = 0.1  # of the mean deviation; the pole x^(−0.95) stays below it
_UNDIMINISHED = 0.75  # of the mass at the probe before: 1/x gives 1, and x^(−0.95) gives 0.71
_CANCELLED = 1e-6  # of the mean deviation; a rounding error over x² has far less mass
_RUNAWAY = 8  # times the change before, as at a pole or by cancellation inside f


class Probes(NamedTuple):
    """Values at points of the unit cube, which close in on a face or a corner, three in a line.

    Each is near an end in its `moving` coordinates. The last probe of a line is so near that
    cancellation may garble f, and only vouches for the one before.
    """

    points: Floats
    values: NDArray[Any]
    moving: NDArray[np.bool_]

    def _beyond(self, row: int, points: Floats) -> Floats:
        """The volume that is nearer than each point to the face or the corner of one probe."""
        moving = self.moving[row]
        return abs(points - self.points[row].round())[:, moving].max(1) ** moving.sum()

    def _changes(self) -> Floats:
        """Half of that from each probe to the next, of the shape (lines, 2, outputs)."""
        return abs(np.diff(self.values.reshape(len(self.points) // 3, 3, -1) / 2, axis=1))

    def outweigh(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        """For each output: whether much of its sum lies at a face, beyond nodes of these values.

        A probe's mass is the change of f there, times the volume beyond it. Masses that do not
        fall towards the face have no finite sum, however small each is.
        """
        outputs = values.reshape(len(values), -1) / 2
        deviation = (abs(outputs - np.median(outputs.real, axis=0)) / len(values)).sum(0)
        volumes = np.minimum(self.points, 1 - self.points).prod(1, where=self.moving)
        masses = self._changes() * volumes.reshape(-1, 3, 1)[:, 1:]
        middle, last = masses.swapaxes(0, 1)
        diverges = (last > _UNDIMINISHED * middle) & (middle > _CANCELLED * deviation)
        return (masses > _OUTWEIGHS * deviation).any((0, 1)) | diverges.any(0)

    def bars(
        self,
        misses: Floats,
        usual: Floats,
        nodes: Floats,
        domain: Domain,
        stretched: tuple[int, ...],
    ) -> Floats:
        """From the sizes of a model's `misses` here, and the `nodes` behind it.

        A miss is a contradiction if its slab alone would give more than the `usual` RMS miss. In a
        corner or a law's tail any miss grows steeply, so only the part beyond the probe counts.
        """
        changes, bars = self._changes(), np.zeros(misses.shape[1])
        is_steady = (changes[:, 1] / _RUNAWAY <= changes[:, 0]).all(1)
        is_steep = self.moving @ [variable is not UNIFORM for variable in domain.variables]
        step = 1 if stretched else 3  # past a corner's first probe, only a singular f still grows
        is_steep[::step] |= self.moving[::step].sum(1) > 1
        weights = density(unstretch(self.points, stretched), stretched)  # as in the usual miss
        for row in *range(0, len(misses), 3), *(3 * np.flatnonzero(is_steady) + 1):
            probes, others = self._beyond(row, self.points), self._beyond(row, nodes)
            outer = min(x[x > probes[row]].min(initial=1) for x in (probes, others))
            slab = outer - others[others < probes[row]].max(initial=0)
            reach = weights[row] * (min(slab, probes[row]) if is_steep[row] else slab)
            bars += np.where(misses[row] * np.sqrt(reach) > usual, slab * misses[row], 0)
        return _MARGIN * bars
