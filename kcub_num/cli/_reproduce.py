"""``kcub reproduce``."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from kcub_num import studies
from kcub_num.cli import _options as opt
from kcub_num.cli import _sweeps
from kcub_num.cli._help import Command, Group
from kcub_num.cli._output import print_document, print_table, say, working
from kcub_num.files._atomic import check_destination, write_text
from kcub_num.studies._plots import PLOT_SUFFIXES
from kcub_num.studies._rates import rate_text
from kcub_num.support._checks import integer

reproduce = typer.Typer(cls=Group, no_args_is_help=True, help="The paper's two figures.")

NMax = Annotated[str | None, typer.Option(metavar="N", help="The largest n. Default: 2^10.")]


@reproduce.command(cls=Command)
def wce(
    n_max: NMax = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="K", help="Draw the shift at random. Default: a fixed one."),
    ] = None,
    shifts: opt.Shifts = None,
    digits: _sweeps.Digits = 6,
    out: _sweeps.Out = None,
    plot: opt.Plot = None,
    checkpoint: _sweeps.Checkpoint = None,
    latex: _sweeps.Latex = False,
    force: opt.Force = False,
    as_json: opt.Json = False,
) -> None:
    """Figure 2: worst-case errors on a shifted tent lattice, in H² and H⁴."""

    def sweep(**options: Any) -> studies.Study:
        if seed is not None or shifts is not None:
            options |= {
                "shifts": 1 if shifts is None else shifts,
                "rng": integer(seed or 0, "--seed", 0),
            }
        return studies.reproduce_wce(
            opt.count(n_max or "2^10", "--n-max"), digits=digits, **options
        )

    _sweeps.run_sweep(sweep, out, plot, checkpoint, None, latex, as_json, force)


def _print_experiment(experiment: studies.PDEExperiment) -> None:
    runs, last = experiment.runs, experiment.runs[0].ns[-1]
    size = experiment.settings["reference_n"]
    against = f"each rule's own mean at n = {size}" if size else "the unbiased reference"
    say(f"Figure 1: fitted rates for n = 2 to {last}, against {against}\n")
    rows = []
    for run in runs:
        rates = {name: rate_text(rate) for name, rate in run.rates.items()}
        paper = "-2" if run.dim == 1 else "-1.6 to -1.7"
        rows.append(
            [
                run.dim,
                f"{run.mean:.10f}",
                rates["equal"],
                "-1",
                rates["optimal"],
                paper,
                rates["optimal_wce"],
            ]
        )
    print_table(["s", "E[G(u)]", "equal", "paper", "optimal", "paper", "optimal wce"], rows)
    say(f"\nAgainst the unbiased reference: RMS error at n = {last} (and rate)\n")
    names = ["equal", "optimal", "bias", "sum_to_one", "tent"]
    rows = [
        [
            run.dim,
            *(
                f"{run.unbiased_errors[k][-1]:.1e} ({rate_text(run.unbiased_rates[k])})"
                for k in names
            ),
        ]
        for run in runs
    ]
    print_table(["s", "equal", "optimal", "its bias", "sum-to-one", "tent, equal"], rows)
    say("\nOptimal weights sum to 1 − e², so they are low by about e² E[G(u)]: that is the bias.")


@reproduce.command(cls=Command)
def pde(
    dims: Annotated[
        str | None, typer.Option(metavar="LIST", help="The dimensions s. Default: 1,5,20,100.")
    ] = None,
    n_max: NMax = None,
    shifts: Annotated[int, typer.Option(metavar="R", help="Number of random shifts.")] = 8,
    seed: Annotated[int, typer.Option(metavar="K", help="Seed of the shifts.")] = 0,
    quick: Annotated[bool, opt.flag("--quick", "Only s = 1, 5 and 20, and n up to 2^7.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save as .json.")] = None,
    plot: opt.Plot = None,
    plot_unbiased: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw all rules against the unbiased reference."),
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Figure 1: lattice rules and kernel cubature on an elliptic PDE."""
    with working() as warned:
        for path, suffixes in (
            (out, (".json",)),
            (plot, PLOT_SUFFIXES),
            (plot_unbiased, PLOT_SUFFIXES),
        ):
            if path is not None:
                check_destination(path, suffixes)
        listed = (dims or ("1,5,20" if quick else "1,5,20,100")).split(",")
        experiment = studies.reproduce_pde(
            [opt.count(dim, "--dims") for dim in listed],
            opt.count(n_max or ("2^7" if quick else "2^10"), "--n-max"),
            shifts=shifts,
            rng=integer(seed, "--seed", 0),
        )
        if out is not None:
            write_text(out, json.dumps(experiment.to_dict(), indent=1))
        for path, unbiased in (plot, False), (plot_unbiased, True):
            if path is not None:
                experiment.plot(path, unbiased=unbiased)
    if as_json:
        print_document(experiment.to_dict(), warned)
    else:
        _print_experiment(experiment)
