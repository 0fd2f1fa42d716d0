"""A semiseparable factor's terms, η(x, y) = Σ u_i(x) g_i(y) for x ≥ y, as big integers."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from kcub_num.kernels._arithmetic import (
    BALLS,
    RANGES,
    fixed_point,
    intervals,
    log_size,
    settled,
    working_precision,
)
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.support._checks import log2
from kcub_num.support._numbers import Objects, fixed, objects

_SAMPLES = 98  # of each term, for its size
_OVERLAP = 1 + 1e-9  # of the intervals between those, so that rounding leaves no gap
_MOST_CANCELLED = 400  # bits by which the terms may exceed η; beyond, plain entries are cheaper


def powers_of(nodes: Nodes, j: int, count: int, bits: int) -> list[Objects]:
    """The first `count` powers of x_j − 1/2, with `bits` fractional bits."""
    top, bottom = nodes.ratios(j)
    centred, powers = (top << bits) // bottom - (1 << (bits - 1)), [objects([1 << bits] * len(top))]
    for _ in range(count - 1):
        powers.append(powers[-1] * centred >> bits)
    return powers


def combination(factors: Iterable[Fraction], powers: list[Objects], bits: int) -> Objects:
    """Σ factors[i] · powers[i]. Some factor must differ from zero."""
    terms = [power * fixed(c, bits) for c, power in zip(factors, powers, strict=True) if c]
    return reduce(np.add, terms) >> bits


class Separated(NamedTuple):
    """With u_i divided by 2^shifts[i] it lies in [−1, 1], and g_i is then below 2^size."""

    factor: Factor
    shifts: tuple[int, ...]
    size: int

    @property
    def cancelled(self) -> int:
        """The bits by which the terms exceed η."""
        if self.factor.polynomial():
            return 0
        return max(self.size - int(log2(self.factor.bounds.high)), 0)

    def at(self, nodes: Nodes, j: int, bits: int, scale: Fraction) -> tuple[list[Any], list[Any]]:
        """Each u_i, and each g_i times `scale`, at coordinate j, with `bits` fractional bits."""
        if table := self.factor.polynomial():
            left = powers_of(nodes, j, len(table), bits)
            return left, [combination((c * scale for c in row), left, bits) for row in table]

        def compute() -> Any:
            terms = self.factor.terms(nodes.fractions(j), BALLS)
            units = [Fraction(2) ** shift for shift in self.shifts]
            pairs = zip(terms, units, strict=True)
            return np.array(
                [(u / BALLS.number(a), g * BALLS.number(a * scale)) for (u, g), a in pairs]
            )

        size = max(self.size + math.ceil(log2(scale)), 0)
        ints = fixed_point(settled(compute, bits, size), bits)
        return list(ints[:, 0]), list(ints[:, 1])


@lru_cache(maxsize=1024)
def separated(factor: Factor, reach: float) -> Separated | None:
    """For nodes no further from 0 than `reach`. None if the factor is of no use in this form."""
    if table := factor.polynomial():
        return Separated(factor, (0,) * len(table), 0)
    x, step = np.linspace(
        0 if factor.measure == "uniform" else -reach, reach, _SAMPLES, retstep=True
    )
    with working_precision(128):
        if factor.is_tame:
            terms = factor.terms(objects(map(Fraction, x)), BALLS)
        else:  # a narrow peak may lie between the points
            terms = factor.terms(intervals(x[1:] - step / 2, step * _OVERLAP / 2), RANGES)
        sizes = np.array([[max(map(log_size, part)) for part in term] for term in terms])
    if not terms or (sizes == np.inf).any():
        return None
    sizes[(sizes == -np.inf).any(1)] = 0, log2(factor.bounds.high)  # a term that vanishes here
    result = Separated(factor, tuple(map(int, sizes[:, 0])), int(sizes.sum(1).max()))
    return result if result.cancelled <= _MOST_CANCELLED else None


def reach_of(nodes: Nodes) -> float:
    """A power of two that bounds every coordinate."""
    if nodes.source is not None and not isinstance(nodes.source, np.ndarray):
        return 1.0
    return 2.0 ** min(math.ceil(math.log2(max(abs(nodes.points).max(), 1))), 1000)


def separations(kernel: Kernel, reach: float) -> dict[int, Separated]:
    """By each coordinate with a gamma; empty unless all their factors separate alike."""
    factors, found = kernel.factors, {}
    for j in active_coordinates(kernel.gamma):
        if (own := separated(factors[j], reach)) is None:
            return {}
        found[j] = own
    return found
