"""``kcub rule``."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import kcub_num as kc
from kcub_num import mp
from kcub_num.cli import _options as opt
from kcub_num.cli._destinations import RULE, check_output
from kcub_num.cli._output import Number, print_json, print_table, working
from kcub_num.cli._rule_nodes import Chosen, LatticeOptions, designed, from_file, made, node_file
from kcub_num.cli._spaces import Spaces, describe, name_of
from kcub_num.kernels._kernel import Kernel
from kcub_num.rules._solve import SOLVERS
from kcub_num.rules._storage import SUFFIXES
from kcub_num.studies._families import NAMES, SPARSE
from kcub_num.support._numbers import decimal, outward

_NODES = "Other nodes"


def _optimal(
    kernel: Kernel, chosen: Chosen, normalize: bool, solver: str, digits: int | None
) -> kc.Rule | mp.Rule:
    if digits is None:
        return kc.optimal_rule(kernel, chosen.nodes, normalize, solver)
    return mp.optimal_rule(kernel, chosen.nodes, digits, normalize)


def _errors(
    kernel: Kernel, chosen: Chosen, result: kc.Rule | mp.Rule, digits: int | None
) -> dict[str, Any]:
    """By their keys in the JSON."""
    if hasattr(result, "equal_weight_error"):
        return {"wce": result.wce, "equal_weight_wce": result.equal_weight_error(kernel)}
    errors, others = {"wce": result.wce}, {"equal_weight_wce": None}
    if chosen.weights is not None:
        others["given_weight_wce"] = chosen.weights
    for key, weights in others.items():
        if digits is None:
            errors[key] = kc.worst_case_error(kernel, chosen.nodes, weights)
        else:
            errors[key] = mp.worst_case_error(kernel, chosen.nodes, weights, digits)
    return errors


def _lattice_keys(nodes: Any) -> dict[str, Any]:
    if not isinstance(nodes, kc.Lattice):
        return {"z": None, "shift": None, "tent": False}
    return {
        "z": nodes.z,
        "shift": nodes.shift and list(map(float, nodes.shift)),
        "tent": nodes.tent,
    }


def rule(
    n: Annotated[
        str | None, Option("--n", metavar="N", help="Number of nodes, such as 4096 or 2^12.")
    ] = None,
    nodes: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A table of nodes, and perhaps of weights to measure. "
            f"Or one of {', '.join(NAMES)}.",
            rich_help_panel=_NODES,
        ),
    ] = None,
    weight_column: opt.WeightColumn = None,
    design: Annotated[
        bool, opt.flag("--design", "Move the nodes to lower the error, from --seed or 0.", _NODES)
    ] = False,
    design_lattice: Annotated[
        bool, opt.flag("--design-lattice", "Choose only a lattice's tent and shift.", _NODES)
    ] = False,
    dim: opt.Dim = None,
    z: opt.Z = None,
    vector: opt.Vector = None,
    tent: opt.Tent = False,
    seed: opt.Seed = None,
    shift: opt.Shift = None,
    kernel_name: opt.KernelName = None,
    kernel_formula: opt.KernelFormula = None,
    alpha: opt.Alpha = 1,
    nu: opt.Nu = None,
    lengths: opt.Lengths = None,
    anchor: opt.Anchor = None,
    law: opt.Law = None,
    gamma: opt.Gammas = None,
    decay: opt.Decay = None,
    order: opt.Order = None,
    gamma_file: opt.GammaFile = None,
    normalize: opt.Normalize = False,
    solver: Annotated[str, Option(metavar="NAME", help=f"{', '.join(SOLVERS)}.")] = "auto",
    digits: Annotated[int | None, Option(metavar="D", help="Solve to D correct digits.")] = None,
    enclose: Annotated[bool, opt.flag("--enclose", "Also bound the error rigorously.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save as .csv or .npz.")] = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
) -> None:
    """Optimal weights, and the worst-case errors with and without them."""
    spaces = Spaces.among(locals())
    with working() as warned:
        inputs = [vector, gamma_file, Path(nodes) if nodes else None]
        check_output(out, SUFFIXES if digits is None else (".csv",), force, inputs, RULE)
        opt.at_most_one(digits=digits, solver=None if solver == "auto" else solver)
        opt.at_most_one(nodes=nodes, design=design or None, design_lattice=design_lattice or None)
        flags = LatticeOptions(z, vector, tent, seed, shift)
        size = None if n is None else opt.count(n, "--n")
        table = node_file(nodes, weight_column, exact=digits is not None, in_cube=law != "normal")
        if table is not None:
            flags.refuse("--nodes FILE")
            if dim is None and not spaces.sets_dim:
                dim = table.nodes.shape[1]
        kernel = spaces.main(dim, z)
        spaces.refuse_unused(kernel)
        result: kc.Rule | mp.Rule
        if table is not None:
            chosen = from_file(table, str(nodes), size, kernel.dim)
        elif size is None:
            raise ValueError("give the number of nodes with --n, or a file with --nodes")
        elif nodes in SPARSE:
            flags.refuse("a sparse grid")
            if solver != "auto":
                raise ValueError("a sparse grid has a solver of its own; leave out --solver")
            build: Any = (
                kc.sparse_grid if digits is None else partial(mp.sparse_grid, digits=digits)
            )
            result = build(kernel, size, graded=SPARSE[nodes], normalize=normalize)
            chosen = Chosen(result.nodes, nodes)
        elif design or design_lattice:
            chosen = designed(kernel, size, flags, lattice=design_lattice)
        else:
            chosen = made(kernel, size, nodes, flags)
        if nodes not in SPARSE:
            result = _optimal(kernel, chosen, normalize, solver, digits)
        if out is not None:
            result.save(out)
        errors, shown = _errors(kernel, chosen, result, digits), digits or 6
        ends = mp.enclose_optimal_error(kernel, chosen.nodes, shown, normalize) if enclose else None
    texts = {key: decimal(error, shown) for key, error in errors.items()}
    bounds = ends and [outward(ends.lower, shown + 2, -1), outward(ends.upper, shown + 2, 1)]
    weights = result.weights.astype(float)
    total = float(result.apply([1] * len(weights)))
    if as_json:
        print_json(
            {
                "n": len(weights),
                "dim": kernel.dim,
                "kernel": name_of(kernel),
                "alpha": kernel.arguments.get("alpha"),
                "nodes": chosen.kind,
                **_lattice_keys(chosen.nodes),
                "normalized": normalize,
                "solver": result.solver,
                **({key: Number(text) for key, text in texts.items()} if digits else errors),
                "text": texts,
                "enclosure": bounds,
                "weight_sum": total,
                "out": out and str(out),
                "warnings": warned,
            }
        )
        return
    labels = {
        "equal_weight_wce": "equal",
        "given_weight_wce": "given",
        "wce": "sum-to-one" if normalize else "optimal",
    }
    rows = [
        ("Nodes", f"n = {len(weights)}, s = {kernel.dim}, {chosen.kind}"),
        ("Space", describe(kernel)),
        ("Solver", result.solver),
        *((f"Error, {label} weights", texts[key]) for key, label in labels.items() if key in texts),
        *([("Rigorous bounds", " to ".join(bounds))] if bounds else []),
        ("Weights", f"{weights.min():.6g} to {weights.max():.6g}, sum {total:.12g}"),
        ("Saved to", out or "nothing; add --out rule.csv"),
    ]
    print_table(None, rows)
