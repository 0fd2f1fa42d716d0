"""The runs that a study consists of, and the nodes of each."""

from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from kcub_num.kernels._kernel import Kernel, from_cube
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import NodesLike
from kcub_num.studies._checkpoint import Checkpoint
from kcub_num.studies._families import Drawn, Family, Fixed, Lattices, counted_nodes, digest
from kcub_num.studies._runs import FamilyRun, Job
from kcub_num.support._checks import Seed, integer, sequence

Shift = tuple[Fraction, ...] | None


def _resumed(fresh: list[Any], stored: list[Any]) -> list[Any]:
    """As many as `fresh`, with the stored ones first."""
    return list(dict.fromkeys([*(item for item in stored if item is not None), *fresh]))[
        : len(fresh)
    ]


def _randomisations(
    shifts: Any, dim: int, rng: Seed, stored: list[Job]
) -> tuple[list[Shift], list[int]]:
    """The lattices' shifts, and the other families' seeds. Asking for more keeps the first."""
    if shifts is None:
        return [None], []
    given = None if isinstance(shifts, Integral) else sequence(shifts, "shifts")
    if given and dim > 1 and any(np.ndim(shift) == 0 for shift in given):
        raise ValueError("shifts must be a list of shifts, such as [[0.1, 0.2]], or their number")
    count = len(given) if given else integer(shifts, "shifts", 1)
    uniform = np.random.default_rng(rng).random((count, dim))
    offsets = [Lattice([1] * dim, 1, shift).shift for shift in given or uniform]
    seeds = np.ldexp(uniform[:, 0], 53).astype(np.int64).tolist()
    if rng is None:  # any will do, so those of the checkpoint are the best
        seeds = _resumed(seeds, [job.seed for job in stored])
        if not given:
            offsets = _resumed(offsets, [job.shift for job in stored])
    return offsets, seeds


def jobs_for(
    kernel: Kernel,
    families: dict[str, Family],
    sizes: list[int],
    shifts: Any,
    rng: Seed,
    stored: list[Job],
) -> list[Job]:
    """All of them, the smallest n first. Each randomisation serves every n."""
    offsets, seeds = _randomisations(shifts, kernel.dim, rng, stored)
    # CBC may break a tie otherwise on another machine, and the stored runs must still serve.
    jobs, vectors = [], {(job.family, job.n): job.z for job in stored}
    for n in sizes:
        for name, family in families.items():
            if isinstance(family, Lattices):
                z = vectors.get((name, n)) or family.vector(kernel, n)
                jobs += [Job(name, n, z, shift) for shift in offsets]
            elif isinstance(family, Drawn):
                jobs += [Job(name, n, seed=seed) for seed in seeds]
            else:
                jobs.append(Job(name, n))
    return list(dict.fromkeys(jobs))


def nodes_of(family: Family, job: Job, kernel: Kernel) -> NodesLike:
    """The nodes of one job."""
    if isinstance(family, Lattices):
        return from_cube(kernel, Lattice(job.z, job.n, job.shift, family.tent))
    if isinstance(family, Fixed):
        return family.by_size[job.n]
    assert isinstance(family, Drawn)  # a sparse grid comes with its weights
    nodes = family.make(job.n, np.random.default_rng(job.seed))
    return counted_nodes(nodes, job.n, kernel, f"the result of {job.family or 'nodes'}(n, rng)")


def is_users_own(family: Family) -> bool:
    """Whether the nodes come from the user's function, array or file."""
    return isinstance(family, Fixed) or (isinstance(family, Drawn) and family.kind == "function")


def check_own_nodes(
    families: dict[str, Family], jobs: list[Job], finished: Checkpoint, kernel: Kernel
) -> None:
    """Refuse stored runs on nodes that have changed. A function may be slow, and is tried once."""
    for name, family in families.items():
        if not is_users_own(family):
            continue
        stored = [job for job in jobs if job.family == name and job in finished.runs]
        for job in stored if isinstance(family, Fixed) else stored[:1]:
            run = finished.runs[job]
            if isinstance(run, FamilyRun) and run.digest != digest(nodes_of(family, job, kernel)):
                raise finished.refusal(
                    f"other nodes{name and f' for {name}'} at n = {job.n}: they were changed, or "
                    "drawn from another generator than rng"
                )
