"""The kernel as the paper writes it, in any number type: mpmath's, or Arb's balls."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from kcub_num.kernels._gamma import Gamma, Product, SubsetWeights
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.support import _memory
from kcub_num.support._numbers import Objects, objects
from kcub_num.support._progress import stage

Convert = Callable[[Fraction], Any]


def _bernoulli(degree: int, convert: Convert) -> Callable[[Objects], Objects]:
    """x → B_degree(x)/degree!."""
    numbers = (Fraction(*map(int, mpmath.bernfrac(i))) for i in range(degree + 1))
    scale = math.factorial(degree)
    coefficients = [convert(math.comb(degree, i) * b / scale) for i, b in enumerate(numbers)]

    def evaluate(x: Objects) -> Objects:
        value = x * 0
        for coefficient in coefficients:
            value = value * x + coefficient
        return value

    return evaluate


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


def gram_less_one(kernel: SobolevKernel, nodes: Nodes, convert: Convert) -> Objects:
    """K₀ = K − 1 as an (n, n) array of the numbers that `convert` makes."""
    n, alpha = len(nodes), kernel.alpha
    _memory.require(200 * n * n, f"the Gram matrix of {n} nodes as Python objects")
    columns = [objects(map(convert, nodes.fractions(j))) for j in range(kernel.dim)]
    smooth = [[_bernoulli(tau, convert)(x) for tau in range(1, alpha + 1)] for x in columns]
    periodic, matrix = _bernoulli(2 * alpha, convert), np.empty((n, n), dtype=object)
    with stage("Assembling", n * n) as report:
        for k in range(n):
            etas = [
                sum(b[: k + 1] * b[k] for b in values)
                + periodic(abs(x[: k + 1] - x[k])) * (-1) ** (alpha + 1)
                for x, values in zip(columns, smooth, strict=True)
            ]
            matrix[k, : k + 1] = matrix[: k + 1, k] = sum_over_subsets(kernel.gamma, etas, convert)
            report(k * k)
    return matrix
