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
from kcub_num.kernels._factor import Bounds, Factor
from kcub_num.kernels._gamma import Gamma, GammaLike
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._plain import sum_over_subsets
from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.lattices._lattice import components
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.support._checks import EPS, Floats, Ints, check_flags, exact, integer
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import objects, root
from kcub_num.support._progress import stage

MAX_N = 2**31
_CHUNK = 2**14


@dataclass(frozen=True)
class Criterion:
    """ω, the shift average of η: a polynomial in t on [0, 1/2], mirrored beyond."""

    coefficients: tuple[Fraction, ...]
    bounds: Bounds  # those of η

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


def criterion_of(factor: Factor, tent: bool) -> Criterion | None:
    """None if the factor's shift average is not known."""
    coefficients = factor.shift_average(tent)
    return Criterion(coefficients, factor.bounds) if coefficients else None


def problem_of(gamma: GammaLike | Kernel, tent: bool) -> tuple[Gamma, Criterion]:
    """Gammas alone mean the Sobolev kernel: α = 1, or with the tent α = 2."""
    kernel = gamma if isinstance(gamma, Kernel) else SobolevKernel(1 + bool(tent), gamma)
    if (omega := criterion_of(kernel.factor, bool(tent))) is None:
        raise ValueError(
            f"the shift-averaged error of {kernel.label} is not known with{'' if tent else 'out'} "
            "the tent. Give gammas, a KorobovKernel without the tent, or a CosineKernel with it"
        )
    return kernel.gamma, omega


def lattice_mean(z: list[int], n: int, gamma: Gamma, omega: Criterion) -> tuple[Fraction, Fraction]:
    """e², and the square of its rounding error. The terms of single coordinates are exact."""
    total, noise = Fraction(0), Fraction(0)
    with stage("Averaging over shifts", n // 2 + 1) as report:
        for start in range(0, n // 2 + 1, _CHUNK):
            k = np.arange(start, min(start + _CHUNK, n // 2 + 1))
            copies, state = np.where(2 * k % n, 2.0, 1.0), interactions(gamma, len(k), omega.bounds)
            for component in z:
                values, (q, power) = omega(k * component % n, n), state.next_factor()
                total += Fraction(math.fsum(copies * q * values)) * Fraction(2) ** power
                noise += Fraction(EPS**2 * np.square(q).sum()) * Fraction(4) ** power
                state.add(values)
            report(k[-1])
    singles = (gamma.of([j]) * omega.mean(n // math.gcd(c, n)) for j, c in enumerate(z))
    return sum(singles, total / n), noise / n**2


def _precisely(z: list[int], n: int, gamma: Gamma, omega: Criterion) -> Fraction:
    """e², with the bits that cancel: it may be as small as n to the minus degree of ω."""
    context = mpmath.mp.clone()
    context.prec, total = 80 + len(omega.coefficients) * n.bit_length(), Fraction(0)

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


def shift_averaged_error(z: Any, n: int, gamma: GammaLike | Kernel, *, tent: bool = False) -> float:
    """The root mean square, over a random shift, of the equal-weight worst-case error for α = 1.

    With `tent`, that of the tent-transformed lattice for α = 2. `z` is a sequence of s
    components, or a `GeneratingVector` with at least s. In place of `gamma`, it takes the kernels
    that `cbc` does.

    >>> round(shift_averaged_error([1], 10, [6]), 12)
    0.1
    """
    check_flags(tent=tent)
    (gamma, omega), n = problem_of(gamma, tent), integer(n, "n", 1, MAX_N)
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
