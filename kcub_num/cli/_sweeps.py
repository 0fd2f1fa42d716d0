"""What ``kcub study`` and ``kcub reproduce wce`` share: files, resuming and printing."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from kcub_num.cli import _options as opt
from kcub_num.cli._destinations import STUDY, check_output
from kcub_num.cli._output import data_stream, print_document, print_table, say, working
from kcub_num.studies import Study
from kcub_num.studies._plots import PLOT_SUFFIXES
from kcub_num.studies._study import SUFFIXES, quantities
from kcub_num.studies._tables import title

Digits = Annotated[int, Option(metavar="D", help="Correct digits of each error.")]
Out = Annotated[Path | None, Option(metavar="FILE", help="Save as .csv, .json or .tex.")]
Checkpoint = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="Keep finished rows here, and resume from them. --out does so too."
    ),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Latex = Annotated[bool, opt.flag("--latex", "Print the table as LaTeX.")]


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('--scheduler needs Dask: install kcub with its extra "dask"') from None
    with Client(address, set_as_default=False, timeout=10) as client:
        yield client


def _print_study(study: Study) -> None:
    """One table; or, to fit a terminal, one for each quantity, with a column for each family."""
    (headings, *rows), names = [*study.table(), *study.rate_table()], list(study.errors)
    groups = quantities(study)
    if len(groups) == len(names):
        print_table(headings, rows)
        return
    for index, (quantity, members) in enumerate(groups.items()):
        say(("\n" if index else "") + title(quantity))
        columns = [0, *(1 + names.index(name) for name in members)]
        print_table(["n", *members.values()], [[row[j] for j in columns] for row in rows])
    if grids := [name.removesuffix(": nodes") for name in headings[1 + len(names) :]]:
        say("\nNodes of the sparse grids, to which their rates are fitted")
        print_table(["n", *grids], [[row[0], *row[-len(grids) :]] for row in rows[: len(study.ns)]])


def run_sweep(
    sweep: Callable[..., Study],
    out: Path | None,
    plot: Path | None,
    checkpoint: Path | None,
    scheduler: str | None,
    latex: bool,
    as_json: bool,
    force: bool,
    inputs: Sequence[Path | None] = (),
) -> None:
    """Call ``sweep(checkpoint=…, executor=…)``, then save and print its result."""
    beside = out and out.with_name(f"{out.name}.partial")
    kept = checkpoint or beside
    advice = "Run the same command to resume." if kept else "With --out, a sweep can resume."
    with working(advice) as warned:
        opt.at_most_one(latex=latex or None, json=as_json or None)
        check_output(out, SUFFIXES, force, inputs, STUDY)
        check_output(plot, PLOT_SUFFIXES, force, [*inputs, checkpoint])
        if kept is not None and kept.exists():
            say(f"Resuming from {kept}", stderr=True)
        with _client(scheduler) as client:
            study = sweep(checkpoint=kept, executor=client)
        if out is not None and out != checkpoint:
            study.save(out)
        if plot is not None:
            study.plot(plot)
        if beside is not None and checkpoint is None:
            beside.unlink(missing_ok=True)
    if as_json:
        print_document(study.to_dict(), warned)
    elif latex:
        print(study.to_latex(), end="", file=data_stream())
    else:
        _print_study(study)
