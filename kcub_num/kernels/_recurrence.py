"""One recurrence that evaluates K₀ = K − 1 for every kind of gammas.

State 0 is the constant 1, and the others start at 0. For each coordinate j in turn, each of
its updates sets

    state[target] = 2^keep · state[target] + η(x_j, y_j) · Σ coefficient · state[source],

and at the end K₀ = 2^exponent · Σ coefficient · state[source]. Each state is held divided by a
power of two that bounds it, so all lie in [−1, 1] and nothing overflows.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from kcub_num.kernels._arithmetic import Arithmetic
from kcub_num.kernels._factor import Bounds
from kcub_num.kernels._gamma import POD, SPOD, Gamma, Product, SubsetWeights, active_coordinates
from kcub_num.kernels._pruning import prune
from kcub_num.support._checks import Ints, log2

Terms = list[tuple[int, Fraction]]  # (source, coefficient)
Steps = list[tuple[int, list[tuple[int, Terms]]]]  # (coordinate, [(target, terms)])


class Layout(NamedTuple):
    """The structure of a recurrence, as compiled loops read it."""

    first_update: Ints  # of each step, and the end
    target: Ints
    first_term: Ints  # of each update, then of the final sum, and the end
    source: Ints
    states: int


@dataclass(frozen=True)
class Recurrence:
    """A scaled recurrence. Term t has the coefficient ``gammas[t] * 2**shifts[t]``."""

    coordinates: list[int]
    layout: Layout
    keep: list[int]
    gammas: list[Fraction]
    shifts: list[int]
    exponent: int

    def coefficients(self, convert: Callable[[Fraction, int], Any]) -> Iterator[Any]:
        """Each term's coefficient, as ``convert(gamma, shift)`` gives it."""
        return map(convert, self.gammas, self.shifts)


def _product_steps(gamma: Product) -> tuple[Steps, Terms]:
    pairs = ((j, gamma.product[j]) for j in active_coordinates(gamma))
    return [(j, [(1, [(0, g), (1, g)])]) for j, g in pairs], [(1, Fraction(1))]


def _order_steps(eta: Bounds, gamma: POD | SPOD, bits: float) -> tuple[Steps, Terms]:
    kept, rows = prune(eta, gamma, bits), gamma.rows
    steps: Steps = []
    for j, highest in zip(kept.coordinates, kept.highest, strict=True):
        levels = range(highest, 0, -1)
        steps.append((j, [(m, [(m - v, g) for v, g in enumerate(rows[j][:m], 1)]) for m in levels]))
    return steps, list(enumerate(gamma.order))[1 : kept.highest[-1] + 1]


def _subset_steps(gamma: SubsetWeights) -> tuple[Steps, Terms]:
    state: dict[tuple[int, ...], int] = {(): 0}  # one for each prefix of a subset
    updates = defaultdict(list)
    for subset, _ in gamma.subsets:
        for size, j in enumerate(subset, 1):
            if subset[:size] not in state:
                state[subset[:size]] = len(state)
                updates[j].append((len(state) - 1, [(state[subset[: size - 1]], Fraction(1))]))
    return sorted(updates.items()), [(state[subset], g) for subset, g in gamma.subsets]


def plain_steps(eta: Bounds, gamma: Gamma, bits: float) -> tuple[Steps, Terms]:
    """The recurrence before scaling: its steps, and the terms of its final sum."""
    if not active_coordinates(gamma):
        return [], []
    if isinstance(gamma, Product):
        return _product_steps(gamma)
    if isinstance(gamma, SubsetWeights):
        return _subset_steps(gamma)
    return _order_steps(eta, gamma, bits)


def combined(plan: tuple[Steps, Terms], eta: Callable[[int], Any], arithmetic: Arithmetic) -> Any:
    """Run the recurrence of `plain_steps` on arrays, with ``eta(j)`` for coordinate j."""
    (steps, final), state = plan, {0: arithmetic.number(Fraction(1))}

    def gathered(terms: Terms) -> Any:
        parts = [
            state[i] if g == 1 else np.multiply(state[i], arithmetic.number(g))
            for i, g in terms
            if g and i in state
        ]
        return reduce(np.add, parts) if parts else None

    for j, updates in steps:
        values = eta(j)
        for target, terms in updates:
            if (gain := gathered(terms)) is not None:
                gain = np.multiply(values, gain)
                state[target] = np.add(state[target], gain) if target in state else gain
    total = gathered(final)
    return arithmetic.number(Fraction(0)) if total is None else total


def _log_sum(logs: list[float]) -> float:
    top = max(logs)
    return top + math.log2(sum(2.0 ** (v - top) for v in logs))


def recurrence(
    eta: Bounds,
    gamma: Gamma,
    bits: float,
    offset: int = 0,
    log_etas: dict[int, float] | None = None,
) -> Recurrence:
    """The scaled recurrence for offset + K₀, without the states that matter less than 2^-bits.

    The states' bounds come from η's, or from `log_etas`, which has a logarithm for each coordinate.
    """
    steps, final = plain_steps(eta, gamma, bits)
    final = [*final, (0, Fraction(offset))]
    bound = {0: 0.0}  # the logarithm of a bound on each state that is not zero
    first_update, targets, keep, first_term = [0], [], [], [0]
    sources: list[int] = []
    gammas: list[Fraction] = []
    shifts: list[int] = []

    def add_terms(terms: Terms, log_factor: float, log_start: list[float]) -> float:
        total = _log_sum(log_start + [log_factor + log2(g) + bound[i] for i, g in terms])
        for source, g in terms:
            sources.append(source)
            gammas.append(g)
            shifts.append(math.ceil(bound[source]) - math.ceil(total))
        first_term.append(len(sources))
        return total

    for j, updates in steps:
        log_eta = log_etas[j] if log_etas else log2(eta.high)
        for target, terms in updates:
            if live := [(i, g) for i, g in terms if g and i in bound]:
                before = [bound[target]] if target in bound else []
                bound[target] = add_terms(live, log_eta, before)
                keep.append(math.ceil(before[0]) - math.ceil(bound[target]) if before else 0)
                targets.append(target)
        first_update.append(len(targets))
    live = [(i, g) for i, g in final if g and i in bound]
    exponent = math.ceil(add_terms(live, 0.0, [] if live else [0.0]))
    arrays = [np.array(a, dtype=np.int64) for a in (first_update, targets, first_term, sources)]
    layout = Layout._make([*arrays, max(bound) + 1])
    return Recurrence([j for j, _ in steps], layout, keep, gammas, shifts, exponent)
