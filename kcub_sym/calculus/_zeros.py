"""A search in floating point for the zeros that algebra does not find."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import sympy as sp

from kcub_sym.calculus._cells import Axis
from kcub_sym.calculus._numerics import (
    CONTEXT,
    DEPTH,
    DIGITS,
    POLE_ORDER,
    compiled,
    longest_number,
)

_SCAN = 128  # points at which a function is searched for a zero


def find_zero(expression: sp.Expr, axis: Axis) -> sp.Expr | None:
    """A zero inside the axis, to 40 digits: where the sign changes, or an extremum is 0."""
    x = axis.symbol
    f, slope = compiled(expression, (x,)), compiled(expression.diff(x), (x,))
    place = compiled(axis.at(x), (x,))
    with CONTEXT.workdps(POLE_ORDER * DEPTH + 2 * longest_number(expression)):
        near = [CONTEXT.mpf(10) ** -k for k in range(3, DEPTH)]
        even = [(k + CONTEXT.euler) / _SCAN for k in range(_SCAN)]
        if axis.at(x).is_polynomial(x):
            even += near + [1 - share for share in near]
        grid = [place(share) for share in sorted(even)]
        extrema = list(_sign_changes(slope, grid))
        for t in extrema:
            if abs(f(t)) <= abs(f(t * (1 + CONTEXT.mpf(10) ** -DIGITS))) / 10**6:
                return sp.Float(t, DIGITS)
        zero = next(_sign_changes(f, sorted(grid + extrema)), None)
        return None if zero is None else sp.Float(zero, DIGITS)


def _sign_changes(f: Callable[[Any], Any], grid: list[Any]) -> Iterator[Any]:
    sides = [CONTEXT.re(f(t)) > 0 for t in grid]
    for (low, side), (high, other) in itertools.pairwise(zip(grid, sides, strict=True)):
        if side != other:
            for _ in range(5 * DIGITS):  # bisection, to 60 digits
                middle = (low + high) / 2
                low, high = (middle, high) if (CONTEXT.re(f(middle)) > 0) == side else (low, middle)
            yield low
