"""K₀v on any nodes with s ≤ 3, to any precision, in O(n log^(s−1) n) operations.

In each coordinate η(x, y) = Σ_i g_i(x) y^i + [y ≤ x] Σ_i h_i(x) y^i, for polynomials g and h. So
the kernel is a sum of separable terms, each over the nodes below x in some set of coordinates. One
such coordinate takes a running sum, a second a Fenwick tree, and a third a split by halves. The
second sum vanishes at y = x, so ties may fall either way.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._recurrence import recurrence
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp._limbs import HEADROOM, LIMB, Limbs, carry, count_for, join, split
from kcub_num.mp._line import coefficients, combination, powers_of
from kcub_num.mp._sweep import ADDS, ASKS, Pack, Route, sweep
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._numbers import Scaled, fixed, objects
from kcub_num.support._progress import stage
from kcub_num.support._simd import LANES
from kcub_num.support._threads import thread_count, thread_map

MAX_DIM = 3
MAX_ACCURACY = 4000  # bits; the limbs of a longer product would not sum exactly
_CHUNK = 2**14  # nodes whose features are Python integers at once


def pack_count(alpha: int, dim: int, n: int) -> float:
    """The sweeps over n nodes that one product takes."""
    below, anywhere = 2 * alpha, 2 * alpha + 2
    halving = below**3 * math.log2(n) / 2 if dim == 3 else 0
    return ((below + anywhere) ** dim + halving) / LANES + 2**dim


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
    """A = K₀ / 2^exponent + ridge · I, with the interface and accuracy of the dense `Matrix`."""

    def __init__(self, kernel: SobolevKernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> None:
        self._kernel, self._coordinates = kernel, active_coordinates(kernel.gamma)
        self.n, self.accuracy, self._ridge = len(nodes), accuracy, ridge
        n, dim, alpha = self.n, len(self._coordinates), kernel.alpha
        self.exponent = exponent_of(kernel)
        # Each product is off by a few units a limb, and a sum of moments drops one limb.
        # The scaled gammas are below 8.
        slips = 8 * (4 * alpha + 2) ** dim * (dim + 1) * (accuracy / LIMB + 6)
        halvings = n.bit_length() if dim == 3 else 1
        self.count = k = count_for(accuracy + math.log2(slips * (1 + halvings * 2**LIMB / n)) + 1)
        size = n * k * (4 * dim * (6 * alpha + 3) + 8 * (LANES + 4) * thread_count())
        _memory.require(size + 24 * n * (halvings + 8), f"sorting {n} nodes at {LIMB * k} bits")
        self._order = np.argsort(nodes.ranks(self._coordinates[0]), kind="stable")
        nodes = nodes.take(self._order)  # so that most sweeps go through memory in order
        self._source, self._target = self._features(nodes)
        ranks = [np.argsort(np.argsort(nodes.ranks(j), kind="stable")) for j in self._coordinates]
        self._jobs: list[tuple[Route, Pack]] = []
        for below in itertools.product((True, False), repeat=dim):
            routes = list(_routes(list(itertools.compress(ranks, below)), n))
            self._jobs += itertools.product(routes, self._packs(below))

    def _features(self, nodes: Nodes) -> tuple[Limbs, Limbs]:
        """The powers y^i; and 1, each g_i, then each h_i."""
        alpha, k, dim = self._kernel.alpha, self.count, len(self._coordinates)
        table, bits = np.array(coefficients(alpha)), LIMB * k + 8
        rows = [*table, *(table.T - table)[:-1]]
        source = np.empty((self.n, dim, k, 2 * alpha + 1), dtype=np.float32)
        target = np.empty((self.n, dim, k, len(rows) + 1), dtype=np.float32)
        with stage("Sorting the nodes", dim * self.n) as report:
            for place, j in enumerate(self._coordinates):
                top, bottom = nodes.ratios(j)
                x = (top << bits) // bottom
                for start in range(0, self.n, _CHUNK):
                    part = slice(start, start + _CHUNK)
                    powers = powers_of(x[part], 2 * alpha + 1, bits)
                    others = [powers[0], *(combination(row, powers, bits) for row in rows)]
                    for out, values in (source, powers), (target, others):
                        out[part, place] = split(np.array(values) >> 8, k).transpose(2, 0, 1)
                    report(place * self.n + start)
        return source, target

    def _packs(self, below: tuple[bool, ...]) -> list[Pack]:
        """The terms that take the nodes `below` x in just those coordinates."""
        powers, bits = 2 * self._kernel.alpha + 1, LIMB * self.count
        whole = [(0, 0), *((i, 1 + i) for i in range(powers))]  # first, the coordinate is left out
        one_sided = [(i, 1 + powers + i) for i in range(powers - 1)]
        gammas, lanes = [], []
        for term in itertools.product(*(one_sided if own else whole for own in below)):
            subset = [j for j, (_, target) in zip(self._coordinates, term, strict=True) if target]
            if subset and (gamma := self._kernel.gamma.of(subset)):
                gammas.append(fixed(gamma, bits - self.exponent))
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
        product = join(self._product(split(x, self.count))) << LIMB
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
        return np.ldexp(total, top)

    def quadratic_form(self, vector: Scaled) -> Fraction:
        """vectorᵀ A vector."""
        return vector.dot(self.times(vector))


def exponent_of(kernel: SobolevKernel) -> int:
    """That of the dense `Matrix`, so that one solver serves both."""
    return recurrence(kernel.alpha, kernel.gamma, 53).exponent + HEADROOM
