"""Values of any shape, size and type, as real columns of about the size 1."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.support._checks import Floats


@dataclass(frozen=True, eq=False)
class Columns:
    """A complex value takes two. Each `scale` is a power of two, so dividing by it is exact."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    scale: Floats

    @classmethod
    def fitting(cls, values: NDArray[Any]) -> "Columns":
        """For values of shape (n, ...)."""
        largest = np.abs(values.reshape(len(values), -1).view(float)).max(0)
        return cls(values.shape[1:], values.dtype, np.ldexp(1.0, np.frexp(largest)[1] - 1))

    def of(self, values: NDArray[Any]) -> Floats:
        """The columns of some values."""
        flat = np.ascontiguousarray(values, self.dtype).reshape(len(values), math.prod(self.shape))
        return flat.view(float) / self.scale

    def values(self, columns: Floats) -> NDArray[Any]:
        """The inverse of `of`, along the last axis."""
        flat = np.ascontiguousarray(columns * self.scale).view(self.dtype)
        return flat.reshape((*columns.shape[:-1], *self.shape))

    def sizes(self, columns: Floats) -> Floats:
        """The same for sizes, such as error bars."""
        return np.abs(self.values(columns))

    def any_of(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each output: whether one of its columns is flagged."""
        return flags.reshape((*self.shape, -1)).any(-1)
