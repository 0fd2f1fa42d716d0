"""The anchored Sobolev kernel."""

from typing import Any

import sympy as sp

from kcub_sym._exact import point
from kcub_sym._factor import Factor, X, Y, derived, with_parameter


def anchored_factor(anchor: Any = 0) -> Factor:
    """η = (|x − c| + |y − c| − |x − y|)/2, for an `anchor` c in [0, 1], which may be a symbol.

    >>> anchored_factor(0).double_integral
    1/3
    """
    (anchor,), c = point([anchor], "anchor"), sp.Dummy("c", real=True)
    general = derived((abs(X - c) + abs(Y - c) - abs(X - Y)) / 2, unit=[c])
    return with_parameter(general, c, anchor, "anchor")
