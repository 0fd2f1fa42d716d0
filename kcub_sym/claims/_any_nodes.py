"""The closed form for α = 1 and s = 1, on any nodes."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import sympy as sp

from kcub_sym._rules import closed_form_rule, optimal_rule
from kcub_sym.calculus._polynomials import definite
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import R, gamma, k, n, ordered, total, x, y

RESULT = Result(
    "any-nodes",
    "One dimension, any nodes",
    "Let α = 1, let x_1 < … < x_n be any nodes, and let v_k be the length of the part of [0, 1] "
    "that is nearest to x_k. The rule with weights v is the trapezoidal rule between the nodes, "
    "with a rectangle at each end. Then v is the best rule that sums to one, with squared error "
    "E = γ (x_1³/3 + Σ (x_{k+1} − x_k)³/12 + (1 − x_n)³/3). The optimal weights are v/(1 + E), "
    "with squared error E/(1 + E).",
    symbols="Here s = α = 1. v_k is the length of the part of [0, 1] that is nearest to t_k, "
    "E is the e² of the weights v, and 0 ≤ θ < 1.",
    given="s = α = 1",
)
WHERE = "Beyond the paper"
a, b, theta = sp.symbols("a b theta", real=True)


@cache
def _cell_errors() -> list[sp.Expr]:
    """Rule minus integral of γη(·, y): first cell, a gap on each side of y, and last cell."""
    below, above = ordered(y, x, 1, gamma) - 1, ordered(x, y, 1, gamma) - 1
    gaps = [
        (b - a) * (g.subs(x, a) + g.subs(x, b)) / 2 - definite(g, x, a, b) for g in (below, above)
    ]
    first = a * below.subs(x, a) - definite(below, x, sp.S.Zero, a)
    last = (1 - b) * above.subs(x, b) - definite(above, x, b, sp.S.One)
    return [sp.factor(error) for error in (first, *gaps, last)]


def _lattice_error(offset: Any) -> sp.Expr:
    """E for the nodes (k + offset)/n."""
    first, gap, _, last = _cell_errors()
    inner = total(gap.subs({a: (k + offset) / n, b: (k + 1 + offset) / n}), k, 0, n - 2)
    return first.subs(a, offset / n) + inner + last.subs(b, (n - 1 + offset) / n)


@RESULT.claim(
    "voronoi-weights",
    WHERE,
    "Voronoi cells are optimal",
    "The best weights that sum to one are v. The optimal weights are v/(1 + E), with e² = "
    "E/(1 + E).",
    general="any n, distinct nodes and γ",
)
def _voronoi() -> Iterator[Step]:
    first, left, right, last = _cell_errors()
    note = (
        "Apply the rule to g = γη(·,y), where y is a node, so that no cell has y inside it. "
        "The error on each kind of cell does not depend on y:"
    )
    yield Step("a g(a) − ∫_0^a g", first, gamma * a**3 / 3, note)
    for index, gap in enumerate((left, right)):
        quantity = "(b − a)(g(a) + g(b))/2 − ∫_a^b g"
        yield Step(quantity, gap, gamma * (b - a) ** 3 / 12, quiet=bool(index))
    yield Step("(1 − b) g(b) − ∫_b^1 g", last, gamma * (1 - b) ** 3 / 3)
    whole = definite(ordered(y, x, 1, gamma) - 1, x, sp.S.Zero, y)
    whole += definite(ordered(x, y, 1, gamma) - 1, x, y, sp.S.One)
    note = (
        "These add up to E. By the next line, then, Σ v_k K(x_k,y) = 1 + E at every node y, "
        "which is the Gram system for v/(1 + E)."
    )
    yield Step("∫_0^1 g", whole, 0, note)
    nodes = sp.symbols("x1:3", real=True)
    rule = closed_form_rule(nodes, gamma, normalize=True)
    row = rule.apply([ordered(nodes[1], node, 1, gamma) for node in nodes]) - 1
    yield Step("E", row, rule.wce_squared, "For two nodes, for example:")


@RESULT.claim(
    "voronoi-instances",
    WHERE,
    "The closed form equals the exact solve",
    "Those weights and errors equal the solution of the Gram system.",
    instances="the code of closed_form_rule on three sets of 2 to 5 nodes, free γ",
)
def _instances() -> Iterator[Step]:
    for nodes in [R(1, 7), R(1, 5), R(2, 3), 1, 0], [R(1, 2), R(1, 9), R(1, 2)], [R(1, 4), R(2, 3)]:
        for normalize in True, False:
            solved = optimal_rule(1, nodes, gamma, normalize=normalize)
            closed = closed_form_rule(nodes, gamma, normalize=normalize)
            quiet = normalize or len(nodes) > 2
            derived, printed = (sp.Matrix([rule.weights]) for rule in (solved, closed))
            yield Step("w", derived, printed, "On the nodes 1/4 and 2/3:", quiet=quiet)
            yield Step("e²", solved.wce_squared, closed.wce_squared, quiet=quiet)


@RESULT.claim(
    "shifted-lattice",
    WHERE,
    "The shifted lattice",
    "The nodes (k + θ)/n have E = γ (n + 3(2θ − 1)²)/(12n³).",
    general="every n, shift and γ",
)
def _shifted() -> Iterator[Step]:
    note = (
        "For the nodes (k + θ)/n with 0 ≤ θ < 1 and n ≥ 2, the first cell has length (1/2 + θ)/n, "
        "the last (3/2 − θ)/n, and the others 1/n. θ = 0 is the paper's case."
    )
    printed = gamma * (n + 3 * (2 * theta - 1) ** 2) / (12 * n**3)
    yield Step("E", _lattice_error(theta), printed, note)


@RESULT.claim(
    "midpoint-rule",
    WHERE,
    "The midpoint rule",
    "On the midpoints the optimal weights are equal, with e² = γ/(12n² + γ).",
    general="every n and γ",
)
def _midpoint() -> Iterator[Step]:
    error = _lattice_error(R(1, 2))
    note = "θ = 1/2 is the best shift, and there all weights are equal."
    yield Step("w_k", 1 / (n * (1 + error)), 12 * n / (12 * n**2 + gamma), note)
    yield Step("e²", error / (1 + error), gamma / (12 * n**2 + gamma))
