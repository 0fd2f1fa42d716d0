"""The eigenvalues of a lattice's circulants, each to full relative accuracy.

They range over n^2α, so for α ≥ 2 an FFT of the entries would leave only noise in the small ones.
Here they are sums of positive terms, from the Fourier series p(t) = Σ_{m≠0} e^{2πimt} / (2πm)^2α.
"""

import itertools
import math
from functools import cache

import flint
import numpy as np
from scipy.special import zeta

from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.support._checks import Floats, scaled_float

MAX_ALPHA = 4  # beyond, float64 has no digits left at sizes where the dense solve is slow
MAX_COORDINATES = 6  # each subset of them costs a convolution
_GUARD_BITS = 56


def aliased(alpha: int, n: int) -> Floats:
    """The coefficients of p, summed over each residue class of m modulo n: Hurwitz's ζ."""
    positive = zeta(2 * alpha, np.arange(1, n + 1) / n)  # for the classes 1 to n
    return (np.roll(positive, 1) + positive[::-1]) / (2 * math.pi * n) ** (2 * alpha)


def _as_polynomial(values: Floats) -> tuple[flint.fmpz_poly, int]:
    """In integers, times 2^shift, so that the smallest positive entry keeps its digits."""
    shift = _GUARD_BITS - math.frexp(values[values > 0].min())[1]
    return flint.fmpz_poly(list(map(int, np.ldexp(values, shift).tolist()))), shift


def convolve(a: Floats, b: Floats) -> Floats:
    """The cyclic convolution of non-negative sequences, by FLINT's exact product."""
    n, (p, left), (q, right) = len(a), _as_polynomial(a), _as_polynomial(b)
    product = (p * q).coeffs()
    wrapped = [
        low + high for low, high in itertools.zip_longest(product[:n], product[n:], fillvalue=0)
    ]
    return np.ldexp(np.pad([float(int(c)) for c in wrapped], (0, n - len(wrapped))), -left - right)


class Spectra:
    """For a kernel with few `coordinates` that matter."""

    def __init__(self, kernel: Kernel, lattice: Lattice, coordinates: list[int]) -> None:
        self._gamma, self._coordinates, self._n = kernel.gamma, sorted(coordinates), lattice.n
        n, line = lattice.n, aliased(kernel.factor.smoothness, lattice.n)

        @cache
        def product(subset: tuple[int, ...]) -> Floats:
            if not subset:
                return np.eye(1, n)[0]
            own = np.bincount(np.arange(n) * (lattice.z[subset[-1]] % n) % n, line, n).astype(float)
            return convolve(product(subset[:-1]), own) if len(subset) > 1 else own

        self._product = product

    def of(self, chosen: list[int]) -> Floats:
        """Of ∂K₀/∂η_S at η = p, for the set S of `chosen` coordinates."""
        others, total = [j for j in self._coordinates if j not in chosen], np.zeros(self._n)
        for size in range(0 if chosen else 1, len(others) + 1):
            for subset in itertools.combinations(others, size):
                if gamma := self._gamma.of([*chosen, *subset]):
                    total += scaled_float(self._n * gamma) * self._product(subset)
        return total
