"""K₀w on a tent lattice in float64, from the strongest modes of the cosine series.

What is left out is positive semidefinite and small, so this serves as an inner iteration's matrix.
Every term is applied as AAᵀ, which keeps the digits of the small eigenvalues.
"""

import itertools
import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.solvers.tent import _cosine, _edges
from kcub_num.solvers.tent._cosine import Subset
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, scaled_float
from kcub_num.support._threads import thread_map

# The rest is then a few tenths of the matrix for α = 1, and hundredths for α = 2.
MODES_PER_NODE = 8
_CHUNK = 2**19  # modes in one sparse matrix, which one thread applies
_NEGLIGIBLE = 1e-200  # a gamma whose eigenvalues would underflow
_SHARED_NODES = 2**13  # below, starting a thread costs more than it saves


class _Terms(NamedTuple):
    """Σ sign · D (constant · 11ᵀ + Σ AAᵀ) D over the `diagonals` D, for sparse A in frequency."""

    signs: Floats
    diagonals: Floats
    constant: float
    factors: list[tuple[sparse.csc_array, sparse.csr_array]]  # each with its transpose


class Series:
    """For K₀ / 2^exponent, whose sets of coordinates have the `gammas`, down to the `floors`."""

    def __init__(self, kernel: Kernel, lattice: Lattice, exponent: int) -> None:
        self.lattice, self.alpha, n = lattice, kernel.factor.smoothness, lattice.n
        self.coordinates = tuple(active_coordinates(kernel.gamma))
        gammas = {u: kernel.gamma.of(u) for u in _cosine.subsets(self.coordinates)}
        scaled = {u: scaled_float(gamma, -exponent) for u, gamma in gammas.items()}
        self.gammas = {u: gamma for u, gamma in scaled.items() if gamma > _NEGLIGIBLE}
        dim = len(self.coordinates)
        size = 20 * (MODES_PER_NODE + 2**dim) * 2**dim + 8 * (2 * self.alpha) ** dim
        _memory.require(n * size, f"the cosine series on {n} nodes")
        floor = _cosine.floor_for(list(self.gammas.items()), self.alpha, MODES_PER_NODE * n)
        # However weak a set of coordinates is, it may be all that tells two nodes apart.
        self.floors = {
            u: min(floor, _cosine.floor_for([(u, gamma)], self.alpha, n))
            for u, gamma in self.gammas.items()
        }
        self._terms = [_Terms(np.ones(1), np.ones((1, 1)), 0, [pair]) for pair in self._factors(())]
        if self.alpha > 1:
            self._add_edges()

    def _factors(self, sides: Subset) -> list[tuple[sparse.csc_array, sparse.csr_array]]:
        """The cosines that multiply polynomials in the coordinates `sides`."""
        chunks = []
        for subset, gamma in self.gammas.items():
            if {*sides} < {*subset}:
                rest = tuple(j for j in subset if j not in sides)
                modes = _cosine.modes_above(rest, gamma, self.alpha, self.floors[subset])
                starts = range(0, len(modes.eigenvalues), _CHUNK)
                chunks += [modes.take(slice(start, start + _CHUNK)) for start in starts]
        factors = thread_map(lambda modes: _cosine.columns(self.lattice, modes), chunks)
        return [(factor, factor.T) for factor in factors]

    def _add_edges(self) -> None:
        points = self.lattice.points.T
        polynomials = {j: _edges.polynomials(self.alpha, points[j]) for j in self.coordinates}
        own_signs = _edges.signs(self.alpha)
        for sides in _cosine.subsets(self.coordinates):
            choices = list(itertools.product(range(len(own_signs)), repeat=len(sides)))
            signs = own_signs[np.array(choices)].prod(axis=1)
            diagonals = np.array(
                [
                    math.prod(polynomials[j][i] for j, i in zip(sides, c, strict=True))
                    for c in choices
                ]
            )
            self._terms.append(
                _Terms(signs, diagonals, self.gammas.get(sides, 0), self._factors(sides))
            )

    def times(self, w: Floats) -> Floats:
        """The product."""
        n = len(w)

        def apply(terms: _Terms) -> Floats:
            values = terms.diagonals * w
            images = terms.constant * values.sum(1, keepdims=True)
            if terms.factors:
                waves = fft.rfft(values)
                waves[:, 1 : (n + 1) // 2] *= 2  # each stands for its mirror image too
                waves = np.ascontiguousarray(waves.view(float).T)
                total = reduce(np.add, (a @ (transpose @ waves) for a, transpose in terms.factors))
                # Always a copy: a single row would keep a real stride, which SciPy's FFT refuses.
                half = total.T.copy().view(complex)
                images = images + fft.irfft(half, n, norm="forward", overwrite_x=True)
            return np.einsum("t,ti,ti->i", terms.signs, terms.diagonals, images)

        return reduce(np.add, thread_map(apply, self._terms, alone=n < _SHARED_NODES))
