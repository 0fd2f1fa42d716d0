"""Fixed-point arrays whose products are exact float64 matrix products.

An array of shape (k, ...) stands for Σ_a limbs[a] · 2^(−22(a+1)). Limbs are integers of at most
21 bits and a sign, so float32 stores them, and BLAS sums hundreds of their products without
rounding. Multi-word linear algebra thus runs at the machine's matrix-multiply rate.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kcub_num.support._checks import Floats, Ints
from kcub_num.support._numbers import Objects, objects

Limbs: TypeAlias = NDArray[Any]

LIMB = 22
HEADROOM = 3  # entries stay below 1/8, so that those of the Cholesky factor stay below 1/2
_HALF = 1 << (LIMB - 1)
_FIRST_BITS = 53  # of the first limb, which takes whatever does not fit, and is still a float64
_CHUNK = 1024  # products of two limbs that a float64 can sum exactly, with a bit to spare


def count_for(bits: float) -> int:
    """The limbs that hold `bits` bits."""
    return -int(-bits // LIMB)


def split(ints: Objects, count: int) -> Floats:
    """The limbs of ``ints · 2^(−22 count)``, along a new first axis.

    They are cut from each integer's bytes, since any step on Python's integers is slow.
    """
    # With this added, the integer and each of its limbs are non-negative.
    bias = sum(_HALF << (LIMB * a) for a in range(count - 1))
    bias += 1 << (LIMB * (count - 1) + _FIRST_BITS)
    size = LIMB * (count - 1) // 8 + 8
    raw = b"".join([value.to_bytes(size, "little") for value in np.ravel(ints) + bias])
    limbs = np.empty((count, ints.size))
    for a in range(count if ints.size else 0):
        byte, bit = divmod(LIMB * (count - 1 - a), 8)
        word = np.ndarray(ints.size, "<i8", raw, byte, size) >> bit
        limbs[a] = (word & (2 * _HALF - 1)) - _HALF if a else word - (1 << _FIRST_BITS)
    return limbs.reshape(count, *ints.shape)


def join(limbs: Limbs) -> Objects:
    """The inverse of `split`. The limbs need not be small."""
    count, flat = len(limbs), limbs.reshape(len(limbs), -1)
    words = np.zeros((LIMB * (count - 1) // 64 + 2, flat.shape[1]), dtype="<i8")
    carried: Any = 0
    for a in reversed(range(count)):
        value = flat[a].astype(np.int64) + carried
        if a:  # only the first limb keeps a sign
            value, carried = value & (2 * _HALF - 1), value >> LIMB
        word, bit = divmod(LIMB * (count - 1 - a), 64)
        words[word] |= value << bit
        words[word + 1] = value >> 1 >> (63 - bit)
    raw = np.ascontiguousarray(words.T).view(f"V{8 * len(words)}").ravel().tolist()
    ints = objects([int.from_bytes(one, "little", signed=True) for one in raw])
    return ints.reshape(limbs.shape[1:])


def carry(sums: Ints) -> Ints:
    """Make every limb but the first small again, in place."""
    for a in range(len(sums) - 1, 0, -1):
        high = (sums[a] + _HALF) >> LIMB
        sums[a] -= high << LIMB
        sums[a - 1] += high
    return sums


def matmul(left: Limbs, right: Limbs, count: int) -> Ints:
    """The first count + 1 limbs of a product, (k, r, m) by (k', m, c), before any carry.

    Each term of the inner sum is off by at most count/4 units of limb number `count`.
    """
    rows, (inner, width) = left.shape[1], right.shape[1:]
    sums = np.zeros((count + 1, width, rows), dtype=np.int64)
    for start in range(0, inner, _CHUNK):
        part = slice(start, start + _CHUNK)
        stacked = np.ascontiguousarray(right[:count, part].transpose(0, 2, 1), dtype=float)
        for a, plane in enumerate(left[:count]):
            used = stacked[: count - a]
            product = used.reshape(-1, used.shape[2]) @ plane[:, part].astype(float, copy=False).T
            target = sums[a + 1 : a + 1 + len(used)]
            np.add(
                target, product.reshape(target.shape), out=target, dtype=np.int64, casting="unsafe"
            )
        if inner * count > 2**19:
            carry(sums)
    return sums.transpose(0, 2, 1)
