"""The Matérn kernels of half-integer smoothness."""

from typing import Any

import sympy as sp

from kcub_sym._exact import MAX_FACTOR_ALPHA, exact
from kcub_sym._factor import Factor, with_parameter
from kcub_sym.factors._stationary import DISTANCE, as_length, stationary

_RATE = sp.Dummy("a", positive=True)  # √(2ν)/ℓ


def _profile(nu: sp.Rational) -> sp.Expr:
    """2^(1−ν) z^ν K_ν(z)/Γ(ν) at z = a·distance. For these ν, Bessel's K is elementary."""
    z = sp.Dummy(positive=True)
    before = bessel = sp.sqrt(sp.pi / (2 * z)) * sp.exp(-z)  # the orders −1/2 and 1/2
    for twice in range(1, 2 * nu, 2):  # K_{μ+1} = K_{μ−1} + 2μ K_μ/z
        before, bessel = bessel, sp.expand(before + twice * bessel / z)
    polynomial = sp.expand(2 ** (1 - nu) * z**nu * bessel / sp.gamma(nu) * sp.exp(z))
    return (polynomial * sp.exp(-z)).subs(z, _RATE * DISTANCE)


def matern_factor(nu: Any, length: Any = 1, measure: str = "uniform") -> Factor:
    """The Matérn factor for `nu` = 1/2, 3/2, …, in the variable √(2ν)|x − y|/`length`.

    >>> matern_factor(sp.Rational(1, 2)).double_integral
    2*exp(-1)
    """
    nu = exact(nu, "nu")
    if not ((nu - sp.S.Half).is_Integer and 0 < nu < MAX_FACTOR_ALPHA):
        raise ValueError(f"nu must be one of 1/2, 3/2, 5/2, …, below {MAX_FACTOR_ALPHA}, not {nu}")
    rate = sp.sqrt(2 * nu) / as_length(length)
    return with_parameter(stationary(_profile(nu), measure), _RATE, rate, "length")
