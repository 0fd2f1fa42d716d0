"""What an adaptive run has evaluated so far: its lattices, and its sparse grid."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.bars._faces import Probes
from kcub_num.integration.designs._probes import probe_round, probes_with, singular_coordinates
from kcub_num.integration.designs._round import Round, are_finite, interleaved
from kcub_num.integration.designs._steps import GridStep, LatticeStep, ProbeStep, Step
from kcub_num.integration.domains._columns import Columns
from kcub_num.integration.domains._domain import Domain, resolutions
from kcub_num.integration.domains._stretch import density, stretch
from kcub_num.integration.grids._assessment import Assessment, Check, assess
from kcub_num.integration.grids._axis import Axis
from kcub_num.integration.grids._forecast import Forecast, forecast
from kcub_num.integration.grids._grid import Grid, Index
from kcub_num.lattices._lattice import Lattice
from kcub_num.support._checks import Floats, Ints

_NEAR_A_FACE = 1e-3  # in probability: about as near as the default lattice goes
_MAX_GROWTH = 1e50  # of f, beyond the first lattice's values; products of more would overflow
_MAX_CHECKED_NODES = 2**15  # of a lattice, at which the grid's approximation is evaluated


class Sample(NamedTuple):
    """A lattice, and the values at its points."""

    lattice: Lattice
    values: NDArray[Any]


def _checked(sample: Sample) -> Ints:
    """All of its rows, or for a large lattice a fixed random choice."""
    n = sample.lattice.n
    if n <= _MAX_CHECKED_NODES:
        return np.arange(n)
    return np.random.default_rng(0).choice(n, _MAX_CHECKED_NODES, replace=False)


def _mirrors(lattice: Lattice, count: int) -> Ints:
    """Among `count` checked rows. Half way round a tent lattice, every coordinate x is 1 − x."""
    rows = np.arange(count)
    has_odd_steps = lattice.n % 2 == 0 and all(z % 2 for z in lattice.z)
    if lattice.tent and has_odd_steps and lattice.n == count:
        return np.roll(rows, lattice.n // 2)
    return rows


class GrowingGrid:
    """A grid, with its nodes and values, and its forecast after each round."""

    def __init__(self, axes: list[Axis], columns: Columns) -> None:
        self.grid, self.columns = Grid(axes), columns
        self.spent = 0
        self.points = np.empty((0, len(axes)))
        self.values = np.empty((0, *columns.shape), columns.dtype)
        self.past: list[tuple[int, Forecast]] = []
        self.has_failed = False

    def round_for(self, step: GridStep, first: int) -> Round:
        """f may raise at the centre and near a face, where no lattice has shown it to work."""
        blocks = [self.grid.points(index) for index in step.indices]
        points = np.vstack(blocks)
        groups = np.split(np.arange(len(points)), np.cumsum([len(block) for block in blocks])[:-1])
        risky = [
            rows
            for index, rows, block in zip(step.indices, groups, blocks, strict=True)
            if not index or np.minimum(block, 1 - block).min(initial=1) < _NEAR_A_FACE
        ]
        return Round(points, first + np.arange(len(points), dtype=float), True, risky)

    def take(self, step: GridStep, points: Floats, values: NDArray[Any]) -> None:
        """The grid fails if it lacks an axis, or if the values have turned complex or vast."""
        finite = are_finite(values)
        self.spent += len(points)
        self.points = np.vstack([self.points, points[finite]])
        self.values = np.concatenate([self.values, values[finite]])
        parts, units = self.values.view(float), self.columns.scale
        if (
            self.values.dtype != self.columns.dtype
            or (abs(parts).reshape(-1, len(units)) / _MAX_GROWTH > units).any()
        ):
            self.has_failed = True
            return
        columns = self.columns.of(values)
        for index in step.indices:
            count = len(self.grid.points(index))
            self.grid.add(index, columns[:count])
            columns = columns[count:]
        if self.past or len(self.grid.surpluses) > len(self.grid.axes):
            self.past.append((self.spent, forecast(self.grid)))
        else:
            self.has_failed = not finite.all()


class AdaptiveDesign:
    """It gives the nodes of a step, and takes in their values. `grid` is None before it begins.

    `stored` are a checkpoint's points of the grid, in the unit cube.
    """

    def __init__(self, domain: Domain, stored: Floats) -> None:
        self.domain, self.spent, self._stored = domain, 0, stored
        self.stretched: tuple[int, ...] = ()
        self.probes: Probes | None = None
        self.samples: list[Sample] = []
        self.grid: GrowingGrid | None = None
        self.assessment: Assessment | None = None  # of the grid, once it has every axis
        # Points of the unit cube and values that a checkpoint has from another design.
        self.spare: tuple[Floats, NDArray[Any]] | None = None

    @property
    def main(self) -> Sample:
        """The largest lattice."""
        return max(self.samples, key=lambda sample: sample.lattice.n)

    def _growing_grid(self) -> GrowingGrid:
        if self.grid is None:
            variables, rounding = enumerate(self.domain.variables), resolutions(self.domain)
            axes = [
                Axis(v, j in self.stretched, rounding[j], self._stored[:, j])
                for j, v in variables
                if v
            ]
            self.grid = GrowingGrid(axes, Columns.fitting(self.samples[0].values))
        return self.grid

    def may_add(self, index: Index) -> bool:
        """Whether the grid can take that index next."""
        return self._growing_grid().grid.frontier.get(index, math.inf) < math.inf

    def round_for(self, step: Step) -> Round:
        """The nodes that a step adds."""
        if isinstance(step, GridStep):
            return self._growing_grid().round_for(step, self.spent)
        if isinstance(step, ProbeStep):
            return probe_round(self.domain.dim, self.spent)
        points = step.lattice.points[1::2] if step.doubles else step.lattice.points
        positions = self.spent + np.arange(len(points), dtype=float)
        return Round(stretch(points, step.stretched), positions)

    def take(self, step: Step, points: Floats, values: NDArray[Any]) -> None:
        """The values at the points of a step's round."""
        self.spent += len(points)
        if isinstance(step, ProbeStep):
            self.stretched = singular_coordinates(values, self.domain.dim, self.domain.unbounded)
            self.probes = probes_with(values, self.domain.dim)
        elif isinstance(step, GridStep):
            self._growing_grid().take(step, points, values)
        else:
            self._take_lattice(step, values)
        self.assessment = self._assess()

    def _take_lattice(self, step: LatticeStep, values: NDArray[Any]) -> None:
        self.stretched = step.stretched
        if step.doubles:
            values = interleaved(self.samples.pop().values, values)
        self.samples.append(Sample(step.lattice, values))
        if self.grid and np.result_type(values, self.grid.values) != self.grid.columns.dtype:
            self.grid.has_failed = True

    def _assess(self) -> Assessment | None:
        if self.grid is None or self.grid.has_failed or not self.grid.past:
            return None
        # A last odd node has no mirror image, and would undo what the others have shown.
        checked = [(sample, _checked(sample)) for sample in self.samples if sample.lattice.n > 1]
        points = np.vstack([sample.lattice.points[rows] for sample, rows in checked])
        values = np.concatenate([sample.values[rows] for sample, rows in checked])
        weights, columns = density(points, self.stretched), self.grid.columns.of(values)
        mirrors = np.empty(0, dtype=np.int64)
        for sample, rows in checked:
            mirrors = np.r_[mirrors, len(mirrors) + _mirrors(sample.lattice, len(rows))]
        check = Check(stretch(points, self.stretched), columns, weights, mirrors)
        return assess(self.grid.grid, self.grid.past, check)
