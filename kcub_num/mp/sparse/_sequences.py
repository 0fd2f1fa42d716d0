"""Nested nodes for one axis, level by level. They are float64 numbers, and exact as such.

benchmarks/sparse.py --sequences compares them with others.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtri

from kcub_num.kernels._factor import Factor
from kcub_num.support._checks import Floats

_DEEPEST = 25  # level. The graded nodes of the next would lie too near to 1 for float64
_NEARLY_ANALYTIC = 16  # a smoothness above which polynomials' nodes beat splines' at any useful n
_WIDEST = 3  # of the normal scores' scales; wider ones starve the middle on the low levels
_GROWTH = 1 / 4  # of Leja's levels. Slower growth gains a little, and each level costs a solve
_MOST_LEJA, _CANDIDATES = 1024, 2**14  # a dense solve on more would take hours
_GAUSS_POWER = 1 / 3  # of the weight 1 − t², which makes the first three nodes Gauss's
_VARIANCE = 1.4  # of the normal weight for long lengths: 1 is best for s = 1, and 3 for a large s


def _graded(u: Floats) -> Floats:
    """The gaps grow linearly over the first quarter of the nodes, and then stay the same."""
    return np.where(u < 1 / 4, 8 * u * u / 3, (8 * u - 1) / 6)


def _in_cube(lower: Floats) -> Floats:
    """Each node and its exact mirror image."""
    upper = 1 - lower
    return np.column_stack([1 - upper, upper]).ravel()


def _on_line(lower: Floats) -> Floats:
    return np.column_stack([lower, -lower]).ravel()


def bisections(place: Callable[[Floats], Floats], *, outward: bool) -> Iterator[Floats]:
    """The lower half of each level after the centre. Those that gain the most come first."""
    for level in range(1, _DEEPEST):
        u = np.arange(1, 2**level, 2) / 2 ** (level + 1)
        yield place(u[::-1] if outward else u)


def leja(
    reach: float, log_weight: Callable[[Floats], Floats], length: float = math.inf
) -> Iterator[Floats]:
    """The same about 0. Each node maximises the weight times its distances to those before.

    A Gaussian's n nodes feel each other only to about n·length², so a distance counts no further.
    """
    t, nodes = reach * np.sin(np.pi / 2 * (np.arange(_CANDIDATES) + 0.5) / _CANDIDATES), [0.0]

    def log_distance(node: float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(abs(np.tanh((t - node) / horizon)))

    while len(nodes) < _MOST_LEJA:
        horizon = np.clip((len(nodes) * length + 1) * length, 1 / _CANDIDATES, 1e9)
        score, level = log_weight(t) + sum(map(log_distance, nodes)), []
        for _ in range(max(int(_GROWTH * len(nodes) / 2), 1)):
            level.append(-t[score.argmax()])
            nodes += [level[-1], -level[-1]]
            score += log_distance(level[-1]) + log_distance(-level[-1])
        yield np.array(level)


def _uniform(factor: Factor, graded: bool) -> Iterator[Floats]:
    if not graded or factor.is_periodic:
        return bisections(lambda u: u, outward=False)
    if factor.smoothness <= _NEARLY_ANALYTIC:
        return bisections(_graded, outward=True)
    levels = leja(1, lambda t: _GAUSS_POWER * np.log1p(-t * t), 2 * float(factor.length))
    return ((1 + t) / 2 for t in levels)


def _normal(factor: Factor, graded: bool) -> Iterator[Floats]:
    if graded and factor.smoothness > _NEARLY_ANALYTIC:
        variance = _VARIANCE * float(factor.length) / math.hypot(1, factor.length)
        return leja(math.sqrt(3 * variance * _MOST_LEJA), lambda t: -t * t / (2 * variance))
    # With the scale σ, the tails beyond the last nodes hold about n^−σ² of the law.
    scale = min(math.sqrt(2 * factor.smoothness), _WIDEST) if graded else 1
    return bisections(lambda u: scale * ndtri(u), outward=graded)


def nested(factor: Factor, graded: bool) -> Iterator[Floats]:
    """The nodes that each level adds. A periodic factor has no ends, and so is never graded."""
    if factor.measure == "normal":
        yield np.zeros(1)
        yield from map(_on_line, _normal(factor, graded))
        return
    yield np.array([0.5])
    if factor.is_periodic:
        yield np.zeros(1)
    elif not graded and not factor.zeros:  # with both ends, even nodes have half the error
        yield np.array([0.0, 1.0])
    yield from map(_in_cube, _uniform(factor, graded))
