"""``kcub integrate``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from kcub_num.cli import _options as opt
from kcub_num.cli._destinations import INTEGRALS, check_output
from kcub_num.cli._output import print_json, print_table, say, working
from kcub_num.files._samples import read_samples
from kcub_num.files._table import Table, read_table, write_table
from kcub_num.integration._choices import METHODS, Choices
from kcub_num.integration._result import IntegrationResult
from kcub_num.integration._samples import Given, integrate_given
from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.surrogates._surrogate import Surrogate, warn_if_poor
from kcub_num.integration.tables._columns import choose_columns, runs_in_box
from kcub_num.integration.tables._named import finished_outputs, input_columns
from kcub_num.integration.tables._runs import given_from
from kcub_num.studies._plots import PLOT_SUFFIXES
from kcub_num.studies._report import Report, check_size, deviations, explained_text, to_its_error


def _for_json(numbers: Any) -> Any:
    """JSON has no infinity."""
    return np.where(np.isinf(numbers), np.array(None), numbers)


def _about(
    result: IntegrationResult, given: Given, outputs: list[str], rows: int
) -> dict[str, Any]:
    return {
        "estimate": result.estimate.squeeze().tolist(),
        "error": _for_json(result.error).squeeze().tolist(),
        "converged": result.converged,
        "columns": outputs,
        "coordinates": given.names,
        "lower": _for_json(given.domain.low).tolist(),
        "upper": _for_json(given.domain.high).tolist(),
        "n_evals": result.n_evals,
        "dropped": rows - result.n_evals,
        "dim": given.domain.dim,
        "method": result.method,
        "alpha": result.kernel and result.kernel.alpha,
        "nugget": result.nugget,
    }


def _about_the_fit(model: Surrogate) -> dict[str, Any]:
    """As with the estimates, a single output has no list around it."""
    figures = {"sd": deviations(model), "explained": model.explained}
    figures |= {"first_order": model.first_order.T, "total_order": model.total_order.T}
    return {key: (x[0] if len(x) == 1 else x).tolist() for key, x in figures.items()}


def _print_inputs(given: Given) -> None:
    domain = given.domain
    if isinstance(domain, Box):
        headings, spec, columns = ["Coordinate", "From", "To"], ".15g", [domain.low, domain.high]
    else:
        headings, spec = ["Input", "5 %", "Median", "95 %"], ".4g"
        columns = list(domain(np.outer([0.05, 0.5, 0.95], np.ones(domain.dim))))
    cells = ([format(x, spec) for x in column] for column in columns)
    print_table(headings, zip(given.names, *cells, strict=True))


def _print_fit(model: Surrogate, inputs: list[str], outputs: list[str]) -> None:
    rows = [["Standard deviation", *(f"{x:.3g}" for x in deviations(model))]]
    rows.append(["Variance explained", *map(explained_text, model.explained)])
    for name, shares in zip(inputs, model.total_order, strict=True):
        rows.append([f"Share of {name}", *(f"{100 * x:.1f} %" for x in shares)])
    print_table(["Surrogate", *outputs], rows)


def _columns(
    table: Table,
    inputs: Path | None,
    lower: str,
    upper: str,
    coordinates: str | None,
    values: str | None,
) -> tuple[Box | Measure, list[int], list[int]]:
    """The domain, and the columns of the inputs and of the outputs."""
    if inputs is None:
        columns, outputs = choose_columns(table, coordinates, values, *opt.bounds(lower, upper))
        return opt.box(lower, upper, len(columns)), columns, outputs
    measure, names = opt.laws(inputs, lower, upper, coordinates)
    columns = input_columns(table, names)
    return measure, columns, finished_outputs(table, columns, values)


def integrate(
    table: Annotated[Path, Argument(metavar="TABLE", help="Text or .xlsx, with one row a node.")],
    inputs: opt.Inputs = None,
    lower: opt.Lower = "0",
    upper: opt.Upper = "1",
    mean: Annotated[
        bool, opt.flag("--mean", "Give the mean over the box, as --inputs does.")
    ] = False,
    values: opt.Values = None,
    coordinates: opt.Coordinates = None,
    drop_failed: Annotated[
        bool, opt.flag("--drop-failed", "Leave out rows without a value.")
    ] = False,
    sheet: opt.Sheet = None,
    method: Annotated[str, Option(metavar="NAME", help=f"{', '.join(METHODS)}.")] = "auto",
    alpha: Annotated[int | None, Option(metavar="A", help="Fix the smoothness.")] = None,
    gamma: Annotated[str | None, Option(metavar="1,0.5", help="Fix product gammas.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the result as .csv.")] = None,
    report: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw means, spreads and influences: .png, .pdf or .svg."),
    ] = None,
    surrogate: Annotated[
        Path | None, Option(metavar="FILE", help="Save a model that predicts, as .npz.")
    ] = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
) -> None:
    """The integral or the mean, with a 95 % error bar, from a table of nodes and values."""
    with working() as warned:
        check_output(out, (".csv",), force, [table, inputs], INTEGRALS)
        check_output(report, PLOT_SUFFIXES, force, [table, inputs])
        check_output(surrogate, (".npz",), force, [table, inputs])
        cells = read_table(table, sheet)
        if inputs is None:
            cells = runs_in_box(cells, coordinates, values, *opt.bounds(lower, upper))
        domain, columns, outputs = _columns(cells, inputs, lower, upper, coordinates, values)
        if report:
            check_size(len(outputs))
        if mean and isinstance(domain, Box):
            domain = domain.for_means()
        gammas = None if gamma is None else opt.gammas(domain.dim, None, gamma, None, None, None)
        choices = Choices.checked(method, alpha, gammas, domain.dim)
        samples = read_samples(cells, columns, outputs, drop_failed)
        given, names = given_from(samples, domain), samples.names
        result = integrate_given(given, choices, names, unrelated=True)
        model = given.fit() if report or surrogate else None
        fit = _about_the_fit(model) if model else {}
        rows = list(zip(names, result.estimate.tolist(), result.error.tolist(), strict=True))
        if out is not None:
            write_table(out, INTEGRALS.split(","), ([n, repr(v), repr(e)] for n, v, e in rows))
        if model is not None:
            warn_if_poor(model, names, stacklevel=1)
            if report:
                Report(table.name, given, names, result, model).save(report)
            if surrogate:
                model.save(surrogate)
    if cells.note:
        say(f"Note: {cells.note}", stderr=True)
    quantity = "mean" if mean or inputs else "integral"
    if as_json:
        about = _about(result, given, names, len(cells.rows)) | {"quantity": quantity}
        print_json(about | fit | {"warnings": warned})
        return
    _print_inputs(given)
    say("")
    print_table(
        ["Result", quantity.title(), "± (95 %)"],
        [(n, to_its_error(v, e), f"{e:.2g}") for n, v, e in rows],
    )
    if model is not None:
        say("")
        _print_fit(model, given.names, names)
    smoothness = f", α = {result.kernel.alpha}" if result.kernel and len(names) == 1 else ""
    chosen = " (chosen by auto)" if method == "auto" else ""
    say(f"\nn = {result.n_evals}, s = {domain.dim}, method {result.method}{chosen}{smoothness}")
