"""The cosine modes of a kernel, Π_{j∈u} √2 cos(πk_j x_j) with the eigenvalue γ_u Π (πk_j)^−2α.

For α = 1 they are the whole kernel. For α ≥ 2, `_edges` has the rest.
On a tent lattice, mode k touches only the frequencies ±k₁z₁ ± … ± k_s z_s mod n.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kcub_num.lattices._lattice import Lattice
from kcub_num.support._checks import Floats, Ints

Subset = tuple[int, ...]


class Modes(NamedTuple):
    """Frequencies of shape (count, len(subset)), and their eigenvalues."""

    subset: Subset
    frequencies: Ints
    eigenvalues: Floats

    def take(self, rows: Ints | slice) -> "Modes":
        """Some of the modes."""
        return Modes(self.subset, self.frequencies[rows], self.eigenvalues[rows])


def subsets(coordinates: Subset, smallest: int = 1) -> Iterator[Subset]:
    """Those of at least the `smallest` size."""
    for size in range(smallest, len(coordinates) + 1):
        yield from itertools.combinations(coordinates, size)


def _reach(subset: Subset, gamma: float, alpha: int, floor: float) -> float:
    """The largest Π k_j whose eigenvalue is above the floor."""
    return (gamma / floor) ** (0.5 / alpha) / math.pi ** len(subset)


def modes_above(subset: Subset, gamma: float, alpha: int, floor: float) -> Modes:
    """A hyperbolic cross."""
    reach = _reach(subset, gamma, alpha, floor)
    frequencies, products = np.zeros((1, 0), dtype=np.int64), np.ones(1)
    for _ in subset:
        counts = (reach / products).astype(np.int64)
        rows = np.repeat(np.arange(len(counts)), counts)
        last = np.arange(1, len(rows) + 1) - (np.cumsum(counts) - counts)[rows]
        frequencies = np.column_stack([frequencies[rows], last])
        products = products[rows] * last
    return Modes(subset, frequencies, gamma / (math.pi ** len(subset) * products) ** (2 * alpha))


def floor_for(families: list[tuple[Subset, float]], alpha: int, count: float) -> float:
    """The eigenvalue above which subsets with these gammas have about `count` modes in all."""

    from scipy.optimize import brentq  # which is slow to import

    def excess(log_floor: float) -> float:
        total = -count
        for subset, gamma in families:
            if (reach := _reach(subset, gamma, alpha, math.exp(log_floor))) >= 1:
                log = math.log(reach)  # Dirichlet's and Piltz's divisor sums
                per_reach = 1 / reach, 1, log + 0.154, log * log / 2 + 0.732 * log + 0.486
                total += reach * per_reach[len(subset)]
        return total

    top = math.log(max(gamma for _, gamma in families)) + 1
    # There, the strongest family that is no mere constant has enough modes by itself.
    strongest = max(gamma for subset, gamma in families if subset)
    bottom = math.log(strongest) - 2 * alpha * math.log(40 * count) - 8
    return math.exp(brentq(excess, bottom, top, xtol=1e-3))


def waves(lattice: Lattice, modes: Modes) -> Iterator[tuple[Ints, Floats, Floats]]:
    """For each choice of signs, the frequency up to n/2, and the weighted modes' real FFT there."""
    n, size = lattice.n, len(modes.subset)
    z = np.array([lattice.z[j] % n for j in modes.subset])
    shift = np.array([float(lattice.shift[j] % 1) if lattice.shift else 0 for j in modes.subset])
    amplitudes = np.sqrt(modes.eigenvalues / 2**size)
    for signs in itertools.product([1], *[(1, -1)] * (size - 1)):
        h, angles = modes.frequencies @ (z * signs) % n, modes.frequencies @ (shift * signs) % 1
        own_mirror = 2 * h % n == 0
        cosines = amplitudes * np.cos(2 * np.pi * angles) * np.where(own_mirror, 2, 1)
        sines = amplitudes * np.sin(2 * np.pi * angles) * np.where(2 * h < n, 1, -1)
        yield np.minimum(h, n - h), cosines, np.where(own_mirror, 0, sines)


def columns(lattice: Lattice, modes: Modes) -> sparse.csc_array:
    """The real FFTs of one or more modes, with real and imaginary parts interleaved."""
    h, cosines, sines = map(np.concatenate, zip(*waves(lattice, modes), strict=True))
    count = len(modes.eigenvalues)
    entries = np.column_stack([cosines, sines]).reshape(-1, count, 2).swapaxes(0, 1).ravel()
    rows = (2 * h[:, None] + [0, 1]).reshape(-1, count, 2).swapaxes(0, 1).ravel().astype(np.int32)
    starts = np.arange(count + 1, dtype=np.int32) * 2 ** len(modes.subset)
    return sparse.csc_array((entries, rows, starts), (2 * (lattice.n // 2 + 1), count))
