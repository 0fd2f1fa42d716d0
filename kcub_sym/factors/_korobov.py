"""The Korobov kernel, from its Fourier series."""

from functools import cache

import sympy as sp

from kcub_sym._exact import MAX_FACTOR_ALPHA, smoothness
from kcub_sym._factor import Factor, X, Y, derived
from kcub_sym.calculus._polynomials import definite


@cache
def series_sum(alpha: int) -> sp.Lambda:
    """t → Σ_{h≠0} exp(2πiht)/|h|^2α on [0, 1]: the polynomial with those Fourier coefficients."""
    t, inverse = sp.Dummy("t"), sp.Dummy("inverse")  # the second is 1/(2πih)
    unknowns = sp.symbols(f"c:{2 * alpha + 1}", cls=sp.Dummy)
    p = sp.Add(*(c * t**k for k, c in enumerate(unknowns)))
    # By parts, ∫ p exp(−2πiht) dt has only boundary terms, and the exponential is 1 at both ends.
    derivatives = (sp.Poly(p, t).diff((t, k)) for k in range(2 * alpha))
    found = sp.Add(*((d(0) - d(1)) * inverse**k for k, d in enumerate(derivatives, 1)))
    wanted = (2 * sp.pi * sp.I * inverse) ** (2 * alpha)
    equations = [*sp.Poly(found - wanted, inverse).coeffs(), definite(p, t, 0, 1)]
    (solution,) = sp.linsolve(equations, unknowns)
    return sp.Lambda(t, sp.factor_terms(p.xreplace(dict(zip(unknowns, solution, strict=True)))))


def korobov_factor(alpha: int) -> Factor:
    """η = Σ_{h≠0} exp(2πih(x − y))/|h|^2α, in closed form.

    >>> korobov_factor(1)(0, sp.Rational(1, 2))
    -pi**2/6
    """
    # The series is even in x − y.
    return derived(series_sum(smoothness(alpha, MAX_FACTOR_ALPHA))(abs(X - Y)))
