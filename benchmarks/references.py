"""A model's mean from millions of evaluations, with its uncertainty."""

import heapq
import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from models import Model
from scipy.stats import qmc

from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.domains._variables import SCORE

EXACT = {"Ishigami": 3.5, "SobolG": 1.0}
_TENSOR_NODES, _REPLICATES, _SOBOL_NODES = 2**22, 16, 2**17
_MAX_ORDER = 64
_MAX_HERMITE_ORDER = 11  # within 5.2 deviations; the cantilever's depth reaches 0 at 6.7
_ROUNDING = 4e-15  # relative, of a sum of values that are each rounded
_BLOCK = 2**16


class Reference(NamedTuple):
    value: float
    uncertainty: float
    method: str


def _tensor(problem: Model, variables: list, orders: list[int]) -> float:
    rules = [v.polynomials.gauss(order) for v, order in zip(variables, orders, strict=True)]
    triples = zip(problem.laws, variables, rules, strict=True)
    axes = [law.ppf(variable.probability(rule.nodes)) for law, variable, rule in triples]
    weights, sums = reduce(np.kron, [rule.weights for rule in rules]), []
    for start in range(0, len(weights), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, len(weights)))
        places = zip(axes, np.unravel_index(rows, orders), strict=True)
        values = problem.f(np.column_stack([x[k] for x, k in places]))
        sums.append(math.fsum(weights[rows] * values))
    return math.fsum(sums)


def _by_gauss(problem: Model) -> Reference:
    """A tensor rule with nodes where they help most, against one with a node fewer on each axis."""
    variables = Measure(problem.laws).variables
    orders = [1] * len(variables)

    def gain(j: int) -> float:
        def on_axis(order: int) -> float:
            return _tensor(problem, variables, [order if i == j else 1 for i in range(len(orders))])

        return max(abs(on_axis(orders[j] + step) - on_axis(orders[j])) for step in (1, 2))

    queue = sorted((-gain(j), j) for j in range(len(orders)))
    while queue:
        loss, j = heapq.heappop(queue)
        limit = _MAX_HERMITE_ORDER if variables[j] is SCORE else _MAX_ORDER - 2
        fits = math.prod(orders) * (orders[j] + 1) <= _TENSOR_NODES * orders[j]
        if fits and orders[j] < limit and (loss or orders[j] > 1):
            orders[j] += 1
            heapq.heappush(queue, (-gain(j), j))
    value = _tensor(problem, variables, orders)
    coarser = _tensor(problem, variables, [max(order - 1, 1) for order in orders])
    return Reference(value, abs(value - coarser) + _ROUNDING * abs(value), "tensor Gauss rule")


def by_sobol(problem: Model) -> Reference:
    """The mean of several scrambled nets, and twice its standard error."""
    engines = (qmc.Sobol(len(problem.laws), bits=53, rng=seed) for seed in range(_REPLICATES))
    means = [problem.f(problem.inputs(engine.random(_SOBOL_NODES))).mean() for engine in engines]
    return Reference(np.mean(means), 2 * np.std(means, ddof=1) / math.sqrt(_REPLICATES), "Sobol'")


def reference(name: str, problem: Model) -> Reference:
    """The more certain of the two. A tensor rule must agree with Sobol' points to count."""
    if name in EXACT:
        return Reference(EXACT[name], _ROUNDING * EXACT[name], "exact")
    gauss, sobol = _by_gauss(problem), by_sobol(problem)
    agree = abs(gauss.value - sobol.value) < 2 * sobol.uncertainty + gauss.uncertainty
    return gauss if agree and gauss.uncertainty < sobol.uncertainty else sobol
