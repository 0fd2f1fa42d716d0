"""Small matrices by NumPy, so that they need not wait for Numba."""

from collections.abc import Sequence

import numpy as np

from kcub_num.kernels._arithmetic import FLOATS
from kcub_num.kernels._assembly import Assembler, require_finite
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._gamma import Gamma
from kcub_num.kernels._recurrence import combined, plain_steps
from kcub_num.support._checks import Floats

_SMALL = 2**18  # entries times coordinates, which take NumPy some milliseconds
_BITS = 60
_TAME = 10**100  # of the orders; a larger one may meet a product that has underflowed


class DirectAssembler(Assembler):
    """The size alone decides the way, so that a result does not depend on earlier work."""

    def __init__(self, factors: Sequence[Factor], gamma: Gamma, constant: int) -> None:
        super().__init__(factors, factors[0].bounds, gamma, constant)
        self._own, self._steps = factors, plain_steps(factors[0].bounds, gamma, _BITS)
        self._is_tame = all(order < _TAME for _, order in self._steps[1])

    def is_small(self, entries: int) -> bool:
        return self._is_tame and entries * len(self._own) <= _SMALL

    def _values(self, x: Floats, y: Floats) -> Floats:
        with np.errstate(all="ignore"):  # an overflow is reported below
            total = combined(
                self._steps, lambda j: self._own[j].values(x[..., j], y[..., j], FLOATS), FLOATS
            )
        require_finite(total)
        return total + np.zeros(np.broadcast_shapes(x.shape, y.shape)[:-1])

    def diagonal(self, points: Floats) -> Floats:
        if self.is_small(len(points)) or (self._is_tame and not self._own[0].has_own_loops):
            return self._values(points, points)  # a formula's loops would compile for this alone
        return super().diagonal(points)

    def square(self, points: Floats, constant: float = 0.0, *, full: bool = True) -> Floats:
        if not self.is_small(len(points) ** 2):
            matrix = super().square(points, constant, full=full)
            if not self._own[0].has_own_loops:  # a formula may overflow anywhere
                require_finite(matrix.sum(1) if full else matrix[-1])
            return matrix
        lower = np.tril(self.cross(points, points, constant))
        return lower + np.tril(lower, -1).T

    def cross(self, x: Floats, y: Floats, constant: float = 0.0) -> Floats:
        if not self.is_small(len(x) * len(y)):
            return super().cross(x, y, constant)
        return constant + self._values(x[:, None], y)

    def few_rows_times(self, x: Floats, y: Floats, vector: Floats) -> Floats:
        if not self.is_small(len(x) * len(y)):
            return super().few_rows_times(x, y, vector)
        return self.cross(x, y) @ vector

    def times(self, x: Floats, y: Floats, vectors: Floats) -> Floats:
        if not self.is_small(len(x) * len(y)):
            return super().times(x, y, vectors)
        return self.cross(x, y) @ vectors

    def quadratic_form(self, points: Floats, weights: Floats) -> list[float]:
        if not self.is_small(len(points) ** 2):
            return super().quadratic_form(points, weights)
        return (weights * (self.cross(points, points) * weights).sum(1)).tolist()
