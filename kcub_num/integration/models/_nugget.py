"""The variance on a kernel's diagonal, relative to that diagonal."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from kcub_num.support._errors import PrecisionError

NUGGET_FLOOR = 1e-13  # float64 cannot factorise with much less
_Model = TypeVar("_Model")


def with_enough_nugget(build: Callable[[float], _Model], nugget: float) -> _Model:
    """A model with this nugget, or with a larger one if float64 needs that."""
    while nugget < 1:
        with suppress(PrecisionError):
            return build(nugget)
        nugget *= 10
    return build(nugget)
