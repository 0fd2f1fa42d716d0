"""The nodes that `integrate` uses: probes of the boundary, and one lattice or several nested."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from kcub_num.construction._cbc import cbc
from kcub_num.integration._choices import Choices
from kcub_num.integration._estimators import MAX_DENSE_NODES
from kcub_num.integration._stretch import probe_count, probe_points
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._vector import GeneratingVector, as_vector
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints, Seed

FIRST_LEVEL = 128  # with fewer nodes, an error bar is too uncertain to stop on
_SHARED_N_MAX = 2**16  # smaller budgets share one embedded vector, so that they can grow
_MAX_PROBE_SHARE = 1 / 16  # of the budget; probes add nothing to the estimate itself


@lru_cache(maxsize=16)
def _built(dim: int, n: int, tent: bool, embedded: bool) -> GeneratingVector:
    """Equal gammas favour no coordinate. They fall as 1/s, to keep the weight on low orders."""
    if embedded:
        return cbc(n, [min(0.1, 2 / dim)] * dim, FIRST_LEVEL, tent=tent)
    # For one n the α = 1 criterion is as accurate as the tent's, and less apt to put the nodes
    # in rows along a diagonal kink.
    return cbc(n, [min(1, 8 / dim)] * dim)


def default_vector(dim: int, n: int, tent: bool, growing: bool) -> GeneratingVector:
    """A vector for an integrand of which nothing is known.

    If `growing`, it is embedded. That costs some accuracy at each single n.
    """
    if growing:
        return _built(dim, max(n, _SHARED_N_MAX), tent, True)
    return _built(dim, n, tent, False)


@dataclass(frozen=True, eq=False)
class Plan:
    """How the budget is spent: on `probes`, and then on lattices of the `sizes` in turn.

    Every node has a place: the probes come first, and then the points of the largest lattice.
    `vector` and `rng` are the user's, or None.
    """

    dim: int
    probes: Floats
    sizes: list[int]
    growing: bool
    tent: bool
    vector: GeneratingVector | None
    rng: Seed

    @property
    def positions(self) -> Floats:
        """The checkpoint's name for each place."""
        return np.arange(-len(self.probes), self.sizes[-1]) / self.sizes[-1]

    def places(self, size: int) -> Ints:
        """The places of the points of one of the lattices."""
        return len(self.probes) + np.arange(0, self.sizes[-1], self.sizes[-1] // size)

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
    """Only a fitted kernel, solved densely, can be integrated over stretched nodes."""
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
    probes = np.empty((0, dim))
    if probe and not growing and z is None and _probes_pay(dim, budget, choices):
        probes = probe_points(dim)
    sizes = _doublings(budget) if growing else [budget - len(probes)]
    _memory.require(8 * sizes[-1] * (2 * dim + 16), f"integrating with {sizes[-1]} nodes")
    if tent is None:  # in one dimension the tent only makes the spacing uneven
        tent = choices.method == "equal" or (choices.method == "auto" and dim > 1)
    return Plan(dim, probes, sizes, growing, tent, None if z is None else as_vector(z), rng)
