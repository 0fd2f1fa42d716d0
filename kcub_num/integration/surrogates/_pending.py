"""From a run's evaluations to its surrogate, which is fitted only if it is asked for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.domains._domain import Domain
from kcub_num.integration.models._selection import MAX_DENSE_NODES, MIN_FITTED_NODES, shuffled_rows
from kcub_num.integration.surrogates._inputs import Inputs
from kcub_num.integration.surrogates._storage import Runs
from kcub_num.integration.surrogates._surrogate import Surrogate
from kcub_num.support._checks import Floats

_FARTHEST = 0.01  # of the nodes' spacing: a probe or a grid's node nearer to a face only misleads


def fitted(inputs: Inputs, runs: Runs) -> Surrogate:
    """On distinct rows, as many as one Gram matrix holds. Those of a grid come last."""
    u, n = inputs.coordinates(runs.nodes)[0], len(runs.nodes)
    useful = runs.is_random | (np.minimum(u, 1 - u).min(1) > _FARTHEST / n)
    rows = shuffled_rows(u)
    rows = rows[useful[rows]]
    rows = rows[np.argsort(~runs.is_random[rows], kind="stable")][: 4 * MAX_DENSE_NODES]
    table = np.hstack([u[rows], runs.values[rows].reshape(len(rows), -1).view(float)[:, :1]])
    rows = rows[np.sort(np.unique(table, axis=0, return_index=True)[1])][:MAX_DENSE_NODES]
    if len(np.unique(u[rows], axis=0)) < MIN_FITTED_NODES:
        raise ValueError(f"a surrogate needs at least {MIN_FITTED_NODES} different nodes")
    chosen = Runs(runs.nodes[rows], runs.values[rows], runs.is_random[rows], runs.names)
    return Surrogate(inputs, chosen)


class Pending:
    """What a result keeps for its surrogate. A pickle holds the laws as numbers, not as objects."""

    def __init__(
        self, domain: Domain, is_random: NDArray[np.bool_], names: list[str] | None = None
    ) -> None:
        self._source: Domain | Inputs | ValueError = domain
        self._is_random, self._names = is_random, names or []

    def _inputs(self) -> Inputs | ValueError:
        if not isinstance(self._source, Inputs | ValueError):
            try:
                self._source = Inputs.of(self._source)
            except ValueError as error:
                self._source = error
        return self._source

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_source": self._inputs()}

    def fit(self, nodes: Floats, values: NDArray[Any]) -> Surrogate:
        """From the result's nodes and values."""
        inputs = self._inputs()
        if isinstance(inputs, ValueError):
            raise ValueError(*inputs.args)
        return fitted(inputs, Runs(nodes, values, self._is_random, self._names))
