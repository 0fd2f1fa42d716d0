"""The steps of an adaptive run. Each says all that decides its nodes, so that it can be stored."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from kcub_num.integration.grids._grid import Index
from kcub_num.lattices._lattice import Lattice


@dataclass(frozen=True)
class ProbeStep:
    """Look for singularities on the boundary."""


@dataclass(frozen=True)
class GridStep:
    """Add some indices to the sparse grid."""

    indices: list[Index]


@dataclass(frozen=True)
class LatticeStep:
    """Evaluate a lattice. One that `doubles` has the latest lattice as its even points."""

    lattice: Lattice
    stretched: tuple[int, ...]
    doubles: bool = False


Step: TypeAlias = ProbeStep | GridStep | LatticeStep


def step_as_json(step: Step) -> dict[str, Any]:
    """As a checkpoint stores it."""
    if isinstance(step, ProbeStep):
        return {"kind": "probes"}
    if isinstance(step, GridStep):
        return {"kind": "grid", "indices": step.indices}
    return {
        "kind": "lattice",
        "z": step.lattice.z,
        "n": step.lattice.n,
        "shift": [float(x) for x in step.lattice.shift or ()],
        "tent": step.lattice.tent,
        "stretched": step.stretched,
        "doubles": step.doubles,
    }


def step_from_json(stored: dict[str, Any]) -> Step:
    """The inverse of `step_as_json`."""
    if stored["kind"] == "probes":
        return ProbeStep()
    if stored["kind"] == "grid":
        return GridStep([tuple(map(tuple, index)) for index in stored["indices"]])
    lattice = Lattice(stored["z"], stored["n"], stored["shift"], stored["tent"])
    return LatticeStep(lattice, tuple(stored["stretched"]), stored["doubles"])
