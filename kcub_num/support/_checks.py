"""Argument checks, and the conversion of any real number to its exact value."""

import math
import numbers
import re
import warnings
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import flint
import mpmath
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

EPS = float(np.finfo(np.float64).eps)
TINY = 1e-300  # stands in for zero in a divisor or a logarithm
MAX_EXPONENT = 100_000  # of ten: a number such as 1e999999999 would fill the memory
# A constant such as π has no last digit. It keeps the 1000 that a caller can ask for, and more
# for cancellation.
CONSTANT_DIGITS = 1200


def integer(value: Any, name: str, low: int | None = None, high: int | None = None) -> int:
    """Return `value` as a Python int within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral | flint.fmpz):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    value = int(value)
    if low is not None and value < low:
        raise ValueError(f"{name} must be at least {low}, not {value}")
    if high is not None and value > high:
        raise ValueError(f"{name} must be at most {high}, not {value}")
    return value


def check_flags(**flags: Any) -> None:
    """Warn the caller's caller of each flag that is no truth value, such as a misplaced number."""
    for name, value in flags.items():
        if not (
            value is None or (isinstance(value, numbers.Integral | np.bool_) and value in (0, 1))
        ):
            warnings.warn(
                f"{name} should be True or False, not {value!r}; it counts as {bool(value)}",
                stacklevel=3,
            )


def is_function(value: Any) -> bool:
    """Whether `value` is a function. mpmath's constants can be called, but are numbers."""
    return callable(value) and not isinstance(value, numbers.Number)


def _evaluated(value: Any, digits: int) -> Any:
    """The digits of a number that is held as a formula: mpmath's constants, and sympy's."""
    if isinstance(value, flint.fmpz | flint.fmpq):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, type(mpmath.pi)) and value is not mpmath.eps:
        return value(dps=digits)
    if getattr(value, "is_number", False) and not isinstance(value, numbers.Real):
        return value.evalf(digits)
    return value


def parts(value: Any, digits: int = CONSTANT_DIGITS) -> tuple[Any, ...]:
    """A real number alone, or the real and imaginary parts of a complex one."""
    value = _evaluated(value, digits)
    if isinstance(value, numbers.Real):
        return (value,)
    if isinstance(value, numbers.Complex | flint.acb):
        return value.real, value.imag
    if getattr(value, "is_number", False) and value.is_extended_real is False:
        return value.as_real_imag()
    return (value,)


def exact(value: Any, name: str) -> Fraction:
    """Return the exact value of a real number of Python, NumPy, mpmath, FLINT, gmpy2 or sympy.

    A ball counts as its midpoint, and a constant such as π has `CONSTANT_DIGITS` digits.
    """
    value = _evaluated(value, CONSTANT_DIGITS)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_"):
        sign, mantissa, exponent, _ = value._mpf_
        if mantissa or not exponent or value == 0:
            if abs(exponent) > 4 * MAX_EXPONENT:
                raise ValueError(f"{name} must lie within 1e±{MAX_EXPONENT}")
            return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    elif not isinstance(value, float | np.floating | Decimal):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    elif value == value and abs(value) != math.inf:
        return Fraction(*value.as_integer_ratio())
    raise ValueError(f"{name} must be finite, not {value}")


def rounded(array: NDArray[Any]) -> NDArray[Any]:
    """Return a copy in float64, or in complex128 if any entry is complex."""
    if array.dtype == object:
        # 20 digits round correctly to float64, whatever mpmath's own precision is.
        split = [[float(part) for part in parts(value, 20)] for value in array.flat]
        values = [complex(*pair) if len(pair) == 2 else pair[0] for pair in split]
        array = np.array(values).reshape(array.shape)
    return array.astype(complex if array.dtype.kind == "c" else float, order="C")


def parse_exact(text: str, name: str) -> Fraction:
    """Read ``3``, ``0.1``, ``1e-8`` or ``1/3`` as the number that is written."""
    power = re.search(r"[eE][-+]?([\d_]+)", text)
    try:
        if not power or int(power[1]) <= MAX_EXPONENT:
            return Fraction(text.strip().replace("−", "-"))
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f"{name}: {text[:40]!r} is not a number such as 2, 0.5, 1e-8 or 1/3"
        ) from None
    raise ValueError(f"{name}: {text[:40]!r} must lie within 1e±{MAX_EXPONENT}")


def sequence(values: Any, name: str) -> list[Any]:
    """Return the items of an ordered collection, which must not be empty."""
    unordered = isinstance(values, str | bytes | Mapping | Set)
    if unordered or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise TypeError(f"{name} must be a sequence, such as [1, 2], not {values!r}")
    items = list(values)
    if not items:
        raise ValueError(f"{name} is empty")
    return items


def exact_sequence(values: Any, name: str) -> tuple[Fraction, ...]:
    """Return the exact values of a flat sequence of real numbers."""
    return tuple(exact(v, f"{name}[{j}]") for j, v in enumerate(sequence(values, name)))


def finite_array(values: Any, name: str, *, allow_complex: bool = False) -> NDArray[Any]:
    """Return a float64 (or complex128) copy of `values`, naming any entry that is not finite."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; drop or fill them first")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array; its rows differ in length") from None
    kind = array.dtype.kind
    if kind == "O" and any(isinstance(v, str | bytes) or v is None for v in array.flat):
        kind = "U"
    if kind not in ("biufOc" if allow_complex else "biufO"):
        raise TypeError(f"{name} must hold {'' if allow_complex else 'real '}numbers")
    try:
        array = rounded(array)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must hold real numbers that fit in float64: {error}") from None
    if np.iscomplexobj(array) and not allow_complex:
        raise TypeError(f"{name} must hold real numbers")
    if not np.isfinite(array).all():
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"{name}{list(where) or ''} is {array[where]}; it must be finite")
    return array


def values_at_nodes(values: Any, n: int) -> NDArray[Any]:
    """Return function values as a finite array of shape (n, ...)."""
    array = finite_array(values, "values", allow_complex=True)
    if array.shape[:1] != (n,):
        raise ValueError(f"values must have shape ({n}, ...), one row a node, not {array.shape}")
    return array


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock an array that a result or a cache shares with its callers."""
    array.flags.writeable = False
    return array


def log2(value: Fraction) -> float:
    """The binary logarithm of a non-negative rational of any size."""
    return math.log2(value.numerator) - math.log2(value.denominator) if value else -math.inf


def scaled_float(value: Fraction, exponent: int = 0) -> float:
    """Round ``value * 2**exponent`` to float64; infinite if it is too large."""
    top, bottom = value.numerator, value.denominator
    try:
        return (top << exponent) / bottom if exponent >= 0 else top / (bottom << -exponent)
    except OverflowError:
        return math.inf if top > 0 else -math.inf
