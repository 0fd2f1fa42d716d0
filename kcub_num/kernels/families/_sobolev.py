"""The reproducing kernel of the weighted Sobolev space (Definition 2)."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import mpmath
import numpy as np

from kcub_num.kernels import _bernoulli
from kcub_num.kernels._arithmetic import FLOATS, Arithmetic
from kcub_num.kernels._factor import Bounds, Factor
from kcub_num.kernels._gamma import Gamma, GammaLike, as_gamma
from kcub_num.kernels._kernel import MAX_ALPHA, Kernel
from kcub_num.support._checks import Floats, integer

# By α and the tent, from proofs/shift-average.md. For α = 1 the tent changes nothing.
_SHIFT_AVERAGES = {(1, False): "1/6 -1 1", (2, True): "31/360 0 -7/3 38/9 -7/3 16/15"}


@cache
def _as_printed(degree: int) -> list[Fraction]:
    """B_degree/degree! from mpmath's Bernoulli numbers, highest power first."""
    numbers = (Fraction(*map(int, mpmath.bernfrac(i))) for i in range(degree + 1))
    return [math.comb(degree, i) * b / math.factorial(degree) for i, b in enumerate(numbers)]


def _horner(degree: int, x: Any, arithmetic: Arithmetic) -> Any:
    value = x * 0
    for coefficient in _as_printed(degree):
        value = value * x + arithmetic.number(coefficient)
    return value


@dataclass(frozen=True)
class Sobolev(Factor):
    """η_α. Its compiled code is written by hand, and is the number of its smooth terms."""

    smoothness: int
    is_centred = is_sobolev = has_own_loops = is_backward_stable = is_tame = True

    @property
    def bounds(self) -> Bounds:
        return Bounds(*_bernoulli.eta_bounds(self.smoothness))

    def values(self, x: Any, y: Any, arithmetic: Arithmetic) -> Any:
        alpha = self.smoothness
        if arithmetic is FLOATS:
            return _bernoulli.eta(alpha, x, y)
        x, y = arithmetic.array(x), arithmetic.array(y)
        total = _horner(2 * alpha, abs(x - y), arithmetic) * (-1) ** (alpha + 1)
        for tau in range(1, alpha + 1):
            total = total + _horner(tau, x, arithmetic) * _horner(tau, y, arithmetic)
        return total

    def polynomial(self) -> list[list[Fraction]]:
        return _bernoulli.coefficients(self.smoothness)

    def code(self, *, slope: bool = False) -> int:
        return self.smoothness

    def constants(self, gammas: Floats, code: int) -> Floats:
        """γ p_α, in powers of q = t(1 − t)."""
        periodic = np.array(_bernoulli.periodic(self.smoothness), dtype=float)
        return np.outer(gammas, np.pad(periodic, (0, code - self.smoothness)))

    def features(self, x: Floats, gammas: Floats, code: int) -> Floats:
        """x and each √γ b_τ(x); or for the code 1, γx and γ(x²/2 + 1/6)."""
        features = np.zeros((*x.shape, code + 1))
        if code == 1:
            features[..., 0], features[..., 1] = gammas * x, gammas * (x * x / 2 + 1 / 6)
            return features
        features[..., 0] = x
        for tau in range(1, self.smoothness + 1):
            features[..., tau] = np.sqrt(gammas) * _bernoulli.values(tau, x)
        return features

    def shift_average(self, tent: bool) -> tuple[Fraction, ...] | None:
        average = _SHIFT_AVERAGES.get((self.smoothness, tent and self.smoothness > 1))
        return tuple(map(Fraction, average.split())) if average else None


@dataclass(frozen=True, init=False)
class SobolevKernel(Kernel):
    """K(x, y) = Σ_u γ_u Π_{j∈u} η_α(x_j, y_j), for dominating mixed smoothness `alpha`.

    `gamma` is a list of s product gammas, or a `POD`, `SPOD` or `SubsetWeights`.

    >>> SobolevKernel(1, [1]).gram([0, 0.5]).round(4)
    array([[1.3333, 0.9583],
           [0.9583, 1.0833]])
    """

    names = ("sobolev",)
    alpha: int
    gamma: Gamma

    def __init__(self, alpha: int, gamma: GammaLike) -> None:
        self._store(alpha=integer(alpha, "alpha", 1, MAX_ALPHA), gamma=as_gamma(gamma))

    @property
    def factor(self) -> Factor:
        return Sobolev(self.alpha)

    @property
    def label(self) -> str:
        return f"H{self.alpha}"
