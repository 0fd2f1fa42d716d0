"""The shift-averaged worst-case error, e² = (1/n) Σ_k Σ_{u≠∅} γ_u Π_{j∈u} ω({k z_j / n})."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from numpy.polynomial.polynomial import polyval

from kcub_num.construction._interactions import interactions
from kcub_num.kernels._bernoulli import power_sum
from kcub_num.kernels._gamma import Gamma, GammaLike, as_gamma
from kcub_num.kernels._plain import sum_over_subsets
from kcub_num.lattices._lattice import components
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.support._checks import EPS, Floats, Ints, exact, integer
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import objects, root
from kcub_num.support._progress import stage

MAX_N = 2**31
_CHUNK = 2**14


@dataclass(frozen=True)
class Criterion:
    """ω, the shift average of η: a polynomial in t on [0, 1/2], mirrored beyond."""

    coefficients: tuple[Fraction, ...]

    def __call__(self, residues: Ints, n: int) -> Floats:
        return polyval(np.minimum(residues, n - residues) / n, np.array(self.coefficients, float))

    def mean(self, n: int) -> Fraction:
        """The exact mean of ω over the n points k/n."""
        halves = (n // 2, (n - 1) // 2)
        sums = (
            c * sum(power_sum(power, half) for half in halves) / n**power
            for power, c in enumerate(self.coefficients)
        )
        return sum(sums, self.coefficients[0]) / n


def _fractions(text: str) -> tuple[Fraction, ...]:
    return tuple(map(Fraction, text.split()))


# Both are derived in proofs/shift-average.md: α = 1, and α = 2 after the tent transform.
PLAIN = Criterion(_fractions("1/6 -1 1"))
TENT = Criterion(_fractions("31/360 0 -7/3 38/9 -7/3 16/15"))


def lattice_mean(z: list[int], n: int, gamma: Gamma, omega: Criterion) -> tuple[Fraction, Fraction]:
    """e², and the square of its rounding error. The terms of single coordinates are exact."""
    total, noise = Fraction(0), Fraction(0)
    with stage("Averaging over shifts", n // 2 + 1) as report:
        for start in range(0, n // 2 + 1, _CHUNK):
            k = np.arange(start, min(start + _CHUNK, n // 2 + 1))
            copies, state = np.where(2 * k % n, 2.0, 1.0), interactions(gamma, len(k))
            for component in z:
                values, (q, power) = omega(k * component % n, n), state.next_factor()
                total += Fraction(math.fsum(copies * q * values)) * Fraction(2) ** power
                noise += Fraction(EPS**2 * np.square(q).sum()) * Fraction(4) ** power
                state.add(values)
            report(k[-1])
    singles = (gamma.of([j]) * omega.mean(n // math.gcd(c, n)) for j, c in enumerate(z))
    return sum(singles, total / n), noise / n**2


def _precisely(z: list[int], n: int, gamma: Gamma, omega: Criterion) -> Fraction:
    """e², with the bits that n⁻⁴ cancels."""
    context = mpmath.mp.clone()
    context.prec, total = 80 + 5 * n.bit_length(), Fraction(0)

    def convert(value: Fraction) -> Any:
        return context.mpf(value.numerator) / value.denominator

    coefficients = objects(map(convert, omega.coefficients))
    with stage("Averaging in higher precision", n // 2 + 1) as report:
        for start in range(0, n // 2 + 1, _CHUNK // 16):
            k = np.arange(start, min(start + _CHUNK // 16, n // 2 + 1))
            distances = (np.minimum(k * c % n, -k * c % n).astype(object) for c in z)
            etas = [polyval(t / context.mpf(n), coefficients) for t in distances]
            terms = sum_over_subsets(gamma, etas, convert) * np.where(2 * k % n, 2, 1)
            total += exact(context.fsum(terms), "the sum")
            report(k[-1])
    return total / n


def shift_averaged_error(z: Any, n: int, gamma: GammaLike, *, tent: bool = False) -> float:
    """The root mean square, over a random shift, of the equal-weight worst-case error for α = 1.

    With `tent`, that of the tent-transformed lattice for α = 2. `z` is a sequence of s
    components, or a `GeneratingVector` with at least s.

    >>> round(shift_averaged_error([1], 10, [6]), 12)
    0.1
    """
    gamma, n, omega = as_gamma(gamma), integer(n, "n", 1, MAX_N), TENT if tent else PLAIN
    given = z.lattice(n, gamma.dim).z if isinstance(z, GeneratingVector) else components(z)
    if len(given) != gamma.dim:
        raise ValueError(f"z has {len(given)} components, but the gammas are for s = {gamma.dim}")
    residues = [component % n for component in given]
    square, noise = lattice_mean(residues, n, gamma, omega)
    if square < 0 or noise * 10**12 > square**2:
        square = _precisely(residues, n, gamma, omega)
    error = float(root(square, 53))
    if square and not 0 < error < math.inf:
        raise PrecisionError("the error is outside the range of float64; scale the gammas")
    return error
