"""Put off Numba, which takes half a second to import, and as long again to compile a loop."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any

import numpy as np

_INTERPRETED = 2**17  # entries of arrays, in all calls together; Python takes about 0.05 s for them


class CompiledWhenBusy:
    """A plain loop, which Python runs until there is enough work. The results are the same.

    It may call the plain functions `helpers`.
    """

    def __init__(self, function: Callable[..., Any], *helpers: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function, self._helpers, self._entries = function, helpers, 0

    @cached_property
    def _compiled(self) -> Any:
        from numba.extending import register_jitable

        from kcub_num.support._simd import compiled

        for helper in self._helpers:
            register_jitable(error_model="numpy")(helper)
        return compiled(self._function)

    def __call__(self, *arguments: Any) -> Any:
        if self._entries <= _INTERPRETED:
            self._entries += sum(map(np.size, arguments))
        if self._entries > _INTERPRETED:
            return self._compiled(*arguments)
        with np.errstate(all="ignore"):
            return self._function(*arguments)
