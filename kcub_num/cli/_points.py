"""``kcub points``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from kcub_num.cli import _options as opt
from kcub_num.cli._destinations import check_output
from kcub_num.cli._output import print_json, print_table, working
from kcub_num.files._table import write_table
from kcub_num.integration._choices import MAX_DIM, Choices
from kcub_num.integration.designs._plan import plan_for
from kcub_num.support._checks import integer


def points(
    dim: Annotated[
        int | None, Option(metavar="S", help="Dimension, if the bounds do not say.")
    ] = None,
    n: opt.N = "1024",
    lower: opt.Lower = "0",
    upper: opt.Upper = "1",
    seed: Annotated[int, Option(metavar="K", help="Seed of the random shift.")] = 0,
    z: opt.Z = None,
    vector: opt.Vector = None,
    tent: Annotated[
        bool,
        Option("--tent/--no-tent", help="Fold each coordinate to 1 − |2x − 1|. On by default."),
    ] = True,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save as CSV. Default: print it.")
    ] = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
) -> None:
    """Nodes for an outside simulator. Add its results as a last column, for kcub integrate."""
    with working() as warned:
        check_output(out, (".csv", ".txt"), force, [vector])
        box = opt.box(lower, upper, None if dim is None else integer(dim, "--dim", 1, MAX_DIM))
        if dim is None and box.dim == 1 and (lower, upper) == ("0", "1"):
            raise ValueError(
                "give the dimension with --dim, or the bounds with --lower and --upper"
            )
        source, rng = opt.generating_vector(z, vector), integer(seed, "--seed", 0)
        lattice = plan_for(box.dim, opt.count(n, "--n"), Choices(), source, tent, rng).new_lattice()
        nodes, names = box(lattice.points), [f"x{j + 1}" for j in range(box.dim)]
        rows = (map(repr, node.tolist()) for node in nodes)
        if out is not None:
            write_table(out, names, rows)
    if as_json:
        about = {"n": lattice.n, "dim": box.dim, "z": lattice.z, "seed": seed, "tent": tent}
        print_json(about | {"out": out and str(out), "nodes": nodes.tolist(), "warnings": warned})
    elif out is None:
        print(",".join(names), *map(",".join, rows), sep="\n")
    else:
        bounds = "" if (lower, upper) == ("0", "1") else f" --lower={lower} --upper={upper}"
        then = f"add the results as a last column, and run: kcub integrate {out}{bounds}"
        print_table(
            None, [("Nodes", f"n = {lattice.n}, s = {box.dim}"), ("Saved to", out), ("Next", then)]
        )
