"""The recurrences of section 4.1 equal the sum over subsets."""

from collections.abc import Callable, Iterable, Iterator

import sympy as sp

from kcub_sym._gamma import POD, SPOD, Gamma, Product, subsets
from kcub_sym.claims._claim import Result, Step

RESULT = Result(
    "gamma-recurrences",
    "Product, POD and SPOD kernels",
    "The kernel is a sum over all subsets u of the coordinates. A subset of the first k "
    "coordinates either leaves out coordinate k, or is a smaller subset with k added; that is "
    "the step of each recurrence. Both sides are polynomials in free symbols for the gammas and "
    "for η_j = η(x_j, y_j), so each dimension that is checked holds for every α and all points.",
    symbols="u is a set of coordinates with the gamma γ_u, and η_j is the kernel's factor for"
    " coordinate j. POD means product and order dependent, and SPOD smoothness-driven"
    " POD, with σ terms for each coordinate.",
)


def _steps(make: Callable[[int], Gamma], dims: Iterable[int], shown: int) -> Iterator[Step]:
    for dim in dims:
        gamma, etas = make(dim), sp.symbols(f"eta1:{dim + 1}")
        definition = sp.Add(*(gamma.of(u) * sp.Mul(*(etas[j] for j in u)) for u in subsets(dim)))
        quantity, note = "Σ_u γ_u Π_{j∈u} η_j", f"For s = {dim}:"
        yield Step(quantity, definition, gamma.combine(etas), note, quiet=dim != shown)


def _orders(highest: int) -> list[sp.Expr]:
    return [sp.S.One, *sp.symbols(f"Gamma1:{highest + 1}")]


def _products(dim: int) -> tuple[sp.Symbol, ...]:
    return sp.symbols(f"gamma1:{dim + 1}")


@RESULT.claim(
    "product-form",
    "Section 4.1",
    "Product gammas factorise",
    "For product gammas, K = Π_j (1 + γ_j η_j).",
    instances="s = 1 to 7",
)
def _product() -> Iterator[Step]:
    return _steps(lambda dim: Product(_products(dim)), range(1, 8), 3)


@RESULT.claim(
    "pod-recurrence",
    "Section 4.1",
    "The POD recurrence",
    "For POD gammas, the paper's recurrence gives K = Σ_u γ_u Π_{j∈u} η_j.",
    instances="s = 1 to 7",
)
def _pod() -> Iterator[Step]:
    return _steps(lambda dim: POD(_orders(dim), _products(dim)), range(1, 8), 2)


@RESULT.claim(
    "spod-recurrence",
    "Section 4.1",
    "The SPOD recurrence",
    "For SPOD gammas, the paper's recurrence gives K = Σ_u γ_u Π_{j∈u} η_j.",
    instances="s ≤ 4, σ ≤ 3",
)
def _spod() -> Iterator[Step]:
    for sigma in 1, 2, 3:

        def make(dim: int, sigma: int = sigma) -> SPOD:
            rows = [sp.symbols(f"gamma{j + 1}(1:{sigma + 1})") for j in range(dim)]
            return SPOD(_orders(dim * sigma), rows)

        yield from _steps(make, range(1, 5), shown=int(sigma == 3))
