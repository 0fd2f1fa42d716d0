"""The unanchored Sobolev kernel of the paper."""

from kcub_sym._exact import MAX_FACTOR_ALPHA, smoothness
from kcub_sym._factor import Factor, X, Y, derived
from kcub_sym._kernel import eta


def sobolev_factor(alpha: int) -> Factor:
    """η of the Sobolev space of smoothness `alpha`.

    >>> sobolev_factor(2).embedding
    0
    """
    return derived(eta(smoothness(alpha, MAX_FACTOR_ALPHA), X, Y))
