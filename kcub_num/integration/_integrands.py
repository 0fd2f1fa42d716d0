"""The forms that an integrand can take, each as a function of a batch of nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kcub_num.support._checks import Floats

Job = tuple[int, Floats]  # a number that tells jobs apart, and the nodes


@dataclass(frozen=True)
class Integrand:
    """A user's function. It is given a copy of the nodes, which it may change."""

    function: Callable[[Any], Any]
    vectorized: bool

    def __call__(self, job: Job) -> Any:
        nodes = job[1].copy()
        return self.function(nodes) if self.vectorized else [self.function(x) for x in nodes]


@dataclass(frozen=True)
class _UMBridge:
    """A UM-Bridge model: its inputs are filled in order, and its outputs are joined."""

    model: Any
    config: dict[str, Any]
    sizes: list[int]

    def __call__(self, x: Floats) -> Floats:
        inputs = [part.tolist() for part in np.split(x, np.cumsum(self.sizes)[:-1])]
        return np.concatenate(self.model(inputs, self.config)).squeeze()


def as_integrand(f: Any, dim: int, vectorized: bool, config: dict[str, Any] | None) -> Integrand:
    """Check `f`, and wrap it."""
    if hasattr(f, "get_input_sizes"):
        sizes = f.get_input_sizes(config or {})
        if sum(sizes) != dim:
            raise ValueError(f"the model takes {sum(sizes)} inputs, but the integral has s = {dim}")
        return Integrand(_UMBridge(f, config or {}, sizes), vectorized=False)
    if not callable(f):
        raise TypeError(f"f must be a function or a UM-Bridge model, not {type(f).__name__}")
    if config is not None:
        raise TypeError("config is for UM-Bridge models only")
    return Integrand(f, bool(vectorized))
