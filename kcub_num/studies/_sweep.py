"""Sweep the worst-case error over n, over families of nodes, and over their randomisations."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from numbers import Integral
from typing import Any

from kcub_num import mp
from kcub_num.files._atomic import PathLike
from kcub_num.files._lock import sole_writer
from kcub_num.kernels._catalogue import kernel_to_json
from kcub_num.kernels._gamma_files import to_text
from kcub_num.kernels._kernel import Kernel, checked_nodes
from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.lattices._nodes import NodesLike
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.mp._other_spaces import optimal_errors
from kcub_num.rules._error import worst_case_error
from kcub_num.rules._optimal import least_error
from kcub_num.solvers._choose import require_solver
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._problem import Problem, Work
from kcub_num.studies._checkpoint import Checkpoint
from kcub_num.studies._families import (
    SPARSE,
    UNNAMED,
    Family,
    Grids,
    Lattices,
    Reader,
    digest,
)
from kcub_num.studies._jobs import check_own_nodes, is_users_own, jobs_for, nodes_of
from kcub_num.studies._runs import FamilyRun, GridRun, Job, Run
from kcub_num.studies._study import Study
from kcub_num.support._checks import Seed, check_flags, integer, sequence
from kcub_num.support._errors import PrecisionError
from kcub_num.support._executors import Workers, workers_for
from kcub_num.support._numbers import bits_for, decimal
from kcub_num.support._progress import stage

FAST_DIGITS = 6
_SPARE_DIGITS = 3  # stored beyond those that are correct, so that text is not rounded twice


def _needs_mp(kernel: Kernel, spaces: dict[str, Kernel], digits: int) -> bool:
    return digits > FAST_DIGITS or set(spaces.values()) != {kernel}


def _errors(
    kernel: Kernel,
    spaces: dict[str, Kernel],
    normalize: bool,
    digits: int,
    nodes: NodesLike,
) -> dict[str, str]:
    optimal: dict[str, Any] = {}
    if not _needs_mp(kernel, spaces, digits):
        with suppress(PrecisionError):  # the error may be below the range of float64
            optimal = dict.fromkeys(spaces, least_error(kernel, nodes, normalize))
    if not optimal:
        found = optimal_errors(kernel, list(spaces.values()), nodes, normalize, digits)
        optimal = dict(zip(spaces, found, strict=True))
    measure = (
        worst_case_error if digits <= FAST_DIGITS else partial(mp.worst_case_error, digits=digits)
    )
    equal = {name: measure(space, nodes) for name, space in spaces.items()}
    return _as_texts(equal, optimal, normalize, digits)


def _as_texts(
    equal: dict[str, Any], optimal: dict[str, Any], normalize: bool, digits: int
) -> dict[str, str]:
    errors = {}
    for name in equal:
        errors[f"equal_in_{name}"] = equal[name]
        errors[f"{'sum_to_one' if normalize else 'optimal'}_in_{name}"] = optimal[name]
    return {name: decimal(error, digits + _SPARE_DIGITS) for name, error in errors.items()}


def _run(
    kernel: Kernel,
    spaces: dict[str, Kernel],
    normalize: bool,
    digits: int,
    families: dict[str, Family],
    job: Job,
) -> FamilyRun | GridRun:
    family = families[job.family]
    if isinstance(family, Grids):
        grid = mp.sparse_grid(
            kernel, job.n, digits, graded=SPARSE[family.kind], normalize=normalize
        )
        equal = {name: grid.equal_weight_error(space) for name, space in spaces.items()}
        optimal = {name: grid.error_in(space) for name, space in spaces.items()}
        errors = _as_texts(equal, optimal, normalize, digits)
        return GridRun(job.n, None, None, errors, job.family, None, None, len(grid.weights))
    nodes = nodes_of(family, job, kernel)
    mark = digest(nodes) if is_users_own(family) else None
    z, errors = list(job.z) if job.z else None, _errors(kernel, spaces, normalize, digits, nodes)
    return FamilyRun(job.n, z, to_text(job.shift), errors, job.family, job.seed, mark)


def with_alpha(kernel: Kernel, alpha: int) -> Kernel:
    """The space of that smoothness in the kernel's family; in Sobolev's, if the kernel has no α."""
    if "alpha" in (arguments := kernel.arguments):
        return kernel.from_arguments(**arguments | {"alpha": alpha})
    return SobolevKernel(alpha, kernel.gamma if kernel.constant else [1] * kernel.dim)


def _named_spaces(kernel: Kernel, measure: Iterable[Any] | None) -> dict[str, Kernel]:
    items = [kernel] if measure is None else sequence(measure, "measure")
    for item in [kernel, *(m for m in items if not isinstance(m, Integral))]:
        if not isinstance(item, Kernel):
            raise TypeError(
                f"a study needs kcub's own kernels, such as SobolevKernels, "
                f"not {type(item).__name__}"
            )
    named, seen = {}, Counter[str]()
    for space in dict.fromkeys(
        with_alpha(kernel, int(m)) if isinstance(m, Integral) else m for m in items
    ):
        if space.dim != kernel.dim:
            raise ValueError(f"a space has s = {space.dim}, but the kernel has s = {kernel.dim}")
        if space.factor.measure != kernel.factor.measure:
            raise ValueError(
                f"{space.label} has the {space.factor.measure} measure, but the kernel has the "
                f"{kernel.factor.measure} one: their errors are those of different integrals"
            )
        seen[space.label] += 1
        named[space.label + (f"_{seen[space.label]}" if seen[space.label] > 1 else "")] = space
    return named


def _require_solvers(
    kernel: Kernel, families: dict[str, Family], jobs: list[Job], in_mp: bool
) -> None:
    """Refuse each family's largest n at once, if it is out of reach."""
    work = Work(bits=0 if in_mp else None)
    for job in {job.family: job for job in jobs}.values():
        family = families[job.family]
        if isinstance(family, Lattices):
            lattice = checked_nodes(kernel, nodes_of(family, job, kernel))
            require_solver(Problem.of(kernel, distinct(kernel, lattice).nodes), work)
        # A grid needs no such solver, and the user's own nodes may be lattices, or repeat.
        elif not (isinstance(family, Grids) or is_users_own(family)):
            require_solver(Problem(kernel, job.n), work)


