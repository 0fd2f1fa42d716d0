"""The Sobolev kernel on a line, in the banded form of a spline: O(α²n) operations on big integers.

Let D take the divided differences of order α at the sorted nodes. Then D K₀ Dᵀ is the Gram matrix
of the B-splines, which is banded and well conditioned. The weights are Dᵀc, plus weights z on α of
the nodes, the anchors. Eliminating c from K₀w = e²·1 leaves a system of order α for z.
"""

import math
from fractions import Fraction
from itertools import pairwise
from operator import mul

import flint
import numpy as np

from kcub_num.kernels._bernoulli import coefficients
from kcub_num.lattices._nodes import Nodes
from kcub_num.support import _memory
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import Objects, Scaled, fixed, objects, within_cap
from kcub_num.support._progress import stage

_LEAST_GAP = 2.0**-50  # that float64 still measures
_REPORT = 2**14


class Spline:
    """For γ = 1 in coordinate j, on more than α nodes. Raises `PrecisionError` if it fails.

    The nodes are integers over `unit`, and each entry of K₀ is one over 2^bits (2·unit)^2α.
    """

    def __init__(self, alpha: int, nodes: Nodes, j: int, goal: int) -> None:
        self._alpha, self._goal, n = alpha, goal, len(nodes)
        self._order = np.argsort(nodes.points[:, j])
        points = nodes.points[self._order, j]
        self._anchors = [(2 * i + 1) * n // (2 * alpha) for i in range(alpha)]
        if (gap := np.diff(points).min()) < _LEAST_GAP:
            raise PrecisionError("two nodes are too close for float64 to measure their gap")
        # The least eigenvalue of K₀, and the size of the anchors' Lagrange polynomials.
        lost = math.log2(math.factorial(2 * alpha) * n**3 * 16**alpha)
        lost -= (2 * alpha - 1) * math.log2(gap)
        lost -= 2 * (alpha - 1) * math.log2(np.diff(points[self._anchors]).min(initial=1))
        self._bits = bits = within_cap(goal + lost)
        _memory.require(n * (5 * alpha + 6) * (60 + bits / 5), f"{n} nodes at {bits} bits")
        top, bottom = nodes.take(self._order).ratios(j)
        unit = int(np.max(bottom))
        self._unit = 1 << bits if np.any(unit % np.asarray(bottom, object)) else unit
        self._x = top * self._unit // bottom
        self._table = np.array(
            [objects(fixed(c, bits) for c in row) for row in coefficients(alpha)]
        )
        self._gaps = [self._x[k:] - self._x[:-k] for k in range(1, alpha + 1)]

    def _column(self, k: int) -> Objects:
        """Of K₀. It is one polynomial below node k, and another from there on."""
        table, width = self._table, 2 * self._unit
        centred, parts, degree = 2 * self._x - self._unit, [], 2 * self._alpha
        powers = objects(centred[k] ** i * width ** (degree - i) for i in range(degree + 1))
        for branch, x in (table.T, centred[:k]), (table, centred[k:]):
            first, *others = [c // width**i for i, c in enumerate(branch @ powers)][::-1]
            values = first
            for coefficient in others:
                values = values * x + coefficient
            parts.append(values)
        return np.concatenate(parts)

    def _differences(self, values: Objects) -> Objects:
        """D · values."""
        for gaps in self._gaps:
            values = np.diff(values) // gaps
        return values

    def _band(self) -> list[Objects]:
        """The diagonals of D K₀ Dᵀ, from the main one down, with junk past their ends.

        D leaves nothing of the polynomial that K₀ is for x ≥ y. The rest is a multiple of
        (y − x)₊^(2α−1), and its diagonals are differenced first in y, and then in x.
        """
        alpha, x, degree = self._alpha, self._x, 2 * self._alpha - 1
        scale = ((-4) ** alpha * self._unit << self._bits) // math.factorial(degree)
        rows = [(x - np.roll(x, offset)) ** degree * scale for offset in range(1, alpha + 1)]
        for gaps in self._gaps:
            steps = (row[1:] - before[:-1] for before, row in pairwise(rows))
            rows = [step // gaps for step in (rows[0][1:], *steps)]
        rows, size = rows[::-1], len(x) - alpha
        for gaps in self._gaps:
            padded = np.concatenate([gaps, objects([1] * alpha)])
            steps = (after - row for row, after in pairwise(rows))
            rows = [step // padded[d : d + size] for d, step in enumerate((*steps, -rows[-1]))]
        return rows

    def _eliminated(self, border: list[Objects]) -> Objects:
        """Gaussian elimination. Each row ends as its pivot, its multipliers, and its border."""
        alpha, bits = self._alpha, self._bits
        rows = np.column_stack([*self._band(), *border]).tolist()
        size, edge = len(rows), [(i, i) for i in range(alpha, 2 * alpha)]
        rows += [[0] * 2 * alpha for _ in range(alpha)]
        updates = [(d, [(i, i + d) for i in range(alpha - d)] + edge) for d in range(1, alpha)]
        with stage(f"Factorising at {bits} bits", size) as report:
            for k in range(size):
                row = rows[k]
                for d, places in updates:
                    multiplier, below = (row[d] << bits) // row[0], rows[k + d]
                    for target, source in places:
                        below[target] -= multiplier * row[source] >> bits
                    row[d] = multiplier
                if k % _REPORT == 0:
                    report(k)
        return np.array(rows[:size], dtype=object)

    def solve(self) -> tuple[Scaled, Fraction]:
        """The best weights that sum to one, to `goal` bits of the largest, and their e²."""
        alpha, bits, anchors = self._alpha, self._bits, self._anchors
        columns = [self._column(k) for k in anchors]
        rows = self._eliminated([self._differences(column) for column in columns])
        border = rows[:, alpha:]
        ratios = (border << bits) // rows[:, :1]
        schur = np.array([column[anchors] for column in columns]) - (border.T @ ratios >> bits)
        solution = flint.fmpz_mat(schur.tolist()).solve(flint.fmpz_mat([[1]] * alpha))
        v = [Fraction(int(entry.p), int(entry.q)) for entry in solution.entries()]
        square = 1 / sum(v, Fraction(0))
        z = objects(int(entry * square * 2**bits) for entry in v)

        c = (ratios @ -z >> bits).tolist() + [0] * alpha
        for k, multipliers in reversed(list(enumerate(rows[:, 1:alpha].tolist()))):
            c[k] -= sum(map(mul, multipliers, c[k + 1 : k + alpha])) >> bits
        w, zero = objects(c[:-alpha]), objects([0])
        for gaps in reversed(self._gaps):
            w = -np.diff(w // gaps, prepend=zero, append=zero)
        w[anchors] += z

        # A plain row of K₀ that the solve has not seen.
        other = next(k for k in range(len(w)) if k not in anchors)
        if not abs((self._column(other) @ w >> bits) - square) * 2**self._goal < square:
            raise PrecisionError("the spline's weights fail the check by a plain row")
        scale = (2 * self._unit) ** (2 * alpha) << bits
        return Scaled(w[np.argsort(self._order)], -bits), square / scale
