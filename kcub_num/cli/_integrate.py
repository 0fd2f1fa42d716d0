"""``kcub integrate``."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

import kcub_num as kc
from kcub_num.cli import _options as opt
from kcub_num.cli._output import print_json, print_table, say, working
from kcub_num.files._atomic import check_destination
from kcub_num.files._samples import read_samples
from kcub_num.files._table import write_table
from kcub_num.integration._choices import METHODS


def _to_its_error(value: float, error: float) -> str:
    """`value`, with the digits that its error leaves, and two more."""
    digits = math.log10(abs(value) / error) + 3 if value and error else 15
    return f"{value:#.{min(max(int(digits), 2), 16)}g}"


def integrate(
    table: Annotated[Path, Argument(metavar="TABLE", help="Text or .xlsx, with one row a node.")],
    lower: opt.Lower = "0",
    upper: opt.Upper = "1",
    values: Annotated[
        str | None,
        Option(metavar="COLUMNS", help="Value columns, by name or number. Default: the last."),
    ] = None,
    coordinates: Annotated[
        str | None, Option(metavar="COLUMNS", help="Coordinate columns. Default: all the others.")
    ] = None,
    drop_failed: Annotated[
        bool, opt.flag("--drop-failed", "Leave out rows without a value.")
    ] = False,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    method: Annotated[str, Option(metavar="NAME", help=f"{', '.join(METHODS)}.")] = "auto",
    alpha: Annotated[int | None, Option(metavar="A", help="Fix the smoothness.")] = None,
    gamma: Annotated[str | None, Option(metavar="1,0.5", help="Fix product gammas.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the result as .csv.")] = None,
    as_json: opt.Json = False,
) -> None:
    """The integral, with a 95 % error bar, from a table of nodes and values."""
    with working():
        if out is not None and check_destination(out, (".csv",)).resolve() == table.resolve():
            raise ValueError("--out would replace the table; name another file")
        samples = read_samples(table, sheet, coordinates, values, drop_failed)
        box = opt.box(lower, upper, samples.nodes.shape[1])
        unit = box.inverse(samples.nodes)
        if outside := box.first_outside(samples.nodes):
            row, j = outside
            raise ValueError(
                f"{samples.place(row, j)}: {samples.nodes[row, j]} is outside the bounds "
                f"{box.low[j]} to {box.high[j]}. "
                "Give --lower and --upper, or choose the --coordinates"
            )
        if len(unit) >= 32 and (span := np.ptp(unit, axis=0)).min() < 0.6:
            name = samples.table.name(samples.coordinates[span.argmin()])
            say(
                f"Warning: {name} covers only {span.min():.0%} of its range. Are the bounds right?",
                stderr=True,
            )
        gammas = None if gamma is None else opt.gammas(box.dim, None, gamma, None, None, None)
        result = kc.integrate_samples(
            samples.nodes,
            samples.values,
            box.low,
            box.high,
            method=method,
            alpha=alpha,
            gamma=gammas,
        )
        rows = list(
            zip(samples.names, result.estimate.tolist(), result.error.tolist(), strict=True)
        )
        if out is not None:
            write_table(
                out, ["column", "estimate", "error"], ([n, repr(v), repr(e)] for n, v, e in rows)
            )
    if as_json:
        print_json(
            {
                "estimate": result.estimate.squeeze().tolist(),
                "error": result.error.squeeze().tolist(),
                "columns": samples.names,
                "n_evals": result.n_evals,
                "dropped": len(samples.table.rows) - result.n_evals,
                "dim": box.dim,
                "method": result.method,
                "alpha": result.kernel and result.kernel.alpha,
                "nugget": result.nugget,
            }
        )
        return
    print_table(
        ["Column", "Integral", "± (95 %)"],
        [(n, _to_its_error(v, e), f"{e:.2g}") for n, v, e in rows],
    )
    smoothness = f", α = {result.kernel.alpha}" if result.kernel else ""
    say(f"\nn = {result.n_evals}, s = {box.dim}, method {result.method}{smoothness}")
