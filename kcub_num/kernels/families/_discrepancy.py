"""The kernels whose equal-weight worst-case errors are the L² discrepancies."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp

from kcub_num.kernels._factor import Factor
from kcub_num.kernels._formula_factor import FormulaFactor
from kcub_num.kernels._gamma import MAX_DIM
from kcub_num.kernels._kernel import TensorKernel
from kcub_num.support._checks import integer

_HALF = sp.Rational(1, 2)


class Discrepancy(FormulaFactor):
    is_dyadic = is_tame = True


class Centred(Discrepancy):
    def eta(self, x: Any, y: Any) -> Any:
        # |x − y|/2 is max(x, y) − (x + y)/2, which leaves one operation for each pair.
        return 1 + (abs(x - _HALF) + x) / 2 + (abs(y - _HALF) + y) / 2 - sp.Max(x, y)

    def mean(self, x: Any) -> Any:
        return 1 + abs(x - _HALF) / 2 - (x - _HALF) ** 2 / 2

    def double_mean(self) -> Any:
        return sp.Rational(13, 12)


class WrapAround(Discrepancy):
    is_periodic = True

    def eta(self, x: Any, y: Any) -> Any:
        return 3 * _HALF - abs(x - y) * (1 - abs(x - y))

    def mean(self, x: Any) -> Any:
        return self.double_mean()

    def double_mean(self) -> Any:
        return sp.Rational(4, 3)


class Mixture(Discrepancy):
    def eta(self, x: Any, y: Any) -> Any:
        ends = abs(x - _HALF) / 4 + abs(y - _HALF) / 4
        return sp.Rational(15, 8) - ends - 3 * abs(x - y) / 4 + (x - y) ** 2 / 2

    def mean(self, x: Any) -> Any:
        return sp.Rational(5, 3) - abs(x - _HALF) / 4 - (x - _HALF) ** 2 / 4

    def double_mean(self) -> Any:
        return sp.Rational(19, 12)


class Star(Discrepancy):
    zeros = (Fraction(1),)

    def eta(self, x: Any, y: Any) -> Any:
        return sp.Min(1 - x, 1 - y)

    def mean(self, x: Any) -> Any:
        return (1 - x) * (1 + x) / 2

    def double_mean(self) -> Any:
        return sp.Rational(1, 3)


_FACTORS = {"CD": Centred(), "WD": WrapAround(), "MD": Mixture(), "L2-star": Star()}


@dataclass(frozen=True, init=False)
class DiscrepancyKernel(TensorKernel):
    """The kernel of the centred, wrap-around, mixture or star discrepancy in `dim` dimensions.

    `method` is ``"CD"``, ``"WD"``, ``"MD"`` or ``"L2-star"``. With equal weights the worst-case
    error is the discrepancy. For the first three, SciPy's ``qmc.discrepancy`` is its square.

    >>> import kcub_num as kc
    >>> round(kc.worst_case_error(DiscrepancyKernel("L2-star", 1), [0.5]) ** -2, 9)
    12.0
    """

    names = tuple(_FACTORS)
    method: str
    dim: int = 1  # in place of the property

    def __init__(self, method: str, dim: int) -> None:
        if method not in self.names:
            raise ValueError(f"method must be one of {', '.join(self.names)}, not {method!r}")
        self._store(method=method, dim=integer(dim, "dim", 1, MAX_DIM))

    @property
    def factor(self) -> Factor:
        return _FACTORS[self.method]

    @property
    def label(self) -> str:
        return self.method
