"""For α = 2, graded nodes bring back the rate 4."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from kcub_sym._general import general_function
from kcub_sym._rules import optimal_rule
from kcub_sym.calculus._integrate import integrate
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import R, ordered, x, y

RESULT = Result(
    "graded-nodes",
    "For α = 2 the rate doubles on graded nodes",
    "On the nodes k/n [the rate is 3](rate-for-alpha-2.md). It is 4 if two nodes lie within about "
    "1/n² of each end. Let v be the best weights that sum to one, which do not depend on γ, and "
    "γE their e². The optimal weights are v/(1 + γE). The proof follows u = E − Σ v_k η(·,t_k), a "
    "spline that vanishes at every node. Its integral is E, and it is symmetric since the nodes "
    'are. A step that sympy does not check is marked "in prose".',
    symbols="h is the widest gap that the nodes t_1 < t_2 < … leave in [0, 1], and d = t_2. η is "
    "the Sobolev factor for α = 2, and u = E − Σ v_k η(·,t_k) for the best weights v that sum to "
    "one.",
    given="s = 1, α = 2, two or more nodes that are symmetric about 1/2, optimal weights",
    starts="The reproducing property, and the remainder of linear interpolation",
)
WHERE = "Beyond the paper"
h, d, p, q = sp.symbols("h d p q", positive=True)
_CURVATURE = 5 * h**2 / 8


def _branches() -> tuple[sp.Expr, sp.Expr]:
    """η(x, y) for x below y, and above."""
    return ordered(y, x, 2) - 1, ordered(x, y, 2) - 1


def _cell(start: Any, stop: Any, left: Any, right: Any) -> sp.Expr:
    """The quartic with u'''' = 1 that vanishes at both ends, and has these u'' there."""
    c = sp.symbols("c0:4")
    u = x**4 / 24 + sum(ck * x**k for k, ck in enumerate(c))
    ends = [u.subs(x, start), u.subs(x, stop)]
    ends += [u.diff(x, 2).subs(x, start) - left, u.diff(x, 2).subs(x, stop) - right]
    return u.subs(sp.solve(ends, c))


@RESULT.claim(
    "spline-curvature",
    WHERE,
    "The spline's curvature",
    "|u''| ≤ 5h²/8 on all of [0, 1].",
    general="any such nodes",
)
def _curvature() -> Iterator[Step]:
    below, above = _branches()
    jumps = sp.Matrix([[(above - below).diff(x, k).subs(x, y) for k in range(3)]])
    note = "Let g = η(·,y). It has two continuous derivatives at y:"
    yield Step("([g], [g'], [g''])", jumps, sp.zeros(1, 3), note)
    note = "The weights sum to one, so the next line gives u'''' = 1 between the nodes."
    yield Step("g''''", below.diff(x, 4), -1, note)
    yield Step("g''''", above.diff(x, 4), -1, quiet=True)
    note = (
        "Before the first node u'' = x²/2, since Σ v_k (t_k − 1/2) = 0 by symmetry, and for x < y"
    )
    yield Step("g''", below.diff(x, 2), x * (y - R(1, 2)) - x**2 / 2, note)

    before, here, after = sp.symbols("M_0 M_1 M_2", real=True)
    left, right = _cell(-p, 0, before, here), _cell(0, q, here, after)
    jump = (left - right).diff(x).subs(x, 0)
    note = (
        "Take three neighbouring nodes, with the gaps p and q and the values M_0, M_1 and M_2 of "
        "u''. At the middle one u' has no jump, which says"
    )
    row = p * before + 2 * (p + q) * here + q * after
    yield Step("p M_0 + 2(p + q) M_1 + q M_2", row - 6 * jump, (p**3 + q**3) / 4, note)
    more = sp.Symbol("r", nonnegative=True)
    note = "Say that q = p + r is the wider gap. Then"
    derived = ((p**3 + q**3) / (p + q)).subs(q, p + more)
    yield Step("(p³ + q³)/(p + q)", derived, (p + more) ** 2, note, "≤")
    note = (
        "In prose: let M be the largest |u''| at a node. If that is an inner node, 2M ≤ M + h²/4. "
        "If it is an outer one, M = t_1²/2. So M ≤ h²/2. Within a cell from 0 to q, u'' is the "
        "line through its end values, plus"
    )
    derived = right.diff(x, 2) - (here * (q - x) + after * x) / q
    yield Step("u'' − (M_1 (q − x) + M_2 x)/q", derived, -x * (q - x) / 2, note)
    yield Step("x(q − x)/2", x * (q - x) / 2, q**2 / 8, relation="≤")
    yield Step("h²/2 + h²/8", h**2 / 2 + h**2 / 8, _CURVATURE)


