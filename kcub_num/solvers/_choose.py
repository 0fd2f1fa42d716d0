"""The one place where an operator is chosen, from the structure of the kernel and the nodes.

A new structure joins by a line in `OPERATORS`. Those that apply are tried in the order of their
costs, until one finishes the work.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from kcub_num.kernels._kernel import Kernel
from kcub_num.solvers._dense import Cholesky, ConjugateGradients, Multiword, RefinedCholesky, Tiles
from kcub_num.solvers._line import Semiseparable, Voronoi
from kcub_num.solvers._operator import Cost, FloatOperator, Operator
from kcub_num.solvers._periodic import Circulant, PreciseCirculant
from kcub_num.solvers._precise import PreciseOperator
from kcub_num.solvers._problem import Problem, Work, has_more_digits, is_regular
from kcub_num.solvers._refinement import Refinement
from kcub_num.solvers.grid._operator import Grid
from kcub_num.solvers.lattice._operator import RefinedSobolevLattice, SobolevLattice
from kcub_num.solvers.tent._operator import RefinedTentLattice, TentLattice
from kcub_num.support._errors import ConvergenceError, PrecisionError, TooLargeError

T = TypeVar("T")

# Where several have one name, `solver=` takes the first that applies.
OPERATORS: list[type[Operator]] = [
    *(Cholesky, RefinedCholesky, Multiword),
    *(Voronoi, Semiseparable),
    *(Circulant, PreciseCirculant),
    *(SobolevLattice, RefinedSobolevLattice),
    *(TentLattice, RefinedTentLattice),
    *(ConjugateGradients, Tiles),
    Grid,
]
# What higher precision costs beyond its operator: loading its loops, and for an interpolant the far
# slower evaluation. So float64 is tried first where it takes no longer than that.
_START_SECONDS, _EVALUATION_SECONDS = 0.3, 3.0
_DAYS = 3e5  # seconds; longer work is refused
_FLOAT_WEIGHT_BITS = 56  # what float64 results ask of higher precision, for a forecast of its cost


def _obstacle(kind: type[Operator], problem: Problem, work: Work) -> str | None:
    kernel = problem.kernel
    is_declared = is_regular(kernel) or (work.task == "product" and isinstance(kernel, Kernel))
    if kind is not Cholesky and not is_declared:
        return "it needs a kernel that declares its structure, such as a SobolevKernel"
    return kind.obstacle(problem, work)


def _cost(kind: type[Operator], problem: Problem, work: Work) -> Cost:
    cost = _obstacle(kind, problem, work) or kind.cost(problem, work)
    return "it would take days" if not isinstance(cost, str) and cost > _DAYS else cost


def _escalation_cost(problem: Problem, work: Work) -> Cost:
    """The cost of going to higher precision, for work that was asked for in float64."""
    if not has_more_digits(problem.kernel):
        return "the kernel has only the digits of float64"
    if _obstacle(Multiword, problem, work):
        return _DAYS  # the plain solve in mpmath, as a last resort
    costs = costs_of(problem, work._replace(bits=_FLOAT_WEIGHT_BITS))
    # Where float64 has failed, its refinement mostly does too. But an iteration's may still give
    # an interpolant or a power function whose terms cancel.
    useless = RefinedCholesky if work.task in ("interpolant", "power") else Refinement
    seconds = [c for k, c in costs.items() if not isinstance(c, str) and not issubclass(k, useless)]
    if not seconds:
        return costs[Multiword]
    return min(seconds) + (_EVALUATION_SECONDS if work.task == "interpolant" else _START_SECONDS)


def costs_of(problem: Problem, work: Work) -> dict[Any, Cost]:
    """The cost of each operator that works in the precision asked for.

    In float64, the key "mp" stands for the step to higher precision.
    """
    base = FloatOperator if work.bits is None else PreciseOperator
    costs: dict[Any, Cost] = {k: _cost(k, problem, work) for k in OPERATORS if issubclass(k, base)}
    return costs | {"mp": _escalation_cost(problem, work)} if work.bits is None else costs


def ranked(problem: Problem, work: Work) -> dict[Any, float]:
    """The keys of `costs_of` that are worth trying, with their seconds, the cheapest first."""
    seconds = {k: c for k, c in costs_of(problem, work).items() if not isinstance(c, str)}
    return dict(sorted(seconds.items(), key=lambda item: item[1]))


def expected_seconds(problem: Problem, work: Work) -> float:
    """The time of the first operator that is likely to succeed; infinite if none is."""
    seconds = ranked(problem, work)
    if work.task != "product" and is_regular(problem.kernel) and problem.exhausts_floats:
        seconds = {k: time for k, time in seconds.items() if k not in (Cholesky, RefinedCholesky)}
    return min(seconds.values(), default=math.inf)


def _name(kind: Any) -> str:
    return getattr(kind, "name", kind)


def _advice(problem: Problem, work: Work) -> str:
    """For a problem that is too large: the largest that is not, and why operators declined it."""
    fewer = (p.n for p in problem.smaller() if expected_seconds(p, work) < math.inf)
    n = next(fewer, 0) if is_regular(problem.kernel) else 0
    reasons = {_name(k): c for k, c in costs_of(problem, work).items() if isinstance(c, str)}
    for kind in [Tiles, *ranked(problem, work)]:
        reasons.pop(_name(kind), None)
    declined = "; ".join(f"{name}, since {reason}" for name, reason in reasons.items())
    remedy = f"Use n = 2^{n.bit_length() - 1} or fewer" if n else "Use fewer nodes"
    return f"{remedy}. Not tried: {declined}"


def require_solver(problem: Problem, work: Work) -> None:
    """Refuse now what no operator can finish, before other work is done for it."""
    if not is_regular(problem.kernel) or not problem.dim:
        return
    if work.bits is None:  # an unlikely success is still tried, since it fails soon
        is_hopeless = not ranked(problem, work)
    else:
        is_hopeless = expected_seconds(problem, work) == math.inf
    if is_hopeless:
        raise TooLargeError(f"no solver can finish. {_advice(problem, work)}")


def _forced(problem: Problem, work: Work) -> Any:
    """The first operator that applies, has the name `work.solver`, and is precise enough."""
    reason = None
    for kind in OPERATORS:
        is_precise_enough = work.bits is None or issubclass(kind, PreciseOperator)
        if kind.name != work.solver or not is_precise_enough:
            continue
        if not (reason := _obstacle(kind, problem, work)):
            return kind
    raise ValueError(f"solver={work.solver!r} does not apply: {reason}")


def _first_success(problem: Problem, work: Work, run: Callable[[Any], T]) -> T:
    """``run(kind)`` for each of the `ranked` in turn. If all fail, the error tells of each."""
    failures: dict[Any, Exception] = {}
    for kind in ranked(problem, work):
        try:
            return run(kind)
        except (PrecisionError, ConvergenceError, TooLargeError) as error:
            has_climbed = work.bits is not None and not issubclass(kind, Refinement)
            if has_climbed and isinstance(error, PrecisionError):
                raise  # the cap on the bits holds for every other operator too
            if isinstance(error, TooLargeError) and not is_regular(problem.kernel):
                raise  # what is left is the plain solve in mpmath
            failures[kind] = error.with_traceback(None)  # whose frames would keep the matrix alive
    if not is_regular(problem.kernel) and failures:
        raise [*failures.values()][-1]
    texts = [f"{_name(kind)} failed: {str(error).rstrip('.')}" for kind, error in failures.items()]
    error_type = type(failures.get("mp", TooLargeError()))
    if error_type is TooLargeError:
        texts.append(_advice(problem, work))
    # A message is its cause, and then a remedy. Only the last remedy is still of use.
    causes = [text.partition(". ")[0] for text in texts[:-1]]
    raise error_type(". ".join(["no solver can finish", *causes, texts[-1]]))


def in_floats(
    problem: Problem, work: Work, use: Callable[[FloatOperator], T], escalate: Callable[[str], T]
) -> T:
    """`use` the best operator in float64, or `escalate` to higher precision, by a solver's name."""

    def run(kind: Any) -> T:
        return escalate("auto") if kind == "mp" else use(kind(problem, work))

    if work.solver == "auto":
        return _first_success(problem, work, run)
    if work.solver == "mp":
        return run("mp")
    kind = _forced(problem, work)
    return run(kind) if issubclass(kind, FloatOperator) else escalate(work.solver)


def precisely(problem: Problem, work: Work, use: Callable[[PreciseOperator], T]) -> T:
    """`use` the best operator for results with `work.bits` bits."""

    def run(kind: Any) -> T:
        return use(kind(problem, work))

    if work.solver != "auto":
        return run(_forced(problem, work))
    if work.task != "product":
        require_solver(problem, work)
    return _first_success(problem, work, run)
