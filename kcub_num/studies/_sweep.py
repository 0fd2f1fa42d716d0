"""Sweep the worst-case error over n and over shifts."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from kcub_num import mp
from kcub_num.construction._cbc import vector_for
from kcub_num.files._atomic import PathLike, check_destination, write_text
from kcub_num.files._lock import sole_writer
from kcub_num.kernels._gamma_files import kernel_to_json, to_text
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._vector import GeneratingVector, as_vector
from kcub_num.mp._other_spaces import optimal_errors
from kcub_num.rules._error import worst_case_error
from kcub_num.rules._optimal import least_error
from kcub_num.studies._study import Run, Study, load_study
from kcub_num.support._checks import Seed, integer, sequence
from kcub_num.support._executors import Workers, workers_for
from kcub_num.support._numbers import bits_for, decimal
from kcub_num.support._progress import stage

FAST_DIGITS = 6
_SPARE_DIGITS = 3  # stored beyond those that are correct, so that text is not rounded twice


def _errors(
    kernel: SobolevKernel,
    spaces: dict[str, SobolevKernel],
    normalize: bool,
    digits: int,
    lattice: Lattice,
) -> dict[str, str]:
    if digits <= FAST_DIGITS and set(spaces.values()) == {kernel}:
        optimal = dict.fromkeys(spaces, least_error(kernel, lattice, normalize))
    else:
        found = optimal_errors(kernel, list(spaces.values()), lattice, normalize, digits)
        optimal = dict(zip(spaces, found, strict=True))
    measure = (
        worst_case_error if digits <= FAST_DIGITS else partial(mp.worst_case_error, digits=digits)
    )
    errors = {}
    for name, space in spaces.items():
        errors[f"equal_in_{name}"] = measure(space, lattice)
        errors[f"{'sum_to_one' if normalize else 'optimal'}_in_{name}"] = optimal[name]
    return {name: decimal(error, digits + _SPARE_DIGITS) for name, error in errors.items()}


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


def _stored_runs(checkpoint: PathLike | None, settings: dict[str, Any]) -> list[Run]:
    if checkpoint is None or not check_destination(checkpoint).exists():
        return []
    stored = load_study(checkpoint)
    if changed := [key for key in settings if stored.settings.get(key) != settings[key]]:
        raise ValueError(
            f"{checkpoint} belongs to a study with other settings ({', '.join(changed)}); "
            "name another file, or delete it"
        )
    return list(stored.runs)


def _complete(
    settings: dict[str, Any], lattices: list[Lattice], team: Workers, checkpoint: PathLike | None
) -> Study:
    """Do the runs that the checkpoint lacks, and store each as it finishes."""
    runs, done = _stored_runs(checkpoint, settings), 0

    def run_for(lattice: Lattice) -> Run | None:
        key = lattice.n, list(lattice.z), to_text(lattice.shift)
        return next((run for run in runs if run[:3] == key), None)

    def accept(lattice: Lattice, errors: dict[str, str]) -> None:
        nonlocal done
        runs.append(Run(lattice.n, list(lattice.z), to_text(lattice.shift), errors))
        if checkpoint is not None:
            write_text(checkpoint, json.dumps(Study(settings, tuple(runs)).to_dict(), indent=1))
        done += lattice.n**2
        report(done)

    missing = [lattice for lattice in dict.fromkeys(lattices) if run_for(lattice) is None]
    with stage("Sweeping", sum(lattice.n**2 for lattice in missing)) as report:
        team.run(missing, accept)
    return Study(settings, tuple(filter(None, map(run_for, lattices))))


def wce_study(
    kernel: SobolevKernel,
    ns: Iterable[int],
    z: GeneratingVector | Sequence[int] | None = None,
    *,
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
    shifts
        A list of shifts, or how many to draw from `rng`. None leaves the lattice unshifted.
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
    if z is not None:
        z = as_vector(z).lattice(sizes[-1], kernel.dim).z
    vectors = {n: z or vector_for(kernel, n, tent).z for n in sizes}
    if isinstance(shifts, Integral):
        shifts = np.random.default_rng(rng).random((integer(shifts, "shifts", 1), kernel.dim))
    offsets: list[Any] = [None] if shifts is None else sequence(shifts, "shifts")
    if any(np.ndim(shift) == 0 for shift in offsets) and shifts is not None and kernel.dim > 1:
        raise ValueError("shifts must be a list of shifts, such as [[0.1, 0.2]], or their number")
    lattices = [Lattice(vectors[n], n, shift, tent) for n in sizes for shift in offsets]
    settings = {
        "dim": kernel.dim,
        "z": z and list(z),
        "tent": bool(tent),
        "kernel": kernel_to_json(kernel),
        "spaces": {name: kernel_to_json(space) for name, space in spaces.items()},
        "normalize": bool(normalize),
        "digits": int(digits),
    }
    with (
        workers_for(partial(_errors, kernel, spaces, normalize, digits), workers, executor) as team,
        nullcontext() if checkpoint is None else sole_writer(checkpoint),
    ):
        return _complete(settings, lattices, team, checkpoint)
