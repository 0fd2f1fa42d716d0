"""A preconditioner for tent lattices, whose Gram matrix is nearly sparse in frequency.

The strongest cosine modes go into a sparse factorisation. Of the others, only the 2 × 2 block of
each frequency's cosine and sine is kept, which still tells of nodes that are nearly each other's
mirror images. For α ≥ 2, the lowest modes along the edges of the cube join by Woodbury's formula.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.linalg import blas, qr

from kcub_num.lattices._lattice import Lattice
from kcub_num.solvers.tent import _cosine, _edges
from kcub_num.solvers.tent._cosine import Modes, Subset, floor_for, modes_above, subsets
from kcub_num.solvers.tent._series import Series
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._errors import PrecisionError
from kcub_num.support._jit import CompiledWhenBusy
from kcub_num.support._progress import stage
from kcub_num.support._threads import thread_map

_STRONG = {2: 1.25, 3: 0.5}  # modes a node, by s; more would fill the factor in
# Edge modes, by α, in units of √n: each costs a step one pass over n numbers, and saves steps.
_EDGES_PER_ROOT = {2: 3, 3: 12, 4: 40}
_MAX_EDGE_ENTRIES = 2**27 + 2**26  # 1.6 GB
_CHUNK = 2**20  # modes at a time
# The range of the strong eigenvalues, by α, that leaves the pivots clear of the ridge below.
_MAX_RANGE = {1: 1e12, 2: 1e12, 3: 1e10, 4: 1e10}
_RIDGE = 1e-14  # on a unit diagonal; a smaller pivot is rounding, or nodes that repeat
_WOODBURY_FLOOR = 1e-13  # what a projection in float64 leaves


class _Edge(NamedTuple):
    """The polynomials `choice` in the coordinates `sides`, times a mode in others."""

    eigenvalue: float
    sides: Subset
    choice: tuple[int, ...]
    subset: Subset
    frequencies: Ints


@CompiledWhenBusy
def _forward(starts: Ints, rows: Ints, values: Floats, x: Floats) -> None:
    """x ← L⁻¹x, for the part of a unit lower triangle below its diagonal, by columns."""
    for j in range(len(x)):
        for entry in range(starts[j], starts[j + 1]):
            x[rows[entry]] -= values[entry] * x[j]


@CompiledWhenBusy
def _backward(starts: Ints, rows: Ints, values: Floats, x: Floats) -> None:
    """x ← L⁻ᵀx."""
    for j in range(len(x) - 1, -1, -1):
        for entry in range(starts[j], starts[j + 1]):
            x[j] -= values[entry] * x[rows[entry]]


def _blocks(lattice: Lattice, modes: Modes) -> Floats:
    """The entries cos², cos · sin and sin² of each frequency's block."""
    half = lattice.n // 2 + 1
    blocks = np.zeros((3, half))
    for start in range(0, len(modes.eigenvalues), _CHUNK):
        for h, c, s in _cosine.waves(lattice, modes.take(slice(start, start + _CHUNK))):
            blocks += [np.bincount(h, product, half) for product in (c * c, c * s, s * s)]
    return blocks


