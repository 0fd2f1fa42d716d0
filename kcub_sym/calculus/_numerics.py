"""Quadrature in many digits.

Nothing here integrates with symbols, so it can judge what does.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import mpmath
import sympy as sp
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

from kcub_sym.calculus._cells import Axis, OutOfReach, Point, Undefined

CONTEXT = mpmath.mp.clone()  # so that the precision of the caller's own mpmath stays as it is
TOLERANCE = 1e-20  # relative to ∫|f|
_ROUGHEST = 1e-3  # error of a quadrature that still counts as a check, as for sin(1/x)
DIGITS = 40  # of working precision, before what cancellation takes
DEPTH = 25  # nodes come within 10^−depth of an end. The rest is extrapolated
POLE_ORDER = 6  # of the poles that may cancel at an end, as those of (x − sin x)/x³ do
MAX_SCALE = 300  # digits by which long numbers may add to that depth; more takes minutes
_BROAD = 2  # digits of the numbers in an entire function whose peaks plain panels will find
_GAUSS_NODES = 20  # one panel then takes exp(5x) or a period of a wave to the tolerance
_MAX_PANELS = 400  # about a second's work, and 1000 periods of a wave
_ENTIRE = (
    sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi, sp.Si, sp.Shi,
    sp.fresnels, sp.fresnelc,
)  # fmt: skip


class Estimate(NamedTuple):
    """∫f, the size of its error, and ∫|f|."""

    value: Any
    error: Any
    mass: Any

    @property
    def is_sharp(self) -> bool:
        """Whether agreement with it means something."""
        return bool(self.error <= _ROUGHEST * self.mass)


def singular_parts(expression: sp.Expr, symbols: Sequence[sp.Symbol]) -> Iterator[sp.Expr]:
    """The parts of a formula that may not be analytic in the symbols everywhere."""
    for node in expression.atoms(sp.Pow, sp.Function):
        if node.is_Pow:
            is_whole = node.exp.is_integer and node.exp.is_nonnegative
            if node.base.has(*symbols) and not is_whole:
                yield node
        elif node.has(*symbols) and not isinstance(node, _ENTIRE):
            yield node


def longest_number(*expressions: sp.Expr) -> int:
    """The digits of the longest number: features can be that narrow, and terms cancel that far."""
    numbers = sp.Tuple(*expressions).atoms(sp.Rational)
    return max((max(abs(r.p), r.q).bit_length() for r in numbers), default=0) // 3


@lru_cache(maxsize=256)
def compiled(expression: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> Callable[..., Any]:
    """The expression as a function of mpmath numbers."""

    def by_sympy(*point: Any) -> Any:
        floats = (sp.Float(x, precision=CONTEXT.prec) for x in point)
        return as_mpmath(expression.xreplace(dict(zip(symbols, floats, strict=True))))

    roots = {root: root.evalf(1000) for root in expression.atoms(sp.CRootOf)}
    try:
        by_mpmath = sp.lambdify(symbols, expression.xreplace(roots), "mpmath", docstring_limit=0)
    except NotImplementedError:
        return by_sympy
    names = by_mpmath.__globals__  # its own copy, which lambdify fills from the global context
    for name in by_mpmath.__code__.co_names:
        if name in names:
            names[name] = getattr(CONTEXT, MPMATH_TRANSLATIONS.get(name, name), names[name])

    def function(*point: Any) -> Any:
        try:
            return CONTEXT.mpmathify(by_mpmath(*point))
        except NameError:  # mpmath has no function of that name
            return by_sympy(*point)
        except (ZeroDivisionError, TypeError, ValueError, OverflowError):
            return CONTEXT.nan

    return function


def as_mpmath(constant: sp.Expr) -> Any:
    """A constant at the current precision of `CONTEXT`."""
    try:
        return CONTEXT.mpc(*constant.evalf(CONTEXT.dps, maxn=2000).as_real_imag())
    except TypeError:
        raise OutOfReach(f"cannot evaluate {constant}, so the integral cannot be checked") from None


@cache
def _gauss_rule(digits: int) -> list[tuple[Any, Any]]:
    with CONTEXT.workdps(digits):
        return list(zip(*CONTEXT.gauss_quadrature(_GAUSS_NODES, "legendre"), strict=True))


def _gauss(f: Callable[[Any], Any], low: Any, high: Any) -> tuple[Any, Any]:
    """∫f and ∫|f|."""
    half = (high - low) / 2
    terms = [half * weight * f(low + half * (1 + node)) for node, weight in _gauss_rule(DIGITS)]
    return CONTEXT.fsum(terms), CONTEXT.fsum(terms, absolute=True)


def _adaptive(panels: Sequence[tuple[Callable[[Any], Any], Any, Any]]) -> Estimate:
    """Halve the panel whose Gauss rule differs most from the sum of its halves' rules."""
    heap: list[tuple[Any, ...]] = []
    order = itertools.count()

    def add(f: Callable[[Any], Any], low: Any, high: Any, whole: Any) -> Any:
        middle = (low + high) / 2
        (left, first), (right, second) = _gauss(f, low, middle), _gauss(f, middle, high)
        if not CONTEXT.isfinite(first + second):
            raise Undefined("the function is not finite")
        halves = (f, low, middle, left), (f, middle, high, right)
        heapq.heappush(heap, (-abs(left + right - whole), next(order), first + second, halves))

    for f, low, high in panels:
        add(f, low, high, _gauss(f, low, high)[0])
    while True:
        error, mass = -CONTEXT.fsum(p[0] for p in heap), CONTEXT.fsum(p[2] for p in heap)
        if error <= TOLERANCE * mass or len(heap) >= len(panels) + _MAX_PANELS:
            return Estimate(CONTEXT.fsum(half[3] for p in heap for half in p[3]), error, mass)
        for half in heapq.heappop(heap)[3]:
            add(*half)


