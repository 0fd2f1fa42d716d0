"""Cells: regions in which each symbol runs between bounds that depend on the symbols before it."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from kcub_sym._general import Partial

MAX_PIECES = 1024  # about half a minute of work
# Where sample points lie between the bounds. No formula that people write is special there.
_SHARES = [sp.Rational(top, 10007) for top in (4327, 733, 9109, 6473)]
NOT_FINITE = sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds
UNKNOWN = Partial, AppliedUndef  # functions that have no values

Point = dict[sp.Symbol, sp.Expr]
T = TypeVar("T")


class Undefined(ValueError):
    """The integral does not exist."""


class OutOfReach(ValueError):
    """No closed form was found, or none that the check confirms."""


class Cut(Exception):
    """The question has one answer for `symbol` < `at`, and may have another beyond."""

    def __init__(self, symbol: sp.Symbol, at: sp.Expr) -> None:
        self.symbol, self.at = symbol, at


class Axis(NamedTuple):
    """low < symbol < high. It is integrated over if it `is_variable`, and else a parameter."""

    symbol: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    is_variable: bool

    def at(self, share: sp.Expr) -> sp.Expr:
        """An increasing map of (0, 1) onto the axis."""
        if self.low == -sp.oo and self.high == sp.oo:
            return 1 / (1 - share) - 1 / share
        if self.high == sp.oo:
            return self.low + share / (1 - share)
        if self.low == -sp.oo:
            return self.high - (1 - share) / share
        return self.low + (self.high - self.low) * share


@dataclass(frozen=True)
class Cell:
    """The `axes` from the outermost in, and the parameters that are `pinned` to one value."""

    axes: tuple[Axis, ...]
    pinned: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    @property
    def variables(self) -> list[sp.Symbol]:
        return [axis.symbol for axis in self.axes if axis.is_variable]

    @property
    def outer(self) -> "Cell":
        """The cell without its innermost axis."""
        return Cell(self.axes[:-1], self.pinned)

    def axis(self, symbol: sp.Symbol) -> Axis:
        return next(axis for axis in self.axes if axis.symbol == symbol)

    def innermost(self, expression: sp.Expr) -> Axis:
        symbols = expression.free_symbols
        return next(axis for axis in reversed(self.axes) if axis.symbol in symbols)

    def within(self, *axes: Axis) -> "Cell":
        """The cell with further axes inside it."""
        return Cell((*self.axes, *axes), self.pinned)

    def narrowed(self, symbol: sp.Symbol, **bounds: sp.Expr) -> "Cell":
        axes = (a._replace(**bounds) if a.symbol == symbol else a for a in self.axes)
        return Cell(tuple(axes), self.pinned)

    def halves(self, cut: Cut) -> tuple["Cell", "Cell"]:
        return self.narrowed(cut.symbol, high=cut.at), self.narrowed(cut.symbol, low=cut.at)

    def section(self, cut: Cut) -> "Cell":
        """What lies between the halves."""
        value = {cut.symbol: cut.at}
        axes = (
            axis._replace(low=axis.low.xreplace(value), high=axis.high.xreplace(value))
            for axis in self.axes
            if axis.symbol != cut.symbol
        )
        return Cell(tuple(axes), (*self.pinned, (cut.symbol, cut.at)))

    def _point(self, index: int) -> Point:
        point: Point = {}
        for j, axis in enumerate(self.axes):
            share = _SHARES[(index + j) % len(_SHARES)] + sp.Rational(j * j % 89, 9973)
            point[axis.symbol] = axis.at(share).xreplace(point)
        return point

    @cached_property
    def sample(self) -> Point:
        """One point in general position."""
        return self._point(0)

    def samples(self) -> Iterator[Point]:
        """Points spread over the cell, with whole numbers for the symbols that are integers."""
        for index in range(len(_SHARES)):
            point = self._point(index)
            for symbol in (symbol for symbol in point if symbol.is_integer):
                near = (sp.ceiling(point[symbol]) + step for step in (0, -1, 1, 2))
                allowed = (k for k in near if sp.check_assumptions(k, symbol))
                point[symbol] = next(allowed, sp.ceiling(point[symbol]))
            if all(self._holds(axis, point) for axis in self.axes if axis.symbol.is_integer):
                yield point

    @staticmethod
    def _holds(axis: Axis, point: Point) -> bool:
        return bool(axis.low.xreplace(point) < point[axis.symbol] < axis.high.xreplace(point))


def pieces(cell: Cell, work: Callable[[Cell], T]) -> Iterator[tuple[Cell, T]]:
    """Do `work` on the cell, or on its parts if it asks for cuts across the variables."""
    waiting, cuts = deque([cell]), 0
    while waiting:
        part = waiting.popleft()
        try:
            result = work(part)
        except Cut as cut:
            if cut.symbol not in cell.variables:
                raise
            cuts += 1
            if cuts >= MAX_PIECES:
                raise OutOfReach(f"the function has more than {MAX_PIECES} pieces") from None
            waiting += part.halves(cut)
        else:
            yield part, result


def number(value: Any) -> sp.Expr:
    """A constant to 30 digits or more. It is 0 if more precision does not make it settle."""
    if value.is_Rational:
        return value
    previous = value.evalf(30)
    for digits in 60, 240:
        current = value.evalf(digits, maxn=2 * digits)
        if not current.is_finite or current.atoms(sp.Function, sp.Symbol):
            return sp.nan
        if abs(current - previous) <= abs(current) / 10**25:
            real, imaginary = current.as_real_imag()
            return real if abs(imaginary) <= abs(real) / 10**40 else current
        previous = current
    return sp.S.Zero
