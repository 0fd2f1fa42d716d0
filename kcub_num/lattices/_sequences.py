"""SciPy's sequences, and the nets of higher order that interlacing makes of them."""

import numpy as np

from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints, Seed, check_flags, integer

_FLOAT_BITS = 53
_SOBOL_BITS = 32  # of each coordinate that is interlaced; SciPy then gives up to 2^32 points
_MAX_SOBOL_DIM = 21201  # of SciPy's direction numbers
MAX_ORDER = 8  # beyond, float64 keeps too few digits of each interlaced coordinate


def _interlaced(digits: Ints, order: int) -> Floats:
    """Binary digit i of coordinate r in each group of `order` becomes digit i · order + r."""
    result = np.zeros((len(digits), digits.shape[1] // order), dtype=np.int64)
    for place in range(_FLOAT_BITS):
        digit, member = divmod(place, order)
        bits = digits[:, member::order] >> (_SOBOL_BITS - 1 - digit) & 1
        result |= bits << (_FLOAT_BITS - 1 - place)
    return np.ldexp(result, -_FLOAT_BITS)


def sobol_net(
    n: int, dim: int, order: int = 1, *, scramble: bool = True, rng: Seed = None
) -> Floats:
    """The first n Sobol' points; or, with `order` 2 or more, those of an interlaced net.

    A net of order d interlaces the binary digits of d Sobol' coordinates, after SciPy has scrambled
    them. It suits the smoothness α = d. Only a power of two points make a whole net.

    >>> sobol_net(4, 1, order=2, scramble=False).ravel().tolist()
    [0.0, 0.75, 0.6875, 0.4375]
    """
    from scipy.stats import qmc  # which is slow to import

    check_flags(scramble=scramble)
    n, order = integer(n, "n", 1, 2**_SOBOL_BITS), integer(order, "order", 1, MAX_ORDER)
    width = order * integer(dim, "dim", 1, _MAX_SOBOL_DIM // order)
    _memory.require(48 * n * width, f"an array of {n} points")
    bits = _FLOAT_BITS if order == 1 else _SOBOL_BITS
    engine = qmc.Sobol(width, scramble=scramble, bits=bits, rng=np.random.default_rng(rng))
    points = engine.random_base2((n - 1).bit_length())[:n]
    if order == 1:
        return points
    return _interlaced(np.ldexp(points, bits).astype(np.int64), order)


def halton_points(n: int, dim: int, rng: Seed) -> Floats:
    """The first n points of a scrambled Halton sequence."""
    from scipy.stats import qmc

    _memory.require(16 * n * dim, f"an array of {n} points")
    return qmc.Halton(dim, rng=np.random.default_rng(rng)).random(n)
