"""The optimal weights of a sparse grid are a sum over its blocks."""

import itertools
from collections.abc import Iterator
from typing import Any

import sympy as sp

from kcub_sym._rules import optimal_rule
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import R, gamma, n, scalar

RESULT = Result(
    "sparse-grids",
    "Optimal weights on a sparse grid",
    "Let the kernel be a product, K = Π K_j, so that its embedding is h = Π h_j. On each axis take "
    "nested sets of nodes, one for each level ℓ = 0, 1, …. A block ℓ = (ℓ_1, …, ℓ_s) is the "
    "product of the nodes that those levels add. A sparse grid is the union of a downward-closed "
    "set Λ of blocks: with each block, Λ holds all that are no higher on any axis. The rule is "
    "Smolyak's construction, on rules that are themselves optimal.",
    symbols="On one axis, w_ℓ are the optimal weights of level ℓ, padded with zeros, and e_ℓ is "
    "their error. Δ_ℓ = w_ℓ − w_(ℓ−1) and the gain is g_ℓ = e²_(ℓ−1) − e²_ℓ, where level −1 has no "
    "nodes. Λ is a downward-closed set of blocks.",
    given="a product kernel, nested nodes with regular Gram matrices",
    starts="Lemma 1",
)
WHERE = "Beyond the paper"


@RESULT.claim(
    "nested-differences",
    WHERE,
    "One axis",
    "KΔ_ℓ vanishes at the nodes of all lower levels, and hᵀΔ_ℓ = g_ℓ.",
    general="any numbers of nodes",
)
def _one_axis() -> Iterator[Step]:
    m = sp.Symbol("m", integer=True, positive=True)
    gram, pick, h = (sp.MatrixSymbol(*it) for it in (("K", n, n), ("S", m, n), ("h", n, 1)))
    a, coarse = sp.MatrixSymbol("a", m, 1), sp.MatrixSymbol("c", m, 1)
    step = gram.I * h - pick.T * coarse

    def residual(left: Any) -> sp.Expr:
        return scalar(left.T * pick * h - left.T * pick * gram * pick.T * coarse, gram)

    note = (
        "Let K and h be those of level ℓ, let S pick the nodes of the level before, and let c be "
        "that level's weights. So Δ = K⁻¹h − Sᵀc, and the residual r = Sh − SKSᵀc is 0. For any a:"
    )
    yield Step("aᵀSKΔ − aᵀr", scalar(a.T * pick * gram * step, gram) - residual(a), 0, note)

    def square(w: Any) -> sp.Expr:
        return scalar(w.T * gram * w - 2 * w.T * h, gram)  # less ‖h‖²

    gain = square(pick.T * coarse) - square(gram.I * h)
    note = "With e² = ‖h‖² − 2wᵀh + wᵀKw for both levels:"
    yield Step("hᵀΔ − g − cᵀr", scalar(h.T * step, gram) - gain - residual(coarse), 0, note)


def _sum_over(blocks: list[tuple[int, ...]], steps: list[list[list[Any]]]) -> dict[Any, sp.Expr]:
    """Σ ⊗ Δ, by the places of the nodes in their sequences."""
    weights: dict[Any, sp.Expr] = {}
    for block in blocks:
        own = [axis[level] for axis, level in zip(steps, block, strict=True)]
        for place in itertools.product(*(range(len(step)) for step in own)):
            term = sp.Mul(*(step[k] for step, k in zip(own, place, strict=True)))
            weights[place] = weights.get(place, sp.S.Zero) + term
    return weights


def _differences(levels: list[list[Any]]) -> list[list[Any]]:
    pairs = itertools.pairwise([[], *levels])
    return [[b - a for a, b in itertools.zip_longest(*pair, fillvalue=0)] for pair in pairs]


@RESULT.claim(
    "sum-over-blocks",
    WHERE,
    "The sum over the blocks",
    "The optimal weights of the grid are w = Σ_Λ ⊗_j Δ_(ℓ_j), and e² = ‖h‖² − Σ_Λ Π_j g_(ℓ_j).",
    general="every s and Λ; the step from one axis to s is in prose",
)
def _blocks() -> Iterator[Step]:
    level, top = sp.symbols("ell b", integer=True, nonnegative=True)
    value = sp.Function("p")
    note = (
        "Take a node t of the block b, and let p(ℓ) be (Kw_ℓ)(t_j) on axis j, with p(−1) = 0. The "
        "kernel is a product, so (Kw)(t) = Σ_Λ Π_j (p(ℓ_j) − p(ℓ_j − 1)). By the claim above, a "
        "term vanishes if ℓ_j > b_j on some axis. The other blocks fill the box ℓ ≤ b, which lies "
        "in Λ. So the sum is a product of s sums, and each of them telescopes:"
    )
    derived = sp.summation(value(level) - value(level - 1), (level, 0, top)).subs(value(-1), 0)
    yield Step("Σ_{ℓ=0}^b (p(ℓ) − p(ℓ − 1))", derived, value(top), note)

    h, gram = sp.MatrixSymbol("h", n, 1), sp.MatrixSymbol("K", n, n)
    w = gram.I * h
    note = (
        "Level b_j holds t_j, so p(b_j) = h_j(t_j), and Kw = h at every node: w is optimal. Then "
        "e² = ‖h‖² − hᵀw by the next line, and hᵀw = Σ_Λ Π_j hᵀΔ_(ℓ_j) is the sum of the gains."
    )
    yield Step("wᵀKw − hᵀw", scalar(w.T * gram * w - h.T * w, gram), 0, note)


@RESULT.claim(
    "sum-over-blocks-instances",
    WHERE,
    "The sum equals the exact solve",
    "Those weights and that error equal the solution of the grid's Gram system.",
    instances="Sobolev kernels on two grids, with s = 2 and a free γ, and with s = 3",
)
def _instances() -> Iterator[Step]:
    line, counts = [R(1, 2), R(1, 6), R(5, 6), R(1, 3)], (1, 3, 4)
    cases: list[tuple[int, list[Any], list[tuple[int, ...]]]] = [
        (1, [gamma, 1], [(0, 0), (1, 0), (0, 1)]),
        (2, [1, R(1, 2), 3], [(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1)]),
    ]
    for alpha, gammas, blocks in cases:
        rules = [[optimal_rule(alpha, line[:count], g) for count in counts] for g in gammas]
        steps = [_differences([list(rule.weights) for rule in axis]) for axis in rules]
        weights = _sum_over(blocks, steps)
        solved = optimal_rule(alpha, [[line[k] for k in place] for place in weights], gammas)
        yield Step("w", sp.Matrix(list(weights.values())), sp.Matrix(solved.weights), quiet=True)
        gains = [_differences([[1 - rule.wce_squared] for rule in axis]) for axis in rules]
        (explained,) = _sum_over(blocks, gains).values()
        note = "For α = 1, the gammas (γ, 1), and five nodes in a cross with the arms 1/6 and 5/6:"
        yield Step("e²", 1 - explained, sp.factor(solved.wce_squared), note, quiet=alpha > 1)
