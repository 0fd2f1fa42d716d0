"""Products with the lower triangle of the Gram matrix on any nodes, and a preconditioner for it.

Strips of rows are kept as far as memory allows, and the rest are assembled anew in each product.
The preconditioner is exact on a set of landmark nodes, and takes the diagonal of what they leave.
"""

import math

import numpy as np

from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers._cg import System, dot, iterate
from kcub_num.solvers._cholesky import Factor
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Floats
from kcub_num.support._errors import PrecisionError
from kcub_num.support._simd import LANES, address, advance, compiled, fma, load, splat, store
from kcub_num.support._threads import thread_map

_ROWS = 64
_PIECE = 1024  # columns that are assembled at a time, where a strip is not kept
_GROUPS = 32
_MOST_LANDMARKS = 4096


@compiled
def _both_ways(block: Floats, row: int, left: int, x: Floats, out: Floats, lanes: Floats) -> None:
    """Add a block's share of K₀x, and its mirror image's. The diagonal block counts once.

    Row sums gather in `lanes`. All sizes are multiples of LANES.
    """
    height, width = block.shape
    mirrored = min(width, row - left)
    right, sums = advance(address(x), left), advance(address(out), left)
    for i in range(0, height, 2):
        first = advance(address(block), i * width)
        second = advance(first, width)
        a, b, xa, xb = splat(0.0), splat(0.0), splat(x[row + i]), splat(x[row + i + 1])
        for j in range(0, width, LANES):
            p, q, xj = load(first, j), load(second, j), load(right, j)
            a, b = fma(p, xj, a), fma(q, xj, b)
            if j < mirrored:
                store(sums, j, fma(q, xb, fma(p, xa, load(sums, j))))
        store(address(lanes), 0, a)
        store(address(lanes), LANES, b)
        out[row + i] += lanes[:LANES].sum()
        out[row + i + 1] += lanes[LANES:].sum()


class _LowerTriangle:
    """K₀, padded with nodes that get no weight to a whole number of strips."""

    def __init__(self, source: Assembler, points: Floats, budget: float) -> None:
        self._source, self._n = source, len(points)
        self._rows = source.rows(np.pad(points, ((0, -len(points) % _ROWS), (0, 0))))
        self._columns = source.columns(self._rows)
        self._starts = range(0, len(self._rows), _ROWS)
        kept = [s for s in self._starts if 4 * (s + _ROWS) * (s + 2 * _ROWS) <= budget][::-1]
        storage = np.empty(sum(_ROWS * (start + _ROWS) for start in kept))

        def assemble(start: int) -> Floats:
            place = storage[start * (start + _ROWS) // 2 :][: _ROWS * (start + _ROWS)]
            return self._block(start, 0, place.reshape(_ROWS, -1))

        self._kept = dict(zip(kept, thread_map(assemble, kept, "Assembling"), strict=True))
        self.is_stored = len(kept) == len(self._starts)

    def _block(self, start: int, left: int, out: Floats) -> Floats:
        return self._source.fill(
            self._rows[start : start + _ROWS], self._columns[left // LANES :], out
        )

    def times(self, w: Floats) -> Floats:
        """K₀w."""
        x = np.pad(w, (0, len(self._rows) - self._n))

        def group(first: int) -> Floats:
            out, lanes, piece = np.zeros(len(x)), np.empty(2 * LANES), np.empty(_ROWS * _PIECE)
            for start in self._starts[first::_GROUPS]:
                if start in self._kept:
                    _both_ways(self._kept[start], start, 0, x, out, lanes)
                    continue
                for left in range(0, start + _ROWS, _PIECE):
                    block = piece[: _ROWS * min(_PIECE, start + _ROWS - left)].reshape(_ROWS, -1)
                    _both_ways(self._block(start, left, block), start, left, x, out, lanes)
            return out

        return np.sum(thread_map(group, range(min(_GROUPS, len(self._starts)))), axis=0)[: self._n]


class _Landmarks:
    """M = [L 0; Bᵀ I] diag(I, S) [Lᵀ B; 0 I], with S the diagonal of the Schur complement."""

    def __init__(self, source: Assembler, nodes: Nodes, diagonal: Floats, count: int) -> None:
        n = len(nodes)
        stride = next((d for d in range(n // count, 2 * n // count) if d and n % d == 0), 0)
        order = np.random.default_rng(0).permutation(n)
        # A sublattice is spread more evenly than a random choice.
        self._chosen = np.arange(0, n, stride) if nodes.lattice and stride else order[:count]
        self._rest = np.setdiff1d(order, self._chosen)
        landmarks = nodes.points[self._chosen]
        self._factor = Factor(source.square(landmarks, full=False))
        self._blocks = [
            self._factor.forward(
                source.cross(nodes.points[self._rest[at : at + 2048]], landmarks).T
            ).T
            for at in range(0, len(self._rest), 2048)
        ]
        explained = [np.einsum("ij,ij->i", block, block) for block in self._blocks]
        self._schur = diagonal[self._rest] - np.concatenate([[], *explained])
        if not (self._schur > 100 * EPS * math.sqrt(n) * diagonal[self._rest]).all():
            raise PrecisionError("the Gram matrix is too ill-conditioned for float64")

    def __call__(self, right: Floats) -> Floats:
        half, result = self._factor.forward(right[self._chosen]), np.empty(len(right))

        def eliminate(index: int) -> Floats:
            part, block = slice(2048 * index, 2048 * (index + 1)), self._blocks[index]
            rest = (right[self._rest[part]] - np.einsum("ij,j->i", block, half)) / self._schur[part]
            result[self._rest[part]] = rest
            return np.einsum("ij,i->j", block, rest)

        result[self._chosen] = self._factor.backward(
            half - sum(thread_map(eliminate, range(len(self._blocks))))
        )
        return result


def system_for(kernel: Kernel, nodes: Nodes, diagonal: Floats, keep: bool) -> tuple[System, bool]:
    """K₀ with its preconditioner, and whether all of it is stored. Unless `keep`, none of it is."""
    source, n = assembler(kernel), len(nodes)
    spare = 0.8 * _memory.available() - 8 * n * (
        3 * source.rows(nodes.points[:1]).size + 2 * _GROUPS
    )
    # The condition number that k landmarks leave grows as (n/k)^2α.
    wanted = max(n // (16 if kernel.factor.smoothness == 1 else 4), 256)
    count = max(1, min(wanted, n, int(spare / (24 * n)), _MOST_LANDMARKS))
    landmarks = _Landmarks(source, nodes, diagonal, count)
    matrix = _LowerTriangle(source, nodes.points, keep * (spare - 9 * n * count))
    system = System(matrix.times, landmarks, 1000 + 40 * n // count)
    if kernel.factor.smoothness > 1:
        # Nodes that nearly coincide tell of a derivative, in a direction that the iteration
        # would overlook. A random right side has a share in it, and then does not converge.
        probe = np.random.default_rng(0).standard_normal(n) * np.sqrt(diagonal)
        iterate(system, np.zeros(n), probe, 1e-3 / n * dot(probe, landmarks(probe)))
    return system, matrix.is_stored
