"""The result of a sweep over n, and its files."""

import json
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from kcub_num.files._atomic import PathLike, check_destination, write_text
from kcub_num.files._table import write_table
from kcub_num.files._text import read_text
from kcub_num.studies._rates import draw_errors, fitted_rate, new_figure, rate_text, save_figure
from kcub_num.support._checks import parse_exact
from kcub_num.support._errors import FileFormatError
from kcub_num.support._numbers import bits_for, decimal, root

FORMAT, VERSION = "kcub-study", 1
SUFFIXES = (".csv", ".json", ".tex")
MAX_BYTES = 2**28


class Run(NamedTuple):
    """The errors on one lattice, as decimal text. `shift` is exact text, or None."""

    n: int
    z: list[int]
    shift: list[str] | None
    errors: dict[str, str]


@dataclass(frozen=True, repr=False)
class Study:
    """Worst-case errors against n.

    `runs` has one entry for each n and shift. Series have names such as ``"equal_in_H2"``.
    `settings` records the vector, the spaces and the digits.
    """

    settings: dict[str, Any]
    runs: tuple[Run, ...]

    @property
    def ns(self) -> list[int]:
        """The numbers of nodes, in increasing order."""
        return sorted({run.n for run in self.runs})

    @property
    def errors(self) -> dict[str, list[Any]]:
        """For each series and each n, the root mean square over the shifts, as an mpf."""

        def mean(name: str, n: int) -> Any:
            squares = [Fraction(run.errors[name]) ** 2 for run in self.runs if run.n == n]
            return root(sum(squares, Fraction(0)) / len(squares), bits_for(self.settings["digits"]))

        return {name: [mean(name, n) for n in self.ns] for name in self.runs[0].errors}

    @property
    def rates(self) -> dict[str, float | None]:
        """For each series, the least-squares slope of log error against log n."""
        return {name: fitted_rate(self.ns, errors) for name, errors in self.errors.items()}

    def _texts(self) -> dict[str, list[str]]:
        digits = self.settings["digits"]
        return {name: [decimal(e, digits) for e in errors] for name, errors in self.errors.items()}

    def table(self) -> list[list[str]]:
        """The headings, one row for each n, and the rates."""
        texts = self._texts()
        rows = [list(row) for row in zip(map(str, self.ns), *texts.values(), strict=True)]
        headings = [name.replace("_", " ") for name in texts]
        return [["n", *headings], *rows, ["rate", *map(rate_text, self.rates.values())]]

    def to_dict(self) -> dict[str, Any]:
        """Everything, in the form of the JSON file."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "settings": self.settings,
            "n": self.ns,
            "errors": self._texts(),
            "rates": self.rates,
            "runs": [run._asdict() for run in self.runs],
        }

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package."""

        def cell(text: str) -> str:
            mantissa, _, power = text.partition("e")
            return f"${mantissa} \\cdot 10^{{{int(power)}}}$" if power else f"${text}$"

        headings, *rows, rates = self.table()
        body = [" & ".join(map(cell, row)) + r" \\" for row in rows]
        first = " & ".join(["$n$", *headings[1:]]) + r" \\ \hline"
        last = r"\hline " + " & ".join(["rate", *map(cell, rates[1:])]) + r" \\"
        opening = r"\begin{tabular}{" + "r" * len(headings) + "}"
        return "\n".join([opening, first, *body, last, r"\end{tabular}", ""])

    def save(self, path: PathLike) -> None:
        """Write ``.json``, which `load_study` reads back, or export ``.csv`` or ``.tex``."""
        suffix = check_destination(path, SUFFIXES).suffix.lower()
        if suffix == ".csv":
            texts = self._texts()
            rates = ["" if rate is None else f"{rate:.4f}" for rate in self.rates.values()]
            rows = ([*row, *rates] for row in zip(map(str, self.ns), *texts.values(), strict=True))
            write_table(path, ["n", *texts, *(f"rate_{name}" for name in texts)], rows)
        else:
            text = self.to_latex() if suffix == ".tex" else json.dumps(self.to_dict(), indent=1)
            write_text(path, text)

    def plot(self, path: PathLike | None = None, *, axes: Any = None) -> Any:
        """Draw the errors with reference slopes, save to `path` if given, and return the figure."""
        axes = axes or new_figure(6.4, 4.6).subplots()
        draw_errors(axes, self.ns, {k.replace("_", " "): e for k, e in self.errors.items()})
        settings, shifts = self.settings, len(self.runs) // len(self.ns)
        lattice = "tent lattice" if settings["tent"] else "lattice"
        averaged = f", RMS over {shifts} shifts" if shifts > 1 else ""
        axes.set_ylabel(f"worst-case error{averaged}")
        axes.set_title(
            f"s = {settings['dim']}, {'shifted' if self.runs[0].shift else 'unshifted'} "
            f"{lattice}, weights optimised for H{settings['kernel']['alpha']}"
        )
        if path is not None:
            save_figure(axes.figure, path)
        return axes.figure

    def __repr__(self) -> str:
        rates = ", ".join(f"{name}: {rate_text(rate)}" for name, rate in self.rates.items())
        return f"Study(n={self.ns[0]}..{self.ns[-1]}, rates={{{rates}}})"


def load_study(path: PathLike) -> Study:
    """Read a study's JSON file, or the checkpoint of an unfinished one."""
    text = read_text(path, MAX_BYTES)
    try:
        data = json.loads(text)
        if data["format"] != FORMAT:
            raise KeyError("format")
        if data["version"] != VERSION:
            raise FileFormatError(f"{path}: format version {data['version']} needs a newer kcub")
        runs = tuple(Run(run["n"], run["z"], run["shift"], run["errors"]) for run in data["runs"])
        for run in runs:
            for name in runs[0].errors:
                parse_exact(run.errors[name], name)
        study = Study(data["settings"], runs)
        study.to_dict()  # fails here, and not later, if a part is missing
    except FileFormatError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise FileFormatError(f"{path}: not a kcub study in JSON, or damaged") from None
    return study
