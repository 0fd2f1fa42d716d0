"""``kcub reproduce``."""

from typing import Annotated, Any

import typer

from kcub_num import studies
from kcub_num._checks import integer
from kcub_num.cli import _options as opt
from kcub_num.cli import _sweeps

app = typer.Typer(no_args_is_help=True, help="The paper's two figures.")

NMax = Annotated[str, typer.Option(metavar="N", help="The largest n, such as 2^12.")]


@app.command()
def wce(
    n_max: NMax = "2^10",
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
    as_json: opt.Json = False,
) -> None:
    """Figure 2: worst-case errors on a shifted tent lattice, in H² and H⁴."""

    def sweep(**options: Any) -> studies.Study:
        if seed is not None or shifts is not None:
            options |= {
                "shifts": 1 if shifts is None else shifts,
                "rng": integer(seed or 0, "--seed", 0),
            }
        return studies.reproduce_wce(opt.count(n_max, "--n-max"), digits=digits, **options)

    _sweeps.run_sweep(sweep, out, plot, checkpoint, None, latex, as_json)
