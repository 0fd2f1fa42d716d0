"""The commands of ``kcub``."""

import io
import sys
from typing import Annotated

import typer

from kcub_num import __version__
from kcub_num.cli import _reproduce
from kcub_num.cli._cbc import cbc
from kcub_num.cli._help import Command, Group
from kcub_num.cli._integrate import integrate
from kcub_num.cli._points import points
from kcub_num.cli._rule import rule
from kcub_num.cli._study import study
from kcub_num.cli._verify import verify

app = typer.Typer(
    name="kcub",
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in rule, verify, study, cbc, points, integrate:
    app.command(cls=Command)(command)
app.add_typer(_reproduce.app, name="reproduce")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"kcub {__version__}")
        raise typer.Exit


@app.callback()
def _kcub(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Kernel cubature on lattice points: the weights that get the most from each evaluation."""


def main() -> None:
    """Run the command line."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console has Greek letters
    app(prog_name="kcub")
