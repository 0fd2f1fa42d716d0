"""Evaluate an integrand once at each node, in batches, and check and keep what it returns."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration._design import Plan
from kcub_num.integration._stretch import PROBES_PER_END
from kcub_num.integration.domains._domain import Domain
from kcub_num.integration.evaluation._checkpoint import Checkpoint
from kcub_num.integration.evaluation._integrands import Job
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._executors import Workers
from kcub_num.support._progress import stage

_BATCHES = 64  # by default: enough for workers and a checkpoint, and few enough to cost nothing
_MIN_BATCH = 16  # nodes; fewer would waste a vectorised f
_HINT = (
    "f is given nodes of shape (m, s) and must return shape (m, ...). "
    "If it takes one node at a time, pass vectorized=False"
)


class Evaluations:
    """The values found so far, at the places of a plan."""

    def __init__(
        self,
        workers: Workers,
        vectorized: bool,
        batch_size: int | None,
        plan: Plan,
        domain: Domain,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.workers, self.domain, self.checkpoint = workers, domain, checkpoint
        self._vectorized, self._batch_size = vectorized, batch_size
        self._plan, self._positions = plan, plan.positions
        self._known = np.zeros(len(self._positions), dtype=bool)
        self._asked = self._known.copy()
        self._values: NDArray[Any] | None = None
        self._collapsed = False
        self._answered = False  # whether f has returned anything for the lattice

    def _keep(self, places: Ints, values: NDArray[Any]) -> None:
        if self._values is None:
            self._values = np.full((len(self._known), *values.shape[1:]), np.nan, values.dtype)
        if values.shape[1:] != self._values.shape[1:]:
            shapes = f"{self._values.shape[1:]} and then {values.shape[1:]}"
            raise ValueError(f"one value of f had the shape {shapes}. {_HINT}")
        self._values = self._values.astype(np.result_type(self._values, values), copy=False)
        self._values[places], self._known[places] = values, True

    def _recall(self, places: Ints, points: Floats) -> None:
        if self.checkpoint:
            rows, values = self.checkpoint.recall(self._positions[places], points, self.domain)
            if len(rows):
                self._keep(places[rows], values)

    def _batch_limit(self, count: int) -> int:
        if self._batch_size is not None:
            return self._batch_size
        return max(_MIN_BATCH, count // _BATCHES) if self._vectorized else 1

    def _batches(self, rows: Ints, size: int, first: int) -> Iterator[Ints]:
        """The split depends on nothing but the nodes, so neither does the rounding inside f.

        None is square, where a function of one node could return the right shape by chance.
        """
        dim = self.domain.dim
        for batch in np.split(rows, range(min(first, size), len(rows), size)):
            if len(batch) == dim > 1:
                yield from np.split(batch, [dim // 2])
            else:
                yield batch

    def _accept(self, job: Job, values: NDArray[Any] | None) -> None:
        places, nodes = job.places, job.nodes
        if values is None or (job.probes and values.shape[:1] != (len(nodes),)):
            return  # a failure, such as one NaN for the batch; if it is f's own, it will recur
        if values.ndim == 0:  # a constant, or a function of one node that summed over the batch
            self._collapsed |= len(nodes) > 1
            values = np.full(len(nodes), values)
        if len(values) != len(nodes) or not values.size:
            raise ValueError(f"f returned shape {values.shape} for {len(nodes)} nodes. {_HINT}")
        finite = np.isfinite(values.reshape(len(values), -1)).all(1)
        if finite.any():
            self._store(places[finite], nodes[finite], values[finite])
        if not finite.all() and not job.probes:
            row = finite.argmin()
            raise ValueError(
                f"f is {values[row]} at the node {nodes[row].tolist()}; it must be finite"
            )

    def _store(self, places: Ints, nodes: Floats, values: NDArray[Any]) -> None:
        self._keep(places, values)
        if self._collapsed:  # nothing is written, since only the last batch can confirm a constant
            if self._values is not None and len(np.unique(self._values[self._known])) > 1:
                raise ValueError(f"f returned one number for a batch, and is not constant. {_HINT}")
        elif self.checkpoint:
            self.checkpoint.add(self._positions[places], nodes, values)

    def _evaluate(
        self, batches: Iterator[Ints], places: Ints, points: Floats, probes: bool
    ) -> None:
        lacking = [batch[~self._known[places[batch]]] for batch in batches]
        lacking = [batch for batch in lacking if len(batch)]
        jobs = (Job(places[batch], self.domain(points[batch]), probes) for batch in lacking)
        done = itertools.count(1)
        with stage("Evaluating the integrand", len(lacking)) as report:

            def accept(job: Job, values: NDArray[Any] | None) -> None:
                self._answered |= not job.probes
                self._accept(job, values)
                report(next(done))

            self.workers.run(jobs, accept)

    def at_probes(self) -> NDArray[Any]:
        """The values at the plan's probes, with NaN where f or the domain fails."""
        count = len(self._plan.probes)
        places = np.flatnonzero(self.domain.reaches(self._plan.probes))
        points = self._plan.probes[places]
        self._recall(places, points)
        size = min(self._batch_limit(count), PROBES_PER_END)  # so that one failure costs one end
        self._evaluate(self._batches(np.arange(len(places)), size, size), places, points, True)
        return np.full(count, np.nan) if self._values is None else self._values[:count]

    def at(self, places: Ints, points: Floats) -> NDArray[Any]:
        """The values at `points` of the unit cube, which are at `places` in the plan."""
        rows = np.flatnonzero(~self._asked[places])
        self._asked[places] = True
        self._recall(places, points)
        first = 3 if self.domain.dim == 2 else 2  # a tiny batch shows a mistake early
        batches = self._batches(rows, self._batch_limit(len(rows)), first)
        try:
            self._evaluate(batches, places, points, False)
        except (TypeError, ValueError, IndexError) as error:
            plain = type(error) in (TypeError, ValueError, IndexError)
            if plain and self._vectorized and self._values is None and not self._answered:
                kind = TypeError if type(error) is TypeError else ValueError
                raise kind(f"f failed on its first batch: {error}. {_HINT}") from error
            raise
        assert self._values is not None
        return self._values[places]
