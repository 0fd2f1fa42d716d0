"""The number types in which a kernel's formula can be evaluated, all on NumPy arrays."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint
import mpmath
import numpy as np
from scipy import special

from kcub_num.support._checks import scaled_float
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import shifted

_ON_ANY_OBJECT = ("add", "subtract", "multiply", "divide", "negative", "abs", "power")
_MOST_BITS = 2**15  # Matérn embeddings lose the most: 22,000 at the ends of their ranges
_FAR = 2**10  # from here the asymptotic series of erfc has any number of digits
_PRECISION_LOCK = threading.RLock()  # python-flint has one precision for all threads


class Arithmetic:
    """Float64. Functions have sympy's names, in lower case."""

    def number(self, value: Fraction) -> Any:
        """A rational, rounded."""
        return scaled_float(value)

    def constant(self, name: str) -> Any:
        """By its name in mpmath."""
        return float(getattr(mpmath.fp, name))

    def call(self, name: str, *arguments: Any) -> Any:
        """Apply a function to each entry."""
        if name in ("si", "ci", "shi", "chi"):
            return (special.shichi if "h" in name else special.sici)(*arguments)[name[0] == "c"]
        name = {"max": "maximum", "min": "minimum", "ei": "expi", "besseli": "iv"}.get(name, name)
        return getattr(np if hasattr(np, name) else special, name)(*arguments)

    def where(self, margin: Any, then: Any, otherwise: Any) -> Any:
        """`then` where the margin is at least 0."""
        return np.where(margin >= 0, then, otherwise)

    def array(self, values: Any) -> Any:
        """Rationals, rounded."""
        return np.array([self.number(value) for value in values])


def _erfcx(z: Any) -> Any:
    if z > _FAR:
        return (z * z).hypgeom_u(0.5, 0.5) / flint.arb.const_sqrt_pi()
    return (z * z).exp() * (2 - (-z).erfc() if z < 0 else z.erfc())


_IN_ARB: dict[str, Any] = {
    "erfcx": _erfcx,
    "sign": flint.arb.sgn,
    "besseli": lambda order, z: z.bessel_i(order),
}


class Balls(Arithmetic):
    """Arb's balls, which carry their own error. The precision is that of `working_precision`."""

    def number(self, value: Fraction) -> Any:
        return flint.arb(flint.fmpq(value.numerator, value.denominator))

    def constant(self, name: str) -> Any:
        return getattr(flint.arb, name if name == "pi" else f"const_{name}")()

    def call(self, name: str, *arguments: Any) -> Any:
        if name in _ON_ANY_OBJECT:
            return getattr(np, name)(*arguments)
        method = _IN_ARB.get(name) or getattr(flint.arb, name)
        return np.frompyfunc(method, len(arguments), 1)(*arguments)

    def where(self, margin: Any, then: Any, otherwise: Any) -> Any:
        def one(margin: Any, then: Any, otherwise: Any) -> Any:
            if margin >= 0:
                return then
            return otherwise if margin < 0 else then.union(otherwise)

        return np.frompyfunc(one, 3, 1)(margin, then, otherwise)


class InMpmath(Arithmetic):
    """The numbers of one mpmath context."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def number(self, value: Fraction) -> Any:
        return self._context.mpf(value.numerator) / value.denominator

    def constant(self, name: str) -> Any:
        return +getattr(self._context, name)

    def call(self, name: str, *arguments: Any) -> Any:
        if name in (*_ON_ANY_OBJECT, "max", "min"):
            return super().call(name, *arguments)
        if name == "erfcx":
            return self.call("exp", arguments[0] * arguments[0]) * self.call("erfc", *arguments)
        return np.frompyfunc(getattr(self._context, name), len(arguments), 1)(*arguments)


FLOATS, BALLS = Arithmetic(), Balls()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Arb's, for this thread alone."""
    with _PRECISION_LOCK, flint.ctx.workprec(bits):
        yield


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
