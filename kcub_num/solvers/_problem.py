"""What decides how a Gram matrix is treated: the kernel, the nodes, and the work to be done."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias, TypeGuard

from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel, checked_nodes
from kcub_num.kernels._separated import reach_of, separations
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes
from kcub_num.support._numbers import MAX_BITS

AnyKernel: TypeAlias = Kernel | CustomKernel

TOLERANCE = 1e-6  # of the squared error, which leaves six digits of the error itself


# For α ≥ 2, the Gram matrix of more nodes than this in fewer coordinates is mostly beyond float64.
_MAX_SMOOTH_FLOAT_NODES, MIN_SMOOTH_DIM = 4096, 6


@dataclass(frozen=True, eq=False)
class Problem:
    """A kernel and n distinct nodes. For a forecast of the cost, the nodes need not exist yet."""

    kernel: Any  # a `Kernel`; or a `CustomKernel`, which has none of the properties below
    n: int
    lattice: Lattice | None = None  # that the nodes are taken from
    reach: float = 1  # no coordinate is larger in size
    nodes: Nodes | None = None

    @classmethod
    def of(cls, kernel: AnyKernel, nodes: Nodes, points: Nodes | None = None) -> "Problem":
        """The problem on `nodes`. The kernel may also be evaluated at `points`."""
        lattice = nodes.source if isinstance(nodes.source, Lattice) else None
        reach = max(reach_of(nodes), reach_of(points) if points else 1)
        return cls(kernel, len(nodes), lattice, reach, nodes)

    @property
    def dim(self) -> int:
        """The number of coordinates that have a gamma."""
        return len(active_coordinates(self.kernel.gamma))

    @property
    def alpha(self) -> int:
        """The kernel's smoothness."""
        return self.kernel.factor.smoothness

    @property
    def is_sobolev(self) -> bool:
        """Whether the kernel is the paper's, for which the splines and lattice methods are made."""
        return isinstance(self.kernel, Kernel) and self.kernel.factor.is_sobolev

    @property
    def is_whole_lattice(self) -> bool:
        """Whether the nodes are all the points of a lattice without the tent."""
        return self.lattice is not None and not self.lattice.tent and self.lattice.n == self.n

    @property
    def is_circulant(self) -> bool:
        """Whether the Gram matrix is circulant: a periodic kernel on a whole lattice."""
        return self.kernel.factor.is_periodic and self.is_whole_lattice

    @property
    def is_on_a_line(self) -> bool:
        """Whether one coordinate has a gamma, and its factor is semiseparable."""
        return self.dim == 1 and bool(separations(self.kernel, self.reach))

    @property
    def exhausts_floats(self) -> bool:
        """Whether a dense solve in float64 would mostly have no digits left."""
        return self.alpha > 1 and self.dim < MIN_SMOOTH_DIM and self.n > _MAX_SMOOTH_FLOAT_NODES

    def smaller(self) -> Iterator["Problem"]:
        """Problems of the same kind with each smaller power of two as n, the largest first."""
        for power in reversed(range(1, (self.n - 1).bit_length())):
            lattice = self.lattice and Lattice(self.lattice.z, 2**power, None, self.lattice.tent)
            yield Problem(self.kernel, 2**power, lattice, self.reach)


class Work(NamedTuple):
    """What the Gram matrix is wanted for. A "product" needs no solve, as in a worst-case error."""

    task: Literal["product", "weights", "interpolant", "power"] = "weights"
    columns: int = 1  # right sides: the functions to interpolate, or the power function's points
    bits: int | None = None  # of the result; None asks for six digits, in float64
    solver: str = "auto"
    ridge: Fraction = Fraction(0)  # added to the diagonal, relative to the scale of the matrix
    limit: int = MAX_BITS  # no dense factorisation may have more bits


def nodes_for(kernel: AnyKernel, nodes: NodesLike, name: str = "nodes") -> Nodes:
    """Check a kernel, and nodes against it. A message calls them by the argument's `name`."""
    if isinstance(kernel, Kernel):
        return checked_nodes(kernel, nodes, name)
    if isinstance(kernel, CustomKernel):
        return as_nodes(nodes, in_cube=False, name=name)
    raise TypeError(f"kernel must be one of kcub's, such as a SobolevKernel, not {type(kernel)}")


def points_for(kernel: AnyKernel, nodes: Nodes, x: NodesLike) -> Nodes:
    """Check points at which a function of some nodes is evaluated."""
    points = nodes_for(kernel, x, "x")
    if points.dim != nodes.dim:
        raise ValueError(f"x has {points.dim} coordinates, but the nodes have {nodes.dim}")
    return points


def is_centred(kernel: AnyKernel) -> TypeGuard[Kernel]:
    """Whether h = 1. Then e² = (1 − Σw)² + wᵀK₀w, a sum in which nothing cancels."""
    return isinstance(kernel, Kernel) and kernel.factor.is_centred


def is_regular(kernel: AnyKernel) -> TypeGuard[Kernel]:
    """Whether the Gram matrix is known to be regular on the nodes that `distinct` keeps."""
    return isinstance(kernel, Kernel) and kernel.factor.is_strict


def is_constant(kernel: AnyKernel) -> bool:
    """Whether all gammas are 0, so that the space holds only constants."""
    return isinstance(kernel, Kernel) and not active_coordinates(kernel.gamma)


def has_more_digits(kernel: AnyKernel) -> bool:
    """Whether `kcub_num.mp` can evaluate it."""
    return isinstance(kernel, Kernel) or kernel.multiprecision


def not_a_kernel(kernel: AnyKernel) -> ValueError:
    """The error for a square that is clearly negative: a worst-case error's, or a pivot."""
    cause = "the kernel is not positive definite at these nodes"
    if isinstance(kernel, CustomKernel):
        cause += ", or embedding and squared_norm do not belong to this kernel"
    return ValueError(cause)
