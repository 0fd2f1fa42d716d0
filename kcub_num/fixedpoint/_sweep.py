"""The compiled sweep behind the product by sorting: a Fenwick tree of moments, in fixed point.

The lanes of a pack are 16 separable terms of the kernel. Sums of limbs are exact, so only the
products are rounded.
"""

from typing import Any

import numpy as np

from kcub_num.fixedpoint._limbs import Limbs
from kcub_num.fixedpoint._loops import add, add_multiple, add_product, take
from kcub_num.fixedpoint._routes import ADDS, ASKS, Pack, Route
from kcub_num.support._checks import Floats
from kcub_num.support._simd import LANES, address, advance, compiled, gather, inlined, store


@inlined
def _times_features(
    value: Any, total: Any, factor: Any, features: Any, node: int, lanes: Any
) -> None:
    """Multiply `value` by one feature of each coordinate."""
    _, dim, k, count = features.shape
    for j in range(dim):
        for i in range(k):
            limbs = advance(address(features), ((node * dim + j) * k + i) * count)
            store(factor, i * LANES, gather(limbs, advance(address(lanes), j * LANES)))
        add_product(total, value, factor, k)
        take(value, total, k)


@compiled
def sweep(route: Route, pack: Pack, w: Floats, source: Limbs, target: Limbs, out: Floats) -> None:
    """Add the pack's share of the product with `w` to `out`, whose limbs are worth 2^22 more.

    `w` and `out` have the shape (n, k), and the features (n, s, k, features).
    """
    k = w.shape[1]
    size = k * LANES
    scratch, tree = np.zeros(3 * size + LANES), np.zeros((route.width + 1) * size)
    value, factor = address(scratch), advance(address(scratch), size)
    total = advance(factor, size)
    for visit in range(len(route.nodes)):
        if visit and visit % route.group == 0:
            tree[:] = 0
        node = route.nodes[visit]
        if route.roles[visit] & ADDS:
            add_multiple(total, advance(address(w), node * k), address(pack.gamma), k)
            take(value, total, k)
            _times_features(value, total, factor, source, node, pack.source)
            slot = route.slots[visit]
            while slot <= route.width:
                add(advance(address(tree), slot * size), value, k)
                slot += slot & -slot
        if route.roles[visit] & ASKS:
            slot = route.slots[visit]
            while slot:  # one limb down, to leave room for the sum of many
                add(advance(total, LANES), advance(address(tree), slot * size), k)
                slot &= slot - 1
            take(value, total, k)
            _times_features(value, total, factor, target, node, pack.target)
            for i in range(k):
                lanes = 0.0
                for lane in range(LANES):
                    lanes += scratch[i * LANES + lane]
                out[node, i] += lanes
    tree[0] = scratch[0]  # the pointers above do not keep these two alive
