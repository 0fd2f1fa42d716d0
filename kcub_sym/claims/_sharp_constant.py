"""The limit of n² (If − Qf)."""

from collections.abc import Iterator

import sympy as sp

from kcub_sym._general import general_function
from kcub_sym.calculus._integrate import integrate
from kcub_sym.calculus._polynomials import definite
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._left_riemann import DENOMINATOR, embedding_at, weighted_sum
from kcub_sym.claims._rate_doubling import last_residual
from kcub_sym.claims._tools import R, ell, n, x

RESULT = Result(
    "sharp-constant",
    "The sharp constant of Lemma 2",
    "[Lemma 2](rate-doubling.md) gives If − Qf = If · ∫r + f'(1) r(1) − ∫f''r. Each term has a "
    "limit when multiplied by n². F is an antiderivative of f, so If = F(1) − F(0). The limit is "
    "not zero in general, and so the rate n⁻² cannot be improved.",
    symbols="Q has the optimal weights on t_k = k/n, for s = α = γ = 1, and H² holds the "
    "functions with two square-integrable derivatives.",
    given="s = α = γ = 1, the nodes k/n, optimal weights",
    starts="Lemma 2, and the Riemann–Lebesgue lemma",
)


def _limit(expression: sp.Expr) -> sp.Expr:
    return sp.limit(sp.factor(n**2 * expression), n, sp.oo)


def _constant(f: sp.Expr) -> sp.Expr:
    slope = f.diff(x)
    return (integrate(f, x) + 5 * slope.subs(x, 1) + slope.subs(x, 0)) / 12


@RESULT.claim(
    "sharp-constant",
    "Beyond the paper",
    "The limit of n²(If − Qf)",
    "n² (If − Qf) tends to (If + 5f'(1) + f'(0))/12.",
    general="f in H²",
)
def _general() -> Iterator[Step]:
    theta, f = sp.Symbol("theta"), general_function(x)
    inside = sp.factor(1 - embedding_at((ell + theta) / n))
    note = "Between two nodes, at 0 ≤ θ ≤ 1, r is the same parabola in every cell."
    yield Step("r((ℓ+θ)/n)", inside, 6 * n * theta * (1 - theta) / DENOMINATOR, note)
    note = "In the last cell n² r stays bounded, on a length 1/n, so that cell drops out."
    end = last_residual(1 + (theta - 1) / n)
    yield Step("r((n−1+θ)/n)", end, 6 * n * theta * (2 - theta) / DENOMINATOR, note)
    cell_mean = definite(_limit(inside), theta, sp.S.Zero, sp.S.One)
    note = "A bounded periodic function of nx tends weakly to its mean (Riemann–Lebesgue), which is"
    yield Step("lim_{n→∞} n² ∫_0^1 r((ℓ+θ)/n) dθ", cell_mean, R(1, 12), note)
    mean, at_one = _limit(1 - weighted_sum(lambda _: sp.S.One)), _limit(end.subs(theta, 1))
    yield Step("lim_{n→∞} n² ∫ r", mean, R(1, 12), "The other two factors are")
    yield Step("lim_{n→∞} n² r(1)", at_one, R(1, 2))
    derived = mean * integrate(f, x) + at_one * f.diff(x).subs(x, 1)
    derived -= cell_mean * integrate(f.diff(x, 2), x)
    yield Step("lim_{n→∞} n² (If − Qf)", derived, _constant(f), "Together:")


@RESULT.claim(
    "sharp-constant-polynomials",
    "Beyond the paper",
    "The same limit, from the sum itself",
    "The rule's own sum gives that limit too.",
    instances="every polynomial of degree 8 or less",
)
def _polynomials() -> Iterator[Step]:
    for degree in range(9):
        f = x**degree
        error = integrate(f, x) - weighted_sum(lambda i, p=degree: (i / n) ** p)  # type: ignore[misc]
        quantity = f"lim_{{n→∞}} n² (I − Q) x^{degree}"
        yield Step(quantity, _limit(error), _constant(f), quiet=degree > 2)
