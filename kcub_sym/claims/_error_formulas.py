"""The worst-case error formulas, as printed and free of cancellation."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from kcub_sym._gram import gram
from kcub_sym._inner_product import inner_product
from kcub_sym._kernel import kernel
from kcub_sym._nodes import lattice
from kcub_sym._rules import optimal_rule, wce_squared
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import R, gamma, n, scalar, x

RESULT = Result(
    "worst-case-error",
    "Worst-case errors",
    "The worst-case error of weights w is the norm of 1 − Σ w_k K(·,t_k). Write u for the vector "
    "of n ones, and K = uuᵀ + A. The paper's formulas subtract numbers near 1; those in terms of "
    "A do not, and the numeric layers use them. Matrices have the symbolic size n.",
    symbols="Here K is the Gram matrix K(t_k,t_ℓ), u the vector of n ones, A = K − uuᵀ, and "
    "h(y) = ∫ K(x,y) dx.",
    given="a kernel with h = 1",
    starts="The general formula for e², checked on instances",
)
K, A = sp.MatrixSymbol("K", n, n), sp.MatrixSymbol("A", n, n)
u, w, d = (sp.MatrixSymbol(name, n, 1) for name in "uwd")


def _square(weights: Any, matrix: Any) -> sp.Expr:
    return 1 + scalar(weights.T * matrix * weights - 2 * u.T * weights, K, A)


@RESULT.claim(
    "wce-definition",
    "Section 2.3",
    "The general formula is the norm of the error's representer",
    "e² = 1 − 2uᵀw + wᵀKw is the squared norm of 1 − Σ_k w_k K(·,t_k).",
    instances="the Sobolev kernel for s = 1, three nodes, free weights and γ, α = 1 and 2",
)
def _definition() -> Iterator[Step]:
    nodes, weights = [0, R(1, 3), R(3, 4)], sp.symbols("w0:3")
    for alpha in 1, 2:
        terms = (c * kernel(alpha, x, t, gamma) for c, t in zip(weights, nodes, strict=True))
        representer = 1 - sp.Add(*terms)
        gap = inner_product(alpha, representer, representer, x, gamma)
        gap -= wce_squared(alpha, nodes, weights, gamma)
        yield Step("‖1 − Σ w_k K(·,t_k)‖² − (1 − 2uᵀw + wᵀKw)", gap, 0, quiet=alpha > 1)


@RESULT.claim(
    "wce-formulas",
    "Sections 2.2, 2.3",
    "The three formulas agree",
    "Equal weights have e² = uᵀKu/n² − 1. The optimal ones, w = K⁻¹u, have e² = 1 − wᵀKw = 1 "
    "− uᵀw.",
    general="any n, K regular",
)
def _three_formulas() -> Iterator[Step]:
    equal = _square(u / n, K).subs(scalar(u.T * u), n)
    yield Step("e²(u/n)", equal, scalar(u.T * K * u) / n**2 - 1, "Equal weights, with uᵀu = n:")
    best = K.I * u
    pythagoras = 1 - scalar(best.T * K * best, K)
    note = "For the optimal weights w = K⁻¹u, both printed forms follow."
    yield Step("e²(w) − (1 − wᵀKw)", _square(best, K) - pythagoras, 0, note)
    yield Step("e²(w)", _square(best, K), 1 - scalar(u.T * best, K))


@RESULT.claim(
    "wce-formulas-instances",
    "Sections 2.3, 4.3",
    "The formulas agree on a tent lattice",
    "Those formulas for e² agree on a shifted tent lattice.",
    instances="the Sobolev kernel, n = 8, s = 2, free γ, α = 1 and 2",
)
def _on_a_lattice() -> Iterator[Step]:
    nodes = lattice([1, 3], 8, [R(1, 7), R(2, 11)], tent=True)
    for alpha in 1, 2:
        double_sum = sp.Add(*gram(alpha, nodes, gamma))
        equal = wce_squared(alpha, nodes, None, gamma)
        yield Step("e²(u/n) − uᵀKu/n²", equal - double_sum / 64, -1, quiet=alpha > 1)
        weights = optimal_rule(alpha, nodes, R(1, 2)).weights
        general = wce_squared(alpha, nodes, weights, R(1, 2))
        yield Step("e²(w) + Σ w_k", general + sum(weights), 1, "With γ = 1/2:", quiet=alpha > 1)


@RESULT.claim(
    "cancellation-free",
    "Beyond the paper",
    "Weights and errors from A = K − uuᵀ",
    "With v = A⁻¹u and S = uᵀv, the optimal weights are v/(1 + S), with e² = 1/(1 + S). The "
    "best that sum to one are v/S, with e² = 1/S.",
    general="any n, A regular",
)
def _stable_forms() -> Iterator[Step]:
    full, v, size = u * u.T + A, A.I * u, sp.Symbol("S", positive=True)
    named = {scalar(u.T * v, A): size}
    printed = (1 - scalar(u.T * w)) ** 2 + scalar(w.T * A * w)
    yield Step("e²(w)", _square(w, full), printed, "For any weights:")
    note = "Let v = A⁻¹u and S = uᵀv. The weights v/(1 + S) solve Kw = u, since for every d"
    residual = scalar(d.T * full * v / (1 + size) - d.T * u, A).subs(named)
    yield Step("dᵀ(Kv/(1+S) − u)", residual, 0, note)
    note = "The weights v/S sum to one. No others that do are better: if uᵀd = 0, then"
    excess = (_square(v / size + d, full) - _square(v / size, full)).subs(named)
    yield Step("e²(v/S + d) − e²(v/S)", excess.subs(scalar(u.T * d), 0), scalar(d.T * A * d), note)
    yield Step("e²(v/S)", _square(v / size, full).subs(named), 1 / size, "The two errors are")
    yield Step("e²(v/(1+S))", _square(v / (1 + size), full).subs(named), 1 / (1 + size))
