"""``kcub rule``."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

import kcub_num as kc
from kcub_num.cli import _options as opt
from kcub_num.cli._output import print_json, print_table, working
from kcub_num.files._atomic import check_destination
from kcub_num.rules._storage import SUFFIXES
from kcub_num.solvers._choose import SOLVERS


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
    out: Annotated[Path | None, Option(metavar="FILE", help="Save as .csv or .npz.")] = None,
    as_json: opt.Json = False,
) -> None:
    """Optimal weights on a lattice, and the worst-case errors with and without them."""
    with working():
        if out is not None:
            check_destination(out, SUFFIXES)
        kernel = kc.SobolevKernel(alpha, opt.gammas(dim, z, gamma, decay, order, gamma_file))
        source = opt.generating_vector(z, vector)
        lattice = opt.lattice(source, opt.count(n, "--n"), kernel.dim, seed, shift, tent)
        result = kc.optimal_rule(kernel, lattice, normalize, solver)
        equal = kc.worst_case_error(kernel, lattice)
        if out is not None:
            result.save(out)
    total = math.fsum(result.weights)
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
                "wce": result.wce,
                "equal_weight_wce": equal,
                "weight_sum": total,
                "out": out and str(out),
            }
        )
        return
    kind = ("shifted" if lattice.shift else "unshifted") + (" tent" if tent else "")
    rows = [
        ("Nodes", f"{lattice.n} in {lattice.dim} dimensions, {kind} lattice"),
        ("Space", f"α = {alpha}, {type(kernel.gamma).__name__} gammas"),
        ("Solver", result.solver),
        ("Error, equal weights", f"{equal:.6g}"),
        (f"Error, {'sum-to-one' if normalize else 'optimal'} weights", f"{result.wce:.6g}"),
        ("Weights", f"{result.weights.min():.6g} to {result.weights.max():.6g}, sum {total:.12g}"),
        ("Saved to", out or "nothing; add --out rule.csv"),
    ]
    print_table(None, rows)
