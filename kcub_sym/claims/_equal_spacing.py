"""The optimal weights for α = 2 on the nodes k/n, in closed form."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from kcub_sym._nodes import lattice
from kcub_sym._rules import optimal_rule
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import ell, gamma, k, n, ordered, total

RESULT = Result(
    "weights-for-alpha-2",
    "Optimal weights for α = 2 on the nodes k/n",
    "Let s = 1, α = 2 and t_k = k/n for k = 0, …, n − 1. The best weights v that sum to one make "
    "Σ_k v_k η(t_k, y) the same at every node y. Between the nodes that sum is a quartic spline, "
    "so the ends should disturb the weights as they do a cubic spline: by powers of λ = √3 − 2, "
    "the small root of λ² + 4λ + 1. So try n v_k = 1 + aλ^k + bλ^(n−k), plus c for k = 0 and d for "
    "k = n − 1. Below, q stands for λ^n = (−1)^n (2 − √3)^n, and is a symbol of its own. The Gram "
    "matrix is regular, so a solution of this form is the solution.",
    symbols="Here s = 1, α = 2 and t_k = k/n. λ = √3 − 2, and q = λ^n.",
    given="s = 1, α = 2, the nodes k/n",
)
WHERE = "Beyond the paper"
RATIO = sp.sqrt(3) - 2
a, b, c, d, q = sp.symbols("a b c d q", real=True)
_power = sp.Symbol("p", real=True)  # λ^ℓ


class _Lambda(sp.Symbol):
    """Is printed as λ, and checked as its value."""

    def doit(self, **hints: Any) -> sp.Expr:
        return RATIO


lam = _Lambda("lambda")


class _Index(NamedTuple):
    """A limit k of a sum, with λ^k and λ^(n−k)."""

    value: Any
    rising: Any
    falling: Any


_FIRST, _PAST_LAST = _Index(0, 1, q), _Index(n, q, 1)


def antidifference(term: Any, ratio: sp.Expr) -> sp.Expr:
    """The polynomial P with P(k + 1) ratio^(k+1) − P(k) ratio^k = term(k) ratio^k."""
    factor, rest, result = sp.radsimp(1 / (ratio - 1)), sp.expand(term), sp.S.Zero
    while rest != 0:  # each round lowers the degree
        result += factor * rest
        rest = sp.expand(-ratio * factor * (rest.subs(k, k + 1) - rest))
    return sp.expand(result)


@cache
def _power_sum(degree: int, start: _Index, stop: _Index) -> sp.Expr:
    """Σ (1 + aλ^k + bλ^(n−k)) k^degree, over start ≤ k < stop."""
    rising, falling = (antidifference(k**degree, r) for r in (RATIO, sp.radsimp(1 / RATIO)))

    def at(index: _Index) -> sp.Expr:
        return (a * index.rising * rising + b * index.falling * falling).subs(k, index.value)

    return sp.expand(total(k**degree, k, start.value, stop.value - 1) + at(stop) - at(start))


def _inner_sum(term: sp.Expr, start: _Index, stop: _Index) -> sp.Expr:
    powers = sp.Poly(term, k).terms()
    return sp.Add(*(factor * _power_sum(degree, start, stop) for (degree,), factor in powers))


def weighted_sum(term: sp.Expr) -> sp.Expr:
    """Σ v_k term(k), for a polynomial in k, in terms of a, b, c and d."""
    ends = c * term.subs(k, 0) + d * term.subs(k, n - 1)
    return sp.expand((_inner_sum(term, _FIRST, _PAST_LAST) + ends) / n)


@cache
def _row() -> sp.Expr:
    """Σ_k v_k η(t_k, t_ℓ)."""
    before, after = ordered(ell / n, k / n, 2) - 1, ordered(k / n, ell / n, 2) - 1
    own = _Index(ell, _power, q / _power)
    sums = _inner_sum(before, _FIRST, own) + _inner_sum(after, own, _PAST_LAST)
    return sp.expand((sums + c * before.subs(k, 0) + d * after.subs(k, n - 1)) / n)


def _conditions() -> list[sp.Expr]:
    """What must vanish: Σv − 1, and the row's coefficients of ℓ, ℓ², ℓ³ and ℓ⁴."""
    return [weighted_sum(sp.S.One) - 1, *(_row().coeff(ell, power) for power in range(1, 5))]


