"""cᵀA⁻¹b for many symmetric banded matrices at once, one in each lane of a pack."""

import numpy as np

from kcub_num.support._checks import Floats, Ints
from kcub_num.support._simd import LANES, address, advance, compiled, fma, load, splat, store


@compiled
def bilinear_forms(
    terms: Floats, y: Floats, first: Ints, offsets: Ints, b: Floats, c: Floats, out: Floats
) -> None:
    """Set ``out[i] = cᵀA⁻¹b`` for the A with entries ``terms @ y[:, i]``, for LANES columns i.

    Entry e lies `offsets[e]` below the diagonal, and column j has the entries from `first[j]`.
    With A = LDLᵀ the form is Σ (L⁻¹c)(L⁻¹b)/d, so only a window of columns is ever stored.
    """
    n, band = len(b), int(offsets.max()) + 1
    height = (band + 2) * LANES  # a column of the band, then its entries of b and c
    storage = np.zeros(band * height + LANES)
    window, total = advance(address(storage), -(storage.ctypes.data // 8) % 8), splat(0.0)
    for j in range(-band, n):
        column = advance(window, j % band * height)
        if j >= 0:
            scale = splat(-1.0) / load(column, 0)
            total = total - scale * load(column, band * LANES) * load(column, (band + 1) * LANES)
            for p in range(1, min(band, n - j)):
                factor, target = (
                    scale * load(column, p * LANES),
                    advance(window, (j + p) % band * height),
                )
                for at in range(0, (band - p) * LANES, LANES):
                    store(target, at, fma(factor, load(column, at + p * LANES), load(target, at)))
                for at in band * LANES, (band + 1) * LANES:
                    store(target, at, fma(factor, load(column, at), load(target, at)))
        if j + band < n:  # the freed place takes the next column
            for at in range(0, band * LANES, LANES):
                store(column, at, splat(0.0))
            for entry in range(first[j + band], first[j + band + 1]):
                value = splat(0.0)
                for k in range(len(y)):
                    value = fma(splat(terms[entry, k]), load(address(y), k * LANES), value)
                store(column, offsets[entry] * LANES, value)
            store(column, band * LANES, splat(b[j + band]))
            store(column, (band + 1) * LANES, splat(c[j + band]))
    store(address(storage), 0, total)
    out[:] = storage[: len(out)]
