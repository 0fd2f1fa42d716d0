"""Evaluate an integrand once at each node, in batches, and check and keep what it returns."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.designs._round import Round, are_finite
from kcub_num.integration.domains._domain import Domain, images
from kcub_num.integration.domains._region import Region
from kcub_num.integration.evaluation._checkpoint import Checkpoint
from kcub_num.integration.evaluation._integrands import Job
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._executors import Workers
from kcub_num.support._progress import stage

_BATCHES = 64  # by default: enough for workers and a checkpoint, and few enough to cost nothing
_MIN_BATCH = 16  # nodes; fewer would waste a vectorised f
_HINT = (
    "f is given nodes of shape (m, s) and must return shape (m, ...). "
    "If it takes one node at a time, or plain numbers, pass vectorized=False"
)
_FAR_OUT = (
    "If it overflows far out in a tail, it was not seen to die away before that. Write it so that "
    "it cannot overflow, as with logarithms"
)
_DIED_AWAY = 1e-12  # of the largest value; along the axes, f was below rounding there


class Finished(NamedTuple):
    """Nodes in the user's units, the values of f, and whether each is on a random lattice."""

    nodes: Floats
    values: NDArray[Any]
    is_random: NDArray[np.bool_]


class Evaluations:
    """Evaluates one round after another. `count` includes the nodes at which f failed."""

    def __init__(
        self,
        workers: Workers,
        vectorized: bool,
        batch_size: int | None,
        domain: Domain,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.workers, self.domain, self.checkpoint = workers, domain, checkpoint
        self._vectorized, self._batch_size = vectorized, batch_size
        self._is_unbounded = isinstance(domain, Region) and bool(domain.infinite)
        self.count = 0
        self._rounds: list[Finished] = []
        self._batches_in: list[tuple[Ints, NDArray[Any]]] = []  # of the round under way
        self._first: NDArray[Any] | None = None  # value of f
        self._collapsed = self._varies = False
        self._answered = False  # whether f has returned anything for a lattice

    def finished(self) -> Finished:
        """Every node that has a value."""
        rounds = [*self._rounds, spare] if (spare := self.spare()) else self._rounds
        return Finished._make(map(np.concatenate, zip(*rounds, strict=True)))

    @property
    def spare_count(self) -> int:
        """That of the stored evaluations which no round has asked for. `count` leaves them out."""
        return len(self.checkpoint.stock.spare) if self.checkpoint else 0

    def spare(self) -> Finished | None:
        """Those evaluations, if there are any."""
        if not (self.checkpoint and self.spare_count):
            return None
        stock = self.checkpoint.stock
        nodes, values = stock.nodes(stock.spare), stock.values(stock.spare)
        return Finished(nodes, values, np.zeros(len(nodes), dtype=bool))

    def _keep(self, rows: Ints, values: NDArray[Any]) -> None:
        if self._first is None:
            self._first = values[0]
        if values.shape[1:] != self._first.shape:
            shapes = f"{self._first.shape} and then {values.shape[1:]}"
            raise ValueError(f"one value of f had the shape {shapes}. {_HINT}")
        self._varies |= bool((values != self._first).any())
        if self._collapsed and self._varies:
            raise ValueError(f"f returned one number for a batch, and is not constant. {_HINT}")
        self._batches_in.append((rows, values))

    def _split(self, rows: Ints, size: int, first: int) -> Iterator[Ints]:
        """The split depends on nothing but the nodes, so neither does the rounding inside f.

        None is square, where a function of one node could return the right shape by chance.
        """
        dim = self.domain.dim
        for batch in np.split(rows, range(min(first, size), len(rows), size)):
            if len(batch) == dim > 1:
                yield from np.split(batch, [dim // 2])
            else:
                yield batch

    def _batches(self, round_: Round) -> Iterator[tuple[Ints, bool]]:
        """The rows of each, and whether f may raise there."""
        safe = np.ones(len(round_.points), dtype=bool)
        size = max(_MIN_BATCH, len(safe) // _BATCHES) if self._vectorized else 1
        size = self._batch_size or size
        for group in *(np.setdiff1d(rows, round_.far_out) for rows in round_.risky), round_.far_out:
            safe[group] = False
            yield from ((batch, True) for batch in self._split(group, size, size))
        first = 3 if self.domain.dim == 2 else 2  # a tiny batch shows a mistake early
        batches = self._split(np.flatnonzero(safe), size, size if round_.optional else first)
        yield from ((batch, False) for batch in batches)

    def _one_row_each(self, job: Job, values: NDArray[Any]) -> NDArray[Any] | None:
        count = len(job.nodes)
        if count == 1 and self._first is not None and values.shape == self._first.shape:
            return values[None]  # f squeezes its result
        if job.may_raise and values.shape[:1] != (count,):
            return None  # a failure, such as one NaN for the batch; if it is f's own, it will recur
        if values.ndim == 0:  # a constant, or a function of one node that summed over the batch
            self._collapsed |= count > 1
            return np.full(count, values)
        if len(values) != count or not values.size:
            raise ValueError(f"f returned shape {values.shape} for {count} nodes. {_HINT}")
        return values

    def _accept(self, round_: Round, job: Job, returned: NDArray[Any] | None) -> None:
        self._answered |= not round_.optional
        values = None if returned is None else self._one_row_each(job, returned)
        if values is None:
            return
        finite = are_finite(values)
        if finite.any():
            self._keep(job.rows[finite], values[finite])
            if self.checkpoint and not self._collapsed:  # only the last batch confirms a constant
                positions = round_.positions[job.rows[finite]]
                self.checkpoint.add(positions, job.nodes[finite], values[finite])
        if not (finite.all() or round_.optional or job.may_raise):
            raise self._not_finite(job.nodes[finite.argmin()], values[finite.argmin()])

    def _not_finite(self, node: Floats, value: Any) -> ValueError:
        text = f"f is {value} at the node {node.tolist()}; it must be finite"
        return ValueError(f"{text}. {_FAR_OUT}" if self._is_unbounded else text)

    def _excuse_overflows(self, round_: Round, values: NDArray[Any]) -> None:
        """Put 0 where f failed far out, unless its other values show that it matters there."""
        far, finite = round_.far_out, are_finite(values)
        failed = far[~finite[far] & are_finite(round_.points[far])]
        if not len(failed):
            return
        seen = np.concatenate([values[finite], *(earlier.values for earlier in self._rounds)])
        if (abs(values[far[finite[far]]]) <= _DIED_AWAY * abs(seen).max(0)).all():
            values[failed] = 0
            if self.checkpoint:
                self.checkpoint.add(round_.positions[failed], round_.points[failed], values[failed])
        elif not round_.optional:
            raise self._not_finite(round_.points[failed[0]], values[failed[0]])

    def _evaluate(self, round_: Round, nodes: Floats, lacking: NDArray[np.bool_]) -> None:
        batches = [(rows[lacking[rows]], may_raise) for rows, may_raise in self._batches(round_)]
        jobs = [Job(rows, nodes[rows], may_raise) for rows, may_raise in batches if len(rows)]
        done = itertools.count(1)
        with stage("Evaluating the integrand", len(jobs)) as report:

            def accept(job: Job, values: NDArray[Any] | None) -> None:
                self._accept(round_, job, values)
                report(next(done))

            try:
                self.workers.run(jobs, accept)
            except OverflowError as error:
                if self._is_unbounded:
                    error.add_note(_FAR_OUT)
                raise
            except (TypeError, ValueError, IndexError) as error:
                plain = type(error) in (TypeError, ValueError, IndexError)
                if plain and self._vectorized and self._first is None and not self._answered:
                    kind = TypeError if type(error) is TypeError else ValueError
                    raise kind(f"f failed on its first batch: {error}. {_HINT}") from error
                raise

    def at(self, round_: Round, *, is_over: bool = False) -> NDArray[Any]:
        """The values on the unit cube, with NaN at an optional node where f or the domain fails.

        If the round `is_over` in the checkpoint, what failed in it is not tried again.
        """
        points, domain = round_.points, self.domain
        nodes = images(domain, points) if round_.optional else domain(points)
        if isinstance(domain, Region):
            round_ = round_._replace(far_out=np.flatnonzero(domain.is_far_out(points)))
        values = self.at_nodes(round_._replace(points=nodes), is_over=is_over)
        if isinstance(domain, Region):
            inside = are_finite(nodes)
            values[inside] = (values[inside].T * domain.jacobian(points[inside])).T
        return values

    def at_nodes(self, round_: Round, *, is_over: bool = False) -> NDArray[Any]:
        """The values of f itself, at a round whose points are in the user's units."""
        nodes, self._batches_in = round_.points, []
        lacking = are_finite(nodes)
        if self.checkpoint:
            rows, stored = self.checkpoint.recall(round_)
            if len(rows):
                self._keep(rows, stored)
            lacking[rows] = False
        if not (is_over and round_.optional):
            self._evaluate(round_, nodes, lacking)
        elif self.checkpoint and self.checkpoint.stock.diverged:
            self.count -= int(lacking.sum())  # f was evaluated beside them, at spare nodes
        shape = () if self._first is None else self._first.shape
        dtype = np.result_type(float, *{part.dtype for _, part in self._batches_in})
        values = np.full((len(nodes), *shape), np.nan, dtype)
        for rows, part in self._batches_in:
            values[rows] = part
        self._excuse_overflows(round_, values)
        self.count += len(nodes)
        if (finite := are_finite(values)).any():
            is_random = np.full(finite.sum(), not round_.optional)
            self._rounds.append(Finished(nodes[finite], values[finite], is_random))
        return values
