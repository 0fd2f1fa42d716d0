"""Sweep the worst-case error over n, over families of nodes, and over their randomisations."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import partial
from numbers import Integral
from typing import Any

from kcub_num import mp
from kcub_num.files._atomic import PathLike
from kcub_num.files._lock import sole_writer
from kcub_num.kernels._gamma_files import kernel_to_json, to_text
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import NodesLike, as_nodes
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.mp._iterative import Shape, require_reach
from kcub_num.mp._other_spaces import optimal_errors
from kcub_num.rules._choose import require_solver
from kcub_num.rules._error import worst_case_error
from kcub_num.rules._optimal import least_error
from kcub_num.solvers._distinct import distinct
from kcub_num.studies._checkpoint import Checkpoint
from kcub_num.studies._families import (
    UNNAMED,
    Family,
    Lattices,
    Reader,
    digest,
)
from kcub_num.studies._jobs import check_own_nodes, is_users_own, jobs_for, nodes_of
from kcub_num.studies._runs import FamilyRun, Job, Run
from kcub_num.studies._study import Study
from kcub_num.support._checks import Seed, integer, sequence
from kcub_num.support._executors import Workers, workers_for
from kcub_num.support._numbers import bits_for, decimal
from kcub_num.support._progress import stage

FAST_DIGITS = 6
_SPARE_DIGITS = 3  # stored beyond those that are correct, so that text is not rounded twice


def _needs_mp(kernel: SobolevKernel, spaces: dict[str, SobolevKernel], digits: int) -> bool:
    return digits > FAST_DIGITS or set(spaces.values()) != {kernel}


def _errors(
    kernel: SobolevKernel,
    spaces: dict[str, SobolevKernel],
    normalize: bool,
    digits: int,
    nodes: NodesLike,
) -> dict[str, str]:
    if _needs_mp(kernel, spaces, digits):
        found = optimal_errors(kernel, list(spaces.values()), nodes, normalize, digits)
        optimal = dict(zip(spaces, found, strict=True))
    else:
        optimal = dict.fromkeys(spaces, least_error(kernel, nodes, normalize))
    measure = (
        worst_case_error if digits <= FAST_DIGITS else partial(mp.worst_case_error, digits=digits)
    )
    errors = {}
    for name, space in spaces.items():
        errors[f"equal_in_{name}"] = measure(space, nodes)
        errors[f"{'sum_to_one' if normalize else 'optimal'}_in_{name}"] = optimal[name]
    return {name: decimal(error, digits + _SPARE_DIGITS) for name, error in errors.items()}


def _run(
    errors_on: Callable[[NodesLike], dict[str, str]],
    families: dict[str, Family],
    dim: int,
    job: Job,
) -> FamilyRun:
    family = families[job.family]
    nodes = nodes_of(family, job, dim)
    mark = digest(nodes) if is_users_own(family) else None
    z = list(job.z) if job.z else None
    return FamilyRun(job.n, z, to_text(job.shift), errors_on(nodes), job.family, job.seed, mark)


def _named_spaces(kernel: SobolevKernel, measure: Iterable[Any] | None) -> dict[str, SobolevKernel]:
    items = [kernel] if measure is None else sequence(measure, "measure")
    spaces = [SobolevKernel(int(m), kernel.gamma) if isinstance(m, Integral) else m for m in items]
    named, seen = {}, Counter[int]()
    for space in [kernel, *spaces]:
        if not isinstance(space, SobolevKernel):
            raise TypeError(f"a study needs SobolevKernels, not {type(space).__name__}")
        if space.dim != kernel.dim:
            raise ValueError(f"a space has s = {space.dim}, but the kernel has s = {kernel.dim}")
    for space in dict.fromkeys(spaces):
        seen[space.alpha] += 1
        suffix = f"_{seen[space.alpha]}" if seen[space.alpha] > 1 else ""
        named[f"H{space.alpha}{suffix}"] = space
    return named


def _require_solvers(
    kernel: SobolevKernel, families: dict[str, Family], jobs: list[Job], in_mp: bool
) -> None:
    """Refuse each family's largest n at once, if it is out of reach."""
    require = require_reach if in_mp else require_solver
    for job in {job.family: job for job in jobs}.values():
        family = families[job.family]
        if isinstance(family, Lattices):
            lattice = as_nodes(nodes_of(family, job, kernel.dim))
            require(kernel, Shape.of(distinct(kernel, lattice).nodes))
        elif not is_users_own(family):  # the user's may be lattices, or repeat
            require(kernel, Shape(job.n, None))


