"""The errors on one set of nodes, and what tells that set from the others of a study."""

from fractions import Fraction
from typing import Any, NamedTuple

from kcub_num.kernels._gamma_files import from_text


class Run(NamedTuple):
    """The errors on one lattice, as decimal text. `shift` is exact text, or None."""

    n: int
    z: list[int]
    shift: list[str] | None
    errors: dict[str, str]


class FamilyRun(NamedTuple):
    """The same in a study with `nodes`. Other nodes than a lattice have a `seed`, or none.

    `digest` is a fingerprint of the user's own nodes.
    """

    n: int
    z: list[int] | None
    shift: list[str] | None
    errors: dict[str, str]
    family: str
    seed: int | None
    digest: str | None


class GridRun(NamedTuple):
    """The same on a sparse grid, which was asked for `n` nodes and has `size`."""

    n: int
    z: None
    shift: None
    errors: dict[str, str]
    family: str
    seed: None
    digest: None
    size: int


AnyRun = Run | FamilyRun | GridRun


class Job(NamedTuple):
    """A run that is wanted."""

    family: str
    n: int
    z: tuple[int, ...] | None = None
    shift: tuple[Fraction, ...] | None = None
    seed: int | None = None

    @classmethod
    def of(cls, run: AnyRun) -> "Job":
        """The job that gave a run."""
        z = tuple(run.z) if run.z else None
        shift = tuple(from_text(run.shift)) if run.shift else None
        if not isinstance(run, Run):
            return cls(run.family, run.n, z, shift, run.seed)
        return cls("", run.n, z, shift)

    @property
    def draw(self) -> Any:
        """The randomisation, which the runs for all n share."""
        return self.shift or self.seed
