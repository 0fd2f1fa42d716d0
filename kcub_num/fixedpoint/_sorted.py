"""K₀v on any nodes with s ≤ 3, to any precision, in O(n log^(s−1) n) operations.

In each coordinate η(x, y) = Σ_i g_i(x) u_i(y) + [y ≤ x] Σ_i h_i(x) f_i(y). So the kernel is a sum
of separable terms, each over the nodes below x in some set of coordinates. One such coordinate
takes a running sum, a second a Fenwick tree, and a third a split by halves. The second sum vanishes
at y = x, so ties may fall either way.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from kcub_num.fixedpoint._limbs import LIMB, Limbs, carry, count_for, join, split
from kcub_num.fixedpoint._routes import ADDS, ASKS, Pack, Route
from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._separated import (
    Separated,
    combination,
    powers_of,
    reach_of,
    separations,
)
from kcub_num.lattices._nodes import Nodes
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints, log2
from kcub_num.support._lanes import LANES
from kcub_num.support._numbers import Objects, Scaled, fixed, objects
from kcub_num.support._progress import stage
from kcub_num.support._threads import thread_count, thread_map

MAX_DIM = 3
MAX_ACCURACY = 4000  # bits; the limbs of a longer product would not sum exactly
_CHUNK = 2**14  # nodes whose features are Python integers at once
_SORTING_FROM, _NODES_PER_SWEEP = 2000, 60  # the plain product's cost for its set-up, and a sweep

Pair = tuple[int, int]


def _pairs(part: Separated) -> tuple[list[Pair], list[Pair]]:
    """The features of y and of x in each term of the first sum, and of the second."""
    r = len(part.shifts)
    if part.factor.polynomial():  # the highest power cancels in the second sum
        return [(i, 1 + i) for i in range(r)], [(i, 1 + r + i) for i in range(r - 1)]
    u, g, minus_g = (range(1 + block * r, 1 + block * r + r) for block in range(3))
    return [*zip(u, g, strict=True)], [*zip(g, u, strict=True), *zip(u, minus_g, strict=True)]


def _features(
    part: Separated, nodes: Nodes, j: int, bits: int
) -> tuple[list[Objects], list[Objects]]:
    """Those of y, and those of x. Both start with 1, and their products are over 2^part.size."""
    if coefficients := part.factor.polynomial():
        table = np.array(coefficients)
        powers, rows = powers_of(nodes, j, len(table), bits), [*table, *(table.T - table)[:-1]]
        return powers, [powers[0], *(combination(row, powers, bits) for row in rows)]
    left, right = part.at(nodes, j, bits, Fraction(2) ** -part.size)
    source = [objects([1 << bits] * len(nodes)), *left, *right]
    return source, source + [-g for g in right]


def sorting_pays(kernel: Kernel, n: int, reach: float = 1) -> bool:
    """Whether the product by sorting applies, and is faster than the plain one."""
    dim = len(active_coordinates(kernel.gamma))
    if not (2 <= dim <= MAX_DIM and n > _SORTING_FROM and (parts := separations(kernel, reach))):
        return False
    anywhere, below = map(len, _pairs(next(iter(parts.values()))))
    halving = below**3 * math.log2(n) / 2 if dim == 3 else 0
    sweeps = ((below + anywhere + 1) ** dim + halving) / LANES + 2**dim
    return n > _NODES_PER_SWEEP * sweeps + _SORTING_FROM


def _routes(ranks: list[Ints], n: int) -> Iterator[Route]:
    """Routes on which each node asks once for every node below it in all of the `ranks`."""
    everyone, both, ones = np.arange(n), np.full(n, ADDS | ASKS), np.ones(n, dtype=np.int64)
    if not ranks:
        yield Route(np.tile(everyone, 2), np.repeat([ADDS, ASKS], n), np.tile(ones, 2), 1, 2 * n)
    elif len(ranks) == 1:
        yield Route(np.argsort(ranks[0]), both, ones, 1, n)
    elif len(ranks) == 2:
        order = np.argsort(ranks[0])
        yield Route(order, both, ranks[1][order] + 1, n, n)
    else:
        for level in range((n - 1).bit_length()):  # the lower half of a group adds, the upper asks
            size = 2 << level
            group, slots = ranks[0] // size, np.empty(n, dtype=np.int64)
            slots[np.lexsort([ranks[2], group])] = everyone % size + 1
            order = np.lexsort([ranks[1], group])
            roles = np.where(ranks[0][order] & size // 2, ASKS, ADDS)
            yield Route(order, roles, slots[order], size, size)


class SortedMatrix:
    """With the interface and accuracy of the dense `Strips`."""

    def __init__(self, kernel: Kernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> None:
        self._kernel, self._parts = kernel, separations(kernel, reach_of(nodes))
        self.n, self.accuracy, self._ridge = len(nodes), accuracy, ridge
        self._coordinates, self.exponent = list(self._parts), exponent_of(kernel)
        self._whole, self._one_sided = _pairs(self._parts[self._coordinates[0]])
        n, dim, terms = self.n, len(self._parts), len(self._whole + self._one_sided) + 1
        # The terms may exceed their sum. They are then taken 2^lift lower, with as many more bits.
        high = log2(kernel.factor.bounds.high)
        lifts = (max(math.ceil(part.size - high), 0) for part in self._parts.values())
        self._lift = 0 if kernel.factor.polynomial() else sum(lifts)
        accuracy += self._lift
        # Each product is off by a few units a limb, and a sum of moments drops one limb.
        # The scaled gammas are below 8.
        slips = 8 * terms**dim * (dim + 1) * (accuracy / LIMB + 6)
        halvings = n.bit_length() if dim == 3 else 1
        self.count = k = count_for(accuracy + math.log2(slips * (1 + halvings * 2**LIMB / n)) + 1)
        size = n * k * (7 * dim * terms + 8 * (LANES + 4) * thread_count())
        _memory.require(size + 24 * n * (halvings + 8), f"sorting {n} nodes at {LIMB * k} bits")
        self._order = np.argsort(nodes.ranks(self._coordinates[0]), kind="stable")
        nodes = nodes.take(self._order)  # so that most sweeps go through memory in order
        self._source, self._target = self._in_limbs(nodes)
        ranks = [np.argsort(np.argsort(nodes.ranks(j), kind="stable")) for j in self._coordinates]
        self._jobs: list[tuple[Route, Pack]] = []
        for below in itertools.product((True, False), repeat=dim):
            routes = list(_routes(list(itertools.compress(ranks, below)), n))
            self._jobs += itertools.product(routes, self._packs(below))

    def _in_limbs(self, nodes: Nodes) -> list[Limbs]:
        """The features of y and of x, each with the shape (n, s, k, features)."""
        k, dim = self.count, len(self._parts)
        widths = 1 + np.max(self._whole + self._one_sided, axis=0)
        arrays = [np.empty((self.n, dim, k, width), dtype=np.float32) for width in widths]
        with stage("Sorting the nodes", dim * self.n) as report:
            for place, (j, part) in enumerate(self._parts.items()):
                for start in range(0, self.n, _CHUNK):
                    rows = np.arange(start, min(start + _CHUNK, self.n))
                    features = _features(part, nodes.take(rows), j, LIMB * k + 8)
                    for out, values in zip(arrays, features, strict=True):
                        out[rows, place] = split(np.array(values) >> 8, k).transpose(2, 0, 1)
                    report(place * self.n + start)
        return arrays

    def _packs(self, below: tuple[bool, ...]) -> list[Pack]:
        """The terms that take the nodes `below` x in just those coordinates."""
        whole, bits = [(0, 0), *self._whole], LIMB * self.count  # first, the coordinate is left out
        gammas, lanes = [], []
        for term in itertools.product(*(self._one_sided if own else whole for own in below)):
            subset = [j for j, (_, target) in zip(self._coordinates, term, strict=True) if target]
            if gamma := self._kernel.gamma.of(subset) if subset else Fraction(self._kernel.offset):
                size = sum(self._parts[j].size for j in subset)
                gammas.append(fixed(gamma, bits + size - self.exponent - self._lift))
                lanes.append(term)
        padding = -len(lanes) % LANES
        gammas, lanes = gammas + [0] * padding, lanes + lanes[:1] * padding
        packs = []
        for start in range(0, len(lanes), LANES):
            source, target = np.array(lanes[start : start + LANES]).T.copy()
            packs.append(
                Pack(split(objects(gammas[start : start + LANES]), self.count), source, target)
            )
        return packs

    def _product(self, limbs: Limbs) -> Ints:
        """From limbs (k, n), to limbs that are worth 2^22 more."""
        from kcub_num.fixedpoint._sweep import sweep  # which needs Numba

        w, threads = np.ascontiguousarray(limbs.T[self._order]), thread_count()
        jobs = iter(self._jobs)  # shared: sums of limbs are exact, in whatever order they come

        def work(_: int) -> Floats:
            out = np.zeros_like(w)
            for route, pack in jobs:
                sweep(route, pack, w, self._source, self._target, out)
            return out

        result = np.empty(limbs.shape, dtype=np.int64)
        result[:, self._order] = np.sum(thread_map(work, range(threads)), axis=0).T
        return result

    def times(self, vector: Scaled) -> Scaled:
        """A · vector, with an error that is as if A's entries had it."""
        exponent = vector.magnitude + 1 - LIMB * self.count
        x = vector.at(exponent)
        product = join(self._product(split(x, self.count))) << LIMB + self._lift
        if self._ridge:
            product += x * self._ridge.numerator // self._ridge.denominator
        return Scaled(product, exponent)

    def times_floats(self, vector: Floats) -> Floats:
        """A · vector without the ridge, rounded only at the end."""
        top = int(np.frexp(np.abs(vector).max())[1]) + 1
        rest, limbs = np.ldexp(vector, -top), np.empty((self.count, self.n))
        for limb in limbs:
            rest *= 2.0**LIMB
            rest -= np.rint(rest, out=limb)
        total = np.zeros(self.n)
        for limb in carry(self._product(limbs))[::-1]:
            total = total / 2.0**LIMB + limb
        return np.ldexp(total, top + self._lift)

    def quadratic_form(self, vector: Scaled) -> Fraction:
        """vectorᵀ A vector."""
        return vector.dot(self.times(vector))
