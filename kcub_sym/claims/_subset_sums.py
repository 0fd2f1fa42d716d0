"""The recurrences of section 4.1 equal the sum over subsets."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import sympy as sp

from kcub_sym._gamma import POD, SPOD, Gamma, Product, order_step, order_term, subsets
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import ell

RESULT = Result(
    "gamma-recurrences",
    "Product, POD and SPOD kernels",
    "The kernel is a sum over all subsets u of the coordinates, and each recurrence is proved by "
    "induction on their number. A subset of the first k coordinates is a subset u of the first "
    "k − 1, or such a u with k added. Both the definition and the recurrence are linear in the "
    "terms, so the step need hold only for the term of one arbitrary u. In that term, G stands for "
    "the product of its gammas, H for that of its η_j = η(x_j, y_j), and m for its order. All are "
    "free symbols, so the proof holds for every α and all points. The step is taken by the code "
    "that evaluates the kernel. Its loop over the coordinates is checked in small dimensions.",
    symbols="u is a set of coordinates with the gamma γ_u, and η_j is the kernel's factor for"
    " coordinate j. POD means product and order dependent, and SPOD smoothness-driven"
    " POD, with σ terms for each coordinate.",
    given="any factor η",
)


def _steps(make: Callable[[int], Gamma], dims: Iterable[int], shown: int) -> Iterator[Step]:
    for dim in dims:
        gamma, etas = make(dim), sp.symbols(f"eta1:{dim + 1}")
        definition = sp.Add(*(gamma.of(u) * sp.Mul(*(etas[j] for j in u)) for u in subsets(dim)))
        quantity, note = "Σ_u γ_u Π_{j∈u} η_j", f"For s = {dim}:"
        yield Step(quantity, definition, gamma.combine(etas), note, quiet=dim != shown)


G, H, eta = sp.symbols("G H eta_k")
m = sp.Symbol("m", integer=True, nonnegative=True)


def _induction(nu: Any, factor: sp.Symbol, claim: str) -> Iterator[Step]:
    """For a coordinate that raises the order by `nu`, and has the gamma `factor`."""

    def share(level: Any, *choice: tuple[Any, Any]) -> sp.Expr:
        """A term of γ_u, if only the order `level` counts."""
        return order_term(lambda order: sp.KroneckerDelta(0, sp.expand(level - order)), choice)

    note = f"{claim} For k = 0 there is only the empty set, which gives the recurrence's start:"
    yield Step("P_{0,ℓ}", share(ell), sp.KroneckerDelta(0, ell), note)
    defined = H * share(ell, (m, G)) + H * eta * share(ell, (m, G), (nu, factor))
    stepped = order_step(lambda level: H * share(level, (m, G)), [(nu, factor)], eta, ell)
    note = "By the definition, u and u with k give the left side. The recurrence makes the right "
    yield Step("T_ℓ(u) + T_ℓ(u + k)", defined, stepped, f"{note}side of u's term T_ℓ(u) alone.")
    order, rest = sp.Function("Gamma"), sp.Symbol("r", integer=True, nonnegative=True)
    summed = sp.summation(order(ell) * H * share(ell, (m, G)), (ell, 0, m + rest))
    note = "The final sum, to any order m + r that is high enough, gives each term its Γ:"
    yield Step("Σ_ℓ Γ(ℓ) T_ℓ(u)", summed, H * order_term(order, [(m, G)]), note)


def _orders(highest: int) -> list[sp.Expr]:
    return [sp.S.One, *sp.symbols(f"Gamma1:{highest + 1}")]


def _products(dim: int) -> tuple[sp.Symbol, ...]:
    return sp.symbols(f"gamma1:{dim + 1}")


@RESULT.claim(
    "product-form",
    "Section 4.1",
    "Product gammas factorise",
    "For product gammas, K = Π_j (1 + γ_j η_j).",
    general="every s, by induction; the code is checked to s = 5",
)
def _product() -> Iterator[Step]:
    factor = sp.Symbol("gamma_k")
    gamma = Product([G, factor])
    note = "For k = 0 there is only the empty set, and an empty product:"
    yield Step("γ_{∅}", gamma.of(()), 1, note)
    defined = H * gamma.of((0,)) + H * eta * gamma.of((0, 1))
    note = "By the definition, coordinate k multiplies each term T(u), and so their sum, alike:"
    yield Step("T(u) + T(u + k)", defined, G * H * Product([factor]).combine([eta]), note)
    yield from _steps(lambda dim: Product(_products(dim)), range(1, 6), 3)


@RESULT.claim(
    "pod-recurrence",
    "Section 4.1",
    "The POD recurrence",
    "For POD gammas, the paper's recurrence gives K = Σ_u γ_u Π_{j∈u} η_j.",
    general="every s, by induction; the code is checked to s = 5",
)
def _pod() -> Iterator[Step]:
    claim = "P_{k,ℓ} is to be the sum of the terms with ℓ coordinates among the first k."
    yield from _induction(1, sp.Symbol("gamma_k"), claim)
    yield from _steps(lambda dim: POD(_orders(dim), _products(dim)), range(1, 6), 2)


@RESULT.claim(
    "spod-recurrence",
    "Section 4.1",
    "The SPOD recurrence",
    "For SPOD gammas, the paper's recurrence gives K = Σ_u γ_u Π_{j∈u} η_j.",
    general="every s and σ, by induction; the code is checked to s = 5, and for σ = 3 to s = 3",
)
def _spod() -> Iterator[Step]:
    claim = (
        "P_{k,ℓ} is to be the sum of the terms of order ℓ in the first k coordinates. Both sides "
        "of the step sum over ν = 1, …, σ for coordinate k, so one symbolic ν stands for each."
    )
    yield from _induction(
        sp.Symbol("nu", integer=True, positive=True), sp.Symbol("gamma_k_nu"), claim
    )
    for sigma in 1, 2, 3:

        def make(dim: int, sigma: int = sigma) -> SPOD:
            rows = [sp.symbols(f"gamma{j + 1}(1:{sigma + 1})") for j in range(dim)]
            return SPOD(_orders(dim * sigma), rows)

        yield from _steps(make, range(1, 4 if sigma == 3 else 6), shown=int(sigma == 3))
