"""``kcub rule``."""

from pathlib import Path
from typing import Annotated

from typer import Option

import kcub_num as kc
from kcub_num import mp
from kcub_num.cli import _options as opt
from kcub_num.cli._destinations import RULE, check_output
from kcub_num.cli._output import Number, print_json, print_table, working
from kcub_num.construction._cbc import vector_for
from kcub_num.rules._choose import SOLVERS
from kcub_num.rules._storage import SUFFIXES
from kcub_num.support._numbers import decimal, outward


def rule(
    n: opt.N,
    dim: opt.Dim = None,
    z: opt.Z = None,
    vector: opt.Vector = None,
    tent: opt.Tent = False,
    seed: opt.Seed = None,
    shift: opt.Shift = None,
    alpha: opt.Alpha = 1,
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
    """Optimal weights on a lattice, and the worst-case errors with and without them."""
    with working() as warned:
        check_output(
            out, SUFFIXES if digits is None else (".csv",), force, [vector, gamma_file], RULE
        )
        opt.at_most_one(digits=digits, solver=None if solver == "auto" else solver)
        kernel = kc.SobolevKernel(alpha, opt.gammas(dim, z, gamma, decay, order, gamma_file))
        size = opt.count(n, "--n")
        source = opt.generating_vector(z, vector) or vector_for(kernel, size, tent)
        lattice = opt.lattice(source, size, kernel.dim, seed, shift, tent)
        result: kc.Rule | mp.Rule
        if digits is None:
            result = kc.optimal_rule(kernel, lattice, normalize, solver)
        else:
            result = mp.optimal_rule(kernel, lattice, digits, normalize)
        if out is not None:
            result.save(out)
        if digits is None:
            equal = kc.worst_case_error(kernel, lattice)
        else:
            equal = mp.worst_case_error(kernel, lattice, None, digits)
        shown = digits or 6
        ends = mp.enclose_optimal_error(kernel, lattice, shown, normalize) if enclose else None
    texts = {"wce": decimal(result.wce, shown), "equal_weight_wce": decimal(equal, shown)}
    bounds = ends and [outward(ends.lower, shown + 2, -1), outward(ends.upper, shown + 2, 1)]
    weights = result.weights.astype(float)
    total = float(result.apply([1] * lattice.n))
    if as_json:
        print_json(
            {
                "n": lattice.n,
                "dim": lattice.dim,
                "alpha": alpha,
                "z": lattice.z,
                "shift": lattice.shift and [float(x) for x in lattice.shift],
                "tent": tent,
                "normalized": normalize,
                "solver": result.solver,
                "wce": Number(texts["wce"]) if digits else result.wce,
                "equal_weight_wce": Number(texts["equal_weight_wce"]) if digits else equal,
                "text": texts,
                "enclosure": bounds,
                "weight_sum": total,
                "out": out and str(out),
                "warnings": warned,
            }
        )
        return
    kind = ("shifted" if lattice.shift else "unshifted") + (" tent" if tent else "")
    rows = [
        ("Nodes", f"n = {lattice.n}, s = {lattice.dim}, {kind} lattice"),
        ("Space", f"α = {alpha}, {type(kernel.gamma).__name__} gammas"),
        ("Solver", result.solver),
        ("Error, equal weights", texts["equal_weight_wce"]),
        (f"Error, {'sum-to-one' if normalize else 'optimal'} weights", texts["wce"]),
        *([("Rigorous bounds", " to ".join(bounds))] if bounds else []),
        ("Weights", f"{weights.min():.6g} to {weights.max():.6g}, sum {total:.12g}"),
        ("Saved to", out or "nothing; add --out rule.csv"),
    ]
    print_table(None, rows)
