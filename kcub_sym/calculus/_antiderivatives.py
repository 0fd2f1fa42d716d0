"""Ways to an antiderivative, each None if it does not apply. A result may jump, or be wrong."""

from collections import Counter
from collections.abc import Callable

import sympy as sp
from sympy.integrals.rationaltools import ratint
from sympy.simplify.fu import TR8

_TRIGONOMETRIC = sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc
_INVERSE = sp.log, sp.atan, sp.asin, sp.acos, sp.asinh, sp.acosh, sp.atanh


def _exponential(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """For a polynomial times exp, sin or cos of a linear function, by parts until it is gone."""
    polynomial, wave = sp.powsimp(f).as_independent(sp.exp, sp.sin, sp.cos, as_Add=False)
    if not (isinstance(wave, sp.exp | sp.sin | sp.cos) and polynomial.is_polynomial(x)):
        return None
    slope = wave.args[0].diff(x)
    if slope.has(x) or slope == 0:
        return None
    curvature, result = slope**2 if isinstance(wave, sp.exp) else -(slope**2), sp.S.Zero
    for _ in range(sp.degree(polynomial, x) + 1):
        wave = wave.diff(x) / curvature
        result, polynomial = result + polynomial * wave, -polynomial.diff(x)
    return result


def bell(f: sp.Expr, x: sp.Symbol, erf: Callable[[sp.Expr], sp.Expr] = sp.erf) -> sp.Expr | None:
    """For a polynomial times exp(−ax² + bx + c) with a > 0. `erf` may be off by a constant."""
    polynomial, wave = sp.powsimp(f, combine="exp").as_independent(sp.exp, as_Add=False)
    exponent = wave.args[0].as_poly(x) if isinstance(wave, sp.exp) else None
    if exponent is None or exponent.degree() != 2 or not polynomial.is_polynomial(x):
        return None
    a, b, c = (
        sp.factor(side * k) for side, k in zip((-1, 1, 1), exponent.all_coeffs(), strict=True)
    )
    if not a.is_positive:
        return None
    peak, root = sp.exp(sp.factor(c + b**2 / (4 * a))), sp.sqrt(a)
    moments = [sp.sqrt(sp.pi) / (2 * root) * peak * erf(sp.factor(root * x - b / (2 * root)))]
    weights = sp.Poly(polynomial, x).all_coeffs()[::-1]
    for m in range(len(weights) - 1):  # from the derivative of x^m times the exponential
        moments.append((b * moments[m] + m * moments[m - 1] - x**m * wave) / (2 * a))
    return sp.Add(*map(sp.Mul, weights, moments))


def _partial_fractions(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """For a rational function. sympy's own method drops terms if a coefficient is irrational."""
    if not f.is_rational_function(x):
        return None
    fraction = sp.fraction(sp.factor(f))
    top, bottom = (sp.Poly(part, x) for part in fraction)
    poles: Counter[sp.Expr] = Counter()
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(fraction[1])):
        roots = sp.roots(base, x, cubics=False, quartics=False) if base.has(x) else {}
        poles.update({root: order * int(power) for root, order in roots.items()})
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


def _with_linear_waves(power: sp.Expr) -> sp.Expr:
    """cos² θ in the base as (1 + cos 2θ)/2, which halves the degree in t."""
    base = power.base
    while (linear := sp.expand(TR8(base))) != base:
        base = linear
    return base**power.exp


def _half_angle_tangent(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """For a quotient of trigonometric polynomials, by Weierstrass's t = tan(θ/2)."""
    f = f.replace(lambda node: node.is_Pow and node.exp.is_negative, _with_linear_waves)
    waves = list(sp.ordered(wave for wave in f.atoms(*_TRIGONOMETRIC) if wave.has(x)))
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


# The quick ones come first.
METHODS = (
    _exponential, bell, _partial_fractions, _half_angle_tangent, _by_parts, _by_sympy, _by_rules,
)  # fmt: skip
