"""Generating vectors."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from kcub_num.files._atomic import PathLike, write_text
from kcub_num.lattices._lattice import Lattice, components
from kcub_num.support._checks import Ints, integer, read_only


@dataclass(frozen=True, init=False, eq=False)
class GeneratingVector:
    """The components `z`, a read-only int64 array, and the largest n that they were built for.

    >>> GeneratingVector([1, 19, 27], n_max=64).lattice(8, dim=2).z
    (1, 19)
    """

    z: Ints
    n_max: int | None

    def __init__(self, z: Any, n_max: int | None = None) -> None:
        checked = [integer(c, f"z[{j}]", 0, 2**63 - 1) for j, c in enumerate(components(z))]
        object.__setattr__(self, "z", read_only(np.array(checked, dtype=np.int64)))
        object.__setattr__(self, "n_max", None if n_max is None else integer(n_max, "n_max", 1))

    @property
    def dim(self) -> int:
        """The number of components."""
        return len(self.z)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GeneratingVector):
            return NotImplemented
        return self.n_max == other.n_max and np.array_equal(self.z, other.z)

    def __hash__(self) -> int:
        return hash((self.z.tobytes(), self.n_max))

    def lattice(
        self, n: int, dim: int | None = None, *, shift: Any = None, tent: bool = False
    ) -> Lattice:
        """The lattice of n points from the first `dim` components. Warns if n is past n_max."""
        dim = self.dim if dim is None else integer(dim, "dim", 1)
        if dim > self.dim:
            raise ValueError(f"{dim} dimensions were asked for, but the vector has only {self.dim}")
        lattice = Lattice(self.z[:dim], n, shift, tent)
        if self.n_max is not None and n > self.n_max:
            warnings.warn(
                f"n = {n} is past this vector's n_max = {self.n_max}, so the lattice may be poor",
                stacklevel=2,
            )
        return lattice

    def save(self, path: PathLike, *, comment: str = "") -> None:
        """Write the LDData layout, atomically. It records n_max, so that must be known."""
        if self.n_max is None:
            raise ValueError("the LDData layout needs n_max: save GeneratingVector(z, n_max)")
        if str(path).lower().endswith(".npy"):
            raise ValueError(f"{path}: the LDData layout is text; name the file .txt")
        lines = [
            "# lattice",
            *(f"# {line}" for line in comment.splitlines()),
            f"{self.dim} # dimensions",
            f"{self.n_max} # points",
            "# coordinates of the generating vector, starting at j=1:",
            *map(str, self.z),
        ]
        write_text(path, "\n".join(lines) + "\n")


def as_vector(z: Any) -> GeneratingVector:
    """A user's vector, or a plain sequence of components."""
    return z if isinstance(z, GeneratingVector) else GeneratingVector(z)
