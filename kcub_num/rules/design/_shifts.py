"""The search for a lattice's tent and shift."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from kcub_num.construction._cbc import vector_for
from kcub_num.kernels._kernel import Kernel, from_cube
from kcub_num.lattices._lattice import Lattice
from kcub_num.rules._optimal import least_error
from kcub_num.solvers._choose import expected_seconds, require_solver
from kcub_num.solvers._problem import Problem, Work
from kcub_num.support._progress import stage

# The best of 16 shifts has most of the gain, and the best of 64 nearly all. Large lattices get few.
_MIN_TRIALS, _MAX_TRIALS, _NODES_IN_ALL_TRIALS = 8, 64, 2**15
_TRIALS_OF_EACH_KIND = 2  # before only the better kind goes on
_AFFORDABLE_SECONDS, _AFFORDABLE_RATIO = 10, 10  # a kind that is slower than both is left out


class Trial(NamedTuple):
    """A lattice, and the error of its optimal weights."""

    error: float
    lattice: Lattice


def _kinds(kernel: Kernel, n: int) -> list[Lattice]:
    """The lattices without and with the tent; or one, if only it has a fast solver."""
    tents = (False,) if kernel.factor.is_periodic else (False, True)
    kinds = [Lattice(vector_for(kernel, n, tent).z, n, None, tent) for tent in tents]
    seconds = [expected_seconds(Problem(kernel, n, kind), Work()) for kind in kinds]
    require_solver(Problem(kernel, n, kinds[np.argmin(seconds)]), Work())
    limit = max(_AFFORDABLE_SECONDS, _AFFORDABLE_RATIO * min(seconds))
    return [kind for kind, time in zip(kinds, seconds, strict=True) if time <= limit]


def _shifted(kind: Lattice, generator: np.random.Generator) -> Iterator[Lattice]:
    """Random shifts among those that put each coordinate on the midpoints (k + 1/2)/n.

    They are as good as any for α ≥ 2, and better for α = 1. No node is on the boundary.
    """
    offset = Fraction(1, 4) if kind.tent else Fraction(1, 2)
    while True:
        cells = generator.integers(kind.n, size=kind.dim).tolist()
        yield Lattice(kind.z, kind.n, [(cell + offset) / kind.n for cell in cells], kind.tent)


def ranked_lattices(kernel: Kernel, n: int, generator: np.random.Generator) -> list[Trial]:
    """Shifted lattices from CBC, the best first."""
    draws = {kind.tent: _shifted(kind, generator) for kind in _kinds(kernel, n)}
    count = min(max(_NODES_IN_ALL_TRIALS // n, _MIN_TRIALS), _MAX_TRIALS)
    if kernel.factor.is_periodic:  # all shifts have the same error
        count = 1
    opening = list(draws) * _TRIALS_OF_EACH_KIND
    trials: list[Trial] = []
    with stage("Trying shifts", count) as report:
        for index in range(count):
            tent = opening[index] if index < len(opening) else trials[0].lattice.tent
            lattice = next(draws[tent])
            trials.append(
                Trial(least_error(kernel, from_cube(kernel, lattice), normalize=False), lattice)
            )
            trials.sort(key=lambda trial: float(f"{trial.error:.4e}"))  # rounding breaks no tie
            report(index + 1)
    return trials
