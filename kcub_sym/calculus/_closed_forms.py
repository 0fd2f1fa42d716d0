"""Candidates for the integral of a smooth function. Any of them may be wrong."""

import contextlib
from collections.abc import Callable, Iterator
from functools import lru_cache

import sympy as sp
from sympy.simplify.fu import TR8

from kcub_sym.calculus._antiderivatives import METHODS
from kcub_sym.calculus._branches import branch, is_complex
from kcub_sym.calculus._cells import NOT_FINITE, Axis, Cell, OutOfReach, number
from kcub_sym.calculus._patience import patiently
from kcub_sym.calculus._signs import sign

# How sympy's algorithms give up.
_FAILURES = (
    NotImplementedError, sp.PoleError, sp.BasePolynomialError, TypeError, ValueError,
    AttributeError, RecursionError,
)  # fmt: skip


def _by_bessel(f: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """For exp(c + b cos θ) over whole periods, as in the periodic Gaussian kernel."""
    base, exponent = sp.powsimp(f).as_base_exp()
    if base != sp.E or not exponent.has(sp.sin, sp.cos):
        return None
    constant, rest = sp.expand_mul(TR8(exponent)).as_independent(x, as_Add=True)
    size, wave = rest.as_independent(x, as_Add=False)
    if not isinstance(wave, sp.sin | sp.cos) or wave.args[0].diff(x).has(x):
        return None
    if not (wave.args[0].diff(x) * (high - low) / (2 * sp.pi)).is_integer:
        return None
    return (high - low) * sp.exp(constant) * sp.besseli(0, size)


def _by_meijer_g(f: sp.Expr, limits: sp.Tuple) -> sp.Expr:
    return sp.integrate(f, limits, meijerg=True)


@lru_cache(maxsize=512)
def _attempt(method: Callable[..., sp.Expr | None], *arguments: sp.Basic) -> sp.Expr | None:
    with contextlib.suppress(*_FAILURES):
        result = patiently(method, *arguments)
        if result is not None and not result.has(sp.Integral, sp.Limit):
            return result
    return None


def _with_signs(expression: sp.Expr, cell: Cell) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """Each symbol as a bound plus a positive one, which sympy can reason with; and the way back."""
    back = {}
    for symbol, low, high, _ in reversed(cell.axes):
        if expression.has(symbol) and not symbol.is_integer and (low, high) != (-sp.oo, sp.oo):
            gap = sp.Dummy(positive=True)
            value, back[gap] = (
                (high - gap, high - symbol) if low == -sp.oo else (low + gap, symbol - low)
            )
            expression = expression.xreplace({symbol: value})
    return expression, back


def _substituted(f: sp.Expr, x: sp.Symbol, end: sp.Expr, cell: Cell) -> sp.Expr | None:
    """The value at an end, or None if it takes a limit."""
    bases = (p.base for p in f.atoms(sp.Pow) if not p.exp.is_positive and p.base.has(x))
    if any(number(base.xreplace({x: end}).xreplace(cell.sample)) == 0 for base in bases):
        return None
    # sympy sees that tan(π(x − y)) is infinite at y + 1/2 only if the argument is expanded.
    arguments = {a for node in f.atoms(sp.Function) for a in node.args if isinstance(a, sp.Expr)}
    arguments = {a for a in arguments if a.is_polynomial(x)}
    value = f.xreplace({a: sp.expand(a.xreplace({x: end})) for a in arguments | {x} if a.has(x)})
    return None if value.has(*NOT_FINITE) else value


def one_sided_limit(f: sp.Expr, axis: Axis, side: int, cell: Cell) -> sp.Expr:
    """The limit from within the cell, at the lower end of an axis (side 1) or the upper (−1)."""
    x, end, gap = axis.symbol, axis.low if side > 0 else axis.high, sp.Dummy(positive=True)
    if (value := _substituted(f, x, end, cell)) is not None:
        return value
    near = f.xreplace({x: end + side * gap})
    for tangent in f.atoms(sp.tan):
        if _substituted(tangent, x, end, cell) is None and not f.xreplace({tangent: gap}).has(x):
            near = f.xreplace({tangent: sign(tangent, cell) / gap})
    near = sp.expand_mul(near.xreplace(_poles_drawn_out(near, gap, cell)), deep=False)
    near = sp.Add(
        *(sp.factor(t) if t.is_rational_function(gap) else t for t in sp.Add.make_args(near))
    )
    if (value := _substituted(near, gap, sp.S.Zero, cell)) is not None:
        return value
    signed, back = _with_signs(near, cell)
    limit = _attempt(sp.limit, signed, gap, sp.S.Zero)
    return sp.nan if limit is None else limit.xreplace(back)


def _poles_drawn_out(f: sp.Expr, gap: sp.Symbol, cell: Cell) -> dict[sp.Expr, sp.Expr]:
    """Each atan u and log u for which u has a pole at gap = 0, in terms of finite arguments.

    Their limits depend on signs, which the cell knows and sympy does not.
    """
    result = {}
    for node in f.atoms(sp.atan, sp.log):
        u = sp.together(node.args[0])
        leading = _attempt(sp.Expr.as_leading_term, u, gap) or sp.S.One
        size, order = leading.as_coeff_exponent(gap)
        if order.is_negative and not (size.has(gap) or is_complex(size)):
            if isinstance(node, sp.atan):
                result[node] = sign(size, cell) * sp.pi / 2 - sp.atan(1 / u)
            else:
                result[node] = sp.log(u / gap**order) + order * sp.log(gap)
    return result


def candidates(f: sp.Expr, axis: Axis, cell: Cell) -> Iterator[tuple[sp.Expr, sp.Expr | None]]:
    """Values for the integral along an axis, each with the antiderivative that it came from.

    The cell is cut where an antiderivative jumps, so that the jump is not counted.
    """
    x, method = axis.symbol, _by_meijer_g
    if (value := _attempt(_by_bessel, f, x, axis.low, axis.high)) is not None:
        yield value, None
    for primitive in (_attempt(rule, f, x) for rule in METHODS):
        if primitive is None:
            continue
        method = sp.integrate  # without an antiderivative, this would only search for one again
        try:
            smooth = branch(primitive, cell)
            for power in smooth.atoms(sp.Pow):  # exp(ax)/a needs a case for a = 0
                if power.exp.is_negative and not (power.has(x) or is_complex(power)):
                    sign(power.base, cell)
            high, low = (one_sided_limit(smooth, axis, side, cell) for side in (-1, 1))
        except OutOfReach:
            continue
        yield high - low, smooth
    others = Cell(tuple(a for a in cell.axes if a != axis))
    problem, back = _with_signs(sp.Tuple(f, sp.Tuple(x, axis.low, axis.high)), others)
    if (value := _attempt(method, *problem)) is not None:
        yield value.xreplace(back), None
