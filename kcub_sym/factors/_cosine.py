"""The half-period cosine kernel, from its series."""

from kcub_sym._exact import MAX_FACTOR_ALPHA, smoothness
from kcub_sym._factor import Factor, X, Y, derived
from kcub_sym.factors._korobov import series_sum


def cosine_factor(alpha: int) -> Factor:
    """η = Σ_{k≥1} 2 cos(πkx) cos(πky)/k^2α, in closed form.

    >>> cosine_factor(1)(0, 0)
    pi**2/3
    """
    # 2 cos a cos b = cos(a − b) + cos(a + b), and Korobov's series is Σ_{k≥1} 2 cos(2πkt)/k^2α.
    korobov = series_sum(smoothness(alpha, MAX_FACTOR_ALPHA))
    return derived((korobov(abs(X - Y) / 2) + korobov((X + Y) / 2)) / 2)
