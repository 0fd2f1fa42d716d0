"""Check the claims."""

from collections.abc import Iterable

from kcub_sym.claims import (
    _any_nodes,
    _corrections,
    _doubled_rate,
    _equal_spacing,
    _error_formulas,
    _graded_nodes,
    _left_riemann,
    _piecewise_kernels,
    _projection,
    _rate_doubling,
    _reproducing,
    _series_kernels,
    _sharp_constant,
    _shift_average,
    _sparse_grids,
    _stationary_kernels,
    _subset_sums,
    _third_order,
)
from kcub_sym.claims._claim import Claim

RESULTS = (
    _reproducing.RESULT,
    _subset_sums.RESULT,
    _projection.RESULT,
    _error_formulas.RESULT,
    _left_riemann.RESULT,
    _rate_doubling.RESULT,
    _corrections.RESULT,
    _any_nodes.RESULT,
    _sharp_constant.RESULT,
    _equal_spacing.RESULT,
    _third_order.RESULT,
    _sparse_grids.RESULT,
    _doubled_rate.RESULT,
    _graded_nodes.RESULT,
    _shift_average.RESULT,
    _series_kernels.RESULT,
    _piecewise_kernels.RESULT,
    _stationary_kernels.RESULT,
)
CHECKS = {name: check for result in RESULTS for name, check in result.claims.items()}


def verify(names: Iterable[str] | None = None) -> list[Claim]:
    """Derive every claim, or those that are named, and compare with the printed formulas.

    >>> (claim,) = verify(["gram-sum"])
    >>> claim.holds, claim.formula
    (True, 'Σ_{k,ℓ} K(t_k,t_ℓ) = (3 n^2 + 1)/3')
    """
    wanted = list(CHECKS if names is None else [names] if isinstance(names, str) else names)
    for name in wanted:
        if name not in CHECKS:
            raise ValueError(f"there is no claim {name!r}; the claims are {', '.join(CHECKS)}")
    return [CHECKS[name]() for name in wanted]
