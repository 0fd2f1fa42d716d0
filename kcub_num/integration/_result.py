"""The result of an integration, and how it follows from the values."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.bars._doubts import Doubts
from kcub_num.integration.domains._domain import Domain, times_volume
from kcub_num.integration.estimates._estimators import Estimate
from kcub_num.integration.models._kernel import FittedKernel
from kcub_num.integration.surrogates._pending import Pending
from kcub_num.integration.surrogates._surrogate import Surrogate, warn_if_poor
from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.support._checks import Floats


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
        ``"grid"`` (a sparse grid), ``"kernel"``, ``"surrogate"`` (equal weights on what a kernel
        fit leaves), ``"equal"`` or ``"paper"``.
    kernel, nugget
        The kernel that was fitted, or None; and the noise variance that was added to its
        diagonal, relative to that diagonal.
    lattice, stretched
        The largest lattice among the nodes, in the unit cube; and the coordinates in which it
        was moved to 3u² − 2u³, towards a singularity on the boundary.
    nodes, values
        Every evaluation that gave a value, in your own units.
    spline
        None, unless a radial spline did better than that kernel. Then it is the scale that the
        spline was fitted on: ``"identity"``, ``"clip"``, ``"log"`` or ``"logit"``.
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
    nodes: Floats | None = None
    values: NDArray[Any] | None = None
    _pending: Pending | None = None
    spline: str | None = None

    @cached_property
    def surrogate(self) -> Surrogate:
        """A model of f from the `nodes` and `values`. It is fitted when first asked for."""
        if self._pending is None or self.nodes is None or self.values is None:
            raise ValueError("this result has kept no evaluations to fit a surrogate to")
        model = self._pending.fit(self.nodes, self.values)
        warn_if_poor(model, output_names(self.values.shape[1:]), stacklevel=3)
        return model

    def __float__(self) -> float:
        if np.size(self.estimate) != 1 or np.iscomplexobj(self.estimate):
            raise TypeError("only one real integral is a float; use the result's estimate")
        return float(np.ravel(self.estimate)[0])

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
    found: Estimate,
    doubts: Doubts | None,
    domain: Domain,
    n_evals: int,
    lattice: Lattice | None,
    stretched: tuple[int, ...] = (),
) -> IntegrationResult:
    """The integral from an estimate of the mean, and any doubts about it."""
    value, error = (times_volume(x, domain.volume) for x in (found.means, found.bars))
    if doubts and doubts.unbounded.any():
        error = np.where(doubts.unbounded.reshape(np.shape(error)), math.inf, error)
    return IntegrationResult(
        value,
        error if np.ndim(error) else float(error),
        n_evals,
        not (doubts and doubts.blocking),
        found.method,
        found.kernel,
        found.nugget,
        lattice,
        stretched,
        spline=found.spline,
    )
