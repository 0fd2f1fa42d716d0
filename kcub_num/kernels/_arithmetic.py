"""The number types in which a kernel's formula can be evaluated, all on NumPy arrays.

A jump is never decided by rounding in balls or in mpmath. Where the number is too near one, the
value is NaN, and `_expressions.completed` finds it from the exact point.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Any

import flint
import mpmath
import numpy as np

from kcub_num.kernels._functions import FUNCTIONS
from kcub_num.support._checks import scaled_float
from kcub_num.support._errors import PrecisionError
from kcub_num.support._locks import PRECISION_LOCK
from kcub_num.support._numbers import shifted

_OPERATORS = {"add": np.add, "subtract": np.subtract, "multiply": np.multiply}
_STEPS = "floor", "sign"
_MOST_BITS = 2**15  # Matérn embeddings lose the most: 22,000 at the ends of their ranges


class Arithmetic:
    """Float64. Its subclasses do the same in other number types."""

    def number(self, value: Fraction) -> Any:
        """A rational, rounded."""
        return scaled_float(value)

    def array(self, values: Any) -> Any:
        """An array of rationals, rounded."""
        return np.asarray(values, dtype=float)

    def constant(self, name: str) -> Any:
        """A constant such as π, by its name in mpmath."""
        return float(getattr(mpmath.fp, name))

    def call(self, name: str, *arguments: Any) -> Any:
        """Add, subtract, multiply, or apply one of the `FUNCTIONS` to each entry."""
        return (_OPERATORS.get(name) or FUNCTIONS[name].in_floats)(*arguments)

    def where(self, margin: Any, then: Any, otherwise: Any) -> Any:
        """`then` where the margin is at least 0, and `otherwise` elsewhere."""
        return np.where(margin >= 0, then, otherwise)


class BigNumbers(Arithmetic):
    """Python objects of any precision, one an entry. A subclass treats single numbers."""

    is_finite: Callable[[Any], bool]

    def _function(self, name: str) -> Callable[..., Any]:
        raise NotImplementedError

    def _choose(self, margin: Any, then: Any, otherwise: Any) -> Any:
        raise NotImplementedError

    def array(self, values: Any) -> Any:
        return np.frompyfunc(self.number, 1, 1)(np.asarray(values, dtype=object))

    def call(self, name: str, *arguments: Any) -> Any:
        if name in _OPERATORS:
            return _OPERATORS[name](*arguments)
        return np.frompyfunc(self._function(name), len(arguments), 1)(*arguments)

    def where(self, margin: Any, then: Any, otherwise: Any) -> Any:
        return np.frompyfunc(self._choose, 3, 1)(margin, then, otherwise)


class Balls(BigNumbers):
    """Arb's balls, which carry their own error. The precision is that of `working_precision`."""

    is_finite = staticmethod(flint.arb.is_finite)

    def number(self, value: Fraction) -> Any:
        return flint.arb(flint.fmpq(value.numerator, value.denominator))

    def constant(self, name: str) -> Any:
        return getattr(flint.arb, name if name == "pi" else f"const_{name}")()

    def _function(self, name: str) -> Callable[..., Any]:
        function = FUNCTIONS[name].in_balls

        def step(ball: Any) -> Any:
            value = function(ball)
            return value if value.is_exact() else flint.arb.nan()

        return step if name in _STEPS else function

    def _choose(self, margin: Any, then: Any, otherwise: Any) -> Any:
        if margin >= 0:
            return then
        return otherwise if margin < 0 else flint.arb.nan()


class Ranges(Balls):
    """Wide balls that stand for intervals. A result holds every real value on its interval."""

    def number(self, value: Any) -> Any:
        return value if isinstance(value, flint.arb) else super().number(value)

    def _function(self, name: str) -> Callable[..., Any]:
        function = FUNCTIONS[name].in_balls

        def root(base: Any, *power: Any) -> Any:
            """A root grows from 0, and Arb takes none of a ball that reaches below."""
            value = function(base, *power)
            if value.is_finite() or not all(p > 0 for p in power):
                return value
            return function(base.upper(), *power).union(0)

        return root if name in ("sqrt", "power") else function

    def _choose(self, margin: Any, then: Any, otherwise: Any) -> Any:
        if margin >= 0:
            return then
        return otherwise if margin < 0 else then.union(otherwise)


class InMpmath(BigNumbers):
    """The numbers of one mpmath context."""

    def __init__(self, context: Any) -> None:
        self._context, self.is_finite = context, context.isfinite

    def number(self, value: Fraction) -> Any:
        return self._context.mpf(value.numerator) / value.denominator

    def constant(self, name: str) -> Any:
        return +getattr(self._context, name)

    def _is_clear(self, gap: Any) -> bool:
        """Whether the distance from a jump is far more than rounding."""
        return bool(abs(gap) > self._context.ldexp(1, -self._context.prec // 2))

    def _function(self, name: str) -> Callable[..., Any]:
        context, own = self._context, FUNCTIONS[name].in_mpmath
        function = getattr(context, own) if isinstance(own, str) else partial(own, context)

        def real_value(*numbers: Any) -> Any:
            if not all(map(context.isfinite, numbers)):
                return context.nan
            if name in _STEPS:
                jump = context.nint(*numbers) if name == "floor" else 0
                if not self._is_clear(numbers[0] - jump):
                    return context.nan
            try:
                value = function(*numbers)
            except (ZeroDivisionError, ValueError):  # at a pole
                return context.nan
            return context.nan if value.imag else value.real

        return real_value

    def _choose(self, margin: Any, then: Any, otherwise: Any) -> Any:
        if not self._is_clear(margin):
            return self._context.nan
        return then if margin > 0 else otherwise


FLOATS, BALLS, RANGES = Arithmetic(), Balls(), Ranges()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Arb's, for this thread alone."""
    with PRECISION_LOCK.held(), flint.ctx.workprec(bits):
        yield


def intervals(middles: Any, radius: float) -> Any:
    """Balls of that radius about floats, as points for `RANGES`."""
    return np.frompyfunc(flint.arb, 2, 1)(middles, radius)


def rational(ball: Any) -> Fraction:
    """The midpoint."""
    mantissa, exponent = map(int, ball.mid().man_exp())
    return mantissa * Fraction(2) ** exponent


def fixed_point(balls: Any, bits: int) -> Any:
    """The midpoints times 2^bits, as integers."""

    def one(ball: Any) -> int:
        mantissa, exponent = ball.mid().man_exp()
        return shifted(int(mantissa), int(exponent) + bits)

    return np.frompyfunc(one, 1, 1)(balls)


def log_size(ball: Any) -> float:
    """An upper bound on the binary logarithm of a ball's size."""
    if not ball.is_finite():
        return np.inf
    mantissa, exponent = map(int, ball.abs_upper().man_exp())
    return mantissa.bit_length() + exponent if mantissa else -np.inf


def settled(compute: Callable[[], Any], bits: int, exponent: float | None = None) -> Any:
    """Balls from `compute`, in a precision at which their radii are below 2^(exponent − bits).

    The `exponent` is by default that of the sum of their sizes.
    """
    working = bits + 48  # most formulas lose less
    while True:
        with working_precision(working):
            balls = compute()
            flat = np.ravel(balls)
            error = log_size(flat.sum().rad())
            size = log_size(sum(map(flint.arb.abs_lower, flat))) if exponent is None else exponent
        if error <= size - bits:
            return balls
        if working > _MOST_BITS:
            raise PrecisionError("the kernel's formula has no finite value at some of these points")
        working *= 2
