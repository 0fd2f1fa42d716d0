"""The nodes that `integrate` uses."""

from functools import lru_cache
from typing import Any

import numpy as np

from kcub_num.construction._cbc import cbc
from kcub_num.integration._checkpoint import Checkpoint
from kcub_num.integration._domains import Box, Measure
from kcub_num.lattices._lattice import Lattice, is_power_of_two
from kcub_num.lattices._vector import GeneratingVector, as_vector
from kcub_num.support import _memory
from kcub_num.support._checks import Seed

FIRST_LEVEL = 128  # with fewer nodes, an error bar is too uncertain to stop on
_SHARED_N_MAX = 2**16  # smaller budgets share one embedded vector, so that they can grow


@lru_cache(maxsize=16)
def _built(dim: int, n: int, tent: bool, embedded: bool) -> GeneratingVector:
    """Equal gammas favour no coordinate."""
    if embedded:
        return cbc(n, [min(0.1, 2 / dim)] * dim, FIRST_LEVEL, tent=tent)
    # For one n the α = 1 criterion is as accurate as the tent's, and less apt to put the nodes
    # in rows along a diagonal kink.
    return cbc(n, [min(1, 8 / dim)] * dim)


def default_vector(dim: int, n: int, tent: bool, growing: bool) -> GeneratingVector:
    """A vector for an integrand of which nothing is known.

    If `growing`, it is embedded. That costs some accuracy at each single n.
    """
    return _built(dim, max(n, _SHARED_N_MAX) if growing else n, tent, growing)


def _refuse(checkpoint: Checkpoint, what: str) -> ValueError:
    return ValueError(
        f"the checkpoint {checkpoint.path} is for other nodes: its {what}. "
        "Repeat the arguments that made it, or name another file"
    )


def design(
    domain: Box | Measure,
    n: int,
    z: Any,
    tent: bool,
    rng: Seed,
    checkpoint: Checkpoint | None = None,
    growing: bool = False,
    probes: int = 0,
) -> Lattice:
    """The shifted lattice of n nodes. A checkpoint supplies the vector and shift left open."""
    dim, stored = domain.dim, checkpoint.design() if checkpoint else None
    _memory.require(8 * n * (2 * dim + 16), f"integrating with {n} nodes")
    marks = domain(
        0.05 + 0.9 * np.vstack([np.zeros(dim), np.full(dim, 0.4), np.eye(dim)[:32], np.ones(dim)])
    )
    shift = np.random.default_rng(rng).random(dim).tolist()
    if checkpoint is None or stored is None:
        vector = default_vector(dim, n, tent, growing) if z is None else as_vector(z)
        lattice = vector.lattice(n, dim, shift=shift, tent=tent)
        if checkpoint:
            about = {
                "z": lattice.z,
                "n": n,
                "n_max": vector.n_max,
                "shift": shift,
                "tent": lattice.tent,
            }
            embedded = is_power_of_two(n) and (growing or z is not None)
            checkpoint.begin(
                about | {"embedded": embedded, "probes": probes, "marks": marks.tolist()}
            )
        return lattice
    tolerance = 1e-12 * np.ptp(marks, axis=0)
    if np.shape(stored["marks"]) != marks.shape or (abs(marks - stored["marks"]) > tolerance).any():
        raise _refuse(checkpoint, "bounds or measure differ")
    if rng is not None and shift != stored["shift"]:
        raise _refuse(checkpoint, "shift came from another rng")
    if tent != stored["tent"] or (z is not None and as_vector(z).z[:dim].tolist() != stored["z"]):
        raise _refuse(checkpoint, "lattice differs")
    nested = stored["embedded"] and is_power_of_two(n)
    if probes != stored["probes"] or (n != stored["n"] and not nested):
        raise _refuse(checkpoint, f"lattice was made for n = {stored['n'] + stored['probes']}")
    return GeneratingVector(stored["z"], stored["n_max"]).lattice(
        n, shift=stored["shift"], tent=tent
    )