@cache
def amplitudes() -> dict[sp.Symbol, sp.Expr]:
    """a, b, c and d, from the first four conditions."""
    ring, unknowns = sp.QQ.algebraic_field(sp.sqrt(3))[n, q], [a, b, c, d]
    equations = [sp.expand(condition * n**5) for condition in _conditions()[:4]]
    matrix, right = sp.linear_eq_to_matrix(equations, unknowns)
    rows = [[ring.from_sympy(entry) for entry in row] for row in matrix.row_join(right).tolist()]
    system = DomainMatrix(rows, (4, 5), ring)
    tops, bottom = system[:, :4].solve_den(system[:, 4:])
    pairs = (top.cancel(bottom) for top in tops.to_list_flat())
    values = (ring.to_sympy(u.quo_ground(v.LC)) / ring.to_sympy(v.monic()) for u, v in pairs)
    return dict(zip(unknowns, values, strict=True))


def solved(expression: sp.Expr) -> sp.Expr:
    """An expression that is linear in a, b, c and d, with their values."""
    terms = sp.collect(sp.expand(expression), [a, b, c, d])
    return terms.xreplace(amplitudes())


def squared_error() -> sp.Expr:
    """E for γ = 1, in terms of a, b, c and d: the value that the row has at every node."""
    return _row().subs(ell, 0)


def _printed() -> dict[sp.Symbol, sp.Expr]:
    """Each in terms of those before it."""
    bottom = 12 * n**3 * (lam**2 - q**2) - 2 * lam * (1 - q**2)
    return {
        a: lam * (1 - q - 6 * n**3 * (lam + 5 * q)) / bottom,
        b: (6 * n**3 * (5 * lam + q) + lam * (1 - q)) / bottom,
        d: (1 - q) * (b - a) / 6,
        c: -d - (1 - q) * (a + lam * b) / (1 - lam),
    }


@RESULT.claim(
    "alpha-2-weights",
    WHERE,
    "The weights in closed form",
    "The best weights that sum to one are v_k = (1 + aλ^k + bλ^(n−k))/n, plus c/n at the first "
    "node and d/n at the last, where a, b, c and d are rational in n and q.",
    general="every n and γ",
)
def _weights() -> Iterator[Step]:
    note = (
        "Sum the row ρ(ℓ) = Σ_k v_k η(t_k,t_ℓ) on both sides of k = ℓ, with p for λ^ℓ. Whatever "
        "a, b, c and d are, the powers of λ^ℓ cancel, and leave a quartic in ℓ:"
    )
    yield Step("dρ/dp", _row().diff(_power), 0, note)
    yield Step("the degree in ℓ", sp.degree(_row(), ell), 4, quiet=True)
    note = (
        "Σv = 1, and no terms in ℓ, ℓ² and ℓ³, are four linear equations. The denominator is "
        "positive, since λ < 0 and q² ≤ λ² < 1."
    )
    for unknown, printed in _printed().items():
        # The formula is shown with the earlier unknowns in it, and checked with their values.
        mismatch = (unknown - printed).xreplace(amplitudes())
        yield Step(str(unknown), printed + mismatch, printed, note if unknown == a else "")
    note = "The term in ℓ⁴ then vanishes too, so the row is the same at every node."
    yield Step("d^4ρ/dℓ^4", 24 * solved(_conditions()[-1]), 0, note)


@RESULT.claim(
    "alpha-2-instances",
    WHERE,
    "The closed form equals the exact solve",
    "With E = γρ, the optimal weights are v/(1 + E), and e² = E/(1 + E).",
    instances="n = 1, 2, 3 and 6, free γ",
)
def _instances() -> Iterator[Step]:
    field = sp.QQ.algebraic_field(sp.sqrt(3))

    def rational(value: sp.Expr) -> sp.Expr:
        top, bottom = (field.from_sympy(sp.expand(part)) for part in value.as_numer_denom())
        return field.to_sympy(top / bottom)

    for size in 1, 2, 3, 6:
        given = {n: size, q: RATIO**size}
        values = given | {name: rational(v.subs(given)) for name, v in amplitudes().items()}
        v = [1 + a * RATIO**i + b * RATIO ** (size - i) for i in range(size)]
        v[0] += c
        v[-1] += d
        error = gamma * sp.expand(squared_error().xreplace(values))
        weights = sp.Matrix([v]).xreplace(values).expand() / size / (1 + error)
        rule, quiet = optimal_rule(2, lattice([1], size), gamma), size != 3
        yield Step("w", weights, sp.Matrix([rule.weights]), "For n = 3:", quiet=quiet)
        yield Step("e²", error / (1 + error), rule.wce_squared, quiet=quiet)
