"""``kcub integrate``."""

import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from kcub_num.cli import _options as opt
from kcub_num.cli._destinations import INTEGRALS, check_output
from kcub_num.cli._output import print_json, print_table, say, working
from kcub_num.files._samples import Samples, read_samples
from kcub_num.files._table import read_table, write_table
from kcub_num.integration._choices import METHODS, Choices
from kcub_num.integration._result import IntegrationResult
from kcub_num.integration._samples import integrate_named
from kcub_num.integration.domains._box import Box
from kcub_num.integration.tables._columns import choose_columns
from kcub_num.lattices._nodes import Nodes, as_nodes


def _to_its_error(value: float, error: float) -> str:
    """`value`, with the digits that its error leaves, and two more."""
    if math.isinf(error):
        return f"{value:.2g}"
    digits = math.log10(abs(value) / error) + 3 if value and error else 15
    return f"{value:#.{min(max(int(digits), 2), 16)}g}"


def _unit_nodes(samples: Samples, box: Box) -> Nodes:
    if outside := box.first_outside(samples.nodes):
        row, j = outside
        raise ValueError(
            f"{samples.place(row, j)}: {samples.nodes[row, j]} is outside the bounds "
            f"{box.low[j]} to {box.high[j]}. Give --lower and --upper, or choose the --coordinates"
        )
    return as_nodes(box.inverse(samples.nodes))


def _about(result: IntegrationResult, samples: Samples, box: Box) -> dict[str, Any]:
    errors = np.where(np.isinf(result.error), np.array(None), result.error)  # JSON has no infinity
    return {
        "estimate": result.estimate.squeeze().tolist(),
        "error": errors.squeeze().tolist(),
        "converged": result.converged,
        "columns": samples.names,
        "coordinates": samples.coordinate_names,
        "lower": box.low.tolist(),
        "upper": box.high.tolist(),
        "n_evals": result.n_evals,
        "dropped": len(samples.table.rows) - result.n_evals,
        "dim": box.dim,
        "method": result.method,
        "alpha": result.kernel and result.kernel.alpha,
        "nugget": result.nugget,
    }


def integrate(
    table: Annotated[Path, Argument(metavar="TABLE", help="Text or .xlsx, with one row a node.")],
    lower: opt.Lower = "0",
    upper: opt.Upper = "1",
    values: Annotated[
        str | None,
        Option(metavar="COLUMNS", help="Columns of results, by name or number."),
    ] = None,
    coordinates: Annotated[
        str | None,
        Option(metavar="COLUMNS", help="Default: x1, x2, ..., or else all but the last."),
    ] = None,
    drop_failed: Annotated[
        bool, opt.flag("--drop-failed", "Leave out rows without a value.")
    ] = False,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    method: Annotated[str, Option(metavar="NAME", help=f"{', '.join(METHODS)}.")] = "auto",
    alpha: Annotated[int | None, Option(metavar="A", help="Fix the smoothness.")] = None,
    gamma: Annotated[str | None, Option(metavar="1,0.5", help="Fix product gammas.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the result as .csv.")] = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
) -> None:
    """The integral, with a 95 % error bar, from a table of nodes and values."""
    with working() as warned:
        check_output(out, (".csv",), force, [table], INTEGRALS)
        cells = read_table(table, sheet)
        low, high = opt.bounds(lower, upper)
        inputs, outputs = choose_columns(cells, coordinates, values, low, high)
        box = opt.box(lower, upper, len(inputs))
        gammas = None if gamma is None else opt.gammas(box.dim, None, gamma, None, None, None)
        choices = Choices.checked(method, alpha, gammas, box.dim)
        samples = read_samples(cells, inputs, outputs, drop_failed)
        nodes, names = _unit_nodes(samples, box), samples.coordinate_names
        result = integrate_named(nodes, samples.values, box, choices, names, samples.names)
        rows = list(
            zip(samples.names, result.estimate.tolist(), result.error.tolist(), strict=True)
        )
        if out is not None:
            write_table(out, INTEGRALS.split(","), ([n, repr(v), repr(e)] for n, v, e in rows))
    if as_json:
        print_json(_about(result, samples, box) | {"warnings": warned})
        return
    ranges = zip(names, box.low, box.high, strict=True)
    print_table(["Coordinate", "From", "To"], [(n, f"{a:.15g}", f"{b:.15g}") for n, a, b in ranges])
    say("")
    print_table(
        ["Result", "Integral", "± (95 %)"],
        [(n, _to_its_error(v, e), f"{e:.2g}") for n, v, e in rows],
    )
    smoothness = f", α = {result.kernel.alpha}" if result.kernel else ""
    say(f"\nn = {result.n_evals}, s = {box.dim}, method {result.method}{smoothness}")
