"""Integrate a function."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from kcub_num.construction._criterion import MAX_N
from kcub_num.files._atomic import PathLike
from kcub_num.integration._choices import Choices
from kcub_num.integration._result import IntegrationResult, output_names
from kcub_num.integration._runs import Outcome, Run, Tolerance
from kcub_num.integration.designs._plan import plan_for
from kcub_num.integration.designs._scales import scan_limit
from kcub_num.integration.domains._domain import domain_for
from kcub_num.integration.domains._region import Region
from kcub_num.integration.evaluation._checkpoint import open_checkpoint
from kcub_num.integration.evaluation._integrands import as_integrand
from kcub_num.integration.evaluation._values import Evaluations
from kcub_num.integration.surrogates._pending import Pending
from kcub_num.kernels._gamma import GammaLike
from kcub_num.support._checks import Seed, check_flags, integer
from kcub_num.support._executors import workers_for

DESIGNS = ("auto", "lattice")


def _may_adapt(design: str, choices: Choices, z: Any, tent: bool | None) -> bool:
    if design not in DESIGNS:
        raise ValueError(f"design must be one of {', '.join(DESIGNS)}, not {design!r}")
    return design == "auto" and choices == Choices() and z is None and tent is None


def _warn(outcome: Outcome, tolerance: Tolerance | None, copies: int) -> None:
    (result, doubts), texts = outcome, []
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
    a: Any = None,
    b: Any = None,
    n: int | float = 1024,
    rng: Seed = None,
    *,
    measure: Any = None,
    args: Any = (),
    rtol: float | None = None,
    atol: float | None = None,
    design: str = "auto",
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
    """The integral of `f` from `a` to `b`, or its mean under `measure`.

    Parameters
    ----------
    f
        Takes nodes of shape (m, s) and returns (m, ...), real or complex. With
        ``vectorized=False`` it takes one node of shape (s,), or s numbers. Any `args` follow. Or
        a UM-Bridge model, which is called with `config`.
    a, b
        The limits of each coordinate. One may be infinite, or a function that takes the earlier
        coordinates, of shape (m, j), and returns (m,).
    n
        The number of evaluations; with a tolerance, the most that may be spent.
    rng
        Seeds the lattices' random shifts.
    measure
        A list of ``scipy.stats`` marginals, or a ``multivariate_normal``, in place of the limits.
    rtol, atol
        Add nodes until ``error ≤ max(atol, rtol · |estimate|)``, reusing every value.
    design
        ``"auto"`` lets the values choose between a sparse grid and a lattice. ``"lattice"`` keeps
        to a lattice, as does any other `method`, or any of `alpha`, `gamma`, `z` and `tent`.
    method
        ``"auto"`` fits a kernel to the values. ``"paper"`` is the paper's plain rule, on a
        lattice without the tent, and ``"equal"`` is the lattice rule.
    alpha, gamma, z, tent
        Fix the smoothness, the gammas, the generating vector or the tent transform.
    probe
        Whether a few evaluations may look very near the boundary: for singularities, for jumps,
        and for where `f` lives in a long range.
    batch_size, workers, executor
        The most nodes in one call; and local processes, or an executor or Dask client.
    checkpoint
        A file that keeps every finished evaluation of this `f`, so that a rerun repeats none.

    >>> result = integrate(lambda x: np.exp(x.sum(axis=1)), [0, 0, 0], [1, 1, 1], rng=0)
    >>> abs(result.estimate - (np.e - 1) ** 3) < result.error < 1e-7
    True
    """
    check_flags(probe=probe, vectorized=vectorized)
    if isinstance(n, float) and n.is_integer():  # such as 1e3
        n = int(n)
    domain, n = domain_for(a, b, measure), integer(n, "n", 2, MAX_N)
    choices = Choices.checked(method, alpha, gamma, domain.dim)
    integrand = as_integrand(f, domain.dim, vectorized, config, args)
    batch_size = None if batch_size is None else integer(batch_size, "batch_size", 1)
    tolerance = Tolerance.checked(rtol, atol)
    scans = scan_limit(domain, n) if isinstance(domain, Region) else 0
    growing = bool(tolerance)
    plan = plan_for(domain.dim, n - scans, choices, z, tent, rng, growing=growing, probe=probe)
    adapts = _may_adapt(design, choices, z, tent)
    with workers_for(integrand, workers, executor) as team, open_checkpoint(checkpoint) as file:
        evaluations = Evaluations(team, integrand.vectorized, batch_size, domain, file)
        run = Run(evaluations, plan, tolerance, integrand.model, n)
        if adapts and not (file and file.holds_a_lattice):
            outcome = run.adaptively(probe)
        else:
            outcome = run.on_a_lattice(choices)
    _warn(outcome, tolerance, team.generator_copies)
    nodes, values, is_random = evaluations.finished()
    return replace(outcome.result, nodes=nodes, values=values, _pending=Pending(domain, is_random))
