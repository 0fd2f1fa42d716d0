"""``kcub points``."""

import re
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from kcub_num.cli import _options as opt
from kcub_num.cli._destinations import check_output
from kcub_num.cli._extend import Layout, extend_table
from kcub_num.cli._output import data_stream, print_json, print_table, working
from kcub_num.files._table import write_rows, write_table
from kcub_num.integration._choices import MAX_DIM, Choices
from kcub_num.integration.designs._plan import plan_for
from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._measure import Measure
from kcub_num.support._checks import integer


def _domain(layout: Layout) -> tuple[Box | Measure, list[str]]:
    """And the names of its columns."""
    if layout.inputs is not None:
        return opt.laws(layout.inputs, layout.lower, layout.upper, None)
    box = opt.box(layout.lower, layout.upper, layout.dim)
    if layout.dim is None and (layout.lower, layout.upper) == ("0", "1"):
        raise ValueError(
            "give the dimension with --dim, the bounds with --lower and --upper, or the --inputs"
        )
    return box, [f"x{j + 1}" for j in range(box.dim)]


def _check_flags(given: set[str]) -> None:
    """`given` are the options on the command line."""
    if "extend" in given:
        if unused := sorted(given & {"out", "z", "vector", "tent"}):
            raise ValueError(f"--extend chooses its own nodes, in place; leave out --{unused[0]}")
    elif unused := sorted(given & {"values", "coordinates", "sheet"}):
        raise ValueError(f"--{unused[0]} describes a table, and needs --extend")


def points(
    context: Context,
    inputs: opt.Inputs = None,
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
    extend: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Add rows in place: up to --n, or without it as many again."),
    ] = None,
    values: opt.Values = None,
    coordinates: opt.Coordinates = None,
    sheet: opt.Sheet = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
) -> None:
    """Nodes for an outside simulator. Add its results as further columns, for kcub integrate."""
    with working() as warned:
        sources = {name: context.get_parameter_source(name) for name in context.params}
        given = {name for name, source in sources.items() if source and source.name != "DEFAULT"}
        opt.at_most_one(inputs=inputs, dim=dim)
        _check_flags(given)
        dim = None if dim is None else integer(dim, "--dim", 1, MAX_DIM)
        count, rng = opt.count(n, "--n"), integer(seed, "--seed", 0)
        layout = Layout(inputs, lower, upper, dim, coordinates, values, sheet)
        if extend is not None:
            extension = extend_table(extend, layout, count if "n" in given else None, rng)
        else:
            domain, names = _domain(layout)
            own, remedy = re.escape(",".join(names)), "Use --extend, name another file"
            check_output(out, (".csv", ".txt"), force, [vector, inputs], own, remedy)
            source = opt.generating_vector(z, vector)
            lattice = plan_for(domain.dim, count, Choices(), source, tent, rng).new_lattice()
            nodes = domain(lattice.points)
            rows = (map(repr, node.tolist()) for node in nodes)
            if out is not None:
                write_table(out, names, rows)
    if extend is not None:
        extension.show(as_json, warned)
    elif as_json:
        about = {"n": lattice.n, "dim": domain.dim, "z": lattice.z, "seed": seed, "tent": tent}
        about |= {"out": out and str(out), "coordinates": names, "nodes": nodes.tolist()}
        print_json(about | {"warnings": warned})
    elif out is None:
        write_rows(data_stream(), names, rows)
    else:
        size = f"n = {lattice.n}, s = {domain.dim}"
        then = f"add the results as further columns, and run: {layout.command(out)}"
        print_table(None, [("Nodes", size), ("Saved to", out), ("Next", then)])
