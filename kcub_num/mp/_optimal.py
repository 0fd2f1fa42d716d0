"""The optimal weights of Lemma 1 on distinct nodes, to any number of bits."""

import math
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp._balls import embedding
from kcub_num.mp._matrix import squared_error, squared_norm
from kcub_num.mp._refinement import System, refine, spread, with_system
from kcub_num.mp._spline import Spline
from kcub_num.solvers._choose import Problem
from kcub_num.solvers._problem import not_a_kernel
from kcub_num.support._checks import log2
from kcub_num.support._numbers import MAX_BITS, Scaled, TooFewBits, objects


class Optimum(NamedTuple):
    """Weights, their squared error, and the name of the method."""

    weights: Scaled
    square: Fraction
    solver: str


def _centred(normalize: bool, bits: int, guard: bool, system: System) -> Optimum:
    """From v = K₀⁻¹1 and S = Σv. Σw is right to far more than `bits` bits of e."""
    ones = Scaled(objects([1] * len(system.nodes)), 0)
    v, reached = system.solve(ones), 0
    total = abs(v.total())
    while reached < (goal := bits + spread(v) + guard * math.ceil(max(log2(total), 0))):
        reached = goal + 8
        v, total = refine(system.matrix(reached).times, system.solve, ones, v, reached)
    square = 1 / (total / Fraction(2) ** system.exponent + (not normalize))
    scale = (1 if normalize else 1 - square) / v.total()
    return Optimum(v.times(scale, bits + math.ceil(abs(log2(square)))), square, system.name)


def _general(normalize: bool, bits: int, guard: bool, system: System) -> Optimum:
    """Kw = h and e² = ‖h‖² − hᵀw. For Σw = 1, a multiple of u = K⁻¹1 is added."""
    kernel, nodes, unit = system.kernel, system.nodes, Fraction(2) ** system.exponent
    ones, log_n = Scaled(objects([1] * len(nodes)), 0), math.log2(len(nodes))
    v = u = None
    goal = bits + 32
    while True:
        matrix = system.matrix(goal)
        h = embedding(kernel, nodes, matrix.accuracy)
        h = h._replace(exponent=h.exponent - system.exponent)
        v, explained = refine(matrix.times, system.solve, h, v or system.solve(h), goal)
        w, square, largest = (
            v,
            squared_norm(kernel, matrix.accuracy) - explained * unit,
            v.magnitude,
        )
        if normalize:
            u, total = refine(matrix.times, system.solve, ones, u or system.solve(ones), goal)
            defect = 1 - v.total()
            w, square = v.plus(u.times(defect / u.total(), goal)), square + defect**2 / total * unit
            largest = math.ceil(max(largest + log_n, 0) + u.magnitude - log2(total))
        # The terms of e² are about as large as wᵀKw can be; its error is of second order in v's.
        cancelled = 2 * (largest + log_n) + system.exponent - log2(abs(square))
        in_error = cancelled if guard else max(cancelled / 2, cancelled - system.lost)
        needed = bits + max(spread(w) + largest - w.magnitude, min(in_error, 2 * goal))
        if needed <= goal and square > 0:
            return Optimum(w, square, system.name)
        if square < 0 and cancelled + bits < goal:
            raise not_a_kernel(kernel)
        goal = math.ceil(
            needed + 8 if in_error + bits < goal + system.lost else max(needed, 2 * goal)
        )


def _by_spline(kernel: Kernel, nodes: Nodes, normalize: bool, bits: int, guard: bool) -> Optimum:
    """The best weights that sum to one do not depend on γ, and the optimal ones are a multiple."""
    (j,), alpha = active_coordinates(kernel.gamma), kernel.factor.smoothness
    goal = bits + math.ceil((2 + guard * 2 * alpha) * math.log2(8 * len(nodes)))  # on good nodes
    while True:
        v, square = Spline(alpha, nodes, j, goal).solve()
        square *= kernel.gamma.of([j])
        cancelled = math.ceil(max(-log2(square), 0))
        needed = bits + spread(v) + 2 * max(v.magnitude, 0) + guard * cancelled
        if needed <= goal:
            share = Fraction(1) if normalize else 1 / (1 + square)
            return Optimum(
                v if normalize else v.times(share, goal), share * square, "semiseparable"
            )
        goal = needed + 8


def _equal(kernel: Kernel, nodes: Nodes, normalize: bool, bits: int) -> Optimum:
    """Where the matrix is circulant."""
    n = len(nodes)
    square = squared_error(kernel, nodes, [Fraction(1, n)] * n, bits)
    norm = squared_norm(kernel, bits + 8)
    share = Fraction(1) if normalize else norm / (norm + square)
    ints, exponent = Scaled.from_fractions([share / n], bits + math.ceil(abs(log2(square / norm))))
    return Optimum(Scaled(np.repeat(ints, n), exponent), share * square, "fft")


def optimum(
    kernel: Kernel,
    nodes: Nodes,
    normalize: bool,
    bits: int,
    *,
    guard: bool,
    ridge: Fraction = Fraction(0),
    limit: int = MAX_BITS,
) -> Optimum:
    """Every weight, and the squared error, to `bits` bits.

    With `guard`, the weights also get the bits that cancel in a worst-case error. `ridge` is added
    to the diagonal, relative to the scale of the matrix. No factorisation has over `limit` bits.
    """
    problem = Problem.of(kernel, nodes)
    if problem.is_circulant and not ridge:
        return _equal(kernel, nodes, normalize, bits)
    if problem.is_a_spline and not ridge:
        with suppress(TooFewBits):
            return _by_spline(kernel, nodes, normalize, bits, guard)
    work = partial(_centred if kernel.factor.is_centred else _general, normalize, bits, guard)
    return with_system(work, kernel, nodes, bits, ridge, limit)
