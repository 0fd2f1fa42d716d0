"""Families of nodes: each gives a point set for every n and randomisation."""

import hashlib
import os
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kcub_num.construction._cbc import vector_for
from kcub_num.kernels._kernel import Kernel, checked_nodes, from_cube
from kcub_num.lattices._lattice import Lattice, components, is_power_of_two
from kcub_num.lattices._nodes import NodesLike, as_nodes
from kcub_num.lattices._sequences import halton_points, sobol_net
from kcub_num.lattices._vector import GeneratingVector, as_vector
from kcub_num.lattices._vector_files import read_generating_vector
from kcub_num.mp.sparse._axes import axes_of
from kcub_num.rules._storage import read_nodes
from kcub_num.rules.design._design import design_nodes, require_designable

LATTICES = ("lattice", "tent")
SPARSE = {"sparse": True, "sparse-even": False}  # whether the grid is graded
_NET_ORDERS = {"sobol": 1, "net2": 2, "net3": 3}
NAMES = (*LATTICES, "sobol", "halton", "net2", "net3", "random", "designed", *SPARSE)
UNNAMED = ""  # the one family of a study whose series have no prefix
_SIZE_MARK = "{n}"

Make = Callable[[int, np.random.Generator], NodesLike]


@dataclass(frozen=True)
class Lattices:
    """Shifted lattices. Without `z`, CBC builds a vector for each n."""

    z: tuple[int, ...] | None
    tent: bool

    def vector(self, kernel: Kernel, n: int) -> tuple[int, ...]:
        """The generating vector for n."""
        return self.z or components(vector_for(kernel, n, self.tent).z)

    def describe(self) -> dict[str, Any]:
        """What a checkpoint records, to know the family again."""
        return {"kind": "tent" if self.tent else "lattice", "z": self.z and list(self.z)}


@dataclass(frozen=True)
class Drawn:
    """Nodes from ``make(n, rng)``. `kind` is one of `NAMES`, or ``"function"``."""

    make: Make
    kind: str

    def describe(self) -> dict[str, Any]:
        """What a checkpoint records."""
        return {"kind": self.kind}


@dataclass(frozen=True)
class Fixed:
    """The user's nodes for each n, which have no randomisations."""

    by_size: dict[int, Any]

    def describe(self) -> dict[str, Any]:
        """What a checkpoint records."""
        return {"kind": "points"}


@dataclass(frozen=True)
class Grids:
    """Sparse grids of at most n nodes, which have none either. `kind` is one of `SPARSE`."""

    kind: str

    def describe(self) -> dict[str, Any]:
        """What a checkpoint records."""
        return {"kind": self.kind}


Family = Lattices | Drawn | Fixed | Grids


def digest(nodes: NodesLike) -> str:
    """A fingerprint of nodes, by which a checkpoint notices that the user's own have changed."""
    return hashlib.sha256(
        as_nodes(nodes, in_cube=False).points.astype("<f8").tobytes()
    ).hexdigest()[:16]


def make_named(name: str, kernel: Kernel, n: int, rng: np.random.Generator) -> NodesLike:
    """The nodes of a family in `NAMES` that is no lattice and no grid."""
    if name == "designed":
        return design_nodes(kernel, n, rng)
    if name in _NET_ORDERS:
        return from_cube(kernel, sobol_net(n, kernel.dim, _NET_ORDERS[name], rng=rng))
    if name == "halton":
        return from_cube(kernel, halton_points(n, kernel.dim, rng))
    return from_cube(kernel, rng.random((n, kernel.dim)))


def check_sizes(name: str, sizes: list[int]) -> None:
    """Refuse, or warn of, numbers of nodes that do not suit a family in `NAMES`."""
    if name == "designed":
        require_designable(max(sizes))
    broken = [n for n in sizes if not is_power_of_two(n)]
    if name in _NET_ORDERS and broken:
        warnings.warn(
            f"{name}: n = {broken[0]} is no power of two, so these points are not a whole net, "
            "and equal weights lose their rate",
            stacklevel=2,
        )


def paths_for(path: str | os.PathLike[str], sizes: list[int]) -> list[Path]:
    """The file for each n. They differ if the name holds ``{n}``."""
    return [Path(os.fspath(path).replace(_SIZE_MARK, str(n))) for n in sizes]


