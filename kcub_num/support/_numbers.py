"""Vectors of big integers with one exponent, and the way from them to mpmath.

Nothing here reads or sets mpmath's global precision.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, TypeVar

import mpmath
import numpy as np
from mpmath import libmp
from numpy.typing import NDArray

from kcub_num.support._checks import Floats, exact, integer, parts, read_only
from kcub_num.support._errors import PrecisionError

Objects: TypeAlias = NDArray[np.object_]
T = TypeVar("T")

MAX_DIGITS = 1000
MAX_BITS = 8192  # of working precision
GUARD_BITS = 12
_MAX_SPREAD = 200  # bits; an entry further below the largest may be an exact zero
ZERO_BITS = 1000  # a kernel of finite rank has exact rules: an error this far below its size is 0


class TooFewBits(ArithmeticError):
    """This precision is too low. `needed` is the number of bits to try next, if that is known."""

    def __init__(self, needed: float | None = None) -> None:
        super().__init__(needed)
        self.needed = needed


def bits_for(digits: int) -> int:
    """The bits of accuracy that leave `digits` correct decimal digits, with some to spare."""
    return math.ceil(integer(digits, "digits", 1, MAX_DIGITS) * math.log2(10)) + GUARD_BITS


def within_cap(bits: float, tried: float = 0, cap: int = MAX_BITS) -> int:
    """`bits` of working precision, or the cap if that was not `tried` yet; else an error."""
    if bits > cap and not 0 < tried < cap:
        raise PrecisionError(
            f"this problem needs more than the cap of {cap} bits of working precision. "
            "Ask for fewer digits, use a less smooth kernel or fewer nodes, "
            "or merge nodes that nearly coincide"
        )
    return math.ceil(min(bits, cap))


def climb(attempt: Callable[[int], T], bits: float, cap: int = MAX_BITS) -> T:
    """The result of ``attempt(bits)``, with more bits each time that it raises `TooFewBits`.

    Raises `PrecisionError` if even `cap` bits are too few.
    """
    bits = within_cap(bits, tried=1, cap=cap)
    while True:
        try:
            return attempt(bits)
        except TooFewBits as error:
            # Without a hint, half as many again: the failed attempts then cost less than the last.
            wanted = max(error.needed or 1.5 * bits, bits + 1)
        bits = within_cap(wanted, bits, cap)


def shifted(ints: Any, bits: int) -> Any:
    """floor(ints · 2^bits)."""
    return ints << bits if bits >= 0 else ints >> -bits


def fixed(value: Fraction, bits: int) -> int:
    """floor(value · 2^bits)."""
    return shifted(value.numerator, bits) // value.denominator


def objects(items: Iterable[Any]) -> Objects:
    """A flat array of Python objects."""
    return np.fromiter(items, dtype=object)


def objects_at_nodes(values: Any, n: int) -> Objects:
    """Function values as they were given, in an array of shape (n, ...)."""
    if isinstance(values, mpmath.matrix):
        values = list(values) if values.cols == 1 else values.tolist()
    if np.ma.is_masked(values):
        raise ValueError("values has masked entries; drop or fill them first")
    data = np.array(list(values) if isinstance(values, Iterator) else values, dtype=object)
    if data.shape[:1] != (n,) or not data.size:
        raise ValueError(f"values must have shape ({n}, ...), one row a node, not {data.shape}")
    return data


def real_columns(data: Objects) -> tuple[list[list[Fraction]], bool]:
    """The exact values of each output; of its two parts in turn, if any value is complex."""
    outputs = [[parts(value) for value in column] for column in data.reshape(len(data), -1).T]
    is_complex = any(len(value) == 2 for output in outputs for value in output)
    columns = []
    for output in outputs:
        columns.append([exact(value[0], f"values[{k}]") for k, value in enumerate(output)])
        if is_complex:
            imaginary = (value[1] if len(value) == 2 else 0 for value in output)
            columns.append([exact(part, f"values[{k}]") for k, part in enumerate(imaginary)])
    return columns, is_complex


def from_columns(values: Iterable[Fraction], is_complex: bool, bits: int) -> Objects:
    """One mpf for each value, or one mpc for each pair of them."""
    results = [to_mpf(value, bits) for value in values]
    if is_complex:
        pairs = zip(results[::2], results[1::2], strict=True)
        results = [mpmath.mp.make_mpc((a._mpf_, b._mpf_)) for a, b in pairs]
    return objects(results)


class Scaled(NamedTuple):
    """The vector ``ints · 2^exponent``."""

    ints: Objects
    exponent: int

    @classmethod
    def ones(cls, n: int) -> "Scaled":
        """The vector of n ones."""
        return cls(np.ones(n, dtype=object), 0)

    @classmethod
    def from_floats(cls, values: Floats, exponent: int = 0) -> "Scaled":
        """``values · 2^exponent``, to 62 bits of the largest entry."""
        top = int(np.frexp(np.abs(values).max())[1]) - 62
        return cls(np.ldexp(values, -top).astype(np.int64).astype(object), exponent + top)

    @classmethod
    def from_fractions(cls, values: Iterable[Fraction] | Floats, bits: int) -> "Scaled":
        """Rational `values`, or floats at their exact values, to `bits` bits of the largest."""
        if isinstance(values, np.ndarray) and values.dtype == float:
            mantissas, powers = np.frexp(values)
            least, top = int(powers.min()), int(np.frexp(np.abs(values).max())[1])
            ints = np.ldexp(mantissas, 53).astype(np.int64).astype(object) << (powers - least)
            return cls(cls(ints, least - 53).at(top - bits - 2), top - bits - 2)
        values = list(values)
        sizes = (v.numerator.bit_length() - v.denominator.bit_length() for v in values if v)
        exponent = max(sizes, default=0) - bits - 1
        return cls(objects(fixed(v, -exponent) for v in values), exponent)

    @property
    def magnitude(self) -> int:
        """The least m for which every entry is below 2^m in size."""
        return max(map(int.bit_length, self.ints.flat)) + self.exponent

    def at(self, exponent: int) -> Objects:
        """The integers for another exponent, rounded down."""
        return shifted(self.ints, self.exponent - exponent)

    def doubled(self, times: int) -> "Scaled":
        """The product with 2^times."""
        return Scaled(self.ints, self.exponent + times)

    def take(self, rows: Any) -> "Scaled":
        """Some of the entries, as NumPy indexes them."""
        return Scaled(self.ints[rows], self.exponent)

    @property
    def spread(self) -> int:
        """The bits between the largest entry and the smallest."""
        lengths = list(map(int.bit_length, self.ints))
        return min(max(lengths) - min(lengths) + 1, _MAX_SPREAD)

    def plus(self, other: "Scaled", sign: int = 1) -> "Scaled":
        """The exact sum; or with `sign` −1, the difference."""
        exponent = min(self.exponent, other.exponent)
        left, right = self.at(exponent), other.at(exponent)
        return Scaled(left + right if sign > 0 else left - right, exponent)

    def total(self) -> Fraction:
        """The exact sum of the entries."""
        return int(self.ints.sum()) * Fraction(2) ** self.exponent

    def dot(self, other: "Scaled") -> Fraction:
        """The exact inner product."""
        return Scaled(self.ints * other.ints, self.exponent + other.exponent).total()

    def times(self, factor: Fraction, bits: int) -> "Scaled":
        """The product with a number, which is first rounded to `bits` bits."""
        (mantissa,), exponent = Scaled.from_fractions([factor], bits)
        return Scaled(self.ints * mantissa, self.exponent + exponent)

    def fractions(self) -> list[Fraction]:
        """Each entry, exactly."""
        unit = Fraction(2) ** self.exponent
        return [int(value) * unit for value in self.ints]

    def floats(self) -> Floats:
        """Each entry, correctly rounded."""
        top, bottom = self.at(min(self.exponent, 0)), 1 << max(-self.exponent, 0)
        return (top / bottom).astype(float)

    def leading_floats(self) -> tuple[Floats, int]:
        """Floats below 1, to 62 bits of the largest, and their exponent: see `from_floats`."""
        top = self.magnitude
        return np.ldexp(self.at(top - 62).astype(float), -62), top

    def mpfs(self, bits: int) -> Objects:
        """Each entry as an mpf of `bits` bits."""
        raw = (libmp.from_man_exp(i, self.exponent, bits, "n") for i in self.ints)
        return read_only(objects(map(mpmath.mp.make_mpf, raw)))


def to_mpf(value: Fraction, bits: int) -> Any:
    """`value`, rounded to `bits` bits."""
    return mpmath.mp.make_mpf(libmp.from_rational(value.numerator, value.denominator, bits, "n"))


def root(square: Fraction, bits: int) -> Any:
    """The square root, as an mpf of `bits` bits."""
    return mpmath.mp.make_mpf(libmp.mpf_sqrt(to_mpf(square, bits + 4)._mpf_, bits, "n"))


def _as_text(value: Any, digits: int, rounding: str) -> str:
    top, bottom = exact(value, "the value").as_integer_ratio()
    context = Context(digits, rounding, MIN_EMIN, MAX_EMAX)
    return f"{context.divide(top, bottom):.{digits - 1}e}" if top else "0.0"


def decimal(value: Any, digits: int) -> str:
    """A number as text, with `digits` significant digits."""
    return _as_text(value, digits, ROUND_HALF_EVEN)


def outward(value: Any, digits: int, direction: int) -> str:
    """A bound as text, rounded so that it stays a bound."""
    return _as_text(value, digits, ROUND_CEILING if direction > 0 else ROUND_FLOOR)
