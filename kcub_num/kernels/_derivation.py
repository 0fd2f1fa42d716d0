"""What the exact layer derives or proves of a formula η(x, y) on the unit square.

The exact layer is slow to import, and so each function imports it.
"""

from typing import Any

import sympy as sp

from kcub_num.kernels._arithmetic import BALLS, working_precision
from kcub_num.kernels._expressions import Walk, X, Y


def integral(f: Any, variable: Any) -> Any:
    """∫ f over [0, 1] in `X` or in `Y`, as a formula that can be evaluated; or a ValueError."""
    from kcub_sym.factors._formula import partial_integral

    try:
        with working_precision(64):
            result = partial_integral(f, variable, Y if variable == X else X)
            # This raises if the result has a function that is not in the table.
            Walk(dict.fromkeys(result.free_symbols, BALLS.constant("euler")), BALLS)(result)
    except (ValueError, NotImplementedError) as error:
        raise ValueError(
            f"the integral of the formula cannot be had: {str(error).rstrip('.')}. If you know it, "
            "give it to a CustomKernel"
        ) from None
    return result


def require_symmetric(eta: Any) -> None:
    """Raise ValueError unless η(x, y) = η(y, x) everywhere, on lines and at single points too."""
    from kcub_sym.calculus import _identities

    _identities.require_symmetric(eta, X, Y)


def is_proved_periodic(eta: Any) -> bool:
    """Whether algebra shows that η(x, y) depends on (x − y) mod 1 alone."""
    from kcub_sym.calculus._identities import is_proved_zero

    def profile(t: Any) -> Any:
        return eta.xreplace({X: t, Y: sp.S.Zero})

    is_even = is_proved_zero(profile(X) - profile(1 - X), [X])
    return is_even and is_proved_zero(eta - profile(abs(X - Y)), [X, Y])
