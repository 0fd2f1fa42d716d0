"""A periodic factor on a lattice. The Gram matrix is circulant, and h is constant.

So the best weights are equal, one row of the matrix gives their error, and an FFT does the rest.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from kcub_num.fixedpoint._circulant import CirculantFactor, CirculantMatrix
from kcub_num.fixedpoint._line import likely_loss
from kcub_num.kernels._arithmetic import FLOATS
from kcub_num.kernels._assembly import Assembler, require_finite
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import assembler, norm_less_constant, squared_norm
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import as_nodes
from kcub_num.solvers._cg import dot
from kcub_num.solvers._entry_errors import steepness
from kcub_num.solvers._hartley import mirrored
from kcub_num.solvers._operator import BEST_TOLERANCE, Cost, FloatOperator, UnitSolution
from kcub_num.solvers._problem import Problem, Work
from kcub_num.solvers._refinement import Factorisation, RefiningOperator
from kcub_num.solvers._rounding import require_digits
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Floats, log2, scaled_float
from kcub_num.support._errors import ConvergenceError, PrecisionError
from kcub_num.support._numbers import Scaled, TooFewBits
from kcub_num.support._threads import thread_count, thread_map

NEEDS_A_LATTICE = "it needs a Lattice with distinct points and no tent transform"
_MARGIN = 100  # by which the smallest eigenvalue must clear its rounding error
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


def _obstacle(problem: Problem) -> str | None:
    if not problem.is_whole_lattice:
        return NEEDS_A_LATTICE
    return None if problem.is_circulant else "it needs a periodic kernel"


class Circulant(FloatOperator):
    """K itself, by its first row and its eigenvalues. The lattice's shift does not matter."""

    name, constant, has_constant_embedding = "fft", 0, True

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        return _obstacle(problem)

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        return 5e-9 * problem.n * (problem.dim + 4) * work.columns

    def __init__(self, problem: Problem, work: Work) -> None:
        super().__init__(problem, work)
        kernel, lattice, n = self.kernel, cast(Lattice, problem.lattice), self.n
        self._lattice, self._is_checked = lattice, False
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
        plain = assembler(self.kernel).square(np.array([self._lattice[int(k)] for k in rows]))
        steps = abs(np.subtract.outer(rows, rows))
        if abs(plain - self._half[np.minimum(steps, n - steps)]).max() > _MISMATCH * plain.max():
            raise ConvergenceError("the Gram matrix is not circulant. Use solver='cholesky'")

    @cached_property
    def _excess(self) -> tuple[float, float]:
        """The squared error of equal weights, and its rounding error."""
        kernel, n, factor = self.kernel, self.n, self.kernel.factor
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
    def _eigenvalues(self) -> tuple[Floats, float]:
        """K's eigenvalues for the frequencies of a real FFT, and their rounding error."""
        values = fft.rfft(mirrored(self._half, self.n)).real
        values[0] = self.n * (self.kernel.norm_as_float() + self._excess[0])
        return values, 4 * self._slip * math.sqrt(self.n)

    def normalized(self) -> UnitSolution:
        """Equal weights. The check that the matrix is circulant stands for their residual's."""
        require_digits(*self._excess)
        return UnitSolution(np.full(self.n, 1 / self.n), *self._excess)

    def form(self, weights: Floats, defect: float) -> tuple[float, float]:
        n, total = self.n, 1 - defect
        value, noise = (number * total * total for number in self._excess)
        if np.ptp(weights):
            (eigenvalues, slip), varying = self._eigenvalues, weights - total / n
            with np.errstate(over="ignore", invalid="ignore"):
                energies = mirrored(abs(fft.rfft(varying)) ** 2 / n, n)[1:]
                value += dot(mirrored(eigenvalues, n)[1:], energies)
                noise += slip * energies.sum()
        return value, noise

    def _spectra(self, right: Floats) -> tuple[NDArray[np.complex128], Floats, float]:
        """Each column's FFT, as a row; and the eigenvalues, with their error, if all are clear."""
        eigenvalues, slip = self._eigenvalues
        if not eigenvalues.min() > _MARGIN * slip:
            raise PrecisionError("the Gram matrix is too ill-conditioned for float64")
        first = right.T[..., :1]  # kept out, so that a constant leaves no rounding in the rest
        waves = fft.rfft(right.T - first, workers=thread_count(), overwrite_x=True)
        waves[..., :1] += self.n * first
        return waves, eigenvalues, slip

    def inverse_times(self, right: Floats, tolerance: float = BEST_TOLERANCE) -> Floats:
        waves, eigenvalues, _ = self._spectra(right)
        return fft.irfft(waves / eigenvalues, self.n, workers=thread_count()).T

    def _energies(self, right: Floats) -> tuple[Floats, Floats, Floats]:
        """By Parseval's identity, which needs no transform back."""
        waves, eigenvalues, slip = self._spectra(right)
        shares = np.full(len(eigenvalues), 1 / self.n) / eigenvalues
        shares[1 : (self.n + 1) // 2] *= 2  # each of these stands for its mirror image too
        with np.errstate(all="ignore"):
            terms = (np.square(waves.real) + np.square(waves.imag)) * shares
            noise = slip * np.einsum("ij,j->i", terms, 1 / eigenvalues) + 4 * EPS * terms[:, 0]
        return terms.sum(1), noise, waves[:, 0].real / eigenvalues[0]

    def _solve(self, right: Floats, ceilings: Floats) -> tuple[Floats, Floats, Floats]:
        energies, noise, _ = self._energies(right)
        return self.inverse_times(right), energies, noise

    def energies(self, right: Floats, ceilings: Floats) -> tuple[Floats, Floats, Floats]:
        if not self._is_checked:  # by one whole solve, since Parseval's identity has no residual
            self.solve(right[:, :1], ceilings[:1])
            self._is_checked = True
        return self._energies(right)


class PreciseCirculant(RefiningOperator):
    """One row in fixed point. Products are FLINT's, of polynomials, and solves Arb's FFT."""

    name = "fft"

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        return _obstacle(problem)

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        return 1e-4 * problem.n * work.columns

    def matrix(self, accuracy: int) -> CirculantMatrix:
        lattice = cast(Lattice, self.problem.lattice)
        return CirculantMatrix(self.kernel, lattice, accuracy, self.work.ridge)

    def _first_accuracy(self) -> float:
        """The bits of a first factorisation: many, as they cost less than steps of refinement."""
        return 2 * likely_loss(self.kernel, np.arange(self.n) / self.n) + max(self.bits, 100)

    def _factorise(self, accuracy: int) -> Factorisation:
        self._kept_matrix = matrix = self.matrix(accuracy)
        factor = CirculantFactor(matrix)
        if 2 * factor.lost + 16 >= accuracy:
            raise TooFewBits
        return Factorisation(factor.solve, factor.lost, accuracy)

    def normalized(self, bits: int, guard: bool) -> tuple[Scaled, Fraction] | None:
        """Equal weights."""
        if self.work.ridge:
            return super().normalized(bits, guard)
        weight = Fraction(1, self.n)
        square = self.squared_error([weight] * self.n, bits)
        cancelled = abs(log2(square / squared_norm(self.kernel, 8)))
        ints, exponent = Scaled.from_fractions([weight], bits + math.ceil(cancelled))
        return Scaled(np.repeat(ints, self.n), exponent), square
