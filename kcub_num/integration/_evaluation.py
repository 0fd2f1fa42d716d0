"""Evaluate an integrand once at each node, in batches, and check and keep what it returns."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration._checkpoint import Checkpoint
from kcub_num.integration._domains import Domain
from kcub_num.integration._integrands import Integrand, Job
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._executors import completed
from kcub_num.support._progress import stage

_BATCHES = 64  # by default: enough for workers and a checkpoint, and few enough to cost nothing
_MIN_BATCH = 16  # nodes; fewer would waste a vectorised f
_HINT = (
    "f is given nodes of shape (m, s) and must return shape (m, ...). "
    "If it takes one node at a time, pass vectorized=False"
)


def _numbers(result: Any) -> NDArray[Any]:
    try:
        array = np.ma.filled(result, np.nan) if np.ma.is_masked(result) else np.asarray(result)
        if array.dtype.kind not in "biufcO" or (array.dtype == object and None in array):
            raise TypeError
        return array.astype(complex if array.dtype.kind == "c" else float)
    except (TypeError, ValueError):
        raise TypeError(f"f must return an array of numbers, not {result!r:.80}") from None


class Evaluations:
    """The values found so far. `positions` are the checkpoint's names of all possible nodes."""

    def __init__(
        self,
        integrand: Integrand,
        domain: Domain,
        positions: Floats,
        batch_size: int | None,
        executor: Executor | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._integrand, self.domain, self._positions = integrand, domain, positions
        self._batch_size, self._executor, self._checkpoint = batch_size, executor, checkpoint
        self._known = np.zeros(len(positions), dtype=bool)
        self._asked = self._known.copy()
        self._values: NDArray[Any] | None = None
        self._collapsed = False
        for position, value in checkpoint.stored() if checkpoint else ():
            k = np.searchsorted(positions, position)
            if k < len(positions) and positions[k] == position:
                self._keep(np.array([k]), value[None])

    def _keep(self, places: Ints, values: NDArray[Any]) -> None:
        if self._values is None:
            self._values = np.zeros((len(self._known), *values.shape[1:]), values.dtype)
        if values.shape[1:] != self._values.shape[1:]:
            shapes = f"{self._values.shape[1:]} and then {values.shape[1:]}"
            raise ValueError(f"one value of f had the shape {shapes}. {_HINT}")
        self._values = self._values.astype(np.result_type(self._values, values), copy=False)
        self._values[places], self._known[places] = values, True

    def _batches(self, rows: Ints, dim: int) -> Iterator[Ints]:
        """The split depends on nothing but the nodes, so neither does the rounding inside f.

        The first batch is tiny, so that a mistake shows early. None is square, where a function
        of one node could return the right shape by chance.
        """
        if self._batch_size is not None:
            size = self._batch_size
        elif self._integrand.vectorized:
            size = max(_MIN_BATCH, len(rows) // _BATCHES)
        else:
            size = 1
        first = min(size, 3 if dim == 2 else 2)
        for batch in np.split(rows, range(first, len(rows), size)):
            if len(batch) == dim > 1:
                yield from np.split(batch, [dim // 2])
            else:
                yield batch

    def _accept(self, places: Ints, nodes: Floats, result: Any) -> None:
        values = _numbers(result)
        if values.ndim == 0:  # a constant, or a function of one node that summed over the batch
            self._collapsed |= len(nodes) > 1
            values = np.full(len(nodes), values)
        if len(values) != len(nodes) or not values.size:
            raise ValueError(f"f returned shape {values.shape} for {len(nodes)} nodes. {_HINT}")
        finite = np.isfinite(values.reshape(len(values), -1)).all(1)
        self._keep(places[finite], values[finite])
        if self._collapsed:  # nothing is stored, since only the last batch can confirm a constant
            if self._values is not None and len(np.unique(self._values[self._known])) > 1:
                raise ValueError(f"f returned one number for a batch, and is not constant. {_HINT}")
        elif self._checkpoint:
            self._checkpoint.add(self._positions[places[finite]], nodes[finite], values[finite])
        if not finite.all():
            row = finite.argmin()
            raise ValueError(
                f"f is {values[row]} at the node {nodes[row].tolist()}; it must be finite"
            )

    def at(self, places: Ints, points: Floats) -> NDArray[Any]:
        """The values at `points` of the unit cube, whose positions are at `places`."""
        rows, done = np.flatnonzero(~self._asked[places]), 0
        self._asked[places] = True
        lacking = (b[~self._known[places[b]]] for b in self._batches(rows, points.shape[1]))
        batches = [batch for batch in lacking if len(batch)]
        jobs = ((i, self.domain(points[batch])) for i, batch in enumerate(batches))
        with (
            stage("Evaluating the integrand", len(batches)) as report,
            closing(self._explained(jobs)) as results,
        ):
            for (i, nodes), result in results:
                self._accept(places[batches[i]], nodes, result)
                report(done := done + 1)
        assert self._values is not None
        return self._values[places]

    def _explained(self, jobs: Iterator[Job]) -> Any:
        """The results. If f cannot take even its first batch, the error says what it was given."""
        try:
            yield from completed(self._integrand, jobs, self._executor)
        except (TypeError, ValueError, IndexError) as error:
            plain = type(error) in (TypeError, ValueError, IndexError)
            if plain and self._integrand.vectorized and self._values is None:
                kind = TypeError if type(error) is TypeError else ValueError
                raise kind(f"f failed on its first batch: {error}. {_HINT}") from error
            raise
