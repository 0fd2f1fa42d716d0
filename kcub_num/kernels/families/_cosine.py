"""The half-period cosine space, which the tent transform takes into a Korobov space."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from kcub_num.kernels._factor import Factor
from kcub_num.kernels._formula_factor import FormulaFactor
from kcub_num.kernels._gamma import Gamma, GammaLike, as_gamma
from kcub_num.kernels._kernel import MAX_ALPHA, Kernel
from kcub_num.kernels.families._korobov import series, series_in_powers
from kcub_num.support._checks import integer


@dataclass(frozen=True)
class Cosine(FormulaFactor):
    smoothness: int
    is_centred = is_tame = True

    def eta(self, x: Any, y: Any) -> Any:
        return (series(self.smoothness, abs(x - y) / 2) + series(self.smoothness, (x + y) / 2)) / 2

    def shift_average(self, tent: bool) -> tuple[Fraction, ...] | None:
        if tent or self.smoothness == 1:
            return tuple(c / 2 for c in series_in_powers(self.smoothness))
        return None


@dataclass(frozen=True, init=False)
class CosineKernel(Kernel):
    """η(x, y) = Σ_{k≥1} 2 cos(πkx) cos(πky)/k^2α, with any kind of gammas.

    For α = 1 this is the Sobolev kernel, with each η multiplied by π².
    """

    names = ("cosine",)
    alpha: int
    gamma: Gamma

    def __init__(self, alpha: int, gamma: GammaLike) -> None:
        self._store(alpha=integer(alpha, "alpha", 1, MAX_ALPHA), gamma=as_gamma(gamma))

    @property
    def factor(self) -> Factor:
        return Cosine(self.alpha)

    @property
    def label(self) -> str:
        return f"cosine{self.alpha}"
