"""Where ``kcub rule`` gets its nodes: a lattice, a family, a design, or the user's file."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import kcub_num as kc
from kcub_num.cli import _options as opt
from kcub_num.cli._output import say
from kcub_num.construction._cbc import vector_for
from kcub_num.files._node_table import NodeTable
from kcub_num.kernels._kernel import Kernel, from_cube
from kcub_num.rules._storage import read_nodes
from kcub_num.studies._families import LATTICES, NAMES, check_sizes, make_named
from kcub_num.support._checks import integer


class Chosen(NamedTuple):
    """Nodes, what to call them, and the user's own weights on them."""

    nodes: Any
    kind: str
    weights: Any = None


class LatticeOptions(NamedTuple):
    """The flags that describe a lattice."""

    z: str | None
    vector: Path | None
    tent: bool
    seed: int | None
    shift: str | None

    def generator(self) -> np.random.Generator:
        """For nodes that are random even without --seed."""
        return np.random.default_rng(integer(self.seed or 0, "--seed", 0))

    def refuse(self, beside: str, *, but: str = "") -> None:
        """They have no meaning for other nodes."""
        for name, value in self._asdict().items():
            if name != but and value is not None and value is not False:
                raise ValueError(f"--{name} describes a lattice, and does not go with {beside}")


def _kind(lattice: kc.Lattice) -> str:
    return f"{'shifted' if lattice.shift else 'unshifted'}{' tent' if lattice.tent else ''} lattice"


def node_file(
    source: str | None, weight_column: str | None, *, exact: bool, in_cube: bool
) -> NodeTable | None:
    """What the file holds, if --nodes names one."""
    if source is None or source in NAMES:
        if weight_column is not None:
            raise ValueError("--weight-column describes a file, and needs --nodes FILE")
        return None
    if not Path(source).suffix and not Path(source).exists():
        raise ValueError(f"--nodes {source} is no file, and none of {', '.join(NAMES)}")
    table = read_nodes(source, exact=exact, in_cube=in_cube, weight_column=weight_column)
    if table.note:
        say(f"Note: {table.note}", stderr=True)
    return table


def from_file(table: NodeTable, path: str, n: int | None, dim: int) -> Chosen:
    """All rows, or the first n."""
    count, width = table.nodes.shape
    if width != dim:
        raise ValueError(
            f"{path} has {width} coordinates, but the options say s = {dim}. "
            "To choose among its columns, name them x1, x2, …, or give the --weight-column"
        )
    if n is not None and n > count:
        raise ValueError(f"{path} has {count} nodes, but --n is {n}")
    if n not in (None, count) and table.weights is not None:
        raise ValueError(f"the weights in {path} are for all its {count} nodes; leave out --n")
    return Chosen(table.nodes[:n], f"from {path}", table.weights)


def made(kernel: Kernel, n: int, family: str | None, flags: LatticeOptions) -> Chosen:
    """The nodes of a family; by default, the lattice of the flags."""
    if family is None or family in LATTICES:
        if family == "lattice" and flags.tent:
            raise ValueError("--nodes lattice has no tent; use --nodes tent")
        tent = flags.tent or family == "tent"
        vector = opt.generating_vector(flags.z, flags.vector) or vector_for(kernel, n, tent)
        lattice = opt.lattice(vector, n, kernel.dim, flags.seed, flags.shift, tent)
        if kernel.factor.measure == "normal":
            return Chosen(from_cube(kernel, lattice), f"normal scores of a{' tent' * tent} lattice")
        return Chosen(lattice, _kind(lattice))
    flags.refuse(f"{family} nodes", but="seed")
    check_sizes(family, [n])
    return Chosen(make_named(family, kernel, n, flags.generator()), family)


def designed(kernel: Kernel, n: int, flags: LatticeOptions, *, lattice: bool) -> Chosen:
    """Freely moved nodes, or the best lattice."""
    if not lattice:
        return made(kernel, n, "designed", flags)
    flags.refuse("--design-lattice, which chooses it", but="seed")
    best = kc.design_nodes(kernel, n, flags.generator(), lattice=True)
    return Chosen(best, f"designed, {_kind(best)}")
