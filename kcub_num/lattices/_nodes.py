"""Checked nodes, from a lattice or an array, in float64 and at their exact values."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import mpmath
import numpy as np
from numpy.typing import ArrayLike, NDArray

from kcub_num.lattices._lattice import Lattice, cell_positions
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints, exact, finite_array, read_only

NodesLike: TypeAlias = Lattice | ArrayLike | list[Any]


@dataclass(frozen=True, eq=False, init=False)
class Nodes:
    """Points of shape (n, s), and where their exact values come from.

    `source` is a lattice, an array of Fractions, or None if the float64 points are exact.
    `rows` says which of the source's points these are. A lattice's are made when first needed.
    """

    source: Lattice | NDArray[np.object_] | None
    rows: Ints

    def __init__(self, points: Floats | None, source: Any, rows: Ints) -> None:
        vars(self).update(source=source, rows=rows)
        if points is not None:
            vars(self)["points"] = points

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def points(self) -> Floats:
        """In float64."""
        assert isinstance(self.source, Lattice)
        if len(self) == 1:
            return self.source[int(self.rows[0])][None]
        return self.source.points if self.lattice else self.source.points[self.rows]

    @property
    def dim(self) -> int:
        """The number of coordinates, s."""
        return self.source.dim if isinstance(self.source, Lattice) else self.points.shape[1]

    @property
    def lattice(self) -> Lattice | None:
        """The lattice, if these nodes are all its points in their order."""
        source = self.source
        if isinstance(source, Lattice) and np.array_equal(self.rows, np.arange(source.n)):
            return source
        return None

    def take(self, rows: Ints) -> "Nodes":
        """Some of the nodes."""
        points = None if isinstance(self.source, Lattice) else self.points[rows]
        return Nodes(points, self.source, self.rows[rows])

    def column(self, j: int) -> "Nodes":
        """Coordinate j alone, as nodes in one dimension."""
        source = self.source
        if isinstance(source, Lattice):
            shift = source.shift and source.shift[j]
            return Nodes(None, Lattice(source.z[j], source.n, shift, source.tent), self.rows)
        return Nodes(self.points[:, [j]], None if source is None else source[:, [j]], self.rows)

    def ratios(self, j: int) -> tuple[NDArray[np.object_], Any]:
        """Coordinate j exactly: Python int numerators, and their denominator or denominators."""
        if isinstance(self.source, Lattice):
            cells, offset = cell_positions(self.source, j, self.rows)
            top = cells.astype(object) * offset.denominator + offset.numerator
            bottom = self.source.n * offset.denominator
            return (2 * np.minimum(top, bottom - top) if self.source.tent else top), bottom
        column = self.points[:, j] if self.source is None else self.source[self.rows, j]
        pairs = np.array([x.as_integer_ratio() for x in column.tolist()], dtype=object)
        return pairs[:, 0], pairs[:, 1]

    def fractions(self, j: int) -> NDArray[np.object_]:
        """Coordinate j exactly, as Fractions."""
        return np.frompyfunc(Fraction, 2, 1)(*self.ratios(j))

    def rows_at(self, j: int, value: Fraction) -> Ints:
        """The nodes whose coordinate j is exactly `value`."""
        near = np.flatnonzero(abs(self.points[:, j] - float(value)) < 1e-15)
        return near[self.take(near).fractions(j) == value] if len(near) else near

    def ranks(self, j: int) -> Ints:
        """Integers that compare as the exact values of coordinate j do."""
        if isinstance(self.source, Lattice):
            cells, offset = cell_positions(self.source, j, self.rows)
            # Ties and order depend only on how the offset compares with 0 and 1/2.
            quarters = 0 if offset == 0 else 2 + (2 * offset > 1) - (2 * offset < 1)
            rank = 4 * cells.astype(np.int64) + quarters
            return np.minimum(rank, 4 * self.source.n - rank) if self.source.tent else rank
        ranks = np.unique(self.points[:, j], return_inverse=True)[1]
        if self.source is None:
            return ranks
        column, example = self.source[self.rows, j], np.empty(len(self), dtype=np.int64)
        example[ranks] = np.arange(len(self))
        if (column == column[example[ranks]]).all():  # sorting Fractions is slow, and not needed
            return ranks
        return np.unique(column, return_inverse=True)[1]


def _from_array(nodes: Any, in_cube: bool, name: str) -> Nodes:
    if isinstance(nodes, mpmath.matrix):
        nodes = nodes.tolist()
    points, source = finite_array(nodes, name), None
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(f"{name} must have shape (n, s) with n, s ≥ 1, not {points.shape}")
    points = read_only(points.reshape(len(points), -1))
    given = np.asarray(nodes).reshape(points.shape)
    if given.dtype.kind == "O" or given.dtype.itemsize > 8:
        source = np.frompyfunc(lambda x: exact(x, name), 1, 1)(given)
    values: Any = points if source is None else source
    if in_cube and (outside := (values < 0) | (values > 1)).any():
        row, j = np.argwhere(outside)[0]
        raise ValueError(f"{name}[{row}, {j}] = {values[row, j]} is outside the unit cube")
    return Nodes(points, source, np.arange(len(points)))


def as_nodes(
    nodes: NodesLike, dim: int | None = None, *, in_cube: bool = True, name: str = "nodes"
) -> Nodes:
    """Check `nodes` against a kernel's dimension and the unit cube. `name` is for messages."""
    if isinstance(nodes, Lattice):
        _memory.require(48 * nodes.n, f"an array of {nodes.n} points", "Use fewer nodes.")
        result = Nodes(None, nodes, np.arange(nodes.n))
    else:
        result = _from_array(nodes, in_cube, name)
    if dim not in (None, result.dim):
        subject = "the nodes" if name == "nodes" else f"the points {name}"
        raise ValueError(
            f"{subject} have shape {(len(result), result.dim)}, but the kernel has dimension "
            f"s = {dim}; they must have shape (n, {dim})"
        )
    return result


def row_labels(table: Ints) -> Ints:
    """A number for each row of a table of integers. They compare as the rows do, column by column.

    This is many times faster than NumPy's `unique` along an axis.
    """
    labels, count = np.zeros(len(table), dtype=np.int64), 1
    for column in table.T:
        size = int(np.ptp(column)) + 1
        if count * size >= 2**63:
            labels, count = np.unique(labels, return_inverse=True)[1], len(table)
        labels, count = labels * size + (column - column.min()), count * size
    return labels


def joined(first: Nodes, second: Nodes) -> Nodes:
    """One set of nodes after the other, at their exact values."""
    points, source = np.vstack([first.points, second.points]), None
    if first.source is not None or second.source is not None:
        coordinates = range(points.shape[1])
        source = np.column_stack(
            [np.concatenate([first.fractions(j), second.fractions(j)]) for j in coordinates]
        )
    return Nodes(points, source, np.arange(len(points)))
