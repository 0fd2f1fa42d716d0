"""Nodes for kernel cubature: the best shifted lattice, and then free moves."""

from typing import Any, Literal, overload

import numpy as np
from threadpoolctl import threadpool_limits

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel, from_cube
from kcub_num.lattices._lattice import Lattice
from kcub_num.rules._optimal import least_error
from kcub_num.rules.design._descent import Budget, descend
from kcub_num.rules.design._objective import InFloats, InHigherPrecision
from kcub_num.rules.design._shifts import Trial, ranked_lattices
from kcub_num.solvers._problem import TOLERANCE
from kcub_num.support._checks import Floats, Seed, integer
from kcub_num.support._errors import TooLargeError
from kcub_num.support._progress import stage

MAX_FREE_NODES = 2**13  # a step factorises the Gram matrix, which then takes seconds
# By then the error has levelled off. Larger designs get fewer, since the first hundred gain most.
_STEPS, _MIN_STEPS, _ALL_STEPS_UP_TO = 2000, 100, 1024
_MAX_STARTS = 6  # the local minima differ by a few percent


def require_designable(n: int) -> None:
    """Refuse more free nodes than can be moved."""
    if n > MAX_FREE_NODES:
        raise TooLargeError(
            f"moving {n} nodes would take too long, since each step factorises their Gram matrix. "
            f"Use at most {MAX_FREE_NODES}, or design only a lattice's tent and shift: "
            "lattice=True, or --design-lattice"
        )


def _default_steps(n: int) -> int:
    return max(round(_STEPS * min(_ALL_STEPS_UP_TO / n, 1) ** 2), _MIN_STEPS)


def _moved(kernel: Kernel, starts: list[Trial], steps: int) -> Floats:
    """Descend from each start in turn, while steps are left. The solvers judge each result."""
    in_floats = InFloats(kernel)
    least, best = starts[0].error, np.array(from_cube(kernel, starts[0].lattice))
    # The search magnifies any rounding. With one BLAS thread, the number of cores changes none.
    with stage("Moving the nodes", steps) as report, threadpool_limits(1, "blas"):
        budget = Budget(steps, report)
        for start in starts:
            points, marginal = descend(
                in_floats, np.array(from_cube(kernel, start.lattice)), budget
            )
            if marginal and budget.left > 0:
                points, _ = descend(InHigherPrecision(kernel), points, budget)
            error = least_error(kernel, points, normalize=False)
            if error < (1 - 2 * TOLERANCE) * least:
                least, best = error, points
            if budget.left <= 0:
                break
    return best


@overload
def design_nodes(
    kernel: Kernel, n: int, rng: Seed = None, *, lattice: Literal[True]
) -> Lattice: ...
@overload
def design_nodes(
    kernel: Kernel,
    n: int,
    rng: Seed = None,
    *,
    lattice: Literal[False] = False,
    steps: int | None = None,
) -> Floats: ...
def design_nodes(
    kernel: Kernel,
    n: int,
    rng: Seed = None,
    *,
    lattice: bool = False,
    steps: int | None = None,
) -> Any:
    """Nodes of shape (n, s) on which `kernel`'s optimal weights have a small worst-case error.

    It tries shifts of CBC lattices, with and without the tent, and then moves the nodes of the best
    freely. The result is never worse than that lattice, and is the same for the same `rng`.

    Parameters
    ----------
    lattice
        Return the best `Lattice`, unmoved. This reaches the sizes of the fast solvers.
    steps
        How often the error and its gradient may be evaluated: 2000, and fewer past 1024 nodes.

    >>> import kcub_num as kc
    >>> kernel = kc.SobolevKernel(2, [1, 0.5])
    >>> start = kc.design_nodes(kernel, 8, rng=0, lattice=True)
    >>> nodes = kc.design_nodes(kernel, 8, rng=0, steps=50)
    >>> kc.optimal_rule(kernel, nodes).wce < kc.optimal_rule(kernel, start).wce
    True
    """
    if not isinstance(kernel, Kernel):
        raise TypeError(
            f"design_nodes needs one of kcub's own kernels, such as a SobolevKernel, "
            f"not {type(kernel).__name__}"
        )
    if not kernel.factor.is_strict:
        raise ValueError(
            "design_nodes needs a kernel whose Gram matrices are regular, "
            "and this one has a finite rank or a symmetry"
        )
    if lattice and kernel.factor.measure != "uniform":
        raise ValueError(
            "a Lattice lies in the unit cube; for the normal measure, leave out lattice=True"
        )
    if not isinstance(lattice, bool | np.bool_):
        raise TypeError(f"lattice must be True or False, not {lattice!r}")
    if lattice and steps is not None:
        raise ValueError("steps is for free nodes; with lattice=True none is moved")
    n = integer(n, "n", 1)
    steps = _default_steps(n) if steps is None else integer(steps, "steps", 1)
    if not lattice:
        require_designable(n)
    trials = ranked_lattices(kernel, n, np.random.default_rng(rng))
    if lattice:
        return trials[0].lattice
    if not active_coordinates(kernel.gamma):  # the space holds only constants
        return trials[0].lattice[:]
    return _moved(kernel, trials[:_MAX_STARTS], steps)
