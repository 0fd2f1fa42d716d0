"""The commands of ``kcub``."""

import atexit
import gc
import io
import sys
from collections import UserDict
from importlib import import_module
from typing import Annotated, Any

import typer

from kcub_num import __version__
from kcub_num.cli._help import Command, Group

_OBJECTS = 100_000  # between collections of garbage. Imports make many, and none is garbage
# Each is the function or the group of that name, in the file of that name.
_SUMMARIES = {
    "rule": "Optimal weights, and the worst-case errors with and without them.",
    "verify": "Derive every formula of the paper, and compare.",
    "study": "Worst-case errors against n, with fitted rates.",
    "cbc": "Build a generating vector, component by component.",
    "points": "Nodes for an outside simulator.",
    "integrate": "The integral or the mean, from a table of nodes and values.",
    "reproduce": "The paper's two figures.",
}


class _Commands(UserDict[str, Any]):
    """A command's libraries are imported only when it is the one that runs."""

    def __getitem__(self, name: str) -> Any:
        if self.data[name] is None:
            group = typer.Typer(rich_markup_mode=None)
            found = getattr(import_module(f"kcub_num.cli._{name}"), name)
            if isinstance(found, typer.Typer):
                group.add_typer(found, name=name)
            else:
                group.command(cls=Command)(found)
            self.data[name] = typer.main.get_group(group).commands[name]
        return self.data[name]


class _Kcub(Group):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = _Commands(dict.fromkeys(_SUMMARIES))

    def summaries(self) -> dict[str, str]:
        return _SUMMARIES


app = typer.Typer(
    name="kcub",
    cls=_Kcub,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
    gc.set_threshold(_OBJECTS)
    atexit.register(gc.freeze)  # else Python collects them all once more as it ends
    app(prog_name="kcub")
