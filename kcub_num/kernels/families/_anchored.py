"""The anchored Sobolev space of smoothness 1."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp

from kcub_num.kernels._factor import Factor
from kcub_num.kernels._formula_factor import FormulaFactor
from kcub_num.kernels._gamma import Gamma, GammaLike, as_gamma
from kcub_num.kernels._kernel import Kernel
from kcub_num.support._checks import exact


@dataclass(frozen=True)
class Anchored(FormulaFactor):
    anchor: Fraction
    is_tame = True

    @property
    def zeros(self) -> tuple[Fraction, ...]:  # type: ignore[override]
        return (self.anchor,)

    def eta(self, x: Any, y: Any) -> Any:
        c = sp.Rational(self.anchor)
        return sp.Min(sp.Max(x - c, 0), sp.Max(y - c, 0)) + sp.Min(
            sp.Max(c - x, 0), sp.Max(c - y, 0)
        )

    def ordered(self, x: Any, y: Any) -> Any:
        c = sp.Rational(self.anchor)
        return sp.Max(y - c, 0) + sp.Max(c - x, 0)

    def mean(self, x: Any) -> Any:
        c = sp.Rational(self.anchor)
        above, below = sp.Max(x - c, 0), sp.Max(c - x, 0)
        return above * (1 - c - above / 2) + below * (c - below / 2)

    def double_mean(self) -> Any:
        return sp.Rational(self.anchor**3 + (1 - self.anchor) ** 3) / 3


@dataclass(frozen=True, init=False)
class AnchoredKernel(Kernel):
    """η(x, y) = (|x − c| + |y − c| − |x − y|)/2 for the `anchor` c, with any kind of gammas.

    >>> AnchoredKernel([1]).gram([0.25, 0.75])
    array([[1.25, 1.25],
           [1.25, 1.75]])
    """

    names = ("anchored",)
    gamma: Gamma
    anchor: Fraction

    def __init__(self, gamma: GammaLike, anchor: Any = 0) -> None:
        self._store(gamma=as_gamma(gamma), anchor=exact(anchor, "anchor"))
        if not 0 <= self.anchor <= 1:
            raise ValueError(f"anchor must lie in [0, 1], not {anchor}")

    @property
    def factor(self) -> Factor:
        return Anchored(self.anchor)
