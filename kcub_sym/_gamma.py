"""Coordinate weights that may hold symbols, each with its way to sum over subsets.

`combine` evaluates Σ_u γ_u Π_{j∈u} η_j in any commutative ring, by the recurrences of
section 4.1. `of` gives γ_u from its definition.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy as sp

from kcub_sym._exact import exact_tuple, is_sequence, positive_integer

Convert: TypeAlias = Callable[[sp.Expr], Any]
Term: TypeAlias = tuple[Any, Any]


def _gammas(values: Any, name: str) -> tuple[sp.Expr, ...]:
    result = exact_tuple(values, name)
    for g in result:
        if g.is_negative or g.is_real is False:
            raise ValueError(f"{name} holds {g}; gammas must be zero or positive, not negative")
    return result


def _orders(values: Any, highest: int) -> tuple[sp.Expr, ...]:
    order = _gammas(values, "order")
    if len(order) != highest + 1 or order[0] != 1:
        raise ValueError(f"order must be the {highest + 1} values Γ_0..Γ_{highest}, with Γ_0 = 1")
    return order


def order_step(previous: Callable[[Any], Any], row: Iterable[Term], eta: Any, level: Any) -> Any:
    """P_{k,ℓ} = P_{k−1,ℓ} + η_k Σ_ν γ_{k,ν} P_{k−1,ℓ−ν}, from the pairs (ν, γ_{k,ν})."""
    return sum((g * eta * previous(level - nu) for nu, g in row), previous(level))


def order_term(order: Callable[[Any], sp.Expr], choice: Sequence[Term]) -> sp.Expr:
    """Γ_{|ν|} Π γ_{j,ν_j}: one term of γ_u, for a pair (ν_j, γ_{j,ν_j}) from each j in u."""
    return sp.Mul(order(sum(nu for nu, _ in choice)), *(g for _, g in choice))


def _by_order(order: Sequence[Any], rows: Sequence[Sequence[Any]], etas: Sequence[Any]) -> Any:
    """Σ_ℓ Γ_ℓ P_{s,ℓ}."""
    states: dict[int, Any] = defaultdict(int, {0: 1})
    for count, (row, eta) in enumerate(zip(rows, etas, strict=True), 1):
        levels = range(count * len(row) + 1)
        following = {m: order_step(states.__getitem__, enumerate(row, 1), eta, m) for m in levels}
        states = defaultdict(int, following)
    return sum(g * p for g, p in zip(order, states.values(), strict=True))


@dataclass(frozen=True, init=False)
class Product:
    """γ_u = Π_{j∈u} product[j]."""

    product: tuple[sp.Expr, ...]

    def __init__(self, product: Any) -> None:
        object.__setattr__(self, "product", _gammas(product, "gamma"))

    @property
    def dim(self) -> int:
        return len(self.product)

    def parameters(self) -> list[sp.Expr]:
        return list(self.product)

    def of(self, subset: Sequence[int]) -> sp.Expr:
        return sp.Mul(*(self.product[j] for j in subset))

    def combine(self, etas: Sequence[Any], convert: Convert = lambda g: g) -> Any:
        return math.prod(1 + convert(g) * eta for g, eta in zip(self.product, etas, strict=True))


@dataclass(frozen=True, init=False)
class POD:
    """γ_u = order[|u|] Π_{j∈u} product[j], with `order` Γ_0..Γ_s and Γ_0 = 1."""

    order: tuple[sp.Expr, ...]
    product: tuple[sp.Expr, ...]

    def __init__(self, order: Iterable[Any], product: Iterable[Any]) -> None:
        object.__setattr__(self, "product", _gammas(product, "product"))
        object.__setattr__(self, "order", _orders(order, self.dim))

    @property
    def dim(self) -> int:
        return len(self.product)

    def parameters(self) -> list[sp.Expr]:
        return [*self.order, *self.product]

    def of(self, subset: Sequence[int]) -> sp.Expr:
        return order_term(self.order.__getitem__, [(1, self.product[j]) for j in subset])

    def combine(self, etas: Sequence[Any], convert: Convert = lambda g: g) -> Any:
        return _by_order([*map(convert, self.order)], [[convert(g)] for g in self.product], etas)


@dataclass(frozen=True, init=False)
class SPOD:
    """γ_u = Σ_{ν∈{1..σ}^u} order[|ν|] Π_{j∈u} product[j][ν_j − 1]; `product` is (s, σ)."""

    order: tuple[sp.Expr, ...]
    product: tuple[tuple[sp.Expr, ...], ...]

    def __init__(self, order: Iterable[Any], product: Any) -> None:
        given = product.tolist() if isinstance(product, sp.MatrixBase) else list(product)
        rows = tuple(_gammas(row, "product") for row in given)
        if len(set(map(len, rows))) != 1 or not all(map(is_sequence, given)):
            raise ValueError("product must have shape (s, σ)")
        object.__setattr__(self, "product", rows)
        object.__setattr__(self, "order", _orders(order, len(rows) * len(rows[0])))

    @property
    def dim(self) -> int:
        return len(self.product)

    def parameters(self) -> list[sp.Expr]:
        return [*self.order, *itertools.chain(*self.product)]

    def of(self, subset: Sequence[int]) -> sp.Expr:
        choices = itertools.product(*(enumerate(self.product[j], 1) for j in subset))
        return sp.Add(*(order_term(self.order.__getitem__, choice) for choice in choices))

    def combine(self, etas: Sequence[Any], convert: Convert = lambda g: g) -> Any:
        rows = [[convert(g) for g in row] for row in self.product]
        return _by_order([*map(convert, self.order)], rows, etas)


@dataclass(frozen=True, init=False)
class SubsetWeights:
    """One gamma for each listed set of coordinates, counted from 0. Unlisted sets weigh 0."""

    subsets: tuple[tuple[tuple[int, ...], sp.Expr], ...]
    dim: int

    def __init__(self, gammas: Mapping[Any, Any], dim: int) -> None:
        object.__setattr__(self, "dim", positive_integer(dim, "dim"))
        table: dict[tuple[int, ...], sp.Expr] = {}
        for key, value in gammas.items():
            if not isinstance(key, tuple | frozenset | range):
                raise TypeError(f"a subset must be a tuple of coordinates, as in (0,), not {key!r}")
            subset = tuple(j for j in range(dim) if j in key)
            if len(subset) < len(key) or subset in table:
                raise ValueError(f"{key} must be distinct coordinates below {dim}, listed once")
            (table[subset],) = _gammas([value], f"the gamma of {key}")
        if table.pop((), 1) != 1:
            raise ValueError("the gamma of the empty set must be 1")
        object.__setattr__(self, "subsets", tuple(sorted(table.items())))

    def parameters(self) -> list[sp.Expr]:
        return [g for _, g in self.subsets]

    def of(self, subset: Sequence[int]) -> sp.Expr:
        return dict(self.subsets).get(tuple(sorted(subset)), sp.S.Zero if subset else sp.S.One)

    def combine(self, etas: Sequence[Any], convert: Convert = lambda g: g) -> Any:
        terms = (convert(g) * math.prod(etas[j] for j in u) for u, g in self.subsets)
        return sum(terms, convert(sp.S.One))


Gamma: TypeAlias = Product | POD | SPOD | SubsetWeights


def as_gamma(gamma: Any, dim: int) -> Gamma:
    """Gammas for `dim` coordinates. The numeric layers' classes are known by their fields."""
    result: Gamma
    if isinstance(gamma, Gamma):
        result = gamma
    elif hasattr(gamma, "subsets"):
        result = SubsetWeights(dict(gamma.subsets), gamma.dim)
    elif hasattr(gamma, "product") and hasattr(gamma, "order"):
        result = (SPOD if is_sequence(gamma.product[0]) else POD)(gamma.order, gamma.product)
    elif hasattr(gamma, "product") and hasattr(gamma, "of"):
        result = Product(gamma.product)
    else:
        result = Product(gamma if is_sequence(gamma) else [gamma] * dim)
    if result.dim != dim:
        raise ValueError(f"gamma is for s = {result.dim}, but the points have s = {dim}")
    return result


def subsets(dim: int) -> Iterable[tuple[int, ...]]:
    """Every set of coordinates, the empty one first."""
    return (u for size in range(dim + 1) for u in itertools.combinations(range(dim), size))
