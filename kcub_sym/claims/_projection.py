"""Lemma 1 and Proposition 1."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import sympy as sp

from kcub_sym._inner_product import inner_product
from kcub_sym._kernel import kernel
from kcub_sym._notation import as_text
from kcub_sym._rules import interpolant, optimal_rule
from kcub_sym.calculus._integrate import integrate
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import R, n, scalar, x, y

RESULT = Result(
    "projection",
    "Lemma 1 and Proposition 1",
    "Let K be the Gram matrix of n distinct nodes, and let f and h also stand for the vectors of "
    "their values there. V is the span of the kernel functions at the nodes, and v_a its element "
    "with coefficients a. The reproducing property gives ⟨f, v_a⟩ = aᵀf and ⟨v_a, v_b⟩ = aᵀKb, "
    "so each statement becomes matrix algebra of symbolic size. Pf is v_c with c = K⁻¹f, and the "
    "optimal weights are w = K⁻¹h.",
    symbols="V is the span of the functions K(·,t_k), dist(f,V) the distance from it in the "
    "norm of the space, and Pf the element of V that equals f at the nodes.",
    given="a regular Gram matrix",
    starts="The reproducing property",
)
K = sp.MatrixSymbol("K", n, n)
a, f, h = (sp.MatrixSymbol(name, n, 1) for name in "afh")


@RESULT.claim(
    "lemma-1",
    "Lemma 1",
    "Interpolation is projection",
    "The interpolant Pf is the orthogonal projection of f onto V.",
    general="any kernel, any n",
)
def _lemma() -> Iterator[Step]:
    c, norm = K.I * f, sp.Symbol("N")
    note = "Pf takes the values Kc at the nodes. For every a:"
    yield Step("aᵀKc", scalar(a.T * K * c, K), scalar(a.T * f), note)

    def distance(coefficients: Any) -> sp.Expr:
        return norm + scalar(coefficients.T * K * coefficients - 2 * coefficients.T * f, K)

    note = "Any other element of V is further from f, by a positive definite form."
    excess = distance(a) - distance(c)
    square = scalar((a - c).T * K * (a - c), K)
    yield Step("‖f − v_a‖² − ‖f − Pf‖² − (a − c)ᵀK(a − c)", excess - square, 0, note)
    note = "The residual is orthogonal to V."
    yield Step("⟨f − Pf, v_a⟩", scalar(a.T * f - c.T * K * a, K), 0, note)


@RESULT.claim(
    "proposition-1",
    "Proposition 1",
    "The error is at most e · dist(f, V)",
    "With the optimal weights, |If − Qf| ≤ e · dist(f,V).",
    general="any kernel, any n",
)
def _proposition() -> Iterator[Step]:
    w, c, integral = K.I * h, K.I * f, sp.Symbol("If")
    pairing = integral + scalar(w.T * K * c - h.T * c - w.T * f, K)
    error = integral - scalar(w.T * f, K)
    note = "With ⟨h, f⟩ = If, the error is an inner product of two residuals."
    yield Step("⟨h − Ph, f − Pf⟩ − (If − Qf)", pairing - error, 0, note)
    e, d = sp.symbols("e d", positive=True)
    p, scale = sp.Symbol("p", real=True), sp.Symbol("lambda")
    square = (e**2 - 2 * scale * p + scale**2 * d**2).subs(scale, p / d**2)
    note = (
        "Let e = ‖h − Ph‖, d = ‖f − Pf‖ and p = If − Qf. If d = 0 then p = 0. Otherwise take "
        "λ = p/d². The left side is a square, so |p| ≤ e d."
    )
    yield Step("d² ‖(h − Ph) − λ(f − Pf)‖²", d**2 * square, e**2 * d**2 - p**2, note)


class _Instance(NamedTuple):
    alpha: int
    variables: tuple[sp.Symbol, ...]
    nodes: list[tuple[Any, ...]]
    gamma: list[Any]
    function: sp.Expr

    def values(self) -> list[sp.Expr]:
        return [self.function.subs(zip(self.variables, t, strict=True)) for t in self.nodes]

    def inner(self, left: sp.Expr, right: sp.Expr) -> sp.Expr:
        return inner_product(self.alpha, left, right, self.variables, self.gamma)


@cache
def _instances() -> list[tuple[_Instance, sp.Expr]]:
    """Each instance with its residual f − Pf."""
    cases = [
        _Instance(1, (x,), [(0,), (R(1, 3),), (R(3, 4),)], [1], x**3),
        _Instance(2, (x,), [(R(1, 5),), (R(1, 2),), (1,)], [R(1, 2)], x**4 - x),
        _Instance(1, (x, y), [(0, R(1, 2)), (R(2, 3), 1)], [1, R(1, 4)], x**2 * y + y),
    ]
    return [
        (c, c.function - interpolant(c.alpha, c.nodes, c.values(), c.variables, c.gamma))
        for c in cases
    ]


_COVERS = "three polynomials, α = 1 and 2, s = 1 and 2, by integration"


@RESULT.claim(
    "lemma-1-instances",
    "Lemma 1",
    "The residual is orthogonal to V",
    "⟨f − Pf, K(·,t_k)⟩ = 0 at every node.",
    instances=_COVERS,
)
def _lemma_instances() -> Iterator[Step]:
    for index, (case, residual) in enumerate(_instances()):
        for k, node in enumerate(case.nodes):
            derived = case.inner(residual, kernel(case.alpha, case.variables, node, case.gamma))
            note = "The integrals of Definition 2 give, for each instance and each node:"
            yield Step("⟨f − Pf, K(·,t_k)⟩", derived, 0, note, quiet=bool(index or k))


@RESULT.claim(
    "proposition-1-instances",
    "Proposition 1",
    "The bound holds",
    "With the optimal weights, |If − Qf| ≤ e · dist(f,V).",
    instances=_COVERS,
)
def _proposition_instances() -> Iterator[Step]:
    for case, residual in _instances():
        rule = optimal_rule(case.alpha, case.nodes, case.gamma)
        error = integrate(case.function, case.variables) - rule.apply(case.values())
        ratio = error**2 / (rule.wce_squared * case.inner(residual, residual))
        note = f"For α = {case.alpha} and f = {as_text(case.function)}, the ratio is {ratio.n(3)}."
        yield Step("(If − Qf)² / (e² dist(f,V)²)", ratio, 1, note, "≤")
