"""Coordinate weights γ_u (section 4.1). Every number keeps its exact value."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from kcub_num.support._checks import exact, exact_sequence, integer, sequence

MAX_DIM = 10_000


def _non_negative(values: Any, name: str) -> tuple[Fraction, ...]:
    numbers = exact_sequence(values, name)
    for j, value in enumerate(numbers):
        if value < 0:
            raise ValueError(f"{name}[{j}] is negative; gammas must be zero or positive")
    return numbers


def _check_dim(dim: int) -> int:
    return integer(dim, "the dimension s", 1, MAX_DIM)


def _orders(values: Any, highest: int) -> tuple[Fraction, ...]:
    order = _non_negative(values, "order")
    if len(order) != highest + 1:
        raise ValueError(
            f"order must hold the {highest + 1} numbers Γ_0..Γ_{highest}, not {len(order)}"
        )
    if order[0] != 1:
        raise ValueError("order[0] is Γ_0, the gamma of the empty set, and must be 1")
    return order


@dataclass(frozen=True, init=False)
class Product:
    """Product gammas, γ_u = Π_{j∈u} product[j]. A plain list of numbers stands for this."""

    product: tuple[Fraction, ...]

    def __init__(self, product: Iterable[Any]) -> None:
        object.__setattr__(self, "product", _non_negative(product, "gamma"))
        _check_dim(self.dim)

    @property
    def dim(self) -> int:
        """The number of coordinates, s."""
        return len(self.product)

    def of(self, subset: Iterable[int]) -> Fraction:
        """γ_u for a set u of coordinates, counted from 0."""
        return math.prod((self.product[j] for j in subset), start=Fraction(1))


@dataclass(frozen=True, init=False)
class POD:
    """Product and order dependent gammas, γ_u = order[|u|] Π_{j∈u} product[j].

    `order` is Γ_0..Γ_s with Γ_0 = 1, and may exceed the range of float64.

    >>> POD([1, 1, 2], [1, 0.25]).of([0, 1])
    Fraction(1, 2)
    """

    order: tuple[Fraction, ...]
    product: tuple[Fraction, ...]

    def __init__(self, order: Iterable[Any], product: Iterable[Any]) -> None:
        object.__setattr__(self, "product", _non_negative(product, "product"))
        object.__setattr__(self, "order", _orders(order, _check_dim(self.dim)))

    @property
    def dim(self) -> int:
        """The number of coordinates, s."""
        return len(self.product)

    @property
    def rows(self) -> tuple[tuple[Fraction, ...], ...]:
        """`product` with shape (s, 1): POD is SPOD with σ = 1."""
        return tuple((g,) for g in self.product)

    def of(self, subset: Iterable[int]) -> Fraction:
        """γ_u for a set u of coordinates, counted from 0."""
        factors = [self.product[j] for j in subset]
        return math.prod(factors, start=self.order[len(factors)])


@dataclass(frozen=True, init=False)
class SPOD:
    """Smoothness-driven POD gammas, γ_u = Σ_{ν∈{1..σ}^u} order[|ν|] Π_{j∈u} product[j][ν_j − 1].

    `order` is Γ_0..Γ_{sσ} with Γ_0 = 1, and `product` has shape (s, σ).

    >>> SPOD([1, 1, 2], [[1, 0.5]]).of([0])
    Fraction(2, 1)
    """

    order: tuple[Fraction, ...]
    product: tuple[tuple[Fraction, ...], ...]

    def __init__(self, order: Iterable[Any], product: Iterable[Iterable[Any]]) -> None:
        given = enumerate(sequence(product, "product"))
        rows = tuple(_non_negative(row, f"product[{j}]") for j, row in given)
        if len({len(row) for row in rows}) > 1:
            raise ValueError("product must have shape (s, σ); its rows differ in length")
        object.__setattr__(self, "product", rows)
        object.__setattr__(self, "order", _orders(order, _check_dim(self.dim) * len(rows[0])))

    @property
    def dim(self) -> int:
        """The number of coordinates, s."""
        return len(self.product)

    @property
    def rows(self) -> tuple[tuple[Fraction, ...], ...]:
        """`product`, under the name that POD shares."""
        return self.product

    def of(self, subset: Iterable[int]) -> Fraction:
        """γ_u for a set u of coordinates, counted from 0."""
        by_order = [Fraction(1)]
        for j in subset:
            previous, by_order = by_order, [Fraction(0)] * (len(by_order) + len(self.product[j]))
            for level, value in enumerate(previous):
                for step, gamma in enumerate(self.product[j], 1):
                    by_order[level + step] += gamma * value
        return sum((g * p for g, p in zip(self.order, by_order, strict=False)), Fraction(0))


@dataclass(frozen=True, init=False)
class SubsetWeights:
    """One gamma for each listed set of coordinates, counted from 0. Unlisted sets weigh 0.

    >>> SubsetWeights({(0,): 1.0, (0, 2): 0.5}, dim=3).of([2, 0])
    Fraction(1, 2)
    """

    subsets: tuple[tuple[tuple[int, ...], Fraction], ...]
    dim: int

    def __init__(self, gammas: Mapping[Any, Any], dim: int) -> None:
        dim = _check_dim(dim)
        if not isinstance(gammas, Mapping):
            raise TypeError("gammas must map subsets to numbers, as in {(0,): 1, (0, 2): 0.5}")
        table: dict[tuple[int, ...], Fraction] = {}
        for key, given in gammas.items():
            if not isinstance(key, tuple | frozenset | range):
                raise TypeError(f"a subset must be a tuple of coordinates, as in (0,), not {key!r}")
            subset = tuple(sorted(integer(j, f"a coordinate of {key}", 0, dim - 1) for j in key))
            value = exact(given, f"the gamma of {key}")
            if len(set(subset)) < len(subset):
                raise ValueError(f"the subset {key} repeats a coordinate")
            if subset in table:
                raise ValueError(f"the subset {subset} is listed twice")
            if value < 0:
                raise ValueError(f"the gamma of {key} is negative; it must be zero or positive")
            table[subset] = value
        if table.pop((), 1) != 1:
            raise ValueError("the gamma of the empty set must be 1")
        object.__setattr__(self, "subsets", tuple(sorted(i for i in table.items() if i[1])))
        object.__setattr__(self, "dim", dim)

    def of(self, subset: Iterable[int]) -> Fraction:
        """γ_u for a set u of coordinates, counted from 0."""
        key = tuple(sorted(subset))
        return next((g for u, g in self.subsets if u == key), Fraction(not key))


Gamma: TypeAlias = Product | POD | SPOD | SubsetWeights
GammaLike: TypeAlias = Gamma | Iterable[Any] | float


def as_gamma(gamma: GammaLike) -> Gamma:
    """Wrap a plain sequence as product gammas. A single number means s = 1."""
    if isinstance(gamma, Gamma):
        return gamma
    if isinstance(gamma, Mapping):
        raise TypeError("give gammas per subset as SubsetWeights({(0,): 1, ...}, dim=s)")
    return Product(gamma if isinstance(gamma, Iterable) else [gamma])


def active_coordinates(gamma: Gamma) -> list[int]:
    """The coordinates that belong to some subset with a positive gamma."""
    if isinstance(gamma, Product):
        return [j for j, g in enumerate(gamma.product) if g]
    if isinstance(gamma, SubsetWeights):
        return sorted({j for subset, _ in gamma.subsets for j in subset})
    steps = [tuple(step for step, g in enumerate(row, 1) if g) for row in gamma.rows]
    positive = sum(1 << level for level, g in enumerate(gamma.order) if g)
    active = set()
    for own in set(steps) - {()}:
        others = list(steps)
        others.remove(own)
        reachable = 1  # bit ℓ is set if some subset of the other coordinates has order ℓ
        for choices in others:
            before = reachable
            for step in choices:
                reachable |= before << step
        if any(reachable << step & positive for step in own):
            active.add(own)
    return [j for j, own in enumerate(steps) if own in active]


def has_every_subset(gamma: Gamma) -> bool:
    """Whether every set of active coordinates is known to have a positive gamma."""
    if isinstance(gamma, SubsetWeights):
        return len(gamma.subsets) == 2 ** len(active_coordinates(gamma)) - 1
    return isinstance(gamma, Product) or all(gamma.order)
