"""The evaluations that a checkpoint held when it was opened, and which nodes they serve."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.support._checks import EPS, TINY, Floats, Ints

_SAME_NODE = 1e-9  # of a coordinate's spread: quantiles round otherwise in another SciPy
_DRIFT_IN_TAILS = 100  # times that of the marks, which lie in the bulk


class Stock:
    """A round's values are found by their positions, until a position holds another node.

    The design has then `diverged`: it chooses otherwise than the one that wrote the file, as it may
    in another version or on another machine. From there on values are found by their nodes, and
    those that no round asks for are `spare`.
    """

    def __init__(self, rows: Iterable[tuple[Any, ...]]) -> None:
        self._rows = {position: rest for position, *rest in rows}
        self._unclaimed = set(self._rows)
        self.diverged = False
        self.marks: Floats = np.empty((0, 0))  # of the domain, as the record has them
        self.drift = 0.0

    @property
    def positions(self) -> list[float]:
        """In ascending order."""
        return sorted(self._rows)

    @property
    def spare(self) -> list[float]:
        """The positions of the evaluations that today's design has not asked for."""
        return sorted(self._unclaimed) if self.diverged else []

    def vacant(self, position: float) -> float:
        """That position, or one just above if another design's node has it."""
        while position in self._rows:
            position += 2**-10
        return position

    def nodes(self, positions: list[float]) -> Floats:
        """Those that are stored, and NaN for the others."""
        nodes = np.full((len(positions), self.marks.shape[1]), np.nan)
        for node, position in zip(nodes, positions, strict=True):
            if position in self._rows:
                node[:] = json.loads(self._rows[position][0])
        return nodes

    def values(self, positions: list[float]) -> NDArray[Any]:
        """At positions that are all stored."""
        values = []
        for position in positions:
            _, real, imaginary = self._rows[position]
            value = np.array(json.loads(real), dtype=float)
            if imaginary is not None:
                value = value + 1j * np.array(json.loads(imaginary))
            values.append(value)
        return np.array(values)

    def _differ(self, stored: Floats, wanted: Floats, scale: Floats) -> NDArray[np.bool_]:
        tolerance = max(_SAME_NODE, _DRIFT_IN_TAILS * self.drift)
        return (abs(stored - wanted) > tolerance * scale + 4 * EPS * abs(stored)).any(1)

    def _spread(self, nodes: Floats) -> Floats:
        return np.ptp(self.marks, axis=0) + abs(nodes - self.marks[1])

    def foreign(self, positions: Floats, nodes: Floats) -> Floats:
        """The stored nodes at these positions that are not the given ones."""
        stored = self.nodes(positions.tolist())
        return stored[self._differ(stored, nodes, self._spread(nodes))]

    def find(self, nodes: Floats) -> tuple[Ints, list[float]]:
        """The rows of those nodes that an unclaimed evaluation serves, and its position."""
        from scipy.spatial import KDTree  # which is slow to import

        positions, rows = sorted(self._unclaimed), np.flatnonzero(np.isfinite(nodes).all(1))
        if not (positions and len(rows)):
            return rows[:0], []
        stored, wanted = self.nodes(positions), nodes[rows]
        unit = np.ptp(self.marks, axis=0) + TINY
        nearest = KDTree(stored / unit).query(wanted / unit, p=np.inf)[1]
        # Where the domain ends at 0, nodes crowd there that differ only in their exponent.
        crosses_zero = (self.marks.min(0) < 0) & (self.marks.max(0) > 0)
        scale = np.minimum(self._spread(wanted), np.where(crosses_zero, np.inf, abs(wanted)))
        same = ~self._differ(stored[nearest], wanted, scale)
        return rows[same], [positions[k] for k in nearest[same]]

    def claim(self, positions: Floats, nodes: Floats) -> tuple[Ints, NDArray[Any]]:
        """The rows of a round that have a stored value, and the values."""
        self.diverged = self.diverged or len(self.foreign(positions, nodes)) > 0
        if self.diverged:
            rows, found = self.find(nodes)
        else:
            rows = np.flatnonzero([position in self._rows for position in positions.tolist()])
            found = positions[rows].tolist()
        self._unclaimed.difference_update(found)
        return rows, self.values(found)
