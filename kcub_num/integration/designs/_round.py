"""Nodes that can be evaluated at the same time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.support._checks import Floats, Ints


class Round(NamedTuple):
    """Points of the unit cube, and the checkpoint's `positions` for them.

    On a lattice, f must be finite. Other nodes are `optional`: the run goes on where it is not.
    In each `risky` group of their rows, it may even raise. At a row that is `far_out`, f has died
    away, and a failure there is an overflow that stands for 0.
    """

    points: Floats
    positions: Floats
    optional: bool = False
    risky: Sequence[Ints] = ()
    far_out: Ints = np.empty(0, dtype=np.int64)


def interleaved(even: NDArray[Any], odd: NDArray[Any]) -> NDArray[Any]:
    """The values on a lattice, from those on the lattice of half its size and on the rest."""
    return np.stack([even, odd], axis=1).reshape(-1, *odd.shape[1:])


def are_finite(values: NDArray[Any]) -> NDArray[np.bool_]:
    """For each node."""
    return np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