@RESULT.claim(
    "rate-4",
    WHERE,
    "The error is O(h⁴)",
    "|If − Qf| ≤ h⁴ (15(|f''(0)| + |f''(1)|)/8 + 45(|f'''(0)| + |f'''(1)| + ∫|f''''| + γ|If|)/64). "
    "So the error on H⁴ is of order n⁻⁴ on the graded nodes of sparse_grid, whose level ℓ ≥ 1 "
    "meets the hypotheses with h = 2^−ℓ. On their sparse grids with |ℓ| ≤ L, for any s, it is "
    "O(n⁻⁴ (log n)^(5s−5)): in prose, by the proof for α = 1 with z = 1/16.",
    general="every γ and f in H⁴; no gap is wider than h ≤ 1/2, and d ≤ 3h²",
)
def _rate() -> Iterator[Step]:
    f, (below, above) = general_function(x), _branches()
    g, curvature = (
        sp.Piecewise((below.diff(x, k), x < y), (above.diff(x, k), True)) for k in (0, 2)
    )
    ends = [
        (f.diff(x, 2) * part.diff(x) - f.diff(x, 3) * part).subs(x, end)
        for part, end in ((above, 1), (below, 0))
    ]
    note = (
        "The weights v are exact for constants, and ∫ u' = 0 by symmetry. With Vf their result, "
        "the reproducing property gives If − Vf = ∫ f''u''. Integration by parts leaves no terms "
        "at the nodes. For each g = η(·,y), and so for u:"
    )
    derived = integrate(f.diff(x, 2) * curvature - f.diff(x, 4) * g, x) - (ends[0] - ends[1])
    yield Step("∫ f''g'' − ∫ f''''g − [f''g' − f'''g]_0^1", derived, 0, note)
    note = (
        "In prose: u vanishes at two nodes a and b, so |u(x)| ≤ max|u''| |x − a| |x − b|/2. "
        "Between two nodes that is at most"
    )
    yield Step("(5h²/8)(h²/4)/2", _CURVATURE * h**2 / 8, R(45, 64) * h**4, note, "≤")
    note = "and before the first node, where d ≤ 3h² and h = 1/(2 + r), at most"
    small = {h: 1 / (2 + sp.Symbol("r", nonnegative=True))}
    derived = (_CURVATURE * (3 * h**2) ** 2 / 2 / h**4).subs(small)
    yield Step("(5h²/8)(3h²)²/(2h⁴)", derived, R(45, 64), note, "≤")
    note = (
        "That also bounds E = ∫ u, and (1 + γE)(If − Qf) = If − Vf + γE If. Last, by Rolle's "
        "theorem u' vanishes between t_1 and t_2, so |u'(0)| ≤ d max|u''|. This is the one term "
        "that needs the grading: on even nodes it is of order h³."
    )
    yield Step("3h² · 5h²/8", 3 * h**2 * _CURVATURE, 15 * h**4 / 8, note)


@RESULT.claim(
    "rate-4-instances",
    WHERE,
    "The bounds hold on exact rules",
    "The exact solve gives a spline and errors within those bounds.",
    instances="7 and 15 graded nodes; f = x², x⁴ and x⁶, with γ = 1",
)
def _instances() -> Iterator[Step]:
    for level in 2, 3:
        shares = [R(k, 2 ** (level + 1)) for k in range(1, 2**level)]
        half = [8 * u**2 / 3 if 4 * u < 1 else (8 * u - 1) / 6 for u in shares]
        nodes, width = [*half, R(1, 2), *(1 - t for t in reversed(half))], R(1, 2**level)
        best, rule = (optimal_rule(2, nodes, normalize=normalize) for normalize in (True, False))
        below, above = _branches()
        for t in [sp.S.Zero, *nodes]:
            parts = [
                (below if t < node else above).diff(x, 2).subs({x: t, y: node}) for node in nodes
            ]
            yield Step("|u''|", abs(best.apply(parts)), width**2 / 2, relation="≤", quiet=True)
        for f in x**2, x**4, x**6:
            second, third = (sum(abs(f.diff(x, k).subs(x, end)) for end in (0, 1)) for k in (2, 3))
            whole = integrate(f, x)
            bound = 15 * second / 8 + 45 * (third + integrate(f.diff(x, 4), x) + whole) / 64
            ratio = abs(whole - rule.apply([f.subs(x, t) for t in nodes])) / (bound * width**4)
            note = f"On 15 nodes and for f = x⁶, the error is {ratio.n(2)} of the bound B."
            yield Step("|If − Qf|/B", ratio, 1, note, "≤", quiet=(level, f) != (3, x**6))
