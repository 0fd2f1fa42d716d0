"""A kernel is a factor for each coordinate, a measure, and a way to combine the coordinates."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import fields, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, ClassVar, cast

import numpy as np
from scipy.special import ndtri

from kcub_num.kernels._arithmetic import BALLS, FLOATS, Arithmetic, rational, settled
from kcub_num.kernels._assembly import Assembler, require_finite
from kcub_num.kernels._direct import DirectAssembler
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._gamma import MAX_DIM, Gamma, SubsetWeights
from kcub_num.kernels._recurrence import combined, plain_steps
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes
from kcub_num.support._checks import Floats, exact_sequence, integer, scaled_float

MAX_ALPHA = 64
MEASURES = ("uniform", "normal")
_LONGEST = 1e100  # of the lengths, and the inverse of the shortest: their squares fit in float64
KINDS: dict[str, type["Kernel"]] = {}  # those that have been defined, by name


class Kernel(ABC):
    """K(x, y) = Σ_u γ_u Π_{j∈u} η(x_j, y_j). K₀ is that sum without the empty set.

    A subclass is a frozen dataclass, whose fields are its arguments. Files and commands know it by
    its `names`.
    """

    names: ClassVar[tuple[str, ...]]
    constant: ClassVar[int] = 1  # the gamma of the empty set
    gamma: Gamma

    def __init_subclass__(cls) -> None:
        KINDS.update(dict.fromkeys(vars(cls).get("names", ()), cls))

    @property
    def arguments(self) -> dict[str, Any]:
        """What files record of it: text, whole numbers, Fractions or gammas."""
        return {field.name: getattr(self, field.name) for field in fields(cast(Any, self))}

    @classmethod
    def from_arguments(cls, **arguments: Any) -> "Kernel":
        """The inverse of `arguments`."""
        return cls(**arguments)

    def _store(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    @abstractmethod
    def factor(self) -> Factor:
        """η for the first coordinate. The others have the same structure."""

    @property
    def factors(self) -> tuple[Factor, ...]:
        """η for each coordinate."""
        return (self.factor,) * self.dim

    @property
    def dim(self) -> int:
        """The number of coordinates, s."""
        return self.gamma.dim

    @property
    def offset(self) -> int:
        """The solvers' matrix is offset + K₀. With a centred factor, the constant stands apart."""
        return 0 if self.factor.is_centred else self.constant

    @property
    def label(self) -> str:
        """A short name for the space, as in a study's columns."""
        return self.names[0]

    def gram(self, nodes: NodesLike) -> Floats:
        """The symmetric (n, n) matrix K(t_k, t_l)."""
        return assembler(self).square(checked_nodes(self, nodes).points, self.constant)

    def __call__(self, x: NodesLike, y: NodesLike) -> Floats:
        """The (m, n) matrix K(x_i, y_j), for x of shape (m, s) and y of shape (n, s)."""
        left, right = checked_nodes(self, x, "x"), checked_nodes(self, y, "y")
        return assembler(self).cross(left.points, right.points, self.constant)

    def mean_embedding(self, nodes: NodesLike) -> Floats:
        """h(x) = ∫ K(x, y) dP(y) at each node, with shape (n,)."""
        return self.constant + embedding_less_constant(self, checked_nodes(self, nodes).points)

    def norm_as_float(self) -> float:
        """‖h‖² = ∬ K dP dP, the squared error of the rule without nodes."""
        return scaled_float(self.constant + norm_less_constant(self, 64))


class TensorKernel(Kernel):
    """K(x, y) = Π_j η_j(x_j, y_j): only the set of all coordinates has a gamma."""

    constant = 0

    @cached_property
    def gamma(self) -> Gamma:  # type: ignore[override]
        """That one gamma, which is 1."""
        return SubsetWeights({range(self.dim): 1}, self.dim)


class LengthKernel(TensorKernel):
    """A product of one factor, at a length of its own in each coordinate."""

    lengths: tuple[Fraction, ...]

    @property
    def factors(self) -> tuple[Factor, ...]:
        first: Any = self.factor
        return tuple(replace(first, length=length) for length in self.lengths)

    @property
    def dim(self) -> int:
        return len(self.lengths)


