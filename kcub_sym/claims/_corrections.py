"""Where the printed text needs care: the counterexample, then the corrected statement."""

from collections.abc import Iterator

import sympy as sp

from kcub_sym._general import general_function
from kcub_sym._gram import gram
from kcub_sym._inner_product import inner_product, sobolev_form
from kcub_sym._kernel import kernel
from kcub_sym._nodes import lattice, tent_transform
from kcub_sym._rules import optimal_rule
from kcub_sym.calculus._integrate import integrate
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._left_riemann import DENOMINATOR, derived_weights, embedding_at
from kcub_sym.claims._tools import SMOOTHNESS, R, ell, n, t, x, y

RESULT = Result(
    "corrections",
    "Where the printed text needs care",
    "Three statements need a change or a condition. None affects the paper's conclusions.",
    symbols="τ is the order of a derivative in the inner product. A tent lattice has the "
    "generating vector z, and each coordinate x folded to 1 − |2x − 1|.",
    given="the Sobolev kernel",
)


@RESULT.claim(
    "definition-2-range",
    "Definition 2",
    "τ must start at 1, not at 0",
    "The inner product must sum over τ = 1 to α. From τ = 0, as printed, the kernel does not "
    "reproduce.",
    general="every f, s = 1, α = 1 to 4",
)
def _range_of_tau() -> Iterator[Step]:
    f = general_function(x)
    for alpha in SMOOTHNESS:
        section, quiet = kernel(alpha, x, y), alpha > 1
        as_printed = sobolev_form(alpha, f, section, x, 1, lowest=0)
        note = "As printed, τ = 0 counts the product of the means a second time. With γ = 1,"
        extra = general_function(y) + integrate(f, x)
        yield Step("⟨f, K(·,y)⟩_{τ≥0}", as_printed, extra, note, quiet=quiet)
        constant = sobolev_form(alpha, 1, section, x, 1, lowest=0)
        note = f"So f = 1 is a counterexample: the left side is {constant}."
        yield Step("⟨1, K(·,y)⟩_{τ≥0}", constant, 1, note, "≠", quiet)
        corrected = inner_product(alpha, f, section, x)
        note = "With τ in {1..α} the kernel reproduces."
        yield Step("⟨f, K(·,y)⟩_{τ≥1}", corrected, general_function(y), note, quiet=quiet)


@RESULT.claim(
    "weights-need-two-nodes",
    "Section 3.1",
    "The weights need n ≥ 2",
    "The closed-form weights need n ≥ 2. For n = 1 the weight is 3/4.",
    general="s = α = γ = 1, the nodes k/n, every n",
)
def _one_node() -> Iterator[Step]:
    (weight,) = optimal_rule(1, [0]).weights
    printed = 6 * n**2 / DENOMINATOR
    note = "For n = 1 the one node is both the first and the last, and neither formula is right."
    yield Step("w_0", weight, printed.subs(n, 1), note, "≠")
    yield Step("w_{n−1}", weight, 3 * printed.subs(n, 1), relation="≠")
    row = embedding_at(ell / n, derived_weights())
    yield Step("Σ_k w_k K(t_k,t_ℓ)", row, 1, "For n ≥ 2 the formulas solve the system,")
    yield Step("w_0", weight, R(3, 4), "and for n = 1 the weight is")


@RESULT.claim(
    "lemma-1-distinct-nodes",
    "Lemma 1",
    "Unique weights need distinct nodes",
    "The optimal weights are unique only on distinct nodes. An unshifted tent lattice repeats"
    " its nodes.",
    instances="the unshifted tent lattice z = (1, 3), n = 8, α = 1 and 2",
)
def _repeated_nodes() -> Iterator[Step]:
    note = "Without a shift, the tent transform sends the points k and n − k to the same place:"
    yield Step("φ(1 − t) − φ(t)", tent_transform(1 - t) - tent_transform(t), 0, note)
    nodes = lattice([1, 3], 8, tent=True)
    for alpha in 1, 2:
        matrix, quiet = gram(alpha, nodes), alpha > 1
        note = "So the Gram matrix of this lattice is singular, and its weights are not unique."
        yield Step("det K", matrix.det(), 0, note, quiet=quiet)
        weights = sp.Matrix(optimal_rule(alpha, nodes).weights)
        moved = weights + t * sp.Matrix([0, 1, 0, 0, 0, 0, 0, -1])
        note = "Any weight t can move from node 7 to its copy, node 1:"
        yield Step("(K(w + t(e_1 − e_7)))ᵀ", (matrix * moved).T, sp.ones(1, 8), note, quiet=quiet)
        regular = gram(alpha, sorted(set(nodes)))
        note = "On the five distinct nodes, the solution is unique."
        yield Step("det K_{distinct}", regular.det(), 0, note, "≠", quiet)
