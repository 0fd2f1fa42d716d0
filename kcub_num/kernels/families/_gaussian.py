"""The Gaussian kernel, whose space holds only analytic functions."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp

from kcub_num.kernels._expressions import LENGTH
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._formula_factor import FormulaFactor
from kcub_num.kernels._kernel import MAX_ALPHA, LengthKernel, checked_lengths


@dataclass(frozen=True)
class Gaussian(FormulaFactor):
    measure: str
    smoothness = MAX_ALPHA
    is_tame = True

    def eta(self, x: Any, y: Any) -> Any:
        return sp.exp(-((x - y) ** 2) / (2 * LENGTH**2))

    def mean(self, x: Any) -> Any:
        if self.measure == "normal":
            return LENGTH / sp.sqrt(1 + LENGTH**2) * sp.exp(-(x**2) / (2 + 2 * LENGTH**2))
        width = sp.sqrt(2) * LENGTH
        return sp.sqrt(sp.pi) / 2 * width * (sp.erf(x / width) + sp.erf((1 - x) / width))

    def double_mean(self) -> Any:
        if self.measure == "normal":
            return LENGTH / sp.sqrt(2 + LENGTH**2)
        width = sp.sqrt(2) * LENGTH
        return sp.sqrt(sp.pi) * width * sp.erf(1 / width) + width**2 * (sp.exp(-1 / width**2) - 1)


@dataclass(frozen=True, init=False)
class GaussianKernel(LengthKernel):
    """K(x, y) = Π_j exp(−(x_j − y_j)²/(2ℓ_j²)), for the `lengths` ℓ.

    `measure` is ``"uniform"`` on the unit cube, or ``"normal"``: the standard normal law on ℝ^s.

    >>> import kcub_num as kc
    >>> rule = kc.optimal_rule(GaussianKernel([1], "normal"), [k / 2 for k in range(-10, 11)])
    >>> print(f"{rule.wce:.5e}")
    7.78016e-09
    """

    names = ("gaussian",)
    lengths: tuple[Fraction, ...]
    measure: str

    def __init__(self, lengths: Any, measure: str = "uniform") -> None:
        self._store(lengths=checked_lengths(lengths, measure), measure=measure)

    @property
    def factor(self) -> Factor:
        return Gaussian(self.measure, length=self.lengths[0])
