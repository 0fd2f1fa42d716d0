"""The Gaussian kernel."""

from typing import Any

import sympy as sp

from kcub_sym._factor import Factor, with_parameter
from kcub_sym.factors._stationary import DISTANCE, as_length, stationary

_LENGTH = sp.Dummy("ell", positive=True)


def gaussian_factor(length: Any = 1, measure: str = "uniform") -> Factor:
    """exp(−(x − y)²/(2ℓ²)), for the `length` ℓ.

    >>> gaussian_factor(1, "normal").double_integral
    sqrt(3)/3
    """
    length, profile = as_length(length), sp.exp(-(DISTANCE**2) / (2 * _LENGTH**2))
    return with_parameter(stationary(profile, measure), _LENGTH, length, "length")
