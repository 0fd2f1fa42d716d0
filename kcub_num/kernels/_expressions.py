"""Evaluate a sympy expression in any arithmetic, without running any text as Python."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from kcub_num.kernels._arithmetic import RANGES, Arithmetic, BigNumbers
from kcub_num.kernels._functions import FUNCTIONS
from kcub_num.support._locks import PRECISION_LOCK

X, Y = sp.symbols("x y", real=True)
LENGTH = sp.Symbol("length", positive=True)
_CONSTANTS = {sp.pi: "pi", sp.E: "e", sp.EulerGamma: "euler", sp.Catalan: "catalan"}
_MOST_TERMS = 24  # of a separated formula: the O(n) solve costs their number squared


class Erfcx(sp.Function):
    """exp(z²) erfc(z), whose two factors leave the range of any arithmetic long before it does."""

    def fdiff(self, argindex: int = 1) -> Any:
        return 2 * self.args[0] * self - 2 / sp.sqrt(sp.pi)


# Sympy's classes for the functions of the table, each with its name there.
NAMES = {getattr(sp, name): name for name in FUNCTIONS if hasattr(sp, name)} | {Erfcx: "Erfcx"}
JUMPS = sp.Piecewise, sp.floor, sp.sign, sp.Heaviside


@lru_cache(maxsize=1024)
def _signed(total: Any) -> tuple[list[Any], list[Any]]:
    """The terms of a sum that are added, and those that are subtracted."""
    added = [term for term in total.args if not term.could_extract_minus_sign()]
    return added, [-term for term in total.args if term not in added]


class Walk:
    """Evaluates expressions from the `values` of their symbols. Each part is done once."""

    def __init__(self, values: dict[Any, Any], arithmetic: Arithmetic) -> None:
        self._known, self._arithmetic, self._call = dict(values), arithmetic, arithmetic.call

    def __call__(self, expression: Any) -> Any:
        if expression not in self._known:
            with np.errstate(all="ignore"):  # a piece may have no value where another one holds
                self._known[expression] = self._value(expression)
        return self._known[expression]

    def _fold(self, name: str, parts: Iterable[Any]) -> Any:
        return reduce(lambda a, b: self._call(name, a, b), map(self, parts))

    def _value(self, e: Any) -> Any:
        if e.is_Rational:
            return self._arithmetic.number(Fraction(e.p, e.q))
        if e in _CONSTANTS:
            return self._arithmetic.constant(_CONSTANTS[e])
        if e.is_Add:
            added, subtracted = _signed(e)
            total = self._fold("add", added or [sp.S.Zero])
            for term in subtracted:
                total = self._call("subtract", total, self(term))
            return total
        if e.is_Mul:
            return self._fold("multiply", e.args)
        if e.is_Pow:
            return self._power(*e.args)
        if isinstance(e, sp.Piecewise):
            return self._first_that_holds(*e.args)
        if isinstance(e, sp.sinc):
            (u,) = e.args
            return self._first_that_holds((sp.S.One, sp.Eq(u, 0)), (sp.sin(u) / u, sp.true))
        if isinstance(e, sp.Heaviside):
            u, at_zero = e.args
            return self._first_that_holds((sp.S.One, u > 0), (sp.S.Zero, u < 0), (at_zero, sp.true))
        if isinstance(e, sp.Min | sp.Max):
            return self._fold(NAMES[e.func], e.args)
        if e.func in NAMES and len(e.args) == FUNCTIONS[NAMES[e.func]].arguments:
            return self._call(NAMES[e.func], *map(self, e.args))
        raise NotImplementedError(f"{e.func.__name__ if e.args else e} cannot be evaluated")

    def _power(self, base: Any, power: Any) -> Any:
        if not (power.is_Rational and power.q <= 2):
            return self._call("power", self(base), self(power))
        if power < 0:
            return self._call("divide", self(sp.S.One), self._power(base, -power))
        root = self(base) if power.q == 1 else self._call("sqrt", self(base))
        result = root
        for digit in bin(power.p)[3:]:  # by repeated squaring
            result = self._call("multiply", result, result)
            if digit == "1":
                result = self._call("multiply", result, root)
        return result

    def _first_that_holds(self, *pieces: tuple[Any, Any]) -> Any:
        """Of pairs of a formula and a condition. Where no condition holds, the value is NaN."""
        value = self._call("divide", self(sp.S.Zero), self(sp.S.Zero))
        for piece, condition in reversed(pieces):
            value = self._choose(condition, self(piece), value)
        return value

    def _choose(self, condition: Any, then: Any, otherwise: Any) -> Any:
        if condition in (sp.true, sp.false):
            return then if condition else otherwise
        if isinstance(condition, sp.And):
            return reduce(lambda v, c: self._choose(c, v, otherwise), condition.args, then)
        if isinstance(condition, sp.Or):
            return reduce(lambda v, c: self._choose(c, then, v), condition.args, otherwise)
        if isinstance(condition, sp.StrictLessThan | sp.StrictGreaterThan | sp.Ne):
            return self._choose(condition.negated, otherwise, then)
        if isinstance(condition, sp.Eq):
            margin = -abs(condition.lhs - condition.rhs)
        elif isinstance(condition, sp.LessThan | sp.GreaterThan):
            margin = condition.gts - condition.lts
        else:
            raise NotImplementedError(f"the condition {condition} cannot be evaluated")
        return self._arithmetic.where(self(margin), then, otherwise)


@lru_cache(maxsize=2**14)
def _substituted(expression: Any, point: tuple[tuple[Any, Fraction], ...]) -> Any:
    """The constant that an expression is at a rational point, with each jump decided exactly."""
    rationals = {symbol: sp.Rational(int(x.numerator), int(x.denominator)) for symbol, x in point}
    try:
        with PRECISION_LOCK.held():
            return expression.xreplace(rationals)
    except (TypeError, ValueError):  # sympy will not order numbers that are not real
        return sp.nan


def completed(values: Any, expression: Any, points: dict[Any, Any], arithmetic: Arithmetic) -> Any:
    """An expression's `values`, with those filled in that rounding the `points` left without one.

    In big numbers that happens on a jump, and at the end of a root's domain. There sympy takes the
    exact point. `points` has an array of Fractions for each symbol, and the arrays broadcast.
    """
    shape = np.broadcast_shapes(*map(np.shape, points.values()))
    values = np.broadcast_to(values, shape)
    if not isinstance(arithmetic, BigNumbers) or arithmetic is RANGES:
        return values
    values = values.copy()
    for index in map(tuple, np.argwhere(np.frompyfunc(arithmetic.is_finite, 1, 1)(values) == 0)):
        point = tuple((s, np.broadcast_to(x, shape)[index]) for s, x in points.items())
        with suppress(NotImplementedError):  # the constant is infinite or complex
            values[index] = Walk({}, arithmetic)(_substituted(expression, point))
    return values


class AtPoints:
    """Evaluates expressions at arrays of `points`, one for each symbol, which count exactly."""

    def __init__(self, points: dict[Any, Any], arithmetic: Arithmetic) -> None:
        self._points, self._arithmetic = points, arithmetic
        self._walk = Walk({s: arithmetic.array(x) for s, x in points.items()}, arithmetic)

    def __call__(self, expression: Any) -> Any:
        return completed(self._walk(expression), expression, self._points, self._arithmetic)[()]


def separate(expression: Any) -> list[tuple[Any, Any]]:
    """The u_i(x) and g_i(x) for which it is Σ u_i(x) g_i(y); none if its expansion shows none."""
    parts = defaultdict(list)
    for term in sp.Add.make_args(_expanded(expression)):
        in_y, in_x = term.as_independent(X, as_Add=False)
        if in_x.has(Y):
            return []
        parts[in_x].append(in_y.xreplace({Y: X}))
    return [(u, sp.Add(*g)) for u, g in parts.items()] if len(parts) <= _MOST_TERMS else []


def _expanded(e: Any) -> Any:
    """Multiplied out, with the addition theorems of the functions that have them."""
    if not (e.has(X) and e.has(Y)):
        return e
    if isinstance(e, sp.exp | sp.sin | sp.cos | sp.sinh | sp.cosh):
        in_y, in_x = sp.expand(e.args[0]).as_independent(X, as_Add=True)
        a, b = sp.Dummy(), sp.Dummy()
        return sp.expand(e.func(a + b), trig=True).xreplace({a: in_x, b: in_y})
    if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer and 0 < e.exp <= _MOST_TERMS):
        inner = e.func(*map(_expanded, e.args))
        return sp.expand_mul(sp.expand_multinomial(inner, deep=False), deep=False)
    return e


class Hoisted:
    """Expressions in x and y, with a symbol for each part that does not need both.

    Such a part is computed once a node, and not once a pair. `features` are the parts in one
    variable, written in x; feature i has the symbols ``row(i)`` at x and ``column(i)`` at y.
    """

    def __init__(self, *expressions: Any) -> None:
        self.features: list[Any] = []
        self.constants: list[Any] = []
        self.expressions = [self._lift(expression) for expression in expressions]

    @staticmethod
    def symbol(kind: str, number: int) -> Any:
        """That of a "row", a "column" or a "constant"."""
        return sp.Symbol(f"{kind}{number}", real=True)

    def _named(self, part: Any) -> Any:
        if part in (0, 1):
            return part
        if part.could_extract_minus_sign():
            return -self._named(-part)
        kind = "row" if part.has(X) else "column" if part.has(Y) else "constant"
        known, part = self.constants if kind == "constant" else self.features, part.xreplace({Y: X})
        if part not in known:
            known.append(part)
        return self.symbol(kind, known.index(part))

    def _lift(self, e: Any) -> Any:
        if isinstance(e, sp.Expr) and not (e.has(X) and e.has(Y)):
            return self._named(e)
        if e.is_Pow and e.exp.is_Rational:
            return sp.Pow(self._lift(e.base), e.exp)
        if isinstance(e, sp.Heaviside):  # its value at 0 must stay a number
            return sp.Heaviside(self._lift(e.args[0]), e.args[1])
        if not (e.is_Add or e.is_Mul):
            return e.func(*map(self._lift, e.args)) if e.args else e
        mixed = [part for part in e.args if part.has(X) and part.has(Y)]
        in_x = e.func(*(part for part in e.args if part.has(X) and not part.has(Y)))
        in_y = e.func(*(part for part in e.args if part.has(Y) and not part.has(X)))
        fixed = e.func(*(part for part in e.args if not part.has(X, Y)))
        parts = [fixed, in_x, in_y]
        if e.is_Add and in_x != 0 and in_x.xreplace({X: Y}) == in_y:
            parts = [in_x + fixed / 2, in_y + fixed / 2]  # one feature serves both
        slope, rest = in_x.as_independent(X, as_Add=False)
        if e.is_Add and rest == X and in_y == -slope * Y:  # x − y is exact where they are close
            difference = self._named(slope) * (self._named(X) - self._named(Y))
            return sp.Add(difference, self._named(fixed), *map(self._lift, mixed))
        return e.func(*map(self._named, parts), *map(self._lift, mixed))
