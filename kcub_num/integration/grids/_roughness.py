"""Tell a kink or a jump from the way that a grid's axes converge.

Each level doubles the degree. So the fall of a surplus's norm is squared from one level to the next
where f is analytic, but stays near 1/3 at a kink.
"""

from collections import defaultdict

import numpy as np

from kcub_num.integration.grids._grid import Grid
from kcub_num.support._checks import Floats, Ints

SUSPECTED, CONFIRMED = 3, 4  # levels; at the first, a sharp peak may still look like a kink
SLOW_FALL = 0.12  # kinks were seen to give 0.2 to 0.5
_SLOWER_THAN_SQUARED = 2  # a margin, since no fall is squared exactly
_NOTABLE = 1e-3  # of the deviation, at the third level; less may be the noise in f


def rough_levels(grid: Grid, norms: Floats, deviation: Floats) -> Ints:
    """For each column: the highest level at which an axis ends, and is converging slowly; or 0."""
    by_axis = defaultdict(list)
    for index, norm in zip(grid.surpluses, norms, strict=True):
        if len(index) == 1:
            by_axis[index[0][0]].append(norm)
    found = np.zeros(len(deviation), dtype=np.int64)
    for levels in by_axis.values():
        if len(levels) < SUSPECTED:
            continue
        before, last = levels[-2] / levels[-3], levels[-1] / levels[-2]
        is_slow = (last > SLOW_FALL) & (levels[SUSPECTED - 1] > _NOTABLE * deviation)
        if len(levels) <= CONFIRMED:
            is_slow &= last > _SLOWER_THAN_SQUARED * before**2
        found = np.maximum(found, len(levels) * is_slow)
    return found
