"""Rules in files: CSV for other tools, and a versioned ``.npz`` that keeps everything."""

import json
import re
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from kcub_num.files._arrays import open_npz, parse_npy, read_npz, typed
from kcub_num.files._atomic import PathLike, atomic_write, check_destination
from kcub_num.files._cells import is_comment
from kcub_num.files._layout import Aside
from kcub_num.files._node_table import NodeTable, read_node_table, split_array
from kcub_num.files._table import MAX_BYTES, parse_table, rule_header, write_rule_table
from kcub_num.files._text import open_to_read, read_bytes
from kcub_num.kernels._catalogue import kernel_from_json, kernel_to_json
from kcub_num.kernels._gamma_files import from_text, to_text
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import as_nodes
from kcub_num.solvers._problem import AnyKernel
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, finite_array, read_only
from kcub_num.support._errors import FileFormatError

SUFFIXES = (".csv", ".npz")
FORMAT, VERSION = "kcub-rule", 2  # a file with no kernel but Sobolev's is still of version 1
_MAX_HEADER = 2**24  # bytes; enough for a million coordinates


class Contents(NamedTuple):
    """What a file holds of a rule. CSV holds only the nodes and weights."""

    nodes: Floats
    weights: Floats
    wce: float | None = None
    solver: str = "file"
    kernel: AnyKernel | None = None
    lattice: Lattice | None = None
    normalized: bool = False


def write(rule: Contents, path: PathLike) -> None:
    """Write a rule atomically, in the format that the file's name ends in."""
    if check_destination(path, SUFFIXES).suffix.lower() == ".csv":
        pairs = zip(rule.nodes, rule.weights.tolist(), strict=True)
        rows = (map(repr, [*node.tolist(), weight]) for node, weight in pairs)
        write_rule_table(path, rule.nodes.shape[1], rows)
        return
    about: dict[str, Any] = {"format": FORMAT, "version": 1, "kernel": None, "lattice": None}
    about |= {"wce": rule.wce, "solver": rule.solver, "normalized": rule.normalized}
    if isinstance(rule.kernel, Kernel):
        about["kernel"] = kernel_to_json(rule.kernel)
        about["version"] = VERSION if "name" in about["kernel"] else 1
    if lattice := rule.lattice:
        shift = to_text(lattice.shift)
        about["lattice"] = {"z": lattice.z, "n": lattice.n, "shift": shift, "tent": lattice.tent}
    with atomic_write(path) as file:
        np.savez(file, nodes=rule.nodes, weights=rule.weights, about=json.dumps(about))


def _read_as_written(path: PathLike) -> Floats | None:
    """The rows of a CSV file that has kcub's header, and a finite number in each of its columns.

    None for any other file. Unlike a table, this one may be as large as memory allows.
    """
    if not Path(path).is_file():  # a pipe can be read only once
        return None
    with open_to_read(path) as file:
        names = file.readline(_MAX_HEADER).decode("latin-1").rstrip("\r\n").split(",")
        if len(names) < 2 or names != rule_header(len(names) - 1) or not file.peek(1).strip():
            return None
        _memory.require(Path(path).stat().st_size, f"reading {path}", "")
        try:
            rows = np.loadtxt(file, delimiter=",", comments=None, ndmin=2)
        except ValueError:
            return None
    return rows if rows.shape[1] == len(names) and np.isfinite(rows).all() else None


def _read_resaved(path: PathLike) -> Floats:
    """The rows of a rule that another program has saved again, or an error that names the line."""
    table = parse_table(read_bytes(path, MAX_BYTES), path, None)
    names = [name.lower() for name in table.names or []]
    expected = rule_header(sum(bool(re.fullmatch(r"x\d+", name)) for name in names))
    if len(expected) < 2 or any(names.count(name) != 1 for name in expected):
        raise FileFormatError(f"{path}: a rule's header is x1,…,xs,weight")
    left_out = [line for line in table.asides.get(Aside.TITLE, []) if not is_comment(line[1])]
    left_out += table.asides.get(Aside.REMARK, []) + table.asides.get(Aside.SUMMARY, [])
    for line, cells in sorted(left_out):
        if line > table.heading_line:
            raise FileFormatError(
                f"{path}, line {line}: {', '.join(cells)[:40]!r} is no node with its weight. "
                "A rule has nothing else below its header"
            )
    table.warn_of_asides()
    return table.finite_numbers([names.index(name) for name in expected])


def _read_csv(path: PathLike) -> Contents:
    rows = _read_as_written(path)
    if rows is None:
        rows = _read_resaved(path)
    return Contents(read_only(rows[:, :-1].copy()), read_only(rows[:, -1].copy()))


def _read_npz(file: BinaryIO, path: PathLike) -> Contents:
    about, (nodes, weights) = read_npz(file, path, FORMAT, VERSION, ("nodes", "weights"))
    if {nodes.dtype.kind, weights.dtype.kind} - set("iuf"):
        raise ValueError("its nodes and weights are not real numbers")
    nodes, weights = finite_array(nodes, "nodes"), finite_array(weights, "weights")
    if nodes.ndim != 2 or not nodes.size or weights.shape != nodes.shape[:1]:
        raise ValueError("its nodes and weights do not match")
    kernel, lattice = typed(about, "kernel", dict, None), typed(about, "lattice", dict, None)
    if kernel is not None:
        kernel = kernel_from_json(kernel)
        if kernel.dim != nodes.shape[1]:
            raise ValueError("its kernel and its nodes do not match")
    if lattice is not None:
        z, shift = typed(lattice, "z", list), from_text(typed(lattice, "shift", list, None))
        lattice = Lattice(z, lattice["n"], shift, lattice["tent"])
        if (lattice.n, lattice.dim) != nodes.shape:
            raise ValueError("its lattice and its nodes do not match")
    wce, solver = typed(about, "wce", float, int, None), typed(about, "solver", str)
    if wce is not None and not wce >= 0:
        raise ValueError(f"its wce cannot be {wce}")
    normalized = typed(about, "normalized", bool)
    return Contents(read_only(nodes), read_only(weights), wce, solver, kernel, lattice, normalized)


def _cause_of_failure(error: Exception) -> str:
    """What an exception in reading a rule's ``.npz`` says about the file."""
    if isinstance(error, KeyError):
        return f"this .npz file is not a kcub rule, or lacks a part ({error.args[0]})"
    return f"the file is damaged or cut short ({error})"


def read(path: PathLike) -> Contents:
    """The inverse of `write`."""
    if Path(path).suffix.lower() != ".npz":
        return _read_csv(path)
    with open_npz(path, _cause_of_failure) as file:
        return _read_npz(file, path)


def read_nodes(
    path: PathLike, *, exact: bool, in_cube: bool = True, weight_column: str | None = None
) -> NodeTable:
    """Nodes and perhaps weights: from a table, a rule's ``.npz``, or an array in ``.npy``.

    `weight_column` says where a table or an array has its weights. A rule's file knows that itself.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".npz":
        rule = read(path)
        return NodeTable(rule.nodes, None if weight_column == "none" else rule.weights)
    if suffix != ".npy":
        return read_node_table(path, exact=exact, in_cube=in_cube, weight_column=weight_column)
    data = read_bytes(path, MAX_BYTES)
    try:
        array = as_nodes(parse_npy(data), in_cube=False).points
        table = split_array(array, path, in_cube=in_cube, weight_column=weight_column)
        return table._replace(nodes=as_nodes(table.nodes, in_cube=in_cube).points)
    except (ValueError, TypeError) as error:
        raise FileFormatError(f"{path}: {error}") from None
