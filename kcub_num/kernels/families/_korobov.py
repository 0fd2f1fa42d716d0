"""The Korobov space of periodic functions."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp

from kcub_num.kernels import _bernoulli
from kcub_num.kernels._factor import Bounds, Factor
from kcub_num.kernels._formula_factor import FormulaFactor
from kcub_num.kernels._gamma import Gamma, GammaLike, as_gamma
from kcub_num.kernels._kernel import MAX_ALPHA, Kernel
from kcub_num.support._checks import exact, integer

_DIGITS = 40  # of π, where float64 is the aim


def series(alpha: int, t: Any) -> Any:
    """Σ_{h≠0} exp(2πiht)/|h|^2α for t in [0, 1]: a Bernoulli polynomial, by Horner's rule."""
    value, q = sp.S.Zero, t * (1 - t)
    for coefficient in reversed(_bernoulli.periodic(alpha)):
        value = value * q + (2 * sp.pi) ** (2 * alpha) * sp.Rational(coefficient)
    return value


def series_in_powers(alpha: int) -> tuple[Fraction, ...]:
    """Its coefficients in powers of t."""
    scale = exact(((2 * sp.pi) ** (2 * alpha)).evalf(_DIGITS), "π")
    return tuple(scale * coefficient for coefficient in _bernoulli.periodic_in_t(alpha))


@dataclass(frozen=True)
class Korobov(FormulaFactor):
    smoothness: int
    is_centred = is_periodic = is_tame = True

    def eta(self, x: Any, y: Any) -> Any:
        return series(self.smoothness, abs(x - y))

    @property
    def bounds(self) -> Bounds:
        return Bounds(Fraction(2), Fraction(10, 3))  # η(x, x) is 2ζ(2α)

    def shift_average(self, tent: bool) -> tuple[Fraction, ...] | None:
        return None if tent else series_in_powers(self.smoothness)

    def lattice_mean(self, n: int) -> Fraction:
        return series_in_powers(self.smoothness)[0] / n ** (2 * self.smoothness)


@dataclass(frozen=True, init=False)
class KorobovKernel(Kernel):
    """η(x, y) = Σ_{h≠0} exp(2πih(x − y))/|h|^2α, with any kind of gammas.

    On a lattice, the squared error of equal weights is the figure of merit P_2α.

    >>> import kcub_num as kc
    >>> print(f"{kc.worst_case_error(KorobovKernel(2, [1, 1]), kc.Lattice([1, 610], 987)):.6e}")
    2.835648e-05
    """

    names = ("korobov",)
    alpha: int
    gamma: Gamma

    def __init__(self, alpha: int, gamma: GammaLike) -> None:
        self._store(alpha=integer(alpha, "alpha", 1, MAX_ALPHA), gamma=as_gamma(gamma))

    @property
    def factor(self) -> Factor:
        return Korobov(self.alpha)

    @property
    def label(self) -> str:
        return f"korobov{self.alpha}"