class TentPreconditioner:
    """Applies M⁻¹, for M near the series. If points repeat, their values must repeat too."""

    def __init__(self, series: Series, repeats: bool) -> None:
        self._lattice, self._alpha, self._gammas = series.lattice, series.alpha, series.gammas
        n = series.lattice.n
        _memory.require(1000 * n, f"preconditioning {n} nodes")
        count = _STRONG[len(series.coordinates)] * n
        self._floor = floor_for(list(self._gammas.items()), self._alpha, count)
        self._ceiling = _MAX_RANGE[self._alpha] * self._floor
        with stage("Preconditioning"):
            self._factorise(self._matrix(series.floors), repeats)
        self._basis = self._edge_basis() if self._alpha > 1 else None

    def _matrix(self, floors: dict[Subset, float]) -> sparse.csc_array:
        lattice, half = self._lattice, self._lattice.n // 2 + 1
        matrix, blocks = sparse.csc_array((2 * half, 2 * half)), np.zeros((3, half))
        for subset, gamma in self._gammas.items():
            modes = modes_above(subset, gamma, self._alpha, floors[subset])
            is_strong = modes.eigenvalues >= self._floor
            blocks += _blocks(lattice, modes.take(np.flatnonzero(~is_strong)))
            if is_strong.any():
                modes = modes.take(np.flatnonzero(is_strong))
                capped = np.minimum(modes.eigenvalues, self._ceiling)
                strong = _cosine.columns(lattice, modes._replace(eigenvalues=capped))
                matrix += strong @ strong.T
        beside = np.column_stack([blocks[1], np.zeros(half)]).ravel()[:-1]
        rest = sparse.diags_array([beside, blocks[::2].T.ravel(), beside], offsets=[-1, 0, 1])
        return sparse.csc_array(matrix + rest)

    def _factorise(self, matrix: sparse.csc_array, repeats: bool) -> None:
        from scipy.sparse.linalg import splu  # which is slow to import

        n, traces = self._lattice.n, matrix.diagonal().reshape(-1, 2).sum(1)
        # Each coordinate has a mode up to the n-th at every frequency. A trace far below theirs is
        # the rounding of a zero, as at n/2 where nodes repeat, and must not be scaled up to 1.
        singles = sum(gamma for subset, gamma in self._gammas.items() if len(subset) == 1)
        least = singles / (math.pi * n) ** (2 * self._alpha)
        self._scale = np.repeat(np.maximum(traces, least) ** -0.5, 2)
        ridge = np.full(len(self._scale), _RIDGE)
        ridge[1] = 1  # the frequencies 0 and n/2 have no sine
        if n % 2 == 0:
            ridge[-1] = 1
        scale = sparse.diags_array(self._scale)
        matrix = sparse.csc_array(scale @ matrix @ scale + sparse.diags_array(ridge))
        lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        pivots, lower = lu.U.diagonal(), sparse.tril(lu.L, -1, format="csc")
        # Where the ridge is much of a pivot, it would hide what close nodes tell of a derivative.
        if not pivots.min() > (0 if repeats else 5 * _RIDGE):
            raise PrecisionError("some nodes lie too close to others for float64")
        self._lower = lower.indptr.astype(np.int64), lower.indices.astype(np.int64), lower.data
        self._places, self._roots = lu.perm_r, np.sqrt(pivots)

    def _whiten(self, values: Floats) -> Floats:
        y = np.empty(len(self._scale))
        y[self._places] = self._scale * fft.rfft(values, norm="forward").view(float)
        _forward(*self._lower, y)
        return y / self._roots

    def _strongest_edges(self) -> list[_Edge]:
        """The strongest, and the modes that were too strong for the sparse matrix."""
        n, edges = self._lattice.n, []
        count = min(_EDGES_PER_ROOT[self._alpha] * math.sqrt(n), _MAX_EDGE_ENTRIES / n)
        if self._alpha > 2:  # there a mode saves more steps, and a third coordinate has many more
            count *= (len(max(self._gammas, key=len)) - 1) ** 1.5
        positive = np.flatnonzero(_edges.signs(self._alpha) > 0).tolist()
        families = [
            (sides, choice, tuple(j for j in subset if j not in sides), gamma)
            for subset, gamma in self._gammas.items()
            for sides in subsets(subset)
            for choice in itertools.product(positive, repeat=len(sides))
        ]
        # A polynomial has about a tenth of the energy of the constant.
        sized = [(rest, gamma / 10 ** len(sides)) for sides, _, rest, gamma in families]
        floor = floor_for(sized, self._alpha, count)
        for sides, choice, rest, gamma in families:
            modes = modes_above(rest, gamma, self._alpha, floor * 10 ** len(sides))
            pairs = zip(modes.eigenvalues, modes.frequencies, strict=True)
            edges += [_Edge(value, sides, choice, rest, k) for value, k in pairs]
        for subset, gamma in self._gammas.items():
            modes = modes_above(subset, gamma, self._alpha, self._ceiling)
            pairs = zip(modes.eigenvalues, modes.frequencies, strict=True)
            edges += [_Edge(value, (), (), subset, k) for value, k in pairs]
        return edges

    def _edge_basis(self) -> Floats:
        """Q, with I − QQᵀ = (I + VVᵀ)⁻¹ for the whitened edge modes V."""
        edges, size, points = self._strongest_edges(), len(self._scale), self._lattice.points.T
        polynomials = {
            j: _edges.polynomials(self._alpha, points[j]) for u in self._gammas for j in u
        }
        _memory.require(8 * size * len(edges), f"preconditioning {size} nodes")
        stacked = np.zeros((size + len(edges), len(edges)), order="F")

        def fill(index: int) -> None:
            eigenvalue, sides, choice, subset, frequencies = edges[index]
            values = np.full(self._lattice.n, math.sqrt(eigenvalue * 2 ** len(subset)))
            for j, which in zip(sides, choice, strict=True):
                values *= polynomials[j][which]
            for j, k in zip(subset, frequencies, strict=True):
                values *= np.cos(np.pi * k * points[j])
            stacked[:size, index], stacked[size + index, index] = self._whiten(values), 1

        thread_map(fill, range(len(edges)), "Preconditioning the edges")
        with stage("Preconditioning"):
            return qr(stacked, overwrite_a=True, mode="economic", check_finite=False)[0]

    def __call__(self, right: Floats) -> Floats:
        y, n = self._whiten(right), self._lattice.n
        if self._basis is not None:
            padded = np.pad(y, (0, self._basis.shape[1]))
            along = blas.dgemv(1.0, self._basis, blas.dgemv(1.0, self._basis, padded, trans=1))
            y += _WOODBURY_FLOOR * y - along[: len(y)]
        y /= self._roots
        _backward(*self._lower, y)
        half = (self._scale * y[self._places]).view(complex)
        half[1 : (n + 1) // 2] /= 2  # so that this is the transpose of the real FFT
        return fft.irfft(half, n, overwrite_x=True)