def _complete(jobs: list[Job], team: Workers, finished: Checkpoint, plain: bool) -> None:
    """Do the jobs, and store each run as it finishes."""
    done = 0

    def accept(job: Job, run: FamilyRun | GridRun) -> None:
        nonlocal done
        finished.add(job, Run._make(run[: len(Run._fields)]) if plain else run)
        done += job.n**2
        report(done)

    with stage("Sweeping", sum(job.n**2 for job in jobs)) as report:
        team.run(jobs, accept)


def wce_study(
    kernel: Kernel,
    ns: Iterable[int],
    z: GeneratingVector | Sequence[int] | None = None,
    *,
    nodes: Any = None,
    weight_column: str | None = None,
    shifts: int | Iterable[Any] | None = None,
    tent: bool = False,
    measure: Iterable[Kernel | int] | None = None,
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
        is a name (lattice, tent, sobol, halton, net2, net3, random, designed, sparse or
        sparse-even), a function ``make(n, rng)``, a pair such as ``("tent", z)``, or an array or
        file whose first n rows are taken. A file name with ``{n}`` names one file for each n.
    weight_column
        Where those files have weights, which are then no coordinate: "first", "last", "none", or
        a column's heading. By default, under a heading such as ``weight``, ``wt`` or ``w``.
    shifts
        How many randomisations to draw from `rng`, or a list of the lattices' shifts. None leaves
        the lattice unshifted; with `nodes`, it means one randomisation.
    measure
        The spaces to measure in, by default `kernel`'s. An integer is an α, with its gammas, in
        its family if that has an α, and else in Sobolev's.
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
    check_flags(tent=tent, normalize=normalize)
    bits_for(digits)
    spaces = _named_spaces(kernel, measure)
    sizes = sorted({integer(n, "n", 1) for n in sequence(ns, "ns")})
    reader = Reader(kernel, sizes, z, tent, exact=digits > FAST_DIGITS, weight_column=weight_column)
    families = reader.families(nodes)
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
    run = partial(_run, kernel, spaces, normalize, digits, families)
    with (
        workers_for(run, workers, executor) as team,
        nullcontext() if checkpoint is None else sole_writer(checkpoint),
    ):
        finished = Checkpoint(checkpoint, settings)
        jobs = jobs_for(kernel, families, sizes, shifts, rng, list(finished.runs))
        check_own_nodes(families, jobs, finished, kernel)
        missing = [job for job in jobs if job not in finished.runs]
        _require_solvers(kernel, families, missing, _needs_mp(kernel, spaces, digits))
        _complete(missing, team, finished, plain=nodes is None)
    return Study(settings, tuple(finished.runs[job] for job in jobs))
