"""The Matérn kernels for ν = p + 1/2: exp(−r) Σ a_i r^i, where r = c|x − y| and c = √(2ν)/ℓ."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyder
from scipy import special

from kcub_num.kernels._arithmetic import FLOATS
from kcub_num.kernels._expressions import LENGTH, Erfcx
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._formula_factor import FormulaFactor
from kcub_num.kernels._kernel import LengthKernel, checked_lengths
from kcub_num.support._checks import Floats, exact

MAX_DEGREE = 32  # p; by then the kernel is the Gaussian to within 1 %


@np.errstate(all="ignore")  # in the branches that are not taken
def _moments(degree: int, c: float, x: Floats) -> list[Floats]:
    """∫ (cr)^i exp(−cr) φ(x − r) dr over r > 0, for i up to the degree.

    With z = c − x, the recurrence J_(i+1) = i J_(i−1) − z J_i cancels for z > 0. There the ratios
    come from its continued fraction, which has 16 digits after (√p + 18/z)² terms.
    """
    z, density = c - x, np.exp(-x * x / 2) / math.sqrt(2 * math.pi)
    below = np.exp(c * (c / 2 - np.maximum(x, c))) * special.erfc(z / math.sqrt(2)) / 2
    first = np.where(
        z > 0, density * math.sqrt(math.pi / 2) * special.erfcx(z / math.sqrt(2)), below
    )
    moments = [first, c * (density - z * first)]
    for i in range(1, degree):
        moments.append(c * (i * c * moments[i - 1] - z * moments[i]))
    far = z * math.sqrt(degree) > 1
    if far.any():
        ratios = [np.zeros(far.sum())]
        for i in range(math.ceil((math.sqrt(degree) + 18 / z[far].min()) ** 2) + 8, 0, -1):
            ratios = [i / (z[far] + ratios[0]), *ratios[:degree]]
        for i in range(degree):
            moments[i + 1][far] = moments[i][far] * c * ratios[i]
    return moments[: degree + 1]


@dataclass(frozen=True)
class Matern(FormulaFactor):
    degree: int
    measure: str
    is_tame = True  # its means cancel, and so have float64 forms of their own below

    @property
    def smoothness(self) -> int:  # type: ignore[override]
        return self.degree + 1

    @property
    def _terms(self) -> list[Any]:
        """The a_i."""
        p, comb = self.degree, math.comb
        return [sp.Rational(2**i * comb(p, i), math.perm(2 * p, i)) for i in range(p + 1)]

    @property
    def _rate(self) -> Any:
        return sp.sqrt(2 * self.degree + 1) / LENGTH

    def eta(self, x: Any, y: Any) -> Any:
        r, value = self._rate * abs(x - y), sp.S.Zero
        for a in reversed(self._terms):
            value = value * r + a
        return value * sp.exp(-r)

    def _area(self, r: Any, power: int = 0) -> Any:
        """∫ t^power exp(−t) Σ a_i t^i dt, up to r."""
        t = sp.Dummy(positive=True)
        total = sum(a * sp.lowergamma(i + power + 1, t) for i, a in enumerate(self._terms))
        return sp.collect(sp.expand(total), sp.exp(-t)).xreplace({t: r})

    def _one_side(self, c: Any, x: Any) -> Any:
        """The share of the normal law below x. Each J_i is a polynomial in z and J_0."""
        z, first = sp.Dummy(), sp.Dummy()
        moments = [first, 1 - z * first]
        for i in range(1, self.degree):
            moments.append(sp.expand(i * moments[i - 1] - z * moments[i]))
        total: Any = sum(a * c**i * moments[i] for i, a in enumerate(self._terms))
        mills = sp.sqrt(sp.pi / 2) * Erfcx((c - x) / sp.sqrt(2))
        return sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi) * total.xreplace({z: c - x, first: mills})

    def mean(self, x: Any) -> Any:
        c = self._rate
        if self.measure == "normal":
            return self._one_side(c, x) + self._one_side(c, -x)
        return (self._area(c * x) + self._area(c * (1 - x))) / c

    def double_mean(self) -> Any:
        c = self._rate
        if self.measure == "normal":  # x − y is normal too, and √2 times as wide
            return 2 * self._one_side(sp.sqrt(2) * c, sp.S.Zero)
        return 2 * (self._area(c) / c - self._area(c, 1) / c**2)

    def _in_numbers(self) -> tuple[float, Floats]:
        return math.sqrt(2 * self.degree + 1) / float(self.length), np.array(self._terms, float)

    def embedding_slope(self, x: Floats) -> Floats:
        if self.measure == "uniform":
            return self.values(x, 0 * x, FLOATS) - self.values(x, 1 + 0 * x, FLOATS)
        c, terms = self._in_numbers()
        falls = terms - np.r_[polyder(terms), 0][: len(terms)]  # the a_i of −dη/dr
        return c * falls @ np.subtract(_moments(self.degree, c, -x), _moments(self.degree, c, x))

    def fast_embedding(self, x: Floats) -> Floats:
        """As a sum of positive terms."""
        c, terms = self._in_numbers()
        if self.measure == "normal":
            return terms @ np.add(_moments(self.degree, c, x), _moments(self.degree, c, -x))
        orders = np.arange(1, self.degree + 2)[:, None]
        areas = special.gammainc(orders, c * x) + special.gammainc(orders, c * (1 - x))
        return terms * special.gamma(orders[:, 0]) @ areas / c


@dataclass(frozen=True, init=False)
class MaternKernel(LengthKernel):
    """A product of Matérn kernels in √(2ν)|x_j − y_j|/ℓ_j, for ν = 1/2, 3/2, 5/2, …

    `measure` is ``"uniform"`` on the unit cube, or ``"normal"``: the standard normal law on ℝ^s.

    >>> MaternKernel(0.5, [1])([0], [1]).round(4)  # exp(−1)
    array([[0.3679]])
    """

    names = ("matern",)
    nu: Fraction
    lengths: tuple[Fraction, ...]
    measure: str

    def __init__(self, nu: Any, lengths: Any, measure: str = "uniform") -> None:
        self._store(nu=exact(nu, "nu"), lengths=checked_lengths(lengths, measure), measure=measure)
        if self.nu.denominator != 2 or not 0 < self.nu < MAX_DEGREE + 1:
            raise ValueError(f"nu must be one of 1/2, 3/2, 5/2, …, {MAX_DEGREE}.5, not {nu}")

    @property
    def factor(self) -> Factor:
        return Matern(int(self.nu), self.measure, length=self.lengths[0])

    @property
    def label(self) -> str:
        return f"matern{float(self.nu)}"
