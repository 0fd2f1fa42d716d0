"""A checkpoint's record of its design: all that decides the nodes, and what is known of f."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.designs._plan import Plan
from kcub_num.integration.designs._probes import singular_coordinates
from kcub_num.integration.domains._domain import Domain
from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.domains._normal import mismatch, principal_factor, reproduces
from kcub_num.lattices._lattice import Lattice, is_power_of_two
from kcub_num.support._checks import EPS, TINY, Floats

Record = dict[str, Any]
_MAX_OLD_MISMATCH = 1e-3  # in a correlation, which is seldom known to more digits
_ROUNDING = 1e-12  # of a coordinate's spread: a quantile may round otherwise in another SciPy
_MAX_DRIFT = 1e-7  # and one that SciPy finds from a quadrature has only about eight digits


def _marks(domain: Domain) -> Floats:
    """The images of a few points, which tell one domain from another."""
    dim = domain.dim
    points = np.vstack([np.zeros(dim), np.full(dim, 0.4), np.eye(min(dim, 32), dim), np.ones(dim)])
    return domain(0.05 + 0.9 * points)


def _setting(domain: Domain, shift: list[float], model: Record | None) -> Record:
    factor = domain.factor if isinstance(domain, Measure) else None
    return {
        "shift": shift,
        "marks": _marks(domain).tolist(),
        "factor": None if factor is None else factor.tolist(),
        "model": model,
    }


def describe(plan: Plan, lattice: Lattice, domain: Domain, model: Record | None) -> Record:
    """The record of a new run on a lattice."""
    return _setting(domain, [float(x) for x in lattice.shift or ()], model) | {
        "z": lattice.z,
        "n": lattice.n,
        "n_max": plan.generating_vector().n_max,
        "tent": lattice.tent,
        "embedded": is_power_of_two(lattice.n) and (plan.growing or plan.vector is not None),
        "probes": plan.probes,
        "stretched": None,
    }


def describe_adaptive(plan: Plan, domain: Domain, model: Record | None) -> Record:
    """The record of a new adaptive run, which has taken no step yet."""
    return _setting(domain, plan.draw_shift(), model) | {"steps": []}


def migrate_from_1(
    record: Record, domain: Domain, model: Record | None, probe_values: NDArray[Any] | None
) -> None:
    """Add what version 1 did not store, as that version chose it. Its model is taken on trust."""
    record |= {"factor": None, "stretched": None, "model": model}
    if isinstance(domain, Measure) and domain.covariance is not None:
        record["factor"] = principal_factor(domain.covariance).tolist()
    if probe_values is not None:
        record["stretched"] = singular_coordinates(probe_values, len(record["z"]), (), math.inf)


def _is_usable(factor: Floats, covariance: Floats) -> bool:
    """Version 1's factor is inaccurate where the units differ widely. A little gets a warning."""
    if reproduces(factor, covariance):
        return True
    error = mismatch(factor, covariance)
    if error > _MAX_OLD_MISMATCH or not np.array_equal(factor, principal_factor(covariance)):
        return False
    warnings.warn(
        f"this checkpoint's nodes have their correlations only to within {error:.0e}, which the "
        "error bar does not include. A new checkpoint would have them right",
        stacklevel=7,
    )
    return True


def drift(record: Record, domain: Domain) -> float:
    """How far the domain is from the recorded one, as a share of a coordinate's spread."""
    marks = _marks(domain)
    if np.shape(record["marks"]) != marks.shape:
        return math.inf
    beyond_rounding = abs(marks - record["marks"]) - 2 * EPS * abs(marks)
    with np.errstate(over="ignore"):
        return float((beyond_rounding / (np.ptp(marks, axis=0) + TINY)).max(initial=0))


def adopt(record: Record, plan: Plan, domain: Domain, model: Record | None) -> str | None:
    """Give a normal law the stored factor. Return what tells the two runs apart, if anything."""
    if isinstance(domain, Measure) and domain.covariance is not None and record["factor"]:
        domain.factor = np.array(record["factor"])
        if not _is_usable(domain.factor, domain.covariance):
            return "other nodes: they do not have this covariance"
    moved = drift(record, domain)
    if moved > (_MAX_DRIFT if isinstance(domain, Measure) and domain.laws else _ROUNDING):
        return "other nodes: its bounds or measure differ"
    if moved > _ROUNDING:
        warnings.warn(
            f"this checkpoint's quantiles differ from the measure's by {moved:.0e} of their "
            "spread, as they may in another SciPy. The error bar does not include that",
            stacklevel=6,
        )
    if plan.rng is not None and plan.draw_shift() != record["shift"]:
        return "other nodes: its shift came from another rng"
    if model is not None and record["model"] not in (None, model):
        return f"another model or config: {record['model']}"
    return None if "steps" in record else _lattice_difference(record, plan)


def _lattice_difference(record: Record, plan: Plan) -> str | None:
    n = plan.sizes[-1]
    other_vector = plan.vector is not None and plan.vector.z[: plan.dim].tolist() != record["z"]
    if other_vector or plan.tent != record["tent"]:
        return "other nodes: its lattice differs"
    nested = record["embedded"] and is_power_of_two(n)
    if plan.probes != record["probes"] or (n != record["n"] and not nested):
        return f"other nodes: its lattice was made for n = {record['n'] + record['probes']}"
    return None
