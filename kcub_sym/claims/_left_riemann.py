"""Section 3.1 up to Lemma 2: the nodes k/n, for symbolic n."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import sympy as sp

from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import ell, k, n, ordered, total

RESULT = Result(
    "one-dimensional-weights",
    "Optimal weights on the nodes k/n",
    "Here s = 1, α = 1, γ = 1 and t_k = k/n. The kernel is a polynomial on each side of the "
    "diagonal, so every sum splits into two sums of polynomials, which are evaluated with n "
    "left symbolic.",
    symbols="Here s = α = γ = 1, t_k = k/n, and D = 12n³ + n + 3.",
    given="s = α = γ = 1, the nodes k/n",
)
DENOMINATOR = 12 * n**3 + n + 3
Weights = tuple[sp.Expr, sp.Expr, sp.Expr]  # the first, each inner one, and the last


def weighted_sum(term: Callable[[Any], sp.Expr], weights: Weights | None = None) -> sp.Expr:
    """Σ_k w_k term(k), for a polynomial term."""
    first, inner, last = weights or derived_weights()
    return first * term(0) + inner * total(term(k), k, 1, n - 2) + last * term(n - 1)


def split_sum(left: sp.Expr, right: sp.Expr, weights: Weights | None = None) -> sp.Expr:
    """Σ_k w_k g(k), where g is `left` for k ≤ ℓ and `right` for k > ℓ, and 0 ≤ ℓ ≤ n − 2.

    If the two agree at k = ℓ, the result holds for ℓ = n − 1 too: the inner sums then take in
    k = n − 1 once and take it out once.
    """
    first, inner, last = weights or derived_weights()
    middle = total(left, k, 1, ell) + total(right, k, ell + 1, n - 2)
    return first * left.subs(k, 0) + inner * middle + last * right.subs(k, n - 1)


def embedding_at(point: sp.Expr, weights: Weights | None = None) -> sp.Expr:
    """Σ_k w_k K(t_k, point), for a point between t_ℓ and t_{ℓ+1}."""
    return split_sum(ordered(point, k / n), ordered(k / n, point), weights)


@cache
def derived_weights() -> Weights:
    """Solve the Gram system with all inner weights equal: each power of ℓ gives an equation."""
    unknowns = sp.symbols("a b c")
    equations = sp.Poly(sp.expand(embedding_at(ell / n, unknowns) - 1), ell).coeffs()
    ((first, inner, last),) = sp.linsolve(equations, unknowns)
    return sp.factor(first), sp.factor(inner), sp.factor(last)


@RESULT.claim(
    "gram-sum",
    "Section 3.1",
    "The sum of the Gram matrix",
    "The entries of the Gram matrix sum to (3n² + 1)/3, so equal weights have e² = 1/(3n²).",
    general="every n",
)
def _gram_sum() -> Iterator[Step]:
    row = total(ordered(ell / n, k / n), k, 0, ell) + total(
        ordered(k / n, ell / n), k, ell + 1, n - 1
    )
    whole = total(row, ell, 0, n - 1)
    note = "Equal weights converge at first order:"
    yield Step("−1 + Σ_{k,ℓ} K(t_k,t_ℓ)/n²", whole / n**2 - 1, 1 / (3 * n**2), note)
    printed = sp.Mul(sp.Rational(1, 3), 3 * n**2 + 1, evaluate=False)
    yield Step("Σ_{k,ℓ} K(t_k,t_ℓ)", whole, printed, "This is the paper's identity,")


@RESULT.claim(
    "optimal-weights",
    "Section 3.1",
    "The optimal weights",
    "The optimal weights are w_0 · (1, 2, ..., 2, 3), with w_0 = 6n²/D.",
    general="every n ≥ 2",
)
def _weights() -> Iterator[Step]:
    first, inner, last = derived_weights()
    printed = 1 / (2 * n) * 12 * n**3 / DENOMINATOR
    note = (
        "Try equal inner weights. Row ℓ of the system is then a polynomial in ℓ, and its "
        "coefficients give linear equations for three unknowns. The Gram matrix is regular, so "
        "this solution is the only one. The printed weights satisfy every row:"
    )
    row = embedding_at(ell / n, (printed, 2 * printed, 3 * printed))
    yield Step("Σ_k w_k K(t_k,t_ℓ)", row, 1, note)
    yield Step("w_k / w_0", inner / first, 2, "The solve gives, for 0 < k < n − 1,")
    yield Step("w_{n−1} / w_0", last / first, 3)
    yield Step("w_0", first, printed)


@RESULT.claim(
    "weight-sum",
    "Lemma 2, proof",
    "The sum of the weights",
    "The optimal weights sum to 12n³/D.",
    general="every n ≥ 2",
)
def _weight_sum() -> Iterator[Step]:
    printed = 24 * n**2 / DENOMINATOR + 12 * n**2 * (n - 2) / DENOMINATOR
    yield Step("Σ_k w_k", weighted_sum(lambda _: sp.S.One), printed)


@RESULT.claim(
    "optimal-wce",
    "Beyond the paper",
    "Their worst-case error",
    "The optimal weights have e² = (n + 3)/D.",
    general="every n ≥ 2",
)
def _error() -> Iterator[Step]:
    note = "So the error is still of first order, but half that of equal weights."
    square = 1 - weighted_sum(lambda _: sp.S.One)
    yield Step("lim_{n→∞} n² e²", sp.limit(n**2 * square, n, sp.oo), sp.Rational(1, 12), note)
    yield Step("e²", square, (n + 3) / DENOMINATOR, "Exactly,")
