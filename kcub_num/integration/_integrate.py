"""Integrate a function."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kcub_num.construction._criterion import MAX_N
from kcub_num.files._atomic import PathLike
from kcub_num.integration._choices import Choices
from kcub_num.integration._design import Plan, plan_for
from kcub_num.integration._doubts import Doubts
from kcub_num.integration._estimate import cells_for
from kcub_num.integration._result import IntegrationResult, output_names, result_from
from kcub_num.integration._stretch import singular_coordinates, stretch
from kcub_num.integration.domains._domain import domain_for
from kcub_num.integration.evaluation._checkpoint import open_checkpoint
from kcub_num.integration.evaluation._integrands import as_integrand
from kcub_num.integration.evaluation._values import Evaluations
from kcub_num.kernels._gamma import GammaLike
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import as_nodes
from kcub_num.support._checks import Seed, exact, integer
from kcub_num.support._executors import workers_for

_NODES_PER_COPY = 16  # a worker that drew fewer random numbers may have given all its nodes one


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


def _probe(plan: Plan, evaluations: Evaluations) -> tuple[int, ...]:
    """The coordinates to stretch."""
    checkpoint = evaluations.checkpoint
    if not len(plan.probes):
        return ()
    if checkpoint and checkpoint.stretched is not None:
        return checkpoint.stretched
    stretched = singular_coordinates(evaluations.at_probes(), plan.dim)
    if checkpoint:
        checkpoint.stretched = stretched
    return stretched


def _allow_for_copies(result: IntegrationResult, copies: int) -> IntegrationResult:
    """Noise that several workers repeat averages out that much more slowly, if at all."""
    if copies == 1:
        return result
    if copies * _NODES_PER_COPY > result.n_evals:
        return replace(result, error=result.error + math.inf, converged=False)
    return replace(result, error=result.error * math.sqrt(copies))


def _refine(
    plan: Plan,
    largest: Lattice,
    evaluations: Evaluations,
    choices: Choices,
    tolerance: _Tolerance | None,
) -> tuple[IntegrationResult, Doubts | None]:
    """Evaluate and estimate on each lattice in turn, until the tolerance is met."""
    stretched = _probe(plan, evaluations)
    for size in plan.sizes:
        nodes = as_nodes(Lattice(largest.z, size, largest.shift, largest.tent))
        values = evaluations.at(plan.places(size), stretch(nodes.points, stretched))
        cells = None if plan.vector is None else cells_for(nodes)
        result, doubts = result_from(nodes, values, evaluations.domain, choices, cells, stretched)
        result = _allow_for_copies(result, evaluations.workers.generator_copies)
        if tolerance and not tolerance.is_met(result.estimate, result.error):
            result = replace(result, converged=False)
        if result.converged:
            break
    return replace(result, n_evals=size + len(plan.probes)), doubts


def _warn(
    result: IntegrationResult, doubts: Doubts | None, tolerance: _Tolerance | None, copies: int
) -> None:
    texts = []
    if copies > 1:
        texts.append(
            f"{copies} workers started from copies of one random generator in f, and repeated each "
            "other's draws, so the error bar was widened. Give each worker a generator of its own, "
            "or make the randomness a coordinate of the integral"
        )
    if doubts:
        texts += doubts.warnings(result.n_evals, output_names(np.shape(result.estimate)))
    if tolerance and not tolerance.is_met(result.estimate, result.error):
        texts.append(
            f"the budget ended before the tolerance was met: the error is "
            f"{np.max(result.error):.2g} after {result.n_evals} evaluations. Raise n"
        )
    for text in texts:
        warnings.warn(text, stacklevel=3)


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
    with workers_for(integrand, workers, executor) as team, open_checkpoint(checkpoint) as file:
        largest = file.lattice_for(plan, domain, integrand.model) if file else plan.new_lattice()
        evaluations = Evaluations(team, integrand.vectorized, batch_size, plan, domain, file)
        result, doubts = _refine(plan, largest, evaluations, choices, tolerance)
    _warn(result, doubts, tolerance, team.generator_copies)
    return result