def _from_end(f: Callable[[Any], Any], end: Any, reach: Any, digits: int) -> Callable[[Any], Any]:
    """The integrand for x = end + reach·e^−t, in which a singularity at the end is a decay."""

    def mapped(t: Any) -> Any:
        with CONTEXT.workdps(digits + int(POLE_ORDER * t / CONTEXT.ln10)):
            step = reach * CONTEXT.exp(-t)
            return f(end + step) * abs(step)

    return mapped


def _tail(f: Callable[[Any], Any], start: Any) -> tuple[Any, Any]:
    """The integral from `start` on, and its error.

    It is exact if the decay length −f/f' is linear in t: for e^−ct, and for a power of t + c.
    """
    last, h = f(start), CONTEXT.mpf(10) ** -10  # h⁴ is the working precision

    def length(t: Any) -> Any:
        return 2 * h / CONTEXT.log(f(t - h) / f(t + h))

    try:
        growth, earlier = ((length(t + 1) - length(t - 1)) / 2 for t in (start, start / 2))
        drift, reach = abs(growth - earlier), length(start) / (1 - growth)
    except ZeroDivisionError:
        drift = reach = CONTEXT.inf
    if drift < 0.1 and CONTEXT.re(reach) > 0:  # else f oscillates, and the model does not fit
        return last * reach, abs(last * reach) * (drift / abs(1 - growth) + 100 * h**2)
    return 0, abs(last) * start


def _landmarks(integrand: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Where a narrow peak may hide: at the zero of a line, or the vertex of a parabola."""
    for node in integrand.atoms(sp.Function, sp.Pow):
        for argument in node.args:
            if isinstance(argument, sp.Expr) and (polynomial := argument.as_poly(x)) is not None:
                degree, terms = polynomial.degree(), polynomial.all_coeffs()
                if degree > 0:
                    yield sp.re(-terms[1] / (degree * terms[0]))


def quadrature(
    integrand: sp.Expr, axis: Axis, point: Point, smooth: sp.Expr | None = None
) -> Estimate:
    """The integral along one axis, with the other symbols at `point`.

    `smooth` is the integrand's formula there, if it has several. It only chooses the rule.
    """
    x, low, high = axis.symbol, axis.low.xreplace(point), axis.high.xreplace(point)
    others = tuple(sp.ordered(integrand.free_symbols - {x}))
    scale = longest_number(integrand, axis.low, axis.high)
    digits, depth = DIGITS + 2 * scale, DEPTH + min(scale, MAX_SCALE)
    smooth = integrand if smooth is None else smooth
    is_broad = scale <= _BROAD and not any(singular_parts(smooth, [x]))
    is_plain = is_broad or smooth.is_polynomial(x)
    with CONTEXT.workdps(digits + POLE_ORDER * depth):
        function, fixed = (
            compiled(integrand, (x, *others)),
            [as_mpmath(point[s]).real for s in others],
        )
        edges = [as_mpmath(low).real, as_mpmath(high).real]
        marks = () if is_plain else _landmarks(integrand.xreplace(point), x)
        margin = (edges[1] - edges[0]) * CONTEXT.mpf(10) ** -depth
        inside = {as_mpmath(mark).real for mark in marks}
        edges[1:1] = sorted(m for m in inside if edges[0] + margin < m < edges[1] - margin)

    def f(t: Any) -> Any:
        return function(t, *fixed)

    with CONTEXT.workdps(digits):
        if is_plain:
            return _adaptive([(f, edges[0], edges[-1])])
        sides = [
            _from_end(f, end, CONTEXT.fsub(other, end, exact=True) / 2, digits)
            for pair in itertools.pairwise(edges)
            for end, other in (pair, pair[::-1])
        ]
        last = depth * CONTEXT.ln10
        steps = [CONTEXT.mpf(t) for t in (0, 2, 8, 24, last)]
        body = _adaptive([(side, *pair) for side in sides for pair in itertools.pairwise(steps)])
        tail, error = map(CONTEXT.fsum, zip(*(_tail(side, last) for side in sides), strict=True))
        return Estimate(body.value + tail, body.error + error, body.mass + abs(tail))


def agrees(exact: sp.Expr, estimate: Estimate) -> bool:
    """Whether a constant is within the error of an estimate."""
    with CONTEXT.workdps(DIGITS + 2 * longest_number(exact)):
        try:
            gap = abs(as_mpmath(exact) - estimate.value)
        except OutOfReach:
            return False
        # The error is itself an estimate, so it gets a margin.
        return bool(gap <= 10 * (estimate.error + TOLERANCE * estimate.mass))
