"""The Gram matrix K₀ in fixed point, with a bound on the error of its entries."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from kcub_num.kernels import _bernoulli
from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._recurrence import recurrence
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes, joined
from kcub_num.mp import _loops
from kcub_num.mp._limbs import HEADROOM, LIMB, Limbs, carry, count_for, join, matmul, split
from kcub_num.mp._line import LineMatrix, line_exponent
from kcub_num.mp._sorted import MAX_ACCURACY, MAX_DIM, SortedMatrix, exponent_of, pack_count
from kcub_num.support import _memory
from kcub_num.support._checks import log2
from kcub_num.support._numbers import Objects, Scaled, fixed, objects, within_cap
from kcub_num.support._progress import stage
from kcub_num.support._simd import LANES
from kcub_num.support._threads import thread_map

_SORTING_FROM, _NODES_PER_SWEEP = 2000, 60  # the plain product's cost for its set-up, and a sweep
_STRIP = 32  # rows that one thread assembles at a time
_BATCH = 2**28  # bytes of strips in memory at once, when the matrix is not kept


def bernoulli_values(degree: int, x: Objects, bits: int) -> Objects:
    """B_degree(x)/degree!, in and out as integers with `bits` fractional bits."""
    centred, value = x - (1 << (bits - 1)), x * 0
    for coefficient in reversed(_bernoulli.centred(degree)):
        value = (value * centred >> bits) + fixed(coefficient, bits)
    return value


class Matrix:
    """A = K₀ / 2^exponent + ridge · I, whose entries are off by less than 2^-accuracy."""

    def __init__(self, kernel: SobolevKernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> None:
        alpha, self.n, self.accuracy, self._ridge = kernel.alpha, len(nodes), accuracy, ridge
        steps = recurrence(alpha, kernel.gamma, accuracy + 1)
        # Each product is off by under k units. The states are convex combinations of each
        # other, up to powers of two that cancel, so their errors add and do not grow.
        products = (2 * alpha + 4) * len(steps.coordinates) + 3 * len(steps.gammas)
        self.count = k = count_for(accuracy + math.log2(products * (accuracy / LIMB + 3)) + 3)
        self.exponent, bits = steps.exponent + HEADROOM, LIMB * k

        def constants(ints: list[int]) -> Limbs:
            return np.ascontiguousarray(split(objects(ints), k).T)

        coefficients = list(steps.coefficients(lambda g, shift: fixed(g, bits + shift)))
        for term in range(steps.layout.first_term[-2], len(coefficients)):
            coefficients[term] >>= HEADROOM
        self._plan = _loops.Plan(
            alpha,
            constants(
                [fixed((-1) ** m * c, bits) for m, c in enumerate(_bernoulli.periodic(alpha))]
            ),
            constants(coefficients),
            constants([fixed(Fraction(1), bits + power) for power in steps.keep]),
            np.array(steps.keep),
            steps.layout,
        )
        shape = (self.n, len(steps.coordinates), (alpha + 1) * k + 1)
        _memory.require(16 * math.prod(shape), f"preparing {self.n} nodes at {bits} bits")
        self._rows = np.empty(shape)
        for step, j in enumerate(steps.coordinates):
            top, bottom = nodes.ratios(j)
            x = (top << bits) // bottom
            features = [x, *(bernoulli_values(tau, x, bits) for tau in range(1, alpha + 1))]
            self._rows[:, step, :-1] = np.concatenate([split(f, k) for f in features]).T
            self._rows[:, step, -1] = nodes.ranks(j)
        self._columns = Assembler.columns(self._rows)
        self._starts = range(0, self.n, _STRIP)

    def _strip(self, start: int) -> Limbs:
        """Rows from `start`, as far as the end of their diagonal block."""
        rows = self._rows[start : start + _STRIP]
        stop = start + len(rows)
        out = np.empty((self.count, len(rows), stop + -stop % LANES), dtype=np.float32)
        _loops.fill(
            self._plan, rows, self._columns, out, _loops.scratch_for(self._plan, self.count)
        )
        if self._ridge:
            own = np.arange(len(rows))
            ridge = split(objects([fixed(self._ridge, LIMB * self.count)]), self.count)
            out[:, own, start + own] = carry((out[:, own, start + own] + ridge).astype(np.int64))
        return out[:, :, :stop]

    @cached_property
    def strips(self) -> list[Limbs]:
        """The lower triangle, in strips of rows."""
        what = f"the Gram matrix of {self.n} nodes at {LIMB * self.count} bits"
        _memory.require(2 * self.count * self.n * (self.n + _STRIP), what)
        return thread_map(self._strip, self._starts, "Assembling")

    def _limbs_of(self, vector: Scaled) -> tuple[Limbs, int]:
        top = vector.magnitude + 1
        return split(vector.at(top - LIMB * self.count), self.count)[:, :, None], top

    def times(self, vector: Scaled) -> Scaled:
        """A · vector, with an error that is as if A's entries had it."""
        (x, top), k = self._limbs_of(vector), self.count
        sums = np.zeros((k + 1, self.n, 1), dtype=np.int64)
        for start, strip in zip(self._starts, self.strips, strict=True):
            stop = strip.shape[2]
            sums[:, start:stop] += matmul(strip, x[:, :stop], k)
            sums[:, :start] += matmul(strip[:, :, :start].transpose(0, 2, 1), x[:, start:stop], k)
            if self.n * k > 2**19:
                carry(sums)
        return Scaled(join(sums[:, :, 0]), top - LIMB * (k + 1))

    def lower_left_times(self, vector: Scaled) -> Scaled:
        """A[m:, :m] · vector, for a vector of length m, without keeping the matrix."""
        (x, top), k, m = self._limbs_of(vector), self.count, len(vector.ints)

        def strip(start: int) -> Objects:
            rows = self._rows[start : start + _STRIP]
            out = np.empty((k, len(rows), m + -m % LANES), dtype=np.float32)
            _loops.fill(self._plan, rows, self._columns, out, _loops.scratch_for(self._plan, k))
            return join(matmul(out[:, :, :m], x, k))[:, 0]

        parts = thread_map(strip, range(m, self.n, _STRIP))
        return Scaled(np.concatenate(parts), top - LIMB * (k + 1))

    def quadratic_form(self, vector: Scaled) -> Fraction:
        """vectorᵀ A vector, without keeping the matrix."""
        (x, top), k = self._limbs_of(vector), self.count
        parts = []
        with stage("Summing the error", self.n**2) as report:
            step = max(2, _BATCH // (4 * k * _STRIP * self.n))
            for first in range(0, len(self._starts), step):
                for strip in thread_map(self._strip, self._starts[first : first + step]):
                    stop = strip.shape[2]
                    start = stop - strip.shape[1]
                    left = matmul(strip[:, :, :start], x[:, :start], k)
                    parts.append(
                        2 * join(left) + join(matmul(strip[:, :, start:], x[:, start:stop], k))
                    )
                report(stop**2)
        return vector.dot(Scaled(np.concatenate(parts)[:, 0], top - LIMB * (k + 1)))


def on_a_line(kernel: SobolevKernel) -> bool:
    """Whether only one coordinate has a gamma."""
    return len(active_coordinates(kernel.gamma)) == 1


def sorting_pays(kernel: SobolevKernel, n: int) -> bool:
    """Whether the product by sorting applies, and is faster than the plain one."""
    dim = len(active_coordinates(kernel.gamma))
    return (
        2 <= dim <= MAX_DIM
        and n > _NODES_PER_SWEEP * pack_count(kernel.alpha, dim, n) + _SORTING_FROM
    )


AnyMatrix = Matrix | LineMatrix | SortedMatrix


def matrix_for(kernel: SobolevKernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> AnyMatrix:
    """The form of K₀ with the cheapest products."""
    if on_a_line(kernel):
        return LineMatrix(kernel, nodes, accuracy, ridge)
    if sorting_pays(kernel, len(nodes)) and accuracy < MAX_ACCURACY:
        return SortedMatrix(kernel, nodes, accuracy, ridge)
    return Matrix(kernel, nodes, accuracy, ridge)


def matrix_exponent(kernel: SobolevKernel) -> int:
    """The `exponent` of the matrices that `matrix_for` gives."""
    return line_exponent(kernel) if on_a_line(kernel) else exponent_of(kernel)


def times_at(
    kernel: SobolevKernel, points: Nodes, nodes: Nodes, vector: Scaled, accuracy: int
) -> Scaled:
    """K₀(points, nodes) · vector, from entries with `accuracy` bits of the largest possible."""
    matrix = matrix_for(kernel, joined(nodes, points), accuracy, Fraction(0))
    if isinstance(matrix, Matrix):
        ints, exponent = matrix.lower_left_times(vector)
    else:
        padded = np.concatenate([vector.ints, objects([0] * len(points))])
        ints, exponent = matrix.times(Scaled(padded, vector.exponent))
        ints = ints[len(nodes) :]
    return Scaled(ints, exponent + matrix.exponent)


def squared_error(
    kernel: SobolevKernel, nodes: Nodes, weights: list[Fraction], bits: int
) -> Fraction:
    """(1 − Σw)² + wᵀK₀w, with a relative error below 2^-bits."""
    defect = 1 - sum(weights, Fraction(0))
    if not any(weights) or not active_coordinates(kernel.gamma):
        return defect**2
    spread = 2 * log2(len(weights) * max(map(abs, weights))) + 2
    accuracy = within_cap(bits + 2 * min(kernel.alpha, 3) * math.log2(len(weights)) + 12)
    while True:
        matrix = matrix_for(kernel, nodes, accuracy, Fraction(0))
        form = matrix.quadratic_form(Scaled.from_fractions(weights, accuracy + 4))
        square = defect**2 + form * Fraction(2) ** matrix.exponent
        correct = log2(abs(square)) - (spread + matrix.exponent - accuracy)
        if correct >= bits:
            return square
        accuracy = within_cap(
            accuracy + bits - correct + 2 if correct > 1 else 2 * accuracy, accuracy
        )
