"""The kernels in which the worst-case error of equal weights is a discrepancy."""

import sympy as sp

from kcub_sym._factor import Factor, X, Y, derived

_GAP, _OFF_CENTRE = abs(X - Y), abs(X - sp.S.Half) + abs(Y - sp.S.Half)
DEFINITIONS = {
    "CD": 1 + _OFF_CENTRE / 2 - _GAP / 2,
    "WD": sp.Rational(3, 2) - _GAP * (1 - _GAP),
    "MD": sp.Rational(15, 8) - _OFF_CENTRE / 4 - 3 * _GAP / 4 + _GAP**2 / 2,
    "L2-star": 1 - sp.Max(X, Y),
}


def discrepancy_factor(method: str) -> Factor:
    """The factor of the product kernel for SciPy's `method`: CD, WD, MD or L2-star.

    >>> discrepancy_factor("CD").double_integral
    13/12
    """
    if not isinstance(method, str) or method not in DEFINITIONS:
        raise ValueError(f"method must be one of {', '.join(DEFINITIONS)}, not {method!r}")
    return derived(DEFINITIONS[method], takes_gamma=False)
