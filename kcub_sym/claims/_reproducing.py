"""The kernel of Definition 2 belongs to its inner product."""

from collections.abc import Iterator

import sympy as sp

from kcub_sym._gamma import SubsetWeights
from kcub_sym._general import general_function
from kcub_sym._inner_product import inner_product
from kcub_sym._kernel import kernel, mean_embedding
from kcub_sym.calculus._integrate import integrate
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import SMOOTHNESS, R, gamma, ordered, t, x, y

RESULT = Result(
    "reproducing-kernel",
    "The kernel reproduces",
    "The kernel is built from Bernoulli polynomials, and the inner product from derivatives and "
    "integrals, with τ in {1..α} (see [the corrections](corrections.md)). Here f is an "
    "unspecified function and F its antiderivative. Each integral is split at x = y, where the "
    "kernel changes its formula, and integrated by parts until the polynomial factor is gone.",
    symbols="B_2 is the Bernoulli polynomial of degree 2, and h(y) = ∫ K(x,y) dx.",
    given="the Sobolev kernel",
)
X, Y = sp.symbols("x1:3", real=True), sp.symbols("y1:3", real=True)
PER_SUBSET = SubsetWeights(
    dict(zip([(0,), (1,), (0, 1)], sp.symbols("gamma_1 gamma_2 gamma_12"), strict=True)), 2
)


@RESULT.claim(
    "symmetry",
    "Definition 2",
    "The kernel is symmetric",
    "K(x,y) = K(y,x).",
    general="s = 1, α = 1 to 4",
)
def _symmetry() -> Iterator[Step]:
    for alpha in SMOOTHNESS:
        note = (
            "For x < y the fractional part of x − y is 1 − |x − y|, so the periodic polynomial "
            "is B(|x − y|) on both sides of the diagonal because of these identities."
        )
        b = sp.bernoulli(2 * alpha, t)
        yield Step(f"B_{2 * alpha}(1 − t)", b.subs(t, 1 - t), b, note * (alpha == 1))
    for alpha in SMOOTHNESS:
        swapped = kernel(alpha, x, y, gamma) - kernel(alpha, y, x, gamma)
        yield Step("K(x,y) − K(y,x)", swapped, 0, "Hence, for each α:", quiet=alpha > 1)


@RESULT.claim(
    "kernel-alpha-1",
    "Section 3.1",
    "The kernel for α = 1",
    "K(x,y) = 1 + B_2(|x − y|)/2 + (x − 1/2)(y − 1/2), for γ = 1.",
    general="s = α = γ = 1, all x and y",
)
def _first_kernel() -> Iterator[Step]:
    short = (x**2 + y**2) / 2 - sp.Max(x, y) + R(1, 3)
    note = "Compiled assembly uses this form of η = K − 1; both orders of x and y are checked."
    yield Step("η(x,y)", ordered(x, y) - 1, short.subs(sp.Max(x, y), x), quiet=True)
    yield Step("η(x,y)", ordered(y, x) - 1, short.subs(sp.Max(x, y), y), quiet=True)
    rewritten = short.subs(sp.Max(x, y), (x + y + sp.Abs(x - y)) / 2)
    yield Step("η(x,y)", kernel(1, x, y) - 1, rewritten, note)
    printed = 1 + sp.bernoulli(2, sp.Abs(x - y)) / 2 + (x - R(1, 2)) * (y - R(1, 2))
    yield Step("K(x,y)", kernel(1, x, y), printed, "The paper's form is the same polynomial.")


@RESULT.claim(
    "reproducing-1d",
    "Definition 2",
    "The reproducing property in one dimension",
    "⟨f, K(·,y)⟩ = f(y), for s = 1.",
    general="s = 1, every smooth f, every γ > 0, α = 1 to 4",
)
def _one_dimension() -> Iterator[Step]:
    f, section = general_function(x), kernel(1, x, y, gamma)
    mean = general_function(1).moved(0, -1) - general_function(0).moved(0, -1)
    product = integrate(f, x) * integrate(section, x)
    yield Step("∫f · ∫K(x,y) dx", product, mean, "For α = 1 the inner product has two terms.")
    below, above = ordered(y, x, 1, gamma), ordered(x, y, 1, gamma)
    derivative = sp.Piecewise((below.diff(x), x < y), (above.diff(x), True))
    second = integrate(f.diff(x) * derivative, x) / gamma
    yield Step("γ⁻¹ ∫ f'(x) K_x(x,y) dx", second, general_function(y) - mean)
    for alpha in SMOOTHNESS:
        note = {1: "Their sum is f(y).", 2: "Higher α adds boundary terms, which cancel."}
        derived = inner_product(alpha, f, kernel(alpha, x, y, gamma), x, gamma)
        yield Step(f"⟨f, K(·,y)⟩_{{α={alpha}}}", derived, general_function(y), note.get(alpha, ""))


@RESULT.claim(
    "reproducing-2d",
    "Definition 2",
    "The reproducing property in two dimensions",
    "⟨f, K(·,y)⟩ = f(y), for s = 2.",
    general="s = 2, every smooth f, a free gamma for each subset, α = 1 and 2",
)
def _two_dimensions() -> Iterator[Step]:
    for alpha in 1, 2:
        section = kernel(alpha, X, Y, PER_SUBSET)
        derived = inner_product(alpha, general_function(*X), section, X, PER_SUBSET)
        yield Step(f"⟨f, K(·,y)⟩_{{α={alpha}}}", derived, general_function(*Y))


@RESULT.claim(
    "mean-embedding",
    "Section 2.3",
    "The mean embedding is the constant 1",
    "h(y) = 1 for every y.",
    general="α = 1 to 4 and any s, since the integral of each product of η's factorises",
)
def _mean_embedding() -> Iterator[Step]:
    for alpha in SMOOTHNESS:
        derived = integrate(kernel(alpha, x, y) - 1, x)
        yield Step("∫ η(x,y) dx", derived, 0, "Each factor has mean zero.", quiet=alpha > 1)
        yield Step("‖1‖²", inner_product(alpha, 1, 1, X, PER_SUBSET), 1, quiet=alpha > 1)
    note = "So only the empty subset is left, as direct integration confirms for s = 2."
    yield Step("h(y)", mean_embedding(2, Y, PER_SUBSET), 1, note)
