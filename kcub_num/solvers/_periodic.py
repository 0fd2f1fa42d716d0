"""A periodic factor on a lattice. The Gram matrix is circulant, and h is constant.

So the best weights are equal, one row of the matrix gives their error, and an FFT does the rest.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import cast

import numpy as np
from scipy import fft

from kcub_num.kernels._arithmetic import FLOATS
from kcub_num.kernels._assembly import Assembler, require_finite
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel, assembler, norm_less_constant
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import Nodes, as_nodes
from kcub_num.solvers._cg import dot
from kcub_num.solvers._entry_errors import steepness
from kcub_num.solvers._hartley import mirrored
from kcub_num.solvers._problem import Solution
from kcub_num.solvers._rounding import require_digits
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Floats, scaled_float
from kcub_num.support._errors import ConvergenceError
from kcub_num.support._threads import thread_map

_CHUNK = 2**16  # coordinates of nodes at a time, which stay in the cache
_CHECKED_NODES = 12
_MISMATCH = 1e-9  # of the largest entry: far above the rounding of the nodes, times any slope


def _row(source: Assembler, z: list[int], n: int) -> Floats:
    """K₀(t_0, t_k) for k up to n/2. The others mirror them."""
    half, step = n // 2 + 1, max(_CHUNK // len(z), 64)
    row, origin = np.empty((1, half)), source.rows(np.zeros((1, len(z))))
    first = (np.outer(np.arange(min(step, half)), [c % n for c in z]) % n).astype(float)

    def fill(start: int) -> None:
        x = first[: half - start] + np.array([c * start % n for c in z], dtype=float)
        x = np.abs(x - n * np.rint(x / n)) / n  # from the nearer end, where float64 holds more
        if source.is_small(half // 16):  # one row is needed once, so it may take NumPy longer
            row[:, start : start + step] = source.cross(0 * x[:1], x)
        else:
            source.fill(origin, source.columns(source.rows(x)), row[:, start : start + step])

    thread_map(fill, range(0, half, step), "Assembling")
    require_finite(row)
    return row[0]


def _mean(half_row: Floats, n: int) -> Fraction:
    parts = [half_row, half_row[1 : (n + 1) // 2]]
    return Fraction(math.fsum(np.concatenate(parts).tolist())) / n


class Circulant:
    """K₀ on a lattice without the tent. Its shift does not matter."""

    def __init__(self, kernel: Kernel, lattice: Lattice) -> None:
        self._kernel, self._lattice, n = kernel, lattice, lattice.n
        _memory.require(100 * n, f"a circulant matrix on {n} nodes")
        self._half = _row(assembler(kernel), list(lattice.z), n)
        # Of an entry. It is a sum of terms up to the diagonal's size, but mostly far smaller.
        typical = math.sqrt(dot(self._half, self._half) / len(self._half)) + abs(self._half[0]) / n
        factor, neighbours = kernel.factor, as_nodes([Fraction(0), Fraction(1, n)])
        roughness = factor.roughness + steepness(factor, neighbours, 0) / float(factor.bounds.high)
        self._slip = 4 * EPS * roughness * math.sqrt(kernel.dim) * typical
        self._require_circulant()

    def _require_circulant(self) -> None:
        """Plain entries at the shifted nodes, which know nothing of the structure, must agree."""
        n = self._lattice.n
        rows = np.random.default_rng(0).integers(n, size=_CHECKED_NODES)
        plain = assembler(self._kernel).square(np.array([self._lattice[int(k)] for k in rows]))
        steps = abs(np.subtract.outer(rows, rows))
        if abs(plain - self._half[np.minimum(steps, n - steps)]).max() > _MISMATCH * plain.max():
            raise ConvergenceError("the Gram matrix is not circulant. Use solver='cholesky'")

    @cached_property
    def excess(self) -> tuple[float, float]:
        """The squared error of equal weights, and its rounding error."""
        kernel, n, factor = self._kernel, self._lattice.n, self._kernel.factor
        norm = norm_less_constant(kernel, 100)
        square, noise = _mean(self._half, n) - norm, 2 * self._slip / math.sqrt(n)
        if factor.lattice_mean(n) is None:  # a rounded constant in η moves every entry alike
            return float(square), noise + self._slip
        # It does so here too, but only in the terms of single coordinates, whose means are known.
        gammas: dict[int, Fraction] = {}
        for j in active_coordinates(kernel.gamma):
            size = n // math.gcd(n, self._lattice.z[j])
            gammas[size] = gammas.get(size, 0) + kernel.gamma.of([j])
        for size, gamma in gammas.items():
            values = factor.values(np.arange(size // 2 + 1) / size, np.zeros(1), FLOATS)
            square += gamma * (cast(Fraction, factor.lattice_mean(size)) - _mean(values, size))
            noise += scaled_float(gamma) * 4 * EPS * float(factor.bounds.high) / math.sqrt(size)
        return float(square), noise

    @cached_property
    def eigenvalues(self) -> tuple[Floats, float]:
        """Of K, for the frequencies of a real FFT; and their rounding error."""
        n = self._lattice.n
        values = fft.rfft(mirrored(self._half, n)).real
        values[0] = n * (self._kernel.norm_as_float() + self.excess[0])
        return values, 4 * self._slip * math.sqrt(n)


def whole_lattice(nodes: Nodes) -> Lattice:
    """The one that the method needs."""
    if nodes.lattice is None or nodes.lattice.tent:
        raise ValueError("solver='fft' needs a Lattice with distinct points and no tent transform")
    return nodes.lattice


def solve(kernel: Kernel, nodes: Nodes, normalize: bool) -> Solution:
    """Equal weights: 1/n, or a little less."""
    square, noise = Circulant(kernel, whole_lattice(nodes)).excess
    require_digits(square, noise)
    norm = kernel.norm_as_float()
    share = 1 if normalize else norm / (norm + square)
    return Solution(np.full(len(nodes), share / len(nodes)), share * square, "fft")


def squared_error(kernel: Kernel, nodes: Nodes, weights: Floats, defect: float) -> float:
    """That of any weights, whose sum is 1 − `defect`."""
    matrix, n = Circulant(kernel, whole_lattice(nodes)), len(nodes)
    excess, noise = (value * (1 - defect) * (1 - defect) for value in matrix.excess)
    square = kernel.norm_as_float() * defect * defect + excess
    if np.ptp(weights):
        (eigenvalues, slip), varying = matrix.eigenvalues, weights - (1 - defect) / n
        with np.errstate(over="ignore", invalid="ignore"):
            energies = mirrored(abs(fft.rfft(varying)) ** 2 / n, n)[1:]
            square += dot(mirrored(eigenvalues, n)[1:], energies)
            noise += slip * energies.sum()
    require_digits(square, noise)
    return square


def coefficients(kernel: Kernel, nodes: Nodes, values: Floats) -> tuple[Floats, Floats, Floats]:
    """K⁻¹ values, for shape (n, m); and the interpolants' squared norms and integrals."""
    eigenvalues, slip = Circulant(kernel, whole_lattice(nodes)).eigenvalues
    require_digits(eigenvalues.min(), slip, "interpolant's norm")
    c = fft.irfft(fft.rfft(values, axis=0) / eigenvalues[:, None], len(nodes), axis=0)
    return c, (c * values).sum(0), values.sum(0) * kernel.norm_as_float() / eigenvalues[0]
