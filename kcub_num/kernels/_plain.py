"""The kernel as the paper writes it, in any number type: mpmath's, or Arb's balls."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from kcub_num.kernels._arithmetic import Arithmetic
from kcub_num.kernels._gamma import Gamma, Product, SubsetWeights
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.support import _memory
from kcub_num.support._numbers import Objects
from kcub_num.support._progress import stage

Convert = Callable[[Fraction], Any]
_STRIP = 32  # rows at a time: each strip computes its columns' own terms again


def sum_over_subsets(gamma: Gamma, etas: list[Objects], convert: Convert) -> Objects:
    """Σ_{u≠∅} γ_u Π_{j∈u} η_j, by section 4.1. Arrays stay on the left of every product."""
    total = etas[0] * 0
    if isinstance(gamma, Product):
        for g, eta in zip(gamma.product, etas, strict=True):
            total = total + eta * convert(g) * (total + 1)
    elif isinstance(gamma, SubsetWeights):
        for subset, g in gamma.subsets:
            total = total + math.prod(etas[j] for j in subset) * convert(g)
    else:
        states = [total + 1]
        for row, eta in zip(gamma.rows, etas, strict=True):
            previous, states = states, states + [total] * len(row)
            for step, g in enumerate(row, 1):
                factor = eta * convert(g)
                for level, state in enumerate(previous, step):
                    states[level] = states[level] + factor * state
        for g, state in zip(gamma.order[1:], states[1:], strict=True):
            total = total + state * convert(g)
    return total


def plain_values(kernel: Kernel, x: list[Objects], y: list[Objects], arithmetic: Arithmetic) -> Any:
    """K₀(x, y), for exact coordinates that broadcast."""
    etas = [f.values(a, b, arithmetic) for f, a, b in zip(kernel.factors, x, y, strict=True)]
    return sum_over_subsets(kernel.gamma, etas, arithmetic.number)


def plain_gram(kernel: Kernel, nodes: Nodes, arithmetic: Arithmetic) -> Objects:
    """K₀ as an (n, n) array."""
    n, columns = len(nodes), [*map(nodes.fractions, range(nodes.dim))]
    _memory.require(200 * n * n, f"the Gram matrix of {n} nodes as Python objects")
    matrix = np.empty((n, n), dtype=object)
    with stage("Assembling", n * n) as report:
        for start in range(0, n, _STRIP):
            rows, stop = slice(start, start + _STRIP), min(start + _STRIP, n)
            x, y = [c[rows, None] for c in columns], [c[:stop] for c in columns]
            matrix[rows, :stop] = plain_values(kernel, x, y, arithmetic)
            matrix[:start, rows] = matrix[rows, :start].T
            report(stop * stop)
    return matrix


def plain_embedding(kernel: Kernel, nodes: Nodes, arithmetic: Arithmetic) -> Objects:
    """∫ K₀(x, y) dP(y) at each node."""
    means = [f.embedding(nodes.fractions(j), arithmetic) for j, f in enumerate(kernel.factors)]
    return sum_over_subsets(kernel.gamma, means, arithmetic.number)


def plain_norm(kernel: Kernel, arithmetic: Arithmetic) -> Any:
    """∬ K₀ dP dP."""
    means = [np.array([factor.squared_norm(arithmetic)]) for factor in kernel.factors]
    return sum_over_subsets(kernel.gamma, means, arithmetic.number)[0]