def checked_lengths(lengths: Any, measure: str) -> tuple[Fraction, ...]:
    """One for each coordinate, at their exact values. A single number means s = 1."""
    if measure not in MEASURES:
        raise ValueError(f"measure must be 'uniform' or 'normal', not {measure!r}")
    values = exact_sequence(lengths if isinstance(lengths, Iterable) else [lengths], "lengths")
    integer(len(values), "the dimension s", 1, MAX_DIM)
    for j, value in enumerate(values):
        if not 1 / _LONGEST <= value <= _LONGEST:
            raise ValueError(f"lengths[{j}] must be positive, from 1e-100 to 1e100")
    return values


def checked_nodes(kernel: Kernel, nodes: NodesLike, name: str = "nodes") -> Nodes:
    """Nodes of the kernel's dimension, where its measure lives. `name` is for messages."""
    return as_nodes(nodes, kernel.dim, in_cube=kernel.factor.measure == "uniform", name=name)


def from_cube(kernel: Kernel, nodes: NodesLike) -> NodesLike:
    """Points that are spread over the unit cube, taken to where the kernel's measure lives."""
    if kernel.factor.measure == "uniform":
        return nodes
    if isinstance(nodes, Lattice) and nodes.shift is None:  # its first point would go to −∞
        nodes = Lattice(nodes.z, nodes.n, Fraction(1, (2 + 2 * nodes.tent) * nodes.n), nodes.tent)
    scores = ndtri(as_nodes(nodes).points)
    if not np.isfinite(scores).all():
        raise ValueError(
            "a node on the boundary of the cube has no normal score; use another shift"
        )
    return scores


@lru_cache(maxsize=32)
def assembler(kernel: Kernel) -> Assembler:
    """The float64 evaluator of a kernel's K₀."""
    return DirectAssembler(kernel.factors, kernel.gamma, kernel.constant)


def over_subsets(kernel: Kernel, etas: Any, arithmetic: Arithmetic, bits: float = math.inf) -> Any:
    """Σ_{u≠∅} γ_u Π_{j∈u} etas(j), without the terms below 2^-bits of the kernel's size."""
    return combined(_steps(kernel, bits), etas, arithmetic)


@lru_cache(maxsize=8)
def _steps(kernel: Kernel, bits: float) -> Any:
    return plain_steps(kernel.factor.bounds, kernel.gamma, bits)


def embedding_less_constant(kernel: Kernel, points: Floats) -> Floats:
    """∫ K₀(x, y) dP(y), in float64."""
    if kernel.factor.is_centred:
        return np.zeros(len(points))
    factors = kernel.factors
    with np.errstate(all="ignore"):
        total = over_subsets(kernel, lambda j: factors[j].fast_embedding(points[:, j]), FLOATS, 60)
    require_finite(total)
    return total + np.zeros(len(points))


def embedding_gradient(kernel: Kernel, points: Floats) -> Floats:
    """Of h, with the shape of `points`. The imaginary parts carry the derivatives."""
    factors, own = kernel.factors, np.eye(kernel.dim)

    def mean(j: int) -> Any:
        value, slope = (
            factors[j].fast_embedding(points[:, j]),
            factors[j].embedding_slope(points[:, j]),
        )
        return value[:, None] + 1j * np.outer(slope, own[j])

    return np.imag(over_subsets(kernel, mean, FLOATS, 60))  # h is linear in each coordinate's mean


@lru_cache(maxsize=32)
def norm_less_constant(kernel: Kernel, bits: int) -> Fraction:
    """∬ K₀ dP dP, to `bits` bits."""
    if kernel.factor.is_centred:
        return Fraction(0)

    def compute() -> Any:
        factors = kernel.factors
        norms = {factor: factor.squared_norm(BALLS) for factor in set(factors)}
        return over_subsets(kernel, lambda j: norms[factors[j]], BALLS)

    return rational(settled(compute, bits))


def squared_norm(kernel: Kernel, bits: int) -> Fraction:
    """‖h‖² = ∬ K dP dP, to `bits` bits."""
    return kernel.constant + norm_less_constant(kernel, bits)