def _complete(jobs: list[Job], team: Workers, finished: Checkpoint, plain: bool) -> None:
    """Do the jobs, and store each run as it finishes."""
    done = 0

    def accept(job: Job, run: FamilyRun) -> None:
        nonlocal done
        finished.add(job, Run._make(run[: len(Run._fields)]) if plain else run)
        done += job.n**2
        report(done)

    with stage("Sweeping", sum(job.n**2 for job in jobs)) as report:
        team.run(jobs, accept)


def wce_study(
    kernel: SobolevKernel,
    ns: Iterable[int],
    z: GeneratingVector | Sequence[int] | None = None,
    *,
    nodes: Any = None,
    shifts: int | Iterable[Any] | None = None,
    tent: bool = False,
    measure: Iterable[SobolevKernel | int] | None = None,
    normalize: bool = False,
    digits: int = FAST_DIGITS,
    rng: Seed = None,
    checkpoint: PathLike | None = None,
    workers: int | None = None,
    executor: Any = None,
) -> Study:
    """The worst-case errors of equal weights and of `kernel`'s optimal weights, for each n.

    Parameters
    ----------
    z
        The generating vector. Without one, CBC builds one for each n.
    nodes
        A family of nodes in place of that lattice, or a list or dict of families to compare. Each
        is a name (lattice, tent, sobol, halton, net2, net3, random or designed), a function
        ``make(n, rng)``, a pair such as ``("tent", z)``, or an array or file whose first n rows are
        taken. A file name with ``{n}`` in it names one file for each n.
    shifts
        How many randomisations to draw from `rng`, or a list of the lattices' shifts. None leaves
        the lattice unshifted; with `nodes`, it means one randomisation.
    measure
        The spaces to measure in, by default `kernel`'s. An integer is an α, with its gammas.
    digits
        The correct digits of each error.
    checkpoint
        A file that keeps each finished run. A later call computes only what it lacks.
    workers, executor
        Local processes, or an executor or Dask client, to share out the runs.

    >>> import kcub_num as kc
    >>> wce_study(kc.SobolevKernel(1, [1]), [64, 128, 256], [1])
    Study(n=64..256, rates={equal_in_H1: -1.00, optimal_in_H1: -1.01})
    """
    bits_for(digits)
    spaces = _named_spaces(kernel, measure)
    sizes = sorted({integer(n, "n", 1) for n in sequence(ns, "ns")})
    families = Reader(kernel, sizes, z, tent, exact=digits > FAST_DIGITS).families(nodes)
    settings = {
        "dim": kernel.dim,
        "kernel": kernel_to_json(kernel),
        "spaces": {name: kernel_to_json(space) for name, space in spaces.items()},
        "normalize": bool(normalize),
        "digits": int(digits),
    }
    if nodes is None:
        settings |= {"z": families[UNNAMED].describe()["z"], "tent": bool(tent)}
    else:
        settings["nodes"] = {name: family.describe() for name, family in families.items()}
        shifts = 1 if shifts is None else shifts
    errors_on = partial(_errors, kernel, spaces, normalize, digits)
    with (
        workers_for(partial(_run, errors_on, families, kernel.dim), workers, executor) as team,
        nullcontext() if checkpoint is None else sole_writer(checkpoint),
    ):
        finished = Checkpoint(checkpoint, settings)
        jobs = jobs_for(kernel, families, sizes, shifts, rng, list(finished.runs))
        check_own_nodes(families, jobs, finished, kernel.dim)
        missing = [job for job in jobs if job not in finished.runs]
        _require_solvers(kernel, families, missing, _needs_mp(kernel, spaces, digits))
        _complete(missing, team, finished, plain=nodes is None)
    return Study(settings, tuple(finished.runs[job] for job in jobs))
