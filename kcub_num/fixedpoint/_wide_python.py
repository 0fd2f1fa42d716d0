"""The operations on wide numbers, as Python runs them: a number is an integer.

The accumulator `total` is a list of two integers: a sum of products, and the fractional bits.
"""

import math
from operator import mul
from typing import Any

# Bits of a compiled number's limb: whole bytes, and few enough for 2^17 products in 128 bits.
WIDE_LIMB = 56


def add(total: Any, a: Any) -> None:
    """total += a."""
    total[0] += a << total[1]


def add_product(total: Any, a: Any, b: Any, sign: int) -> None:
    """total += sign · ab."""
    total[0] += sign * a * b


def add_dot(total: Any, a: Any, b: Any, sign: int) -> None:
    """total += sign · Σ a[i] b[i]."""
    total[0] += sign * sum(map(mul, a, b))


def store(total: Any, out: Any, index: int) -> None:
    """out[index] = total, which is then cleared."""
    out[index], total[0] = total[0] >> total[1], 0


def add_multiple(total: Any, out: Any, vector: Any, factor: Any, sign: int) -> None:
    """out[i] += sign · factor · vector[i] for each i. The accumulator must be clear."""
    out += vector * (sign * factor) >> total[1]


def store_inverse_root(total: Any, out: Any, index: int) -> bool:
    """out[index] = 1/√total, which is then cleared. False if the total is not clearly positive."""
    (square, bits), total[0] = total, 0
    if square >> bits < 1 << WIDE_LIMB:
        return False
    out[index] = math.isqrt((1 << 4 * bits) // square)
    return True
