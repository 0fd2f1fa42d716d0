"""Rank-1 lattices, with a shift and the tent transform (section 2.4)."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Seed, exact_sequence, integer, read_only, sequence

MAX_N = 2**1000


def is_power_of_two(n: int) -> bool:
    """Whether n is 1, 2, 4, … Lattices of those sizes are nested."""
    return n & (n - 1) == 0


def components(z: Any) -> tuple[int, ...]:
    """The components of a generating vector as Python ints, which cannot overflow."""
    items = sequence(z if isinstance(z, Iterable) else [z], "z")
    return tuple(integer(component, f"z[{j}]") for j, component in enumerate(items))


@dataclass(frozen=True, init=False)
class Lattice:
    """The n points tent({k z / n + shift}), k = 0..n−1, with the tent only if asked for.

    `shift` has one entry a coordinate and keeps its exact value. Indexing gives some of the
    points without making all, for any n.

    >>> Lattice([1, 3], 4, tent=True).points.tolist()
    [[0.0, 0.0], [0.5, 0.5], [1.0, 1.0], [0.5, 0.5]]
    >>> Lattice([1, 3], 2**40)[2**39 : 2**39 + 1]
    array([[0.5, 0.5]])
    """

    z: tuple[int, ...]
    n: int
    shift: tuple[Fraction, ...] | None
    tent: bool

    def __init__(self, z: Any, n: int, shift: Any = None, tent: bool = False) -> None:
        if hasattr(z, "n_max"):  # a generating vector, which warns if n is past its range
            z = z.lattice(n).z
        z = components(z)
        if shift is not None:
            shift = shift if isinstance(shift, Iterable) else [shift] * len(z)
            shift = exact_sequence(shift, "shift")
            if len(shift) != len(z):
                raise ValueError(f"shift has {len(shift)} entries, but z has {len(z)}")
        if not isinstance(tent, bool | np.bool_):
            raise TypeError(f"tent must be True or False, not {tent!r}")
        if integer(n, "n", 1) > MAX_N:
            raise ValueError("n must be at most 2^1000")
        for name, value in {"z": z, "n": int(n), "shift": shift, "tent": bool(tent)}.items():
            object.__setattr__(self, name, value)

    @property
    def dim(self) -> int:
        """The number of coordinates, s."""
        return len(self.z)

    @cached_property
    def points(self) -> Floats:
        """All points: a read-only float64 array of shape (n, s)."""
        return read_only(self[:])

    def shifted(self, *, rng: Seed = None) -> "Lattice":
        """The same lattice with a new shift, uniform on the cube."""
        return Lattice(self.z, self.n, np.random.default_rng(rng).random(self.dim), self.tent)

    def __len__(self) -> int:
        return self.n

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.points, dtype=dtype, copy=copy)

    def __getitem__(self, index: int | slice) -> Floats:
        if not isinstance(index, slice):
            k = range(self.n)[integer(index, "the index of a lattice point")]
            return self[k : k + 1][0]
        rows = range(self.n)[index]
        count = max(0, -((rows.start - rows.stop) // rows.step))
        _memory.require(
            8 * count * (self.dim + 5),
            f"an array of {count} points",
            "Use fewer nodes, or take a slice: lattice[start:stop].",
        )
        points, steps = np.empty((count, self.dim)), np.arange(count)
        for j in range(self.dim):
            cells, offset = cell_positions(self, j, steps, rows.start, rows.step)
            x = (cells.astype(float) + float(offset)) / float(self.n)
            if self.tent:  # 1 − x comes from the integers too, so mirror images are equal
                mirrored = (self.n - 1 - cells).astype(float) + float(1 - offset)
                x = np.minimum(2 * np.minimum(x, mirrored / float(self.n)), 1.0)
            points[:, j] = x
        return points


def cell_positions(
    lattice: Lattice, j: int, k: NDArray[Any], start: int = 0, step: int = 1
) -> tuple[NDArray[Any], Fraction]:
    """Coordinate j of the points start + k·step before the tent, as (cells + offset) / n.

    That is exact, with 0 ≤ offset < 1.
    """
    n = lattice.n
    whole, offset = divmod(lattice.shift[j] * n if lattice.shift else Fraction(0), 1)
    first, stride = (start * lattice.z[j] + whole) % n, step * lattice.z[j] % n
    if n * (int(k.max(initial=0)) + 3) >= 2**63:
        k = k.astype(object)
    return (k * stride + first) % n, offset
