"""Candidates for the integral of a smooth function. Any of them may be wrong."""

import contextlib
from collections.abc import Callable, Iterator
from functools import lru_cache

import sympy as sp
from sympy.integrals.rationaltools import ratint
from sympy.simplify.fu import TR8

from kcub_sym.calculus._branches import branch, is_complex
from kcub_sym.calculus._cells import NOT_FINITE, Axis, Cell, OutOfReach, number
from kcub_sym.calculus._signs import sign

_TRIGONOMETRIC = sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc
_INVERSE = sp.log, sp.atan, sp.asin, sp.acos, sp.asinh, sp.acosh, sp.atanh
# How sympy's algorithms give up.
_FAILURES = (
    NotImplementedError, sp.PoleError, sp.BasePolynomialError, TypeError, ValueError,
    AttributeError, RecursionError,
)  # fmt: skip


def _partial_fractions(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """For a rational function. sympy's own method drops terms if a coefficient is irrational."""
    if not f.is_rational_function(x):
        return None
    top, bottom = (sp.Poly(part, x) for part in sp.fraction(sp.cancel(f)))
    poles = sp.roots(bottom, cubics=False, quartics=False)
    if sum(poles.values()) < bottom.degree():  # a sum over the roots is shorter than their radicals
        return ratint(f, x, real=False) if bottom.domain.is_Numerical else None
    result = sp.quo(top, bottom).integrate().as_expr()
    for pole, order in poles.items():
        others = sp.Mul(*((x - p) ** k for p, k in poles.items() if p != pole))
        regular = top.as_expr() / (bottom.LC() * others)
        for k in range(order):
            coefficient = sp.simplify(regular.diff(x, k).subs(x, pole) / sp.factorial(k))
            rise = k + 1 - order
            result += coefficient * ((x - pole) ** rise / rise if rise else sp.log(x - pole))
    return result


def _half_angle_tangent(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """For a quotient of trigonometric polynomials, by Weierstrass's t = tan(θ/2)."""
    waves = [wave for wave in f.atoms(*_TRIGONOMETRIC) if wave.has(x)]
    slopes = [wave.args[0].diff(x) for wave in waves]
    if not waves or slopes[0].has(x) or not all((s / slopes[0]).is_Rational for s in slopes):
        return None
    slope = slopes[0] * sp.gcd([s / slopes[0] for s in slopes] + [0])
    angle, theta, t = waves[0].args[0] * slope / slopes[0], sp.Dummy(), sp.Dummy(real=True)
    sine, cosine = 2 * t / (1 + t**2), (1 - t**2) / (1 + t**2)
    rational = {}
    for wave, own in zip(waves, slopes, strict=True):
        argument = own / slope * theta + sp.expand(wave.args[0] - own / slope * angle)
        s, c = (sp.expand_trig(function(argument)) for function in (sp.sin, sp.cos))
        value = dict(zip(_TRIGONOMETRIC, (s, c, s / c, c / s, 1 / c, 1 / s), strict=True))
        rational[wave] = value[wave.func].xreplace({sp.sin(theta): sine, sp.cos(theta): cosine})
    integrand = f.xreplace(rational) * 2 / (slope * (1 + t**2))
    if integrand.has(x) or (f.is_polynomial(*waves) and not f.has(*_TRIGONOMETRIC[2:])):
        return None
    primitive = _partial_fractions(integrand, t)
    return None if primitive is None else primitive.xreplace({t: sp.tan(angle / 2)})


def _by_parts(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """For a polynomial times an inverse function, whose derivative is simpler than itself."""
    polynomial, inverse = f.as_independent(*_INVERSE, as_Add=False)
    if not (isinstance(inverse, _INVERSE) and polynomial.is_polynomial(x)):
        return None
    raised = sp.Poly(polynomial, x).integrate().as_expr()
    rest = sp.simplify(raised * inverse.diff(x))
    if not rest.is_algebraic_expr(x):
        return None
    return raised * inverse - (_partial_fractions(rest, x) or sp.integrate(rest, x))


def _by_sympy(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Products of waves become sums first, on which sympy is far faster."""
    if f.has(sp.sin, sp.cos) and not sp.denom(f).has(x):
        f = sp.expand_mul(TR8(f))
    return sp.integrate(sp.powsimp(f), x)


def _by_rules(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return sp.integrate(f, x, manual=True)


def _by_meijer_g(f: sp.Expr, limits: sp.Tuple) -> sp.Expr:
    return sp.integrate(f, limits, meijerg=True)


@lru_cache(maxsize=512)
def _attempt(method: Callable[..., sp.Expr | None], *arguments: sp.Basic) -> sp.Expr | None:
    with contextlib.suppress(*_FAILURES):
        result = method(*arguments)
        if result is not None and not result.has(sp.Integral, sp.Limit):
            return result
    return None


def primitives(f: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Antiderivatives, which may jump or be plainly wrong."""
    for method in _partial_fractions, _half_angle_tangent, _by_parts, _by_sympy, _by_rules:
        if (primitive := _attempt(method, f, x)) is not None:
            yield primitive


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
    arguments = {a for node in f.atoms(sp.Function) for a in node.args if a.is_polynomial(x)}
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
    for primitive in primitives(f, x):
        method = sp.integrate  # without an antiderivative, this would only search for one again
        try:
            smooth = branch(primitive, cell)
            high, low = (one_sided_limit(smooth, axis, side, cell) for side in (-1, 1))
        except OutOfReach:
            continue
        yield high - low, smooth
    others = Cell(tuple(a for a in cell.axes if a != axis))
    problem, back = _with_signs(sp.Tuple(f, sp.Tuple(x, axis.low, axis.high)), others)
    if (value := _attempt(method, *problem)) is not None:
        yield value.xreplace(back), None
