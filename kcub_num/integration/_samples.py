"""Integrate, or fit a surrogate to, values that the user already has."""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kcub_num.integration._choices import MAX_DIM, Choices
from kcub_num.integration._result import IntegrationResult, output_names, result_from
from kcub_num.integration.bars._aliasing import unseen_effect
from kcub_num.integration.bars._coverage import Cells, gaps
from kcub_num.integration.bars._doubts import doubts_about
from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._domain import first_outside
from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.estimates._estimate import cells_for, estimate
from kcub_num.integration.estimates._estimators import Estimate
from kcub_num.integration.models._selection import MAX_DENSE_NODES, MAX_OWN_KERNELS
from kcub_num.integration.surrogates._labels import by_name, column_names
from kcub_num.integration.surrogates._pending import Pending
from kcub_num.integration.surrogates._surrogate import Surrogate, warn_if_poor
from kcub_num.kernels._gamma import GammaLike
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes
from kcub_num.support._checks import Floats, integer, values_at_nodes

_NOTABLE_VOLUME = 0.05  # of the box, that holds no nodes


class Given(NamedTuple):
    """Checked `values`, at points `x` in the user's units, which are `nodes` in the unit cube.

    `names` are the coordinates' own, if they have any.
    """

    x: Floats
    nodes: Nodes
    values: NDArray[Any]
    domain: Box | Measure
    names: list[str]

    def name(self, j: int) -> str:
        """What a message calls a coordinate."""
        return self.names[j] if self.names else f"coordinate {j}"

    def pending(self) -> Pending:
        """What a surrogate is fitted from."""
        return Pending(self.domain, np.ones(len(self.x), dtype=bool), self.names)

    def fit(self) -> Surrogate:
        """That surrogate."""
        return self.pending().fit(self.x, self.values)


def _gap_text(given: Given, j: int, start: float, stop: float) -> str:
    domain, name, share = given.domain, given.name(j), f"{stop - start:.0%}"
    if isinstance(domain, Measure):
        if domain.factor is not None:
            return f"no node is in {share} of the law along one of its axes. Is the law right?"
        low, high = domain.quantiles[j](np.array([start, stop]))
        question = f"which has {share} of its probability. Is its law right?"
    else:
        low, high = (domain.low[j] * (1 - u) + domain.high[j] * u for u in (start, stop))
        bounds = f"{domain.low[j]:g} to {domain.high[j]:g}"
        question = f"which is {share} of its range. Are the bounds {bounds} right?"
    return f"no node has {name} between {low:.6g} and {high:.6g}, {question}"


def gap_texts(given: Given) -> list[str]:
    """For each range of a coordinate that holds no node, where it is and what to check."""
    return [_gap_text(given, *gap) for gap in gaps(given.nodes.points)]


def _coverage_warnings(given: Given, cells: Cells) -> list[str]:
    guess = "The estimate extrapolates there, and no error bar can see what the function does"
    texts = [f"{text} {guess}" for text in gap_texts(given)]
    if not texts and cells.empty_volume > _NOTABLE_VOLUME:
        whole = "box" if isinstance(given.domain, Box) else "probability"
        texts.append(f"at least {cells.empty_volume:.0%} of the {whole} holds no nodes. {guess}")
    return texts


def _blind_spots(given: Given) -> list[str]:
    """A warning, if the design is blind to some simple effect."""
    effect = unseen_effect(given.nodes.points, list(map(given.name, range(given.domain.dim))))
    if effect is None:
        return []
    return [
        f"the design of these nodes cannot see {effect}, so the result extrapolates, and no error "
        "bar can be given. Add nodes at which all coordinates take new values"
    ]


def _one_by_one(given: Given, choices: Choices, cells: Cells | None) -> Estimate:
    """For values of shape (n, outputs). The method and the kernel are those of the first output."""
    each = [estimate(given.nodes, y, given.domain, choices, cells) for y in given.values.T.copy()]
    means, bars = np.array([[found.means, found.bars] for found in each]).T
    return each[0]._replace(means=means.copy(), bars=bars.copy())


