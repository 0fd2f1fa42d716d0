"""The gate for all input: exact numbers and expressions pass, floats and text do not."""

import numbers
import warnings
from collections.abc import Iterable, Mapping, Set
from fractions import Fraction
from typing import Any

import flint
import mpmath
import sympy as sp

MAX_ALPHA = 256  # of the paper's kernel at given points, which then takes seconds
MAX_FACTOR_ALPHA = 64  # of a factor, whose integrals are derived too; as in the numeric layers
_CONSTANTS = (
    (mpmath.pi, sp.pi),
    (mpmath.e, sp.E),
    (mpmath.euler, sp.EulerGamma),
    (mpmath.catalan, sp.Catalan),
    (mpmath.phi, sp.GoldenRatio),
    (mpmath.ln2, sp.log(2)),
    (mpmath.ln10, sp.log(10)),
    (mpmath.degree, sp.pi / 180),
    (mpmath.apery, sp.zeta(3)),
)


def _float_error(value: Any, name: str) -> TypeError:
    meant = Fraction(repr(float(value)))
    short = meant.limit_denominator(1000)
    meant = short if float(short) == float(value) else meant
    advice = f"{meant}" if meant.denominator == 1 else f"sympy.Rational{meant.as_integer_ratio()}"
    return TypeError(f"{name} holds the float {float(value)}, which is not exact: write {advice}")


def exact(value: Any, name: str) -> sp.Expr:
    """`value` as a sympy expression. Text is never parsed."""
    if isinstance(value, sp.Expr):
        # Within a Piecewise, nan marks a case without a value.
        if value is sp.nan or value.has(sp.oo, -sp.oo, sp.zoo):
            raise ValueError(f"{name} must be finite, not {value}")
        for number in value.atoms(sp.Float):
            raise _float_error(number, name)
        return value
    if isinstance(value, numbers.Rational | flint.fmpz | flint.fmpq):
        return sp.Rational(int(value.numerator), int(value.denominator))
    for constant, twin in _CONSTANTS:
        if value is constant:
            return twin
    if isinstance(value, numbers.Real | flint.arb):
        if not abs(float(value)) < float("inf"):
            raise ValueError(f"{name} must be finite, not {value}")
        raise _float_error(value, name)
    raise TypeError(
        f"{name} must be an int, a Fraction or a sympy expression, not {value!r}. "
        "Write sympy.Rational(1, 3) for a number, and sympy.Symbol('x') for a symbol"
    )


def is_sequence(value: Any) -> bool:
    """Whether `value` is an ordered collection, as opposed to one value."""
    if isinstance(value, sp.MatrixBase):
        return True
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


def exact_tuple(values: Any, name: str) -> tuple[sp.Expr, ...]:
    """A scalar, or a sequence that is not empty, as a tuple of expressions."""
    result = tuple(exact(v, name) for v in (values if is_sequence(values) else [values]))
    if not result:
        raise ValueError(f"{name} is empty")
    return result


def positive_integer(value: Any, name: str) -> int:
    """`value` as a Python int of 1 or more."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral | flint.fmpz):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < 1:
        raise ValueError(f"{name} must be at least 1, not {value}")
    return int(value)


def smoothness(alpha: Any, most: int = MAX_ALPHA) -> int:
    """`alpha` as a Python int, unless polynomials of degree 2α would take minutes to expand."""
    if positive_integer(alpha, "alpha") > most:
        raise ValueError(f"alpha must be at most {most} here, not {alpha}")
    return int(alpha)


def check_flag(value: Any, name: str) -> None:
    """Warn the caller's caller if a flag is no truth value, such as a misplaced number."""
    if value not in (True, False, None):
        warnings.warn(
            f"{name} should be True or False, not {value!r}; it counts as {bool(value)}",
            stacklevel=3,
        )


def point(values: Any, name: str, *, in_cube: bool = True) -> tuple[sp.Expr, ...]:
    """A real point, by default of the unit cube. Symbols are taken to lie there."""
    result = exact_tuple(values, name)
    for x in result:
        if x.is_real is False:
            raise ValueError(f"{name} has the coordinate {x}, which is not real")
        if in_cube and (x.is_negative or (x - 1).is_positive):
            raise ValueError(f"{name} has the coordinate {x}, which is outside [0, 1]")
    return result


def variables(values: Any, name: str = "x") -> tuple[sp.Symbol, ...]:
    """The distinct symbols that a function depends on."""
    result = exact_tuple(values, name)
    if not all(isinstance(x, sp.Symbol) for x in result) or len(set(result)) < len(result):
        raise TypeError(f"{name} must be a symbol or a sequence of distinct symbols, not {values}")
    return result
