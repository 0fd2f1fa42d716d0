"""Whether an integral exists, judged in floating point from the growth at its boundary."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sympy as sp

from kcub_sym.calculus._cells import Cell, Point
from kcub_sym.calculus._numerics import (
    CONTEXT,
    DEPTH,
    DIGITS,
    MAX_SCALE,
    POLE_ORDER,
    as_mpmath,
    compiled,
    longest_number,
    singular_parts,
)


def is_integrable(integrand: sp.Expr, cell: Cell, variables: Sequence[sp.Symbol]) -> bool:
    """Whether ∫|f| over the variables is finite, for an f that is smooth inside the cell.

    Towards each face, edge and corner at which f may be singular, the mass of ever smaller boxes
    must die out.
    """
    groups = {
        tuple(v for v in variables if part.has(v)) for part in singular_parts(integrand, variables)
    }
    if not groups:
        return True
    shares = tuple(sp.Dummy() for _ in variables)
    moving, volume = dict(zip(variables, shares, strict=True)), sp.S.One
    place: Point = {}
    for axis in (axis for axis in cell.axes if axis.symbol in moving):
        volume *= (axis.high - axis.low).xreplace(place)
        place[axis.symbol] = axis.at(moving[axis.symbol]).xreplace(place)
    with sp.evaluate(False):
        mapped = integrand.xreplace(place) * volume
    others = tuple(sp.ordered(mapped.free_symbols - set(shares)))
    f, scale = compiled(mapped, shares + others), longest_number(mapped)
    for point in cell.samples() if others else [{}]:
        for speeds in _approaches(variables, groups):
            masses = [
                _mass_near(
                    f, speeds, [point[s] for s in others], k * (DEPTH + min(scale, MAX_SCALE))
                )
                for k in (1, 2, 4)
            ]
            if not _dies_out(*masses):
                return False
    return True


def _approaches(variables: Sequence[sp.Symbol], groups: set[Any]) -> Iterator[list[int]]:
    """For each variable, how fast it goes to its lower end, or if negative to its upper one."""
    for group in groups:
        # Unequal speeds find the singularity of x + y². Their number grows fast with the group.
        choices = (0, 1, -1, 2, -2) if len(group) <= 3 else (0, 1, -1)
        for speeds in itertools.product(choices, repeat=len(group)):
            if 1 in map(abs, speeds):
                yield [speeds[group.index(v)] if v in group else 0 for v in variables]


def _mass_near(f: Callable[..., Any], speeds: list[int], fixed: list[sp.Expr], depth: int) -> Any:
    """|f| times the volume of a box at the distance 10^−depth."""
    with CONTEXT.workdps(DIGITS + POLE_ORDER * depth):
        distance, values = CONTEXT.mpf(10) ** -depth, [as_mpmath(value).real for value in fixed]
        sizes = []
        for offset in 2, 3, 5:  # one point could fall on a zero of an oscillating f
            shares = []
            for j, speed in enumerate(speeds):
                gap = distance ** abs(speed) / CONTEXT.sqrt(offset + 7 * j)
                shares.append(1 - gap if speed < 0 else gap)
            sizes.append(abs(f(*shares, *values)))
        return CONTEXT.fsum(sizes) * distance ** sum(map(abs, speeds))


def _dies_out(first: Any, second: Any, third: Any) -> bool:
    """Whether masses at the depths L, 2L and 4L belong to a convergent series."""
    if not CONTEXT.isfinite(first + second + third):
        return False
    if third <= 0.45 * second and (second <= 0.45 * first or third == 0):
        return True  # the harmonic series halves; this is faster, with a margin
    if first == 0 or second == 0:
        return False
    # A power x^(ε − 1) decays slowly, but twice as far in the second step. Logarithms lessen that.
    early, late = CONTEXT.log(first / second), CONTEXT.log(second / third)
    return bool(late > 1e-9 and late > 1.5 * early and third < first)