def integrate_given(
    given: Given, choices: Choices, outputs: list[str], *, unrelated: bool = False
) -> IntegrationResult:
    """`outputs` are the names of the values, for the warnings.

    A few outputs that are `unrelated` get a kernel each, so that a noisy one spoils no other.
    """
    x, nodes, values, domain, _ = given
    cells = cells_for(nodes)
    if unrelated and len(outputs) <= MAX_OWN_KERNELS and len(nodes) <= MAX_DENSE_NODES:
        found = _one_by_one(given, choices, cells)
    else:
        found = estimate(nodes, values, domain, choices, cells)
    doubts = doubts_about(values, np.ones(len(nodes))) if domain.volume else None
    blind_spots = _blind_spots(given) if cells else []
    texts = _coverage_warnings(given, cells) + blind_spots if cells else []
    if doubts:
        texts += doubts.warnings(len(nodes), outputs)
    for text in texts:
        warnings.warn(text, stacklevel=3)
    result = result_from(found, doubts, domain, len(nodes), nodes.lattice)
    if blind_spots:
        result = replace(result, error=result.error + math.inf, converged=False)
    return replace(result, nodes=x, values=values, _pending=given.pending())


def _domain(a: ArrayLike, b: ArrayLike, measure: Any, dim: int) -> Box | Measure:
    if measure is None:
        return Box(a, b, dim)
    if not (np.array_equal(a, 0) and np.array_equal(b, 1)):
        raise TypeError("give either the bounds a and b, or measure=")
    law = Measure(measure)
    if law.dim != dim:
        raise ValueError(f"the measure has s = {law.dim}, but the nodes have {dim} coordinates")
    return law


def _checked(
    nodes: NodesLike, values: ArrayLike, a: ArrayLike, b: ArrayLike, measure: Any
) -> Given:
    names = column_names(nodes)
    given = as_nodes(by_name(nodes, names, "nodes"), in_cube=False)
    dim = integer(given.points.shape[1], "the dimension s", 1, MAX_DIM)
    domain = _domain(by_name(a, names, "a"), by_name(b, names, "b"), measure, dim)
    if given.lattice is not None:
        x = domain(given.points)
    else:
        x, u = given.points, domain.inverse(given.points)
        if outside := first_outside(u):
            row, j = outside
            remedy = "give the box as a and b" if measure is None else "check the measure"
            raise ValueError(
                f"nodes[{row}, {j}] = {x[row, j]} is outside the bounds "
                f"{domain.low[j]} to {domain.high[j]}; {remedy}"
            )
        given = as_nodes(u)
    data = values_at_nodes(values, integer(len(given), "the number of nodes", 2))
    if not data.size:
        raise ValueError(f"values has the empty shape {data.shape}")
    return Given(x, given, data, domain, names)


def integrate_samples(
    nodes: NodesLike,
    values: ArrayLike,
    a: ArrayLike = 0.0,
    b: ArrayLike = 1.0,
    *,
    measure: Any = None,
    method: str = "auto",
    alpha: int | None = None,
    gamma: GammaLike | None = None,
) -> IntegrationResult:
    """The integral over the unit cube, or the box from `a` to `b`, from values at given nodes.

    `nodes` has shape (n, s) and `values` (n, ...); their order does not matter. The nodes need not
    be uniform, and there is a warning where they leave a part of the box empty. A `Lattice` stands
    for its points mapped to the box. With a `measure` of continuous laws, the result is the mean.
    The options are those of `integrate`.

    >>> import numpy as np
    >>> x = np.random.default_rng(0).random((200, 2))
    >>> round(integrate_samples(x, np.sin(x[:, 0]) * x[:, 1]).estimate, 8)
    0.22984885
    """
    given = _checked(nodes, values, a, b, measure)
    choices = Choices.checked(method, alpha, gamma, given.domain.dim)
    return integrate_given(given, choices, output_names(given.values.shape[1:]))


def fit(
    nodes: NodesLike,
    values: ArrayLike,
    a: ArrayLike = 0.0,
    b: ArrayLike = 1.0,
    measure: Any = None,
) -> Surrogate:
    """A model of a function from its values, on a box or under a measure.

    The arguments are those of `integrate_samples`. Of more than 4096 nodes, a random choice is
    used. There is a warning if the model explains less than 90 % of the variance.

    >>> import numpy as np
    >>> x = np.random.default_rng(0).random((100, 2))
    >>> model = fit(x, x[:, 0] + 2 * x[:, 1])
    >>> model([[0.5, 1.0]]).round(4), model.first_order.round(4)
    (array([2.5]), array([0.2, 0.8]))
    """
    given = _checked(nodes, values, a, b, measure)
    model = given.fit()
    for text in _coverage_warnings(given, Cells(given.nodes.points)) + _blind_spots(given):
        warnings.warn(text, stacklevel=2)
    warn_if_poor(model, output_names(given.values.shape[1:]), stacklevel=2)
    return model
