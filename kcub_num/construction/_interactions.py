"""How a new coordinate meets the earlier ones in Σ_u γ_u Π_{j∈u} ω_j, at many points at once.

Adding coordinate d adds ω_d · (γ_{d} + q), with q = Σ_{∅≠u⊆{0..d−1}} γ_{u∪{d}} Π_{j∈u} ω_j.
Every array carries its own power of two, so no size of gammas overflows, and all arithmetic is
elementwise in a fixed order, so it rounds in the same way on every machine.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._factor import Bounds
from kcub_num.kernels._gamma import POD, SPOD, Gamma, Product, SubsetWeights, active_coordinates
from kcub_num.kernels._pruning import prune
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints, scaled_float
from kcub_num.support._jit import CompiledWhenBusy

_ZERO = -(2**40)  # the exponent of a zero


class _Wide(NamedTuple):
    """Numbers as ``mantissa * 2**exponent``."""

    mantissa: Floats
    exponent: Ints


def _wide(values: Iterable[Fraction]) -> _Wide:
    pairs = [(v, v.numerator.bit_length() - v.denominator.bit_length()) for v in values]
    mantissas = np.array([scaled_float(v, -e) for v, e in pairs])
    return _Wide(mantissas, np.array([e if v else _ZERO for v, e in pairs]))


def _power(exponent: int) -> float:
    return math.ldexp(1.0, int(max(exponent, -2000)))


def _accumulate(
    out: Floats, states: Floats, scales: Ints, sources: Ints, mantissa: Floats, exponent: Ints
) -> int:
    """Set out · 2^e to Σ mantissa · 2^exponent · state[source], and return e."""
    top = _ZERO
    for term, source in enumerate(sources):
        top = max(top, exponent[term] + scales[source])
    out[:] = 0
    for term, source in enumerate(sources):
        factor = mantissa[term] * _power(exponent[term] + scales[source] - top)
        row = states[source]
        for k in range(len(out) if factor else 0):
            out[k] += factor * row[k]
    return top


def _advance(
    states: Floats, scales: Ints, steps: Ints, mantissa: Floats, exponent: Ints, omega: Floats
) -> None:
    """state[ℓ] += ω Σ_ν γ_ν state[ℓ − steps[ν]], with each state kept near size 1."""
    gain = np.empty(len(omega))
    for level in range(len(states) - 1, 0, -1):
        sources = level - steps[steps <= level]
        top = _accumulate(gain, states, scales, sources, mantissa, exponent)
        if top > _ZERO // 2:
            scale, row = max(top, scales[level]), states[level]
            keep = _power(scales[level] - scale)
            add, large, huge = _power(top - scale), 0, 0
            for k in range(len(omega)):
                row[k] = keep * row[k] + add * omega[k] * gain[k]
                large += abs(row[k]) > 2.0**-30
                huge += abs(row[k]) > 2.0**30
            shift = math.frexp(np.abs(row).max())[1] if huge or not large else 0
            if shift:
                row *= math.ldexp(1.0, -shift)
            scales[level] = scale + shift


_ACCUMULATE = CompiledWhenBusy(_accumulate, _power)
_ADVANCE = CompiledWhenBusy(_advance, _accumulate, _power)


@lru_cache(maxsize=8)
def _orders(gamma: POD | SPOD, bounds: Bounds) -> tuple[_Wide, int]:
    """Γ_ℓ, and the highest order whose terms are not lost in rounding."""
    sigma = len(gamma.rows[0])
    highest = prune(bounds, gamma, 80).highest[-1] + sigma if active_coordinates(gamma) else 1
    return _wide([*gamma.order, *[Fraction(0)] * sigma]), min(highest, len(gamma.order) - 1)


class ByOrder:
    """Product, POD and SPOD gammas, by the recurrences of section 4.1."""

    _rows: tuple[tuple[Fraction, ...], ...]

    def __init__(self, gamma: Product | POD | SPOD, points: int, bounds: Bounds) -> None:
        if isinstance(gamma, Product):  # one state, Π(1 + γω) − 1, which feeds itself
            self._rows = tuple((g,) for g in gamma.product)
            self._order, highest, self._feeds_itself = _wide([Fraction(1)] * 3), 1, True
        else:
            self._rows, self._feeds_itself = gamma.rows, False
            self._order, highest = _orders(gamma, bounds)
        _memory.require(
            8 * (highest + 4) * points, f"{highest} orders of gammas on {points} points"
        )
        self._states, self._scales = np.zeros((highest + 1, points)), np.full(highest + 1, _ZERO)
        self._states[0], self._scales[0], self._dim = 1, 0, 0

    def next_factor(self) -> tuple[Floats, int]:
        """q, as an array and its power of two."""
        row, levels = _wide(self._rows[self._dim]), np.flatnonzero(self._scales > _ZERO // 2)[1:]
        orders = np.add.outer(levels, np.arange(1, len(row.mantissa) + 1))
        mantissa = self._order.mantissa[orders] * row.mantissa
        exponent = self._order.exponent[orders] + row.exponent
        q, sources = np.empty(self._states.shape[1]), np.repeat(levels, len(row.mantissa))
        top = _ACCUMULATE(
            q, self._states, self._scales, sources, mantissa.ravel(), exponent.ravel()
        )
        return (q, int(top)) if top > _ZERO // 2 else (0 * q, 0)

    def add(self, omega: Floats) -> None:
        """Take in the next coordinate's ω."""
        row = self._rows[self._dim] * (1 + self._feeds_itself)
        steps = np.arange(len(row)) + (not self._feeds_itself)
        self._dim += 1
        reached = self._dim * len(row) + 1
        _ADVANCE(self._states[:reached], self._scales, steps, *_wide(row), omega)


class BySubset:
    """Gammas per subset, term by term."""

    def __init__(self, gamma: SubsetWeights, points: int) -> None:
        _memory.require(8 * gamma.dim * points, f"{gamma.dim} coordinates of {points} points")
        self._subsets, self._points = gamma.subsets, points
        self._omegas: list[Floats] = []

    def next_factor(self) -> tuple[Floats, int]:
        """q, as an array and its power of two."""
        own = {u[:-1]: g for u, g in self._subsets if len(u) > 1 and u[-1] == len(self._omegas)}
        top = int(max(_wide(own.values()).exponent, default=0))
        q = np.zeros(self._points)
        for subset, g in own.items():
            q += scaled_float(g, -top) * math.prod(self._omegas[j] for j in subset)
        return q, top

    def add(self, omega: Floats) -> None:
        """Take in the next coordinate's ω."""
        self._omegas.append(omega)


def interactions(gamma: Gamma, points: int, bounds: Bounds) -> ByOrder | BySubset:
    """The state before the first coordinate, for an ω of the size that the `bounds` say."""
    return (
        BySubset(gamma, points)
        if isinstance(gamma, SubsetWeights)
        else ByOrder(gamma, points, bounds)
    )
