"""For α = 1, optimal weights on a sparse grid double the rate in every dimension."""

from collections.abc import Iterator

import sympy as sp

from kcub_sym._general import by_parts, general_function
from kcub_sym.calculus._integrate import integrate
from kcub_sym.calculus._polynomials import definite
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import R, gamma, x

RESULT = Result(
    "doubled-rate",
    "For α = 1 the rate doubles on sparse grids, for every s",
    "The paper leaves open how Lemma 2 extends to s > 1. On [sparse grids](sparse-grids.md), in "
    "place of its lattices, it holds: weights that are optimal for H¹ have an error of order n⁻² "
    "on H², but for a power of log n. The proof bounds one axis, and then sums over the blocks "
    'that the grid lacks. A step that sympy does not check is marked "in prose".',
    symbols="H² is the Sobolev space with α = 2 and the same product gammas, and ‖I − Q‖ is the "
    "worst-case error there. h is the widest gap that an axis's nodes leave in [0, 1]. |ℓ| is the "
    "sum of a block's levels.",
    given="weights that are optimal for the Sobolev kernel with α = 1 and product gammas",
    starts="The weights on any nodes, and the sum over blocks",
)
WHERE = "Beyond the paper"
a, b = sp.symbols("a b", real=True)


@RESULT.claim(
    "any-nodes-in-h2",
    WHERE,
    "One axis, any nodes",
    "For s = 1, ‖I − Q‖ ≤ A h², with A = √(γ² + 9γ)/2.",
    general="any nodes and γ",
)
def _one_axis() -> Iterator[Step]:
    f, zero, one = general_function(x), sp.S.Zero, sp.S.One
    slope, curvature = f.diff(x), f.diff(x, 2)
    inner, first = (x - a) * (b - x) / 2, (a**2 - x**2) / 2
    last = first.subs({a: 1 - b, x: 1 - x}, simultaneous=True)

    def over(u: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """∫ f + u f''."""
        whole = by_parts(one, f, x) + by_parts(u, curvature, x)
        return whole.subs(x, high) - whole.subs(x, low)

    note = (
        "The optimal weights are [v/(1 + E)](any-nodes.md), where v is the trapezoidal rule with a "
        "rectangle at each end. Let u be (x − a)(b − x)/2 between neighbouring nodes a and b, "
        "(a² − x²)/2 before the first node a, and its mirror image after the last node b. On each "
        "cell, the error of v is then −∫ u f'', with one more term at each end:"
    )
    rule = (b - a) * (f.subs(x, a) + f.subs(x, b)) / 2
    derived = over(inner, a, b) - rule
    yield Step("∫_a^b (f + u f'') − (b − a)(f(a) + f(b))/2", derived, 0, note)
    derived = over(first, zero, a) - a * f.subs(x, a)
    yield Step("∫_0^a (f + u f'') − a f(a)", derived, -(a**2) / 2 * slope.subs(x, 0))
    derived = over(last, b, one) - (1 - b) * f.subs(x, b)
    yield Step("∫_b^1 (f + u f'') − (1 − b) f(b)", derived, (1 - b) ** 2 / 2 * slope.subs(x, 1))

    note = "On the end cells, 0 ≤ u ≤ h²/2 at sight. Between two nodes u is smaller still:"
    yield Step("u", inner, (b - a) ** 2 / 8, note, "≤")
    note = "The areas under u are the terms of E/γ, so E = γ ∫ u ≤ γh²/2."
    yield Step("∫_a^b u", definite(inner, x, a, b), (b - a) ** 3 / 12, note)
    yield Step("∫_0^a u", definite(first, x, zero, a), a**3 / 3)

    note = "The slopes at the ends are bounded by the norm. With its mirror image for f'(0):"
    yield Step(
        "∫ f' + ∫ x f'' − f'(1)", integrate(slope + x * curvature, x) - slope.subs(x, 1), 0, note
    )
    yield Step("∫ x²", integrate(x**2, x), R(1, 3))
    whole, by_v, excess = sp.symbols("If Vf E", positive=True)
    note = "Let Vf be the result of the weights v. Then"
    derived = (1 + excess) * (whole - by_v / (1 + excess)) - (whole - by_v)
    yield Step("(1 + E)(If − Qf) − (If − Vf)", derived, excess * whole, note)
    note = (
        "In prose, with Cauchy–Schwarz: |If − Qf| ≤ (γ|If| + 2|∫ f'| + c‖f''‖) h²/2 in L² norms, "
        "where c = 1 + 2/√3. The squared norm of f in H² is (If)² + ((∫ f')² + ‖f''‖²)/γ. So "
        "Cauchy–Schwarz once more leaves h²/2 times the root of"
    )
    derived = gamma**2 + gamma * (4 + (1 + 2 / sp.sqrt(3)) ** 2)
    yield Step("γ² + γ(4 + c²)", derived, gamma**2 + 9 * gamma, note, "≤")


@RESULT.claim(
    "tail-of-blocks",
    WHERE,
    "The blocks outside a simplex",
    "For 0 < z < 1, the sum of z^|ℓ| over all blocks with |ℓ| > L is at most N z^(L+1)/(1 − z)^s, "
    "where N = T(L + 1) ≤ (L + 2)^(s−1), and T(m) is the number of blocks with |ℓ| = m.",
    general="every s, L and z",
)
def _tail() -> Iterator[Step]:
    i, m, top, more = sp.symbols("i m L sigma", integer=True, nonnegative=True)
    s, z = sp.Symbol("s", integer=True, positive=True), sp.Symbol("z", positive=True)
    count = sp.binomial(m + s - 1, m)
    ratio = sp.combsimp(count.subs(m, m + 1) / count)
    note = "In prose, T(m) is the binomial coefficient of m + s − 1 over m. So"
    yield Step("T(m + 1)/T(m)", ratio, (m + s) / (m + 1), note)
    series = (1 - z) ** -s
    note = "That recurrence makes F = (1 − z)^−s the series Σ T(m) z^m, since"
    yield Step("(1 − z) F'/F", sp.simplify((1 - z) * series.diff(z) / series), s, note)
    note = "The ratio falls with m. With s = 1 + σ and m = L + 1 + i:"
    later, earlier = (ratio.subs({m: at, s: 1 + more}) for at in (top + 1 + i, i))
    yield Step("T(m + 1)/T(m)", later, earlier, note, "≤")
    note = (
        "By induction, then, T(L + 1 + i) ≤ N T(i), and the sum is at most N z^(L+1) F. Last, N is "
        "the product of s − 1 factors, one for each i = 0, …, s − 2:"
    )
    yield Step("(L + 2 + i)/(1 + i)", (top + 2 + i) / (1 + i), top + 2, note, "≤")


@RESULT.claim(
    "doubled-rate",
    WHERE,
    "The error is O(1/n²), but for a power of log n",
    "The grid of all blocks with |ℓ| ≤ L has ‖I − Q‖ ≤ C n⁻² (L + 2)^(3s−3), where L ≤ log₂(n + 1) "
    "and C = Π_j 4(1 + 5A_j)/3.",
    general="every s, L and γ; level ℓ adds at most 2^ℓ nodes, and has h ≤ 2^−ℓ",
)
def _rate() -> Iterator[Step]:
    level, top, s = sp.symbols("ell L s", integer=True, positive=True)
    size, count = sp.symbols("A N", positive=True)
    note = "On one axis, ‖Δ_0‖ ≤ ‖I‖ + A = 1 + A, and for ℓ ≥ 1 the triangle inequality gives"
    bound = size * 4**-level + size * 4 ** (1 - level)
    yield Step("4^ℓ (A 4^{−ℓ} + A 4^{1−ℓ})", sp.simplify(4**level * bound), 5 * size, note)
    note = (
        "So ‖Δ_ℓ‖ ≤ (1 + 5A) 4^−ℓ. In prose: H² is a tensor product, so the norm of ⊗Δ is the "
        "product of the norms. The sum of ⊗Δ over all blocks thus converges, and its limit is I. "
        "Hence I − Q is the sum over the blocks with |ℓ| > L, and the claim above bounds it with "
        "z = 1/4. A block has at most 2^|ℓ| nodes, and T grows with m, so n is at most"
    )
    nodes = count * sp.summation(2**level, (level, 0, top))
    yield Step("N Σ_{m=0}^L 2^m + N", sp.expand(nodes + count), 2 ** (top + 1) * count, note)
    tail = count * R(1, 4) ** (top + 1) / (1 - R(1, 4)) ** s
    derived = sp.simplify((2 ** (top + 1) * count) ** 2 * tail / R(4, 3) ** s)
    note = (
        "Level L leaves gaps of at most 2^−L, and so has at least 2^L − 1 nodes. Together, "
        "n² ‖I − Q‖/C is at most"
    )
    yield Step("(2^{L+1} N)² N 4^{−L−1}", derived, count**3, note)


@RESULT.claim(
    "doubled-rate-of-the-greedy-grid",
    WHERE,
    "The grids that kcub chooses",
    "The same rate holds for the graded nodes of sparse_grid and its choice of blocks, with a "
    "constant that depends on s and the gammas.",
    general="positive gammas, whole blocks; mostly in prose",
)
def _greedy() -> Iterator[Step]:
    u, h = sp.symbols("u h", positive=True)
    ramp, plateau = 8 * u**2 / 3, (8 * u - 1) / 6
    note = (
        "Level ℓ has the nodes φ(k/2^(ℓ+1)), where φ is 8u²/3 up to u = 1/4, then (8u − 1)/6 up to "
        "1/2, and symmetric. The pieces join, with the slope 4/3, so h ≤ 2^−ℓ · 2/3."
    )
    joins = sp.Matrix([ramp, plateau, ramp.diff(u), plateau.diff(u)]).subs(u, R(1, 4)).T
    yield Step("(φ_−, φ_+, φ'_−, φ'_+)", joins, sp.Matrix([[1, 1, 8, 8]]) / 6, note)
    note = "From level 2 on, each level halves the cells in [1/6, 5/6]. Each of them takes from E/γ"
    yield Step("h³/12 − 2(h/2)³/12", h**3 / 12 - 2 * (h / 2) ** 3 / 12, h**3 / 16, note)
    note = (
        "In prose: the gain of level ℓ thus lies between two constants times 4^−ℓ, and a block's "
        "gain for each node between two constants times 8^−|ℓ|. kcub adds the block for which "
        "that is largest, among those with all lower blocks present. One of these has the least "
        "|ℓ| of all that are absent, say L + 1, so every block present has |ℓ| ≤ L + c, for a "
        "constant c. The bound on the tail holds as before, and n² grows by at most a constant "
        "factor: 4^c, times a ratio of counts of blocks whose factors are"
    )
    top, c = sp.symbols("L c", nonnegative=True)
    yield Step("(L + c + 2)/(L + 2)", (top + c + 2) / (top + 2), 1 + c / 2, note, "≤")
