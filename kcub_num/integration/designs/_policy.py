"""The next step of an adaptive run.

A small lattice comes first, and then a pilot on the sparse grid. The grid goes on for as long as it
promises to beat a lattice. What is left of the budget goes to a lattice that is built for the
coordinates which the grid found important.
"""

from dataclasses import dataclass

import numpy as np

from kcub_num.integration.designs._adaptive import AdaptiveDesign
from kcub_num.integration.designs._probes import probe_count
from kcub_num.integration.designs._refinement import best_indices, importance, promises
from kcub_num.integration.designs._steps import GridStep, LatticeStep, ProbeStep, Step
from kcub_num.integration.designs._vectors import (
    FIRST_LEVEL,
    default_vector,
    prime_at_most,
    vector_by_importance,
)
from kcub_num.integration.models._links import has_a_plateau
from kcub_num.lattices._lattice import Lattice, is_power_of_two
from kcub_num.support._checks import Ints

_MAX_PROBE_SHARE = 1 / 12  # of the budget
_CHECK_SHARE, _MIN_CHECK_NODES = 1 / 24, 14  # for the first lattice; fewer would give no variance
_FIRST_GROWING_LATTICE = 64  # a tolerance is never met on fewer random nodes
_MAX_OPENING_SHARE = 1 / 4  # of the budget, for the first lattice and every axis
_PILOT_SHARE, _MAX_PILOT = 0.08, 1024  # beyond the first level of every axis
_LEAST_LATTICE_SHARE = 1 / 6  # of the budget; a lattice on less would not catch up with the grid
_CONVERGED = 1e-8  # a grid's bar, relative to the deviation, that no lattice is likely to beat
_MAX_GRID_DIM = 128  # the frontier has every pair of coordinates
_MAX_GRID_NODES, _MAX_INDICES = 2**14, 1500  # past these, a round's forecast takes seconds


@dataclass(frozen=True)
class Policy:
    """A run that is `growing` may stop at any time, and so plans only to double what it has spent.

    `seed` holds the random numbers from which every shift is made.
    """

    budget: int
    growing: bool
    probe: bool
    seed: list[float]

    def next_step(self, design: AdaptiveDesign) -> Step | None:
        """None if the budget is spent."""
        if design.spent >= self.budget:
            return None
        probes_pay = probe_count(design.domain.dim) <= _MAX_PROBE_SHARE * self.budget
        if self.probe and probes_pay and not design.spent:
            return ProbeStep()
        if not design.samples:
            return self._first_lattice(design)
        return self._grid_step(design) or self._further_lattice(design)

    def _horizon(self, design: AdaptiveDesign) -> int:
        if self.growing:
            return min(self.budget, max(2 * design.spent, 2 * FIRST_LEVEL))
        return self.budget

    def _check_size(self, horizon: int) -> int:
        """It is even, so that each node has its mirror image."""
        return max(_MIN_CHECK_NODES, 2 * int(_CHECK_SHARE * min(horizon, _MAX_GRID_NODES) / 2))

    def _grid_fits(self, design: AdaptiveDesign, horizon: int) -> bool:
        dim = design.domain.dim
        opening = self._check_size(horizon) + 2 * dim + 1
        is_continuous = all(design.domain.variables)
        return is_continuous and dim <= _MAX_GRID_DIM and opening <= _MAX_OPENING_SHARE * horizon

    def _new_lattice(self, design: AdaptiveDesign, z: Ints, n: int) -> LatticeStep:
        entropy = [len(design.samples), *(int(x * 2**53) for x in self.seed)]
        shift = np.random.default_rng(entropy).random(len(z)) if design.samples else self.seed
        tent = len(z) > 1  # in one dimension it only makes the spacing uneven
        return LatticeStep(Lattice(z, n, list(shift), tent), design.stretched)

    def _first_lattice(self, design: AdaptiveDesign) -> LatticeStep:
        dim, room = design.domain.dim, self.budget - design.spent
        if self.growing and room >= FIRST_LEVEL:
            vector = default_vector(dim, 2 ** (room.bit_length() - 1), dim > 1, growing=True)
            return self._new_lattice(design, vector.z, _FIRST_GROWING_LATTICE)
        if not self._grid_fits(design, self.budget):
            return self._lattice_for_the_rest(design)
        n = self._check_size(self.budget)
        return self._new_lattice(design, default_vector(dim, n, dim > 1, growing=False).z, n)

    def _further_lattice(self, design: AdaptiveDesign) -> LatticeStep:
        room, last = self.budget - design.spent, design.samples[-1].lattice
        is_embedded = len(design.samples) == 1 and last.n >= _FIRST_GROWING_LATTICE
        if self.growing and is_embedded and is_power_of_two(last.n) and last.n <= room:
            doubled = Lattice(last.z, 2 * last.n, last.shift, last.tent)
            return LatticeStep(doubled, design.stretched, doubles=True)
        return self._lattice_for_the_rest(design)

    def _lattice_for_the_rest(self, design: AdaptiveDesign) -> LatticeStep:
        dim, room, found = design.domain.dim, self.budget - design.spent, design.assessment
        if found and room > 1 and (found.bars < _CONVERGED * found.deviation).all():
            room -= room % 2  # the lattice only checks the grid, and mirror images do that best
        elif room > _FIRST_GROWING_LATTICE and dim > 1:
            room = prime_at_most(room)  # the few nodes that are left make one more lattice
        if design.grid and found:
            vector = vector_by_importance(room, importance(design.grid, found))
        else:
            vector = default_vector(dim, room, dim > 1, growing=False)
        return self._new_lattice(design, vector.z, room)

    def _grid_step(self, design: AdaptiveDesign) -> GridStep | None:
        grid, horizon = design.grid, self._horizon(design)
        room = self.budget - design.spent
        if grid is None:
            fits = self._grid_fits(design, horizon) and room > 2 * design.domain.dim
            return GridStep([()]) if fits and not has_a_plateau(design.samples[0].values) else None
        if grid.has_failed:
            return None
        if design.assessment is None:
            return GridStep(list(grid.grid.frontier))
        if grid.spent >= _MAX_GRID_NODES or len(grid.grid.surpluses) >= _MAX_INDICES:
            return None
        random_nodes = sum(sample.lattice.n for sample in design.samples)
        if self.growing and random_nodes < _CHECK_SHARE * grid.spent:
            return None
        indices = best_indices(grid, design.assessment, room)
        spent = grid.spent + sum(grid.grid.frontier[index] for index in indices)
        pilot = 2 * design.domain.dim + 1 + min(_PILOT_SHARE * horizon, _MAX_PILOT)
        is_pilot = grid.spent < pilot and spent < 2 * pilot
        is_late = room < _LEAST_LATTICE_SHARE * self.budget
        is_ahead = promises(grid.grid, design.assessment, spent, horizon)
        return GridStep(indices) if indices and (is_pilot or is_late or is_ahead) else None
