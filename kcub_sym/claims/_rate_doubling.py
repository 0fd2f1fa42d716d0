"""Lemma 2, step by step."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from kcub_sym._general import general_function
from kcub_sym._kernel import kernel
from kcub_sym.calculus._integrate import integrate
from kcub_sym.calculus._polynomials import definite
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._left_riemann import DENOMINATOR, embedding_at, split_sum, weighted_sum
from kcub_sym.claims._tools import R, ell, k, n, ordered, total, x, y

RESULT = Result(
    "rate-doubling",
    "Lemma 2: the rate doubles",
    "Take [the optimal weights on the nodes k/n](one-dimensional-weights.md), and let "
    "r = 1 − Σ w_k K(·,t_k). The error on f is ⟨f, r⟩. One integration by parts moves a "
    "derivative from r to f, and r is of second order in the L² norm and at both ends.",
    symbols="Q has the optimal weights on t_k = k/n, for s = α = γ = 1. The residual is r = 1"
    " − Σ_k w_k K(·,t_k), D = 12n³ + n + 3, and H² holds the functions with two "
    "square-integrable derivatives.",
    given="s = α = γ = 1, the nodes k/n, optimal weights",
    starts="The reproducing property, and the weights",
)
WHERE, EVERY_N = "Lemma 2, proof", "every n ≥ 2"
a, b = sp.symbols("t_k t_ell", real=True)
PRINTED_PRODUCT = (
    R(46, 45) - a**2 / 6 + a**3 / 12 - a**4 / 24 + a**2 * b / 4 - b**2 / 6 + a * b**2 / 4
    - a**2 * b**2 / 4 + b**3 / 12 - b**4 / 24 + sp.Abs(a - b) ** 3 / 12
)  # fmt: skip


def last_residual(point: sp.Expr) -> sp.Expr:
    """r at a point to the right of all nodes."""
    return 1 - weighted_sum(lambda i: ordered(point, i / n))


@cache
def _kernel_product() -> sp.Expr:
    """∫ K(x, a) K(x, b) dx, for a ≤ b."""
    pieces = (
        (ordered(a, x) * ordered(b, x), sp.S.Zero, a),
        (ordered(x, a) * ordered(b, x), a, b),
        (ordered(x, a) * ordered(x, b), b, sp.S.One),
    )
    return sp.Add(*(definite(product, x, low, high) for product, low, high in pieces))


@cache
def _double_sum() -> sp.Expr:
    product = _kernel_product()
    left, right = (product.subs({a: i / n, b: j / n}) for i, j in ((k, ell), (ell, k)))
    row = split_sum(left, right)
    return sp.factor(weighted_sum(lambda i: row.subs(ell, i)))


def _squared_norm() -> sp.Expr:
    mean = integrate(kernel(1, x, y), x)
    return sp.factor(1 - 2 * weighted_sum(lambda i: mean.subs(y, i / n)) + _double_sum())


@RESULT.claim(
    "integration-by-parts",
    WHERE,
    "Integration by parts",
    "∫ f'r' = f'(1) r(1) − f'(0) r(0) − ∫ f''r, with no terms at the nodes.",
    general="every smooth f, and any other nodes too",
)
def _by_parts() -> Iterator[Step]:
    f, below, above = general_function(x), ordered(y, x), ordered(x, y)
    note = (
        "r is a combination of 1 and the functions g = K(·,y), so it is enough to treat g. Its "
        "derivative jumps at y, but g itself does not, and no term at y appears."
    )
    yield Step("g(y^+) − g(y^−)", (above - below).subs(x, y), 0, note)
    slope = sp.Piecewise((below.diff(x), x < y), (above.diff(x), True))
    derived = integrate(f.diff(x) * slope + f.diff(x, 2) * kernel(1, x, y), x)
    ends = [(f.diff(x) * g).subs(x, end) for g, end in ((above, 1), (below, 0))]
    note = "The right side is f'(1) g(1) − f'(0) g(0)."
    yield Step("∫ f'g' + ∫ f''g", derived, ends[0] - ends[1], note)


@RESULT.claim("residual-at-0", WHERE, "The residual vanishes at 0", "r(0) = 0.", general=EVERY_N)
def _at_zero() -> Iterator[Step]:
    yield Step("r(0)", 1 - weighted_sum(lambda i: ordered(i / n, 0)), 0)


@RESULT.claim(
    "residual-at-1", WHERE, "The residual at 1, line by line", "r(1) = 6n/D.", general=EVERY_N
)
def _at_one() -> Iterator[Step]:
    def at(i: sp.Expr) -> sp.Expr:
        return ordered(1, i / n)

    yield Step("K(1,k/n)", at(k), R(5, 6) + k**2 / (2 * n**2), "The proof uses")
    yield Step("Σ_{k=1}^{n−2} k²", total(k**2, k, 1, n - 2), (n - 1) * (n - 2) * (2 * n - 3) / 6)
    scale, derived, inner = 12 * n**2 / DENOMINATOR, last_residual(sp.S.One), (k, 1, n - 2)
    lines = [
        at(sp.S.Zero) / 2 + R(3, 2) * at(n - 1) + sp.Sum(at(k), inner),
        R(29, 12)
        + 3 / (4 * n**2)
        - 3 / (2 * n)
        + sp.Sum((5 * n**2 + 3 * k**2) / (6 * n**2), inner),
        n - 5 / (12 * n) + 1 / (4 * n**2),
    ]
    for index, line in enumerate(lines):
        yield Step("r(1)", derived, 1 - scale * line, "Each printed line holds:" * (index == 0))
    yield Step("r(1)", derived, 6 * n / DENOMINATOR)


@RESULT.claim(
    "kernel-l2-product",
    WHERE,
    "The L² product of two kernels",
    "∫ K(x,t_k) K(x,t_ℓ) dx is the printed polynomial in t_k, t_ℓ and |t_k − t_ℓ|.",
    general="any other two nodes too",
)
def _product() -> Iterator[Step]:
    below = _kernel_product()
    above = below.subs({a: b, b: a}, simultaneous=True)
    joined = (below + above) / 2 + sp.Abs(a - b) * sp.cancel((below - above) / (2 * (b - a)))
    note = "Integrate over three pieces for each order of the nodes, and join the two results."
    yield Step("∫ K(x,t_k) K(x,t_ℓ) dx", joined, PRINTED_PRODUCT, note)


@RESULT.claim(
    "double-sum",
    WHERE,
    "The weighted double sum",
    "∫ (1 − r)² = (720n⁶ + n² + 60n − 45)/(5D²).",
    general=EVERY_N,
)
def _sum() -> Iterator[Step]:
    printed = (720 * n**6 + n**2 + 60 * n - 45) / DENOMINATOR**2 / 5
    yield Step("Σ_{k,ℓ} w_k w_ℓ ∫ K(x,t_k) K(x,t_ℓ) dx", _double_sum(), printed)


@RESULT.claim(
    "residual-l2-norm",
    WHERE,
    "The L² norm of the residual",
    "∫ r² = 6n(n + 15)/(5D²).",
    general=EVERY_N,
)
def _norm() -> Iterator[Step]:
    printed = 6 * n * (n + 15) / DENOMINATOR**2 / 5
    inside = definite(
        sp.factor(1 - embedding_at(x)) ** 2 * DENOMINATOR**2, x, ell / n, (ell + 1) / n
    )
    end = definite(sp.factor(last_residual(x)) ** 2 * DENOMINATOR**2, x, 1 - 1 / n, sp.S.One)
    by_cells = (total(inside, ell, 0, n - 2) + end) / DENOMINATOR**2
    yield Step("Σ_ℓ ∫_{t_ℓ}^{t_{ℓ+1}} r²", by_cells, printed, "Integrating r² cell by cell gives")
    yield Step("∫ r²", _squared_norm(), printed, "and so does the paper's expansion of the square:")


@RESULT.claim(
    "lemma-2",
    "Lemma 2",
    "The error is O(1/n²)",
    "The error on f falls as 1/n², twice the rate of e: |If − Qf| ≤ (|f'(1)|/2 + (‖f‖ + "
    "‖f''‖)/√15)/n², in L² norms.",
    general="every f in H², every n ≥ 2",
)
def _rate() -> Iterator[Step]:
    from_two = {n: sp.Symbol("m", nonnegative=True) + 2}
    at_one = n**2 * last_residual(sp.S.One)
    note = (
        "By the steps above and Cauchy–Schwarz, |If − Qf| ≤ r(1) |f'(1)| + ‖r‖ (‖f‖ + ‖f''‖) in "
        "L² norms. With n = m + 2, each bound below is a quotient of polynomials in m ≥ 0 whose "
        "coefficients are positive."
    )
    yield Step("−r(1)", -at_one.subs(from_two), 0, relation="≤", quiet=True)
    yield Step("n² r(1)", at_one.subs(from_two), R(1, 2), note, "≤")
    yield Step("n⁴ ∫ r²", (n**4 * _squared_norm()).subs(from_two), R(1, 15), relation="≤")
