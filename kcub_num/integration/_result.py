"""The result of an integration, and how it follows from the values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration._choices import Choices
from kcub_num.integration._coverage import Cells
from kcub_num.integration._doubts import Doubts, doubts_about
from kcub_num.integration._estimate import estimate
from kcub_num.integration._model import FittedKernel
from kcub_num.integration._stretch import density, stretch
from kcub_num.integration._tails import Ends
from kcub_num.integration.domains._domain import Domain, times_volume
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import Nodes


@dataclass(frozen=True, eq=False, repr=False)
class IntegrationResult:
    """An integral. `estimate` and `error` have the shape of one value of the integrand.

    Attributes
    ----------
    estimate, error
        The estimate, and the half-width of a 95 % interval around it. That is infinite where the
        values put no limit on the integral.
    n_evals
        The evaluations behind it, those from a checkpoint included.
    converged
        False if the budget ended before `rtol` or `atol` was met, or if the values show too
        little: they are all equal, or a few nodes carry nearly the whole sum.
    method
        ``"kernel"``, ``"surrogate"`` (equal weights on what a kernel fit leaves), ``"equal"``
        or ``"paper"``.
    kernel, nugget
        The kernel that was chosen, or None; and the noise variance that was added to its
        diagonal, relative to that diagonal.
    lattice, stretched
        The nodes in the unit cube, if they are a lattice; and the coordinates in which they
        were moved to 3u² − 2u³, towards a singularity on the boundary.
    """

    estimate: Any
    error: Any
    n_evals: int
    converged: bool
    method: str
    kernel: FittedKernel | SobolevKernel | None
    nugget: float
    lattice: Lattice | None
    stretched: tuple[int, ...]

    def __repr__(self) -> str:
        error = f"{self.error:.2g}" if np.ndim(self.error) == 0 else self.error
        return (
            f"IntegrationResult(estimate={self.estimate}, error={error}, n_evals={self.n_evals}, "
            f"method={self.method!r}{'' if self.converged else ', converged=False'})"
        )


def output_names(shape: tuple[int, ...]) -> list[str]:
    """What a message calls each output of a function whose values have this shape."""
    return [f"f{list(index)}" if index else "f" for index in np.ndindex(shape)]


def result_from(
    nodes: Nodes,
    values: NDArray[Any],
    domain: Domain,
    choices: Choices,
    cells: Cells | None,
    stretched: tuple[int, ...] = (),
) -> tuple[IntegrationResult, Doubts | None]:
    """The integral from values at nodes in the unit cube, and any doubts about it."""
    controls = domain.controls(stretch(nodes.points, stretched))
    found = estimate(nodes, values, choices, controls, Ends(stretched, domain.unbounded), cells)
    value, error = (times_volume(x, domain.volume) for x in (found.means, found.bars))
    doubts = doubts_about(values, density(nodes.points, stretched)) if domain.volume else None
    if doubts and doubts.unbounded.any():
        error = np.where(doubts.unbounded.reshape(np.shape(error)), math.inf, error)
    result = IntegrationResult(
        value,
        error if np.ndim(error) else float(error),
        len(nodes),
        not (doubts and doubts.blocking),
        found.method,
        found.kernel,
        found.nugget,
        nodes.lattice,
        stretched,
    )
    return result, doubts
