"""Any factor's values in fixed point, from Arb, whose balls show when a formula has cancelled."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from kcub_num.fixedpoint._limbs import LIMB, Limbs, count_for, split
from kcub_num.fixedpoint._strips import STRIP, Strips, exponent_of
from kcub_num.kernels._arithmetic import BALLS, fixed_point, log_size, settled
from kcub_num.kernels._kernel import Kernel, over_subsets
from kcub_num.lattices._nodes import Nodes
from kcub_num.support import _memory
from kcub_num.support._numbers import MAX_BITS, Objects, Scaled
from kcub_num.support._progress import stage

# Python's own cost hides that of Arb's arithmetic up to some hundreds of bits. So a solve keeps its
# entries with more bits than it needs now, for the higher precisions that it will climb to.
_SPARE_LIMBS = 12
_KEPT: WeakKeyDictionary[Nodes, tuple[Kernel, list[Limbs]]] = WeakKeyDictionary()


def embedding(kernel: Kernel, nodes: Nodes, bits: int) -> Scaled:
    """h at the nodes, to `bits` bits of its largest value, unless that is negligible."""
    if kernel.factor.is_centred:
        return Scaled.ones(len(nodes))
    if kernel.factor.is_periodic and len(nodes) > 1:  # then h is constant
        ints, exponent = embedding(kernel, nodes.take(np.arange(1)), bits)
        return Scaled(ints.repeat(len(nodes)), exponent)
    factors = kernel.factors

    def mean(j: int) -> Objects:
        """Each value is computed once, since on a grid most coordinates repeat."""
        _, first, copies = np.unique(nodes.ranks(j), return_index=True, return_inverse=True)
        return factors[j].embedding(nodes.take(first).fractions(j), BALLS)[copies]

    def compute() -> Any:
        return kernel.constant + over_subsets(kernel, mean, BALLS)

    top, bits = exponent_of(kernel), bits + 32
    while True:  # h may be far below the kernel's bound: in a normal tail, or in many dimensions
        balls = settled(compute, bits, top)
        size, error = max(map(log_size, balls)), max(log_size(ball.rad()) for ball in balls)
        if size > top - 32 or top < -MAX_BITS:
            break
        top = math.ceil(max(size, -MAX_BITS - 1))
        if error <= top - bits:
            break
    return Scaled(fixed_point(balls, bits - top), top - bits)


def diagonal(kernel: Kernel, points: Nodes, accuracy: int) -> Scaled:
    """K(x, x) at each point, off by less than 2^-accuracy of the kernel's scale."""
    factors, exponent = kernel.factors, exponent_of(kernel)

    def eta(j: int) -> Objects:
        x = points.fractions(j)
        return factors[j].values(x, x, BALLS)

    balls = settled(lambda: over_subsets(kernel, eta, BALLS), accuracy + 1, exponent)
    less_constant = Scaled(fixed_point(balls, accuracy + 1 - exponent), exponent - accuracy - 1)
    return less_constant.plus(Scaled.ones(len(points))) if kernel.constant else less_constant


class BallMatrix(Strips):
    """For a factor without structure."""

    def __init__(self, kernel: Kernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> None:
        super().__init__(kernel, len(nodes), accuracy, ridge)
        self._kernel, self._nodes, self.count = kernel, nodes, count_for(accuracy + 3)

    @cached_property
    def _x(self) -> list[Objects]:
        return [*map(self._nodes.fractions, range(self._nodes.dim))]

    def _entries(self, start: int, stop: int, width: int, count: int) -> Limbs:
        kernel, factors, x, bits = self._kernel, self._kernel.factors, self._x, LIMB * count

        def etas(j: int) -> Any:
            return factors[j].values(x[j][start:stop, None], x[j][:width], BALLS)

        def compute() -> Any:
            total = over_subsets(kernel, etas, BALLS, bits)
            return total + kernel.offset if kernel.offset else total

        ints = fixed_point(settled(compute, bits, self.exponent), bits - self.exponent)
        if not kernel.factor.is_tame and abs(ints).max() >> bits:  # the limbs would overflow
            raise ValueError(
                "the kernel's values at these nodes exceed the largest K(x, x) on the unit cube: "
                "its formula is unbounded, or not positive definite"
            )
        return split(ints, count).astype(np.float32)

    def _kept(self) -> list[Limbs] | None:
        kernel, strips = _KEPT.get(self._nodes, (None, []))
        return strips if kernel == self._kernel and len(strips[0]) >= self.count else None

    def block(self, start: int, stop: int, width: int) -> Limbs:
        if (
            (kept := self._kept())
            and start % STRIP == 0
            and stop == width == kept[start // STRIP].shape[2]
        ):
            return kept[start // STRIP][: self.count].copy()
        return self._entries(start, stop, width, self.count)

    @cached_property
    def strips(self) -> list[Limbs]:
        count = self.count + max(self.count // 2, _SPARE_LIMBS)
        if not self._kept() and _memory.fits(14 * count * self.n**2):
            kept = []
            with stage("Assembling", self.n**2) as report:
                for start in self._starts:
                    stop = min(start + STRIP, self.n)
                    kept.append(self._entries(start, stop, stop, count))
                    report(stop**2)
            _KEPT[self._nodes] = self._kernel, kept
        return super().strips
