"""A kernel of the user's own, with the mean embedding that Lemma 1 needs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.lattices._nodes import NodesLike, as_nodes
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, check_flags, exact, finite_array

_BLOCK = 2**22  # the most numbers that one call's broadcast arguments may span


@dataclass(frozen=True)
class CustomKernel:
    """Any positive definite kernel, for any probability measure P on any domain.

    Parameters
    ----------
    function
        ``K(x, y)``. It is given shapes (m, 1, s) and (1, n, s), and returns (m, n).
    embedding
        ``h(x) = ∫ K(x, y) dP(y)``. It is given shape (n, s), and returns (n,).
    squared_norm
        ``‖h‖² = ∬ K dP dP``: a number, or a function that is given 1 in the working precision.
    multiprecision
        Declares that the three keep the precision of mpmath numbers: they use arithmetic and
        functions such as ``np.exp``, and take π or erf from `mp.math_for`. Then
        `kcub_num.mp` takes the kernel, and the fast layer escalates where float64 fails.

    Brownian motion on the unit interval:

    >>> import kcub_num as kc
    >>> kernel = kc.CustomKernel(
    ...     lambda x, y: np.minimum(x, y).prod(-1), lambda x: (x - x**2 / 2).prod(-1), 1 / 3
    ... )
    >>> kc.optimal_rule(kernel, [0.5, 1]).weights.round(12)
    array([0.5 , 0.25])
    """

    function: Callable[[Any, Any], Any]
    embedding: Callable[[Any], Any]
    squared_norm: Any
    multiprecision: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        check_flags(multiprecision=self.multiprecision)
        if not (callable(self.function) and callable(self.embedding)):
            raise TypeError("function and embedding must be callable")
        if self.norm_as_float() < 0:
            raise ValueError("squared_norm is negative; it is the double integral of the kernel")

    def norm_as_float(self) -> float:
        """‖h‖² in float64."""
        norm = self.squared_norm(1.0) if callable(self.squared_norm) else self.squared_norm
        return float(exact(norm, "squared_norm"))

    def __call__(self, x: NodesLike, y: NodesLike) -> Floats:
        """The (m, n) matrix K(x_i, y_j)."""
        left = as_nodes(x, in_cube=False, name="x").points
        right = as_nodes(y, left.shape[1], in_cube=False, name="y").points
        _memory.require(8 * len(left) * len(right), f"a {len(left)} by {len(right)} kernel matrix")
        matrix, step = np.empty((len(left), len(right))), max(1, _BLOCK // right.size)
        for start in range(0, len(left), step):
            rows = left[start : start + step]
            block = finite_array(self.function(rows[:, None], right[None]), "the kernel's value")
            matrix[start : start + step] = with_shape(block, (len(rows), len(right)), "function")
        return matrix

    def gram(self, nodes: NodesLike) -> Floats:
        """The symmetric (n, n) matrix K(t_k, t_l)."""
        points = as_nodes(nodes, in_cube=False).points
        matrix = self(points, points)
        tolerance = 1e-12 * np.abs(matrix.diagonal()).max()
        for k in range(1, len(matrix)):
            if np.abs(matrix[k, :k] - matrix[:k, k]).max() > tolerance:
                raise ValueError(f"the kernel is not symmetric: K(x, y) ≠ K(y, x) at node {k}")
            matrix[:k, k] = matrix[k, :k]
        return matrix

    def mean_embedding(self, nodes: NodesLike) -> Floats:
        """h at each node, with shape (n,)."""
        points = as_nodes(nodes, in_cube=False).points
        values = finite_array(self.embedding(points), "the embedding's value")
        return with_shape(values, (len(points),), "embedding")


def with_shape(values: NDArray[Any], shape: tuple[int, ...], name: str) -> NDArray[Any]:
    """Check what a user's function returned. A constant, or a last axis of length 1, is fine."""
    if values.shape not in (shape, (*shape, 1), ()):
        raise ValueError(
            f"the kernel's {name} returned shape {values.shape}, not {shape}; "
            "it must reduce over the last axis, which holds the coordinates"
        )
    return values.reshape(shape) if values.ndim else np.full(shape, values)
