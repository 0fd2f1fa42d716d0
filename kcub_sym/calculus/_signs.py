"""The sign of an expression in a cell. Where it has a zero inside, the cell must be cut.

This is cylindrical decomposition, done on demand. The zeros in the innermost symbol are functions
of the outer ones, so whether one lies between its bounds is a question of signs again.
"""

import itertools
from functools import lru_cache

import sympy as sp

from kcub_sym.calculus._cells import MAX_PIECES, Axis, Cell, Cut, OutOfReach, Undefined, number
from kcub_sym.calculus._patience import patiently
from kcub_sym.calculus._zeros import find_zero

_NEAR = sp.Rational(1, 10**30)  # to an end, where the growth of 1/x shows
_INVERSES = {
    sp.log: sp.exp,
    sp.atan: sp.tan,
    sp.asin: sp.sin,
    sp.acos: sp.cos,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
}


@lru_cache(maxsize=4096)
def sign(expression: sp.Expr, cell: Cell) -> int:
    """−1, 0 or 1, for an expression that is smooth in the cell. Raises Cut if the sign changes."""
    value = number(expression.xreplace(cell.sample))
    if value is sp.nan or not value.is_real:
        raise OutOfReach(f"cannot tell the sign of {expression}: it is not a real number")
    if value == 0:
        return 0
    if not (expression.is_number or expression.is_positive or expression.is_negative):
        for factor in sp.Mul.make_args(sp.factor(expression)):
            base = factor.base if factor.is_Pow else factor
            if not (base.is_number or base.is_positive):
                _exclude_zeros(base, cell)
    return 1 if value > 0 else -1


def floor(expression: sp.Expr, cell: Cell) -> sp.Expr:
    """The integer part. Raises Cut if it has no one value."""
    for axis in cell.axes:
        if not axis.is_variable and expression.has(axis.symbol):
            _require_bounded(axis, expression, cell)
    value = number(expression.xreplace(cell.sample))
    if not value.is_real:
        raise OutOfReach(f"cannot take the integer part of {expression}: it is not a real number")
    nearest = sp.Integer(round(value))
    for axis, share in itertools.product(cell.axes, (_NEAR, 1 - _NEAR)):
        if axis.is_variable and expression.has(axis.symbol):
            far = expression.xreplace({axis.symbol: axis.at(share)}).xreplace(cell.sample)
            if (abs(number(far) - value) - MAX_PIECES).is_positive:
                raise OutOfReach(f"{expression} cuts the function into over {MAX_PIECES} pieces")
    side = sign(expression - nearest, cell)
    sign(expression - nearest - side, cell)
    return nearest - 1 if side < 0 else nearest


def _require_bounded(axis: Axis, phase: sp.Expr, cell: Cell) -> None:
    """A parameter in a periodic function has cases without end. A shift is followed in [0, 1]."""
    if not sp.Tuple(axis.low, axis.high).has(sp.oo, -sp.oo):
        return
    if axis.symbol.is_integer or not phase.diff(axis.symbol).is_number:
        raise OutOfReach(f"the number of pieces depends on {axis.symbol}: give it a value")
    if sign(axis.symbol, cell) < 0 or sign(axis.symbol - 1, cell) > 0:
        raise Undefined(f"{axis.symbol} is a shift, and must lie in [0, 1]")


def power(base: sp.Expr, exponent: sp.Expr, cell: Cell) -> sp.Expr:
    """base^exponent for a real base, with no kink left in it: √(u²) is u, or else −u."""
    side, repeated, simple = sign(base, cell), sp.S.One, sp.S.One
    if side == 0:
        return sp.S.Zero**exponent
    for factor in sp.Mul.make_args(sp.factor(base)):
        root, times = factor.as_base_exp()
        if times.is_Integer and abs(times) > 1:
            repeated *= (sign(root, cell) * root) ** (times * exponent)
        else:
            simple *= sign(factor, cell) * factor
    if repeated == 1:
        simple = side * base
    return sp.Integer(side) ** exponent * repeated * simple**exponent


def _exclude_zeros(factor: sp.Expr, cell: Cell) -> None:
    axis = cell.innermost(factor)
    x, inner = axis.symbol, _generators(factor, axis.symbol)
    if len(inner) == 1:
        (generator,), t = inner, sp.Dummy("t")
        levels = _real_roots(sp.Poly(factor.xreplace({generator: t}), t), cell)
        if levels is not None and all(_exclude_level(generator, c, axis, cell) for c in levels):
            return
    for radical in sp.ordered(inner):
        if radical.is_Pow and radical.exp.is_Rational and not radical.exp.is_Integer:
            t = sp.Dummy("t")
            top, bottom = radical.exp.as_numer_denom()
            rest = sp.numer(sp.together(factor.xreplace({radical: t**top})))
            # The product over all branches of the root has every zero of this branch.
            product = sp.resultant(rest, sp.numer(sp.together(t**bottom - radical.base)), t)
            if not product.has(radical) and sign(sp.expand(product), cell):
                return
    if sp.Tuple(factor, axis.low, axis.high).free_symbols != {x} or axis.at(sp.S.Half).has(sp.oo):
        raise OutOfReach(f"cannot find where {factor} changes sign")
    if (zero := find_zero(factor, axis)) is not None:
        raise Cut(x, _closed_form(factor, axis, zero))


