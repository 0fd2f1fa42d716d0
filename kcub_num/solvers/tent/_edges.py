"""What η has beyond its cosine series: a few products of polynomials, ± q(x) q(y).

In the Bernoulli polynomials, η − Σ_k 2 cos(πkx) cos(πky)/(πk)^2α = Σ G_ij b_i(x) b_j(y). G is 1 on
its diagonal up to α, plus, for odd i and j, (−1)^α times the coefficient of t^(2α−i−j) in
tanh(t/2)/(t/2). The q are its eigenfunctions in η's own space, so the negative ones are as small
as can be: at most η/11 for α ≤ 4.
"""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy.linalg import eigh

from kcub_num.kernels import _bernoulli
from kcub_num.support._checks import Floats

MAX_ALPHA = 4  # beyond, float64 has no digits left on a few hundred nodes
_ZERO = 1e-12  # the eigenvalues that are not zero are above 9e-6


def _number(degree: int) -> Fraction:
    return _bernoulli.value(degree, Fraction(0))


def _coefficient(alpha: int, i: int, j: int) -> Fraction:
    own, power = Fraction(i == j <= alpha), 2 * alpha - i - j
    if i % 2 == 0 or j % 2 == 0 or power < 0:
        return own
    return own + (-1) ** alpha * 4 * (2 ** (power + 2) - 1) * _number(power + 2)


def _inner_product(alpha: int, i: int, j: int) -> Fraction:
    """⟨b_i, b_j⟩. The derivative of b_i is b_(i−1)."""
    if min(i, j) <= alpha:
        return Fraction(i == j)
    return (-1) ** (i - alpha - 1) * _number(i + j - 2 * alpha)


@cache
def _decomposition(alpha: int) -> tuple[Floats, Floats]:
    degrees = range(1, 2 * alpha)
    table, gram = (
        np.array([[entry(alpha, i, j) for j in degrees] for i in degrees], dtype=float)
        for entry in (_coefficient, _inner_product)
    )
    values, vectors = eigh(table, gram, type=2)
    kept = np.flatnonzero(np.abs(values) > _ZERO)[::-1]
    return np.sign(values[kept]), (vectors[:, kept] * np.sqrt(np.abs(values[kept]))).T


def signs(alpha: int) -> Floats:
    """Of each product; the positive ones come first."""
    return _decomposition(alpha)[0]


def polynomials(alpha: int, x: Floats) -> Floats:
    """The values of each q, one a row."""
    basis = np.array([_bernoulli.values(tau, x) for tau in range(1, 2 * alpha)])
    return _decomposition(alpha)[1] @ basis