class Reader:
    """Turns what the user gave as `nodes` into families, by name."""

    def __init__(
        self,
        kernel: Kernel,
        sizes: list[int],
        z: Any,
        tent: bool,
        *,
        exact: bool,
        weight_column: str | None,
    ) -> None:
        if not isinstance(weight_column, str | None):
            raise TypeError(f'weight_column must be text such as "last", not {weight_column!r}')
        self._kernel, self._sizes, self._z, self._tent = kernel, sizes, z, tent
        in_cube = kernel.factor.measure == "uniform"
        self._read = partial(read_nodes, exact=exact, in_cube=in_cube, weight_column=weight_column)
        self._unused = {"z"} if z is not None else set()
        if tent:
            self._unused.add("tent")
        if weight_column is not None:
            self._unused.add("weight_column")

    def families(self, nodes: Any) -> dict[str, Family]:
        """From None, one family, a list of them, or a dict."""
        if nodes is None:
            nodes = "tent" if self._tent else "lattice"
        if isinstance(nodes, Mapping):
            named = [(_checked_name(name), item) for name, item in nodes.items()]
        elif isinstance(nodes, list | tuple) and not _is_kind_and_vector(nodes):
            named = [(name_for(item, place), item) for place, item in enumerate(nodes, 1)]
        else:
            named = [(UNNAMED, nodes)]
        if not named:
            raise ValueError("nodes is empty")
        result: dict[str, Family] = {}
        for name, item in named:
            if name in result:
                raise ValueError(
                    f"two families of nodes are named {name!r}; give each its own name"
                )
            result[name] = self._family(item)
        if "z" in self._unused:
            raise ValueError("z is for the families lattice and tent, and nodes has neither")
        if "tent" in self._unused:
            raise ValueError("tent does not fold these nodes; list the family tent among them")
        if "weight_column" in self._unused:
            raise ValueError("the weight column is that of a file, and nodes names none")
        return result

    def _family(self, item: Any) -> Family:
        if isinstance(item, str):
            return self._from_text(item)
        if isinstance(item, os.PathLike):
            return self._from_files(item)
        if _is_kind_and_vector(item):
            return self._lattices(item[1], item[0] == "tent")
        if callable(item):
            return Drawn(item, "function")
        if _is_vector(item):
            self._unused.discard("tent")
            return self._lattices(item, self._tent)
        if isinstance(item, Lattice) or np.ndim(item) == 0:
            raise TypeError(
                "a family of nodes is a name, a function make(n, rng), a file, an array, or a pair "
                f'such as ("tent", z), not {type(item).__name__}'
            )
        return self._first_rows(np.asarray(item), "the array of nodes")

    def _lattices(self, z: Any, tent: bool) -> Lattices:
        if z is None:
            return Lattices(None, tent)
        return Lattices(as_vector(z).lattice(self._sizes[-1], self._kernel.dim).z, tent)

    def _from_text(self, text: str) -> Family:
        kind, _, path = text.partition(":")
        if kind in LATTICES and path:
            return self._lattices(read_generating_vector(path), kind == "tent")
        if text in LATTICES:
            self._unused -= {"z", text}
            return self._lattices(self._z, text == "tent")
        if text in SPARSE:
            axes_of(self._kernel)  # refuses other kernels than products, before any work
            return Grids(text)
        if text in NAMES:
            check_sizes(text, self._sizes)
            return Drawn(partial(make_named, text, self._kernel), text)
        if not Path(text).suffix and not paths_for(text, self._sizes)[0].is_file():
            raise ValueError(f"{text!r} is no file, and none of {', '.join(NAMES)}")
        return self._from_files(text)

    def _from_files(self, path: str | os.PathLike[str]) -> Fixed:
        self._unused.discard("weight_column")
        if _SIZE_MARK not in os.fspath(path):
            return self._first_rows(self._read(path).nodes, os.fspath(path))
        by_size = {}
        for n, own in zip(self._sizes, paths_for(path, self._sizes), strict=True):
            nodes = self._read(own).nodes
            by_size[n] = counted_nodes(nodes, n, self._kernel, str(own))
        return Fixed(by_size)

    def _first_rows(self, nodes: Any, source: str) -> Fixed:
        largest = self._sizes[-1]
        counted_nodes(nodes[:largest], largest, self._kernel, source)
        return Fixed({n: nodes[:n] for n in self._sizes})


def counted_nodes(nodes: NodesLike, n: int, kernel: Kernel, source: str) -> NodesLike:
    """`nodes`, if they are n points that suit the kernel. An error names their source."""
    try:
        count = len(checked_nodes(kernel, nodes))
    except (ValueError, TypeError) as error:
        raise type(error)(f"{source}: {error}") from None
    if count != n:
        raise ValueError(f"{source} has {count} nodes, where n = {n} are needed")
    return nodes


def _is_vector(item: Any) -> bool:
    if isinstance(item, GeneratingVector):
        return True
    return (
        not isinstance(item, Lattice) and np.ndim(item) == 1 and np.asarray(item).dtype.kind == "i"
    )


def _is_kind_and_vector(item: Any) -> bool:
    if not isinstance(item, tuple) or len(item) != 2 or not isinstance(item[0], str):
        return False
    return item[0] in LATTICES and _is_vector(item[1])


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"\w[^:,]*", name) or not name.isprintable():
        raise ValueError(
            f"{name!r} cannot name a family: start with a letter or digit, and use no : or ,"
        )
    return name


def name_for(item: Any, place: int) -> str:
    """The name of a family that was given none."""
    if isinstance(item, str | os.PathLike):
        kind, _, path = os.fspath(item).partition(":")
        name = f"{kind}-{Path(path).stem}" if kind in LATTICES and path else Path(item).stem
        return re.sub(r"[^\w.]+", "-", name.replace(_SIZE_MARK, "")).strip("-_.") or f"nodes{place}"
    if _is_kind_and_vector(item):
        return f"{item[0]}{place}"
    name = getattr(item, "__name__", "")
    return name if name.isidentifier() else f"nodes{place}"
