"""The result of a solve."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from kcub_num.files._atomic import PathLike
from kcub_num.lattices._lattice import Lattice
from kcub_num.rules import _storage
from kcub_num.rules._error import worst_case_error
from kcub_num.solvers._problem import AnyKernel
from kcub_num.support._checks import Floats, values_at_nodes


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A cubature rule, Q f = Σ weights[k] f(nodes[k]). Its arrays are read-only.

    Attributes
    ----------
    nodes, weights
        Shapes (n, s) and (n,).
    wce
        The worst-case error of these float64 weights in the kernel's space.
    solver
        The method that found the weights.
    kernel, lattice
        What the rule was made from, or None.
    normalized
        Whether the weights were made to sum to one.
    """

    nodes: Floats
    weights: Floats
    _wce: float | None
    solver: str
    kernel: AnyKernel | None = field(default=None, kw_only=True)
    lattice: Lattice | None = field(default=None, kw_only=True)
    normalized: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.lattice is not None and self.nodes is cast(Floats, self.lattice):
            del vars(self)["nodes"]  # they may be s times as large as all else, and never be used

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name == "nodes":
                return self.lattice.points
            raise AttributeError(f"'Rule' object has no attribute {name!r}")

    @property
    def wce(self) -> float:
        """The worst-case error. A rule that was read from CSV does not know it."""
        if self._wce is None:
            raise ValueError(
                "a CSV file holds no worst-case error: call "
                "worst_case_error(kernel, rule.nodes, rule.weights), or save rules as .npz"
            )
        return self._wce

    def apply(self, values: ArrayLike) -> Any:
        """The estimate of the integral: values of shape (n, ...) give shape (...)."""
        return np.tensordot(self.weights, values_at_nodes(values, len(self.weights)), 1)[()]

    def error_in(self, kernel: AnyKernel) -> float:
        """The worst-case error of these weights in another space, to six digits."""
        return worst_case_error(kernel, self.lattice or self.nodes, self.weights)

    def save(self, path: PathLike) -> None:
        """Write ``.csv`` for other tools, or ``.npz`` with the kernel and the lattice."""
        about = self._wce, self.solver, self.kernel, self.lattice, self.normalized
        _storage.write(_storage.Contents(self.nodes, self.weights, *about), path)

    def __repr__(self) -> str:
        n, s = len(self.weights), self.lattice.dim if self.lattice else self.nodes.shape[1]
        wce = "unknown" if self._wce is None else f"{self._wce:.6g}"
        return f"Rule(n={n}, s={s}, wce={wce}, solver={self.solver!r})"


def load_rule(path: PathLike) -> Rule:
    """Read what `Rule.save` wrote, bit for bit.

    CSV gives the nodes and weights. ``.npz`` gives all of the rule, but for a `CustomKernel`.
    """
    nodes, weights, wce, solver, kernel, lattice, normalized = _storage.read(path)
    return Rule(nodes, weights, wce, solver, kernel=kernel, lattice=lattice, normalized=normalized)
