"""Integrate a function, or values that the user already has."""

import warnings
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kcub_num.construction._criterion import MAX_N
from kcub_num.files._atomic import PathLike
from kcub_num.integration._checkpoint import open_checkpoint
from kcub_num.integration._design import Plan, plan_for
from kcub_num.integration._domains import Box, domain_for, times_volume
from kcub_num.integration._estimate import Choices, Estimate, estimate
from kcub_num.integration._evaluation import Evaluations
from kcub_num.integration._integrands import as_integrand
from kcub_num.integration._model import FittedKernel
from kcub_num.integration._stretch import singular_coordinates, stretch
from kcub_num.kernels._gamma import GammaLike
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import NodesLike, as_nodes
from kcub_num.support._checks import Seed, exact, integer, values_at_nodes
from kcub_num.support._executors import executor_for


@dataclass(frozen=True, eq=False, repr=False)
class IntegrationResult:
    """An integral. `estimate` and `error` have the shape of one value of the integrand.

    Attributes
    ----------
    estimate, error
        The estimate, and the half-width of a 95 % interval around it.
    n_evals
        The evaluations behind it, those from a checkpoint included.
    converged
        False if the budget ended before `rtol` or `atol` was met.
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


@dataclass(frozen=True)
class _Tolerance:
    relative: float
    absolute: float

    @classmethod
    def checked(cls, rtol: float | None, atol: float | None) -> "_Tolerance | None":
        for name, value in ("rtol", rtol), ("atol", atol):
            if value is not None and exact(value, name) < 0:
                raise ValueError(f"{name} must not be negative")
        if rtol is None and atol is None:
            return None
        return cls(float(rtol or 0), float(atol or 0))

    def is_met(self, value: Any, error: Any) -> bool:
        return bool(np.all(error <= np.maximum(self.relative * np.abs(value), self.absolute)))


def _result(
    found: Estimate,
    volume: Fraction,
    n: int,
    lattice: Lattice | None,
    tolerance: _Tolerance | None = None,
    stretched: tuple[int, ...] = (),
) -> IntegrationResult:
    value, error = times_volume(found.means, volume), times_volume(found.bars, volume)
    met = tolerance is None or tolerance.is_met(value, error)
    return IntegrationResult(
        value, error, n, met, found.method, found.kernel, found.nugget, lattice, stretched
    )


def _probe(plan: Plan, evaluations: Evaluations) -> tuple[int, ...]:
    """The coordinates to stretch."""
    if not len(plan.probes):
        return ()
    return singular_coordinates(evaluations.at(np.arange(len(plan.probes)), plan.probes), plan.dim)


def _refine(
    plan: Plan,
    largest: Lattice,
    evaluations: Evaluations,
    choices: Choices,
    tolerance: _Tolerance | None,
) -> IntegrationResult:
    """Evaluate and estimate on each lattice in turn, until the tolerance is met."""
    domain, stretched = evaluations.domain, _probe(plan, evaluations)
    for size in plan.sizes:
        lattice = Lattice(largest.z, size, largest.shift, largest.tent)
        points = stretch(lattice.points, stretched) if stretched else lattice.points
        values = evaluations.at(plan.places(size), points)
        found = estimate(as_nodes(lattice), values, choices, domain.controls(points), stretched)
        spent = size + len(plan.probes)
        result = _result(found, domain.volume, spent, lattice, tolerance, stretched)
        # Values that are all equal may have missed a small feature; look once more.
        if result.converged and (size > plan.sizes[0] or (values != values[0]).any()):
            break
    return result


def integrate(
    f: Any,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    n: int = 1024,
    rng: Seed = None,
    *,
    measure: Any = None,
    rtol: float | None = None,
    atol: float | None = None,
    method: str = "auto",
    alpha: int | None = None,
    gamma: GammaLike | None = None,
    z: Any = None,
    tent: bool | None = None,
    probe: bool = True,
    vectorized: bool = True,
    batch_size: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    config: dict[str, Any] | None = None,
) -> IntegrationResult:
    """The integral of `f` over the box from `a` to `b`, or its mean under `measure`.

    Parameters
    ----------
    f
        Takes nodes of shape (m, s) and returns (m, ...), real or complex. With
        ``vectorized=False`` it takes one node of shape (s,). Or a UM-Bridge model, which is
        called with `config`.
    n
        The number of evaluations; with a tolerance, the most that may be spent.
    rng
        Seeds the lattice's random shift.
    measure
        A list of ``scipy.stats`` marginals, or a ``multivariate_normal``, in place of the box.
    rtol, atol
        Double the lattice until ``error ≤ max(atol, rtol · |estimate|)``, reusing every value.
    method
        ``"auto"`` fits a kernel to the values. ``"paper"`` is the paper's plain rule, on a
        lattice without the tent, and ``"equal"`` is the lattice rule.
    alpha, gamma, z, tent
        Fix the smoothness, the gammas, the generating vector or the tent transform.
    probe
        Whether a few evaluations may look for singularities, very near the boundary.
    batch_size, workers, executor
        The most nodes in one call; and local processes, or an executor or Dask client.
    checkpoint
        A file that keeps every finished evaluation of this `f`, so that a rerun repeats none.

    >>> result = integrate(lambda x: np.exp(x.sum(axis=1)), [0, 0, 0], [1, 1, 1], rng=0)
    >>> abs(result.estimate - (np.e - 1) ** 3) < result.error < 1e-7
    True
    """
    domain, n = domain_for(a, b, measure), integer(n, "n", 2, MAX_N)
    choices = Choices.checked(method, alpha, gamma, domain.dim)
    integrand = as_integrand(f, domain.dim, vectorized, config)
    batch_size = None if batch_size is None else integer(batch_size, "batch_size", 1)
    tolerance = _Tolerance.checked(rtol, atol)
    plan = plan_for(domain.dim, n, choices, z, tent, rng, growing=bool(tolerance), probe=probe)
    with open_checkpoint(checkpoint) as file, executor_for(workers, executor) as pool:
        largest = file.lattice_for(plan, domain) if file else plan.new_lattice()
        evaluations = Evaluations(integrand, domain, plan.positions, batch_size, pool, file)
        result = _refine(plan, largest, evaluations, choices, tolerance)
    if not result.converged:
        warnings.warn(
            f"the budget ended before the tolerance was met: the error is "
            f"{np.max(result.error):.2g} after {result.n_evals} evaluations. Raise n",
            stacklevel=2,
        )
    return result


def integrate_samples(
    nodes: NodesLike,
    values: ArrayLike,
    a: ArrayLike = 0.0,
    b: ArrayLike = 1.0,
    *,
    method: str = "auto",
    alpha: int | None = None,
    gamma: GammaLike | None = None,
) -> IntegrationResult:
    """The integral over the unit cube, or the box from `a` to `b`, from values at given nodes.

    `nodes` has shape (n, s) and `values` (n, ...); their order does not matter. A `Lattice`
    stands for its points mapped to the box. The options are those of `integrate`.

    >>> x = np.random.default_rng(0).random((200, 2))
    >>> round(integrate_samples(x, np.sin(x[:, 0]) * x[:, 1]).estimate, 8)
    0.22984885
    """
    given = as_nodes(nodes, in_cube=False)
    box = Box(a, b, given.points.shape[1])
    if given.lattice is None:
        if outside := box.first_outside(given.points):
            row, j = outside
            raise ValueError(
                f"nodes[{row}, {j}] = {given.points[row, j]} is outside the bounds "
                f"{box.low[j]} to {box.high[j]}; give the box as a and b"
            )
        given = as_nodes(box.inverse(given.points))
    choices = Choices.checked(method, alpha, gamma, box.dim)
    data = values_at_nodes(values, integer(len(given), "the number of nodes", 2))
    if not data.size:
        raise ValueError(f"values has the empty shape {data.shape}")
    found = estimate(given, data, choices, box.controls(given.points))
    return _result(found, box.volume, len(given), given.lattice)
