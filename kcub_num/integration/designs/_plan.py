"""A design that is fixed in advance: probes of the boundary, and one lattice or several nested."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kcub_num.integration._choices import Choices
from kcub_num.integration.designs._probes import probe_count
from kcub_num.integration.designs._vectors import FIRST_LEVEL, default_vector
from kcub_num.integration.models._selection import MAX_DENSE_NODES
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._vector import GeneratingVector, as_vector
from kcub_num.support import _memory
from kcub_num.support._checks import Seed

_MAX_PROBE_SHARE = 1 / 16  # of the budget; probes add nothing to the estimate itself


@dataclass(frozen=True, eq=False)
class Plan:
    """How the budget is spent: on `probes`, and then on lattices of the `sizes` in turn.

    `vector` and `rng` are the user's, or None.
    """

    dim: int
    probes: int
    sizes: list[int]
    growing: bool
    tent: bool
    vector: GeneratingVector | None
    rng: Seed

    def draw_shift(self) -> list[float]:
        """A random shift from `rng`."""
        return np.random.default_rng(self.rng).random(self.dim).tolist()

    def generating_vector(self) -> GeneratingVector:
        """The user's vector, or else one that is built for the largest lattice."""
        return self.vector or default_vector(self.dim, self.sizes[-1], self.tent, self.growing)

    def new_lattice(self) -> Lattice:
        """The largest lattice, with a new shift."""
        vector = self.generating_vector()
        return vector.lattice(self.sizes[-1], self.dim, shift=self.draw_shift(), tent=self.tent)


def _doublings(budget: int) -> list[int]:
    largest = 2 ** (budget.bit_length() - 1)
    sizes = [min(FIRST_LEVEL, largest)]
    while sizes[-1] < largest:
        sizes.append(2 * sizes[-1])
    return sizes


def _probes_pay(dim: int, budget: int, choices: Choices) -> bool:
    """Stored runs fix this rule. Only a fitted kernel can be integrated over stretched nodes."""
    fitted = choices.method == "auto" and choices.gamma is None and budget <= MAX_DENSE_NODES
    return fitted and probe_count(dim) <= _MAX_PROBE_SHARE * budget


def plan_for(
    dim: int,
    budget: int,
    choices: Choices,
    z: Any,
    tent: bool | None,
    rng: Seed,
    *,
    growing: bool = False,
    probe: bool = False,
) -> Plan:
    """Share out the budget. A lattice that is `growing` doubles until a tolerance is met."""
    probes = 0
    if probe and not growing and z is None and _probes_pay(dim, budget, choices):
        probes = probe_count(dim)
    sizes = _doublings(budget) if growing else [budget - probes]
    _memory.require(8 * sizes[-1] * (2 * dim + 16), f"integrating with {sizes[-1]} nodes")
    if tent is None:  # in one dimension the tent only makes the spacing uneven
        tent = choices.method == "equal" or (choices.method == "auto" and dim > 1)
    return Plan(dim, probes, sizes, growing, tent, None if z is None else as_vector(z), rng)
