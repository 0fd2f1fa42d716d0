"""What every command shares: tables, JSON, progress, warnings, and one message for an error."""

import io
import json
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any, TextIO

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table

from kcub_num import report_progress


def console(*, stderr: bool = False) -> Console:
    """A console that prints text as it is, with no markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def printable(text: object) -> str:
    """Text from a user's file, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], str(text))


def say(text: str, *, stderr: bool = False) -> None:
    """Print one line, unwrapped."""
    console(stderr=stderr).print(printable(text), soft_wrap=True)


def data_stream() -> TextIO:
    """Standard output, for text that a program will read: UTF-8, unless it goes to a terminal."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    return sys.stdout


class Number(str):
    """Decimal text that goes into JSON as a number, with all its digits."""


def print_json(data: dict[str, Any]) -> None:
    """Print strict JSON and nothing else."""

    def text(value: Any) -> str:
        plain = json.dumps(value, indent=2, allow_nan=False).replace("\n", "\n  ")
        return value if isinstance(value, Number) else plain

    lines = (f"  {json.dumps(key)}: {text(value)}" for key, value in data.items())
    print("{", ",\n".join(lines), "}", sep="\n")


def print_document(document: dict[str, Any], warned: list[str]) -> None:
    """Print the JSON of a file format, which has the key ``warnings`` only if there are some."""
    print_json(document | {"warnings": warned} if warned else document)


def print_table(headings: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Cells wrap on a narrow terminal, and are never cut off."""
    table = Table(box=(headings and box.SIMPLE_HEAD) or None, show_header=bool(headings))
    table.show_edge = table.pad_edge = False
    cells = [[printable(cell) for cell in row] for row in rows]
    for heading in headings or [""] * len(cells[0]):
        table.add_column(printable(heading), overflow="fold")
    for row in cells:
        table.add_row(*row)
    out = console()
    if not out.is_terminal:
        out.width = max(out.width, 200)
    with out.capture() as captured:
        out.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def _progress() -> Iterator[None]:
    """Bars on a terminal. A pipe or a log gets none."""
    errors = console(stderr=True)
    if not errors.is_terminal:
        yield
        return
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=errors, transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}

    def show_bar(label: str, done: float, total: float) -> None:
        if label not in tasks:
            tasks[label] = bars.add_task(label, total=None)
        bars.update(tasks[label], completed=done, total=total if total > 1 else None)
        if done >= total:
            bars.remove_task(tasks.pop(label))

    with bars, report_progress(show_bar):
        yield


@contextmanager
def working(interrupted: str = "") -> Iterator[list[str]]:
    """Show progress and warnings on standard error, and turn bad input into exit status 2.

    Yields the list of the warnings so far.
    """
    warned: list[str] = []

    def show(message: object, *_: Any, **__: Any) -> None:
        warned.append(str(message))
        say(f"Warning: {message}", stderr=True)

    try:
        with warnings.catch_warnings(), _progress():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # one library's, about another
            warnings.showwarning = show
            yield warned
    except KeyboardInterrupt:
        say(f"Interrupted. {interrupted}".strip(), stderr=True)
        raise typer.Exit(130) from None
    except (ValueError, TypeError, OSError, MemoryError, ImportError, BrokenExecutor) as error:
        text = str(error)
        if isinstance(error, OSError) and error.filename:
            text = f"{error.filename}: {error.strerror}"
        say(f"Error: {text or 'out of memory'}", stderr=True)
        raise typer.Exit(2) from None
