"""Evaluate and estimate in turn, until the budget is spent or the tolerance is met."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kcub_num.integration._choices import Choices
from kcub_num.integration._result import IntegrationResult, result_from
from kcub_num.integration.bars._doubts import Doubts, doubts_about
from kcub_num.integration.bars._faces import Probes
from kcub_num.integration.designs._adaptive import AdaptiveDesign
from kcub_num.integration.designs._plan import Plan
from kcub_num.integration.designs._policy import Policy
from kcub_num.integration.designs._probes import probe_round, probes_with, singular_coordinates
from kcub_num.integration.designs._round import Round, interleaved
from kcub_num.integration.designs._steps import GridStep, LatticeStep, Step
from kcub_num.integration.designs._vectors import FIRST_LEVEL
from kcub_num.integration.domains._stretch import density, stretch
from kcub_num.integration.estimates._combined import best_estimate, by_grid, doubts_of
from kcub_num.integration.estimates._estimate import cells_for, estimate
from kcub_num.integration.estimates._estimators import Estimate
from kcub_num.integration.evaluation._resume import as_stored, grid_points, spare_in_the_cube
from kcub_num.integration.evaluation._scan import scan
from kcub_num.integration.evaluation._values import Evaluations
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import as_nodes
from kcub_num.support._checks import exact
from kcub_num.support._threads import one_blas_thread

_NODES_PER_COPY = 16  # a worker that drew fewer random numbers may have given all its nodes one


@dataclass(frozen=True)
class Tolerance:
    relative: float
    absolute: float

    @classmethod
    def checked(cls, rtol: float | None, atol: float | None) -> "Tolerance | None":
        for name, value in ("rtol", rtol), ("atol", atol):
            if value is not None and exact(value, name) < 0:
                raise ValueError(f"{name} must not be negative")
        if rtol is None and atol is None:
            return None
        return cls(float(rtol or 0), float(atol or 0))

    def is_met(self, value: Any, error: Any) -> bool:
        return bool(np.all(error <= np.maximum(self.relative * np.abs(value), self.absolute)))


class Outcome(NamedTuple):
    """A result, and the doubts that the user is to be told of."""

    result: IntegrationResult
    doubts: Doubts | None


def _allow_for_copies(result: IntegrationResult, copies: int) -> IntegrationResult:
    """Noise that several workers repeat averages out that much more slowly, if at all."""
    if copies == 1:
        return result
    if copies * _NODES_PER_COPY > result.n_evals:
        return replace(result, error=result.error + math.inf, converged=False)
    return replace(result, error=result.error * math.sqrt(copies))


@dataclass(frozen=True)
class Run:
    """`model` is what a checkpoint can know of f. `budget` counts every evaluation."""

    evaluations: Evaluations
    plan: Plan
    tolerance: Tolerance | None
    model: dict[str, Any] | None
    budget: int

    def _outcome(
        self, found: Estimate, doubts: Doubts, lattice: Lattice, stretched: tuple[int, ...]
    ) -> Outcome:
        domain = self.evaluations.domain
        count = self.evaluations.count + self.evaluations.spare_count
        relevant = doubts if domain.volume else None
        result = result_from(found, relevant, domain, count, lattice, stretched)
        result = _allow_for_copies(result, self.evaluations.workers.generator_copies)
        if self.tolerance and not self.tolerance.is_met(result.estimate, result.error):
            result = replace(result, converged=False)
        return Outcome(result, relevant)

    def _probe(self) -> tuple[tuple[int, ...], Probes | None]:
        """The coordinates to stretch, and the probes."""
        plan, checkpoint = self.plan, self.evaluations.checkpoint
        if not plan.probes:
            return (), None
        stretched = checkpoint.stretched if checkpoint else None
        probes = probe_round(plan.dim, -plan.probes, plan.sizes[-1])
        values = self.evaluations.at(probes, is_over=stretched is not None)
        if stretched is None:
            stretched = singular_coordinates(values, plan.dim, self.evaluations.domain.unbounded)
            if checkpoint:
                checkpoint.stretched = stretched
        return stretched, probes_with(values, plan.dim)

    def on_a_lattice(self, choices: Choices) -> Outcome:
        """Follow the plan: each of its lattices has the one before as its even points."""
        plan, domain, file = self.plan, self.evaluations.domain, self.evaluations.checkpoint
        largest = file.lattice_for(plan, domain, self.model) if file else plan.new_lattice()
        scan(self.evaluations, self.budget)
        (stretched, probes), values = self._probe(), None
        for size in plan.sizes:
            lattice = Lattice(largest.z, size, largest.shift, largest.tent)
            nodes = as_nodes(lattice)
            rows = np.arange(size) if values is None else np.arange(1, size, 2)
            new = self.evaluations.at(Round(stretch(nodes.points[rows], stretched), rows / size))
            values = new if values is None else interleaved(values, new)
            cells = None if plan.vector is None else cells_for(nodes)
            found = estimate(nodes, values, domain, choices, cells, stretched, probes=probes)
            doubts = doubts_about(values, density(nodes.points, stretched))
            doubts = doubts.with_peaks(probes.outweigh(values)) if probes else doubts
            outcome = self._outcome(found, doubts, lattice, stretched)
            if outcome.result.converged:
                break
        return outcome

    def _take(self, design: AdaptiveDesign, step: Step, is_over: bool = False) -> None:
        round_ = design.round_for(step)
        values = self.evaluations.at(round_, is_over=is_over)
        with one_blas_thread():
            design.take(step, round_.points, values)

    def _fits(self, design: AdaptiveDesign, step: Step, budget: int) -> bool:
        """A stored step may be past the budget. A run with a tolerance then ends before it."""
        file = self.evaluations.checkpoint
        if file is None or design.spent + len(design.round_for(step).points) <= budget:
            return True
        if self.tolerance and design.samples:
            return False
        raise file.refusal("other nodes: it was begun with a larger n")

    def _adaptive_outcome(self, design: AdaptiveDesign, found: Estimate) -> Outcome:
        return self._outcome(found, doubts_of(design), design.main.lattice, design.stretched)

    def _best_outcome(self, design: AdaptiveDesign) -> Outcome:
        design.spare = spare_in_the_cube(self.evaluations)
        return self._adaptive_outcome(design, best_estimate(design))

    def _may_stop(self, design: AdaptiveDesign, step: Step) -> bool:
        """Whether a step may have met the tolerance, so that a kernel is worth fitting."""
        if isinstance(step, GridStep):
            found = by_grid(design)
            return found is not None and self._adaptive_outcome(design, found).result.converged
        return isinstance(step, LatticeStep) and step.lattice.n >= FIRST_LEVEL

    def adaptively(self, probe: bool) -> Outcome:
        """Let the values so far choose each further step."""
        domain, file = self.evaluations.domain, self.evaluations.checkpoint
        seed, steps = (
            file.steps_for(self.plan, domain, self.model) if file else (self.plan.draw_shift(), [])
        )
        scan(self.evaluations, self.budget, ranges=probe and not steps)
        domain, budget = self.evaluations.domain, self.budget - self.evaluations.count
        design, stored = AdaptiveDesign(domain, grid_points(self.evaluations, steps)), len(steps)
        for number in itertools.count():
            if file and number < stored:
                step = as_stored(steps[number], design, file.stock)
                if step is None:
                    continue
            else:
                room = budget - self.evaluations.spare_count
                step = Policy(room, bool(self.tolerance), probe, seed).next_step(design)
            if step is None or not self._fits(design, step, budget):
                break
            if file and number >= stored:
                file.begin(step)
            self._take(design, step, is_over=number + 1 < stored)
            is_open = number + 1 >= stored and design.spent < budget  # every stored value counts
            if self.tolerance and is_open and self._may_stop(design, step):
                outcome = self._best_outcome(design)
                if outcome.result.converged:
                    return outcome
        return self._best_outcome(design)