def _generators(expression: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
    """The functions of x in which the expression is a polynomial."""
    if not expression.has(x):
        return set()
    if expression.is_Add or expression.is_Mul:
        return set().union(*(_generators(argument, x) for argument in expression.args))
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return _generators(expression.base, x)
    return {expression}


def _real_roots(polynomial: sp.Poly, cell: Cell) -> list[sp.Expr] | None:
    """Every real root, or None if they have no closed form."""
    terms = polynomial.all_coeffs()
    while terms and sign(terms[0], cell) == 0:
        terms.pop(0)
    if len(terms) <= 2:
        return [sp.expand(-terms[1] / terms[0])] if len(terms) == 2 else []
    if len(terms) == 3:
        a, b, c = terms
        centre, square = -b / (2 * a), sp.expand(b * b - 4 * a * c)
        if sign(square, cell) >= 0:
            half_gap = power(square, sp.S.Half, cell) / (2 * a)
            return [sp.expand(centre - half_gap), sp.expand(centre + half_gap)]
        # On the cell's boundary the two roots may meet in a real point, as those of x² + y² do.
        return [centre] if square.has(*cell.variables) and not square.is_negative else []
    if not any(terms[1:-1]):
        level = -terms[-1] / terms[0]
        size = power(sign(level, cell) * level, sp.Rational(1, len(terms) - 1), cell)
        return [-size, size]  # a cut too many does no harm
    if all(term.is_Rational for term in terms):
        return polynomial.real_roots()
    return None


def _exclude_level(generator: sp.Expr, level: sp.Expr, axis: Axis, cell: Cell) -> bool:
    """Cut where `generator` equals `level`. False if it cannot be inverted."""
    if generator == axis.symbol:
        above = axis.low == -sp.oo or sign(level - axis.low, cell) > 0
        if above and (axis.high == sp.oo or sign(axis.high - level, cell) > 0):
            raise Cut(axis.symbol, level)
        return True
    argument, (base, exponent) = generator.args[0], generator.as_base_exp()
    if generator.func in _INVERSES:
        sign(argument - _INVERSES[generator.func](level), cell)
    elif isinstance(generator, sp.sin | sp.cos):
        if sign(1 - level, cell) >= 0 and sign(1 + level, cell) >= 0:
            sines = sp.asin(level), sp.pi - sp.asin(level)
            cosines = sp.acos(level), -sp.acos(level)
            for angle in sines if isinstance(generator, sp.sin) else cosines:
                floor(sp.expand((argument - angle) / (2 * sp.pi)), cell)
    elif isinstance(generator, sp.tan):
        floor(sp.expand((argument - sp.atan(level)) / sp.pi), cell)
    elif not base.has(axis.symbol):
        if sign(level, cell) > 0:
            sign(exponent - sp.log(level) / sp.log(base), cell)
    elif exponent.is_number and not exponent.is_integer:
        if sign(base, cell) and sign(level, cell) > 0:
            sign(base - level ** (1 / exponent), cell)
    else:
        return False
    return True


def _closed_form(factor: sp.Expr, axis: Axis, zero: sp.Expr) -> sp.Expr:
    """The exact value of a zero that is known to 40 digits."""

    def matches(candidate: sp.Expr) -> bool:
        near = abs(candidate.evalf(40) - zero) < 1e-30
        return bool(near) and number(factor.xreplace({axis.symbol: candidate})) == 0

    for unit in sp.S.One, sp.pi:
        simple = unit * sp.Rational((zero / unit).evalf(40)).limit_denominator(10**6)
        if matches(simple):
            return simple
    try:
        solutions = patiently(sp.solve, factor, axis.symbol) or []
        period = sp.periodicity(factor, axis.symbol)
    except NotImplementedError:
        solutions, period = [], None
    for solution in solutions:
        turns = round(sp.re((zero - solution).evalf() / period).evalf()) * period if period else 0
        if matches(solution + turns):
            return solution + turns
    raise OutOfReach(f"{factor} has a zero near {zero:.6g}, for which no closed form was found")
