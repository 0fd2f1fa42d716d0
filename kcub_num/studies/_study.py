"""The result of a sweep over n, and its files."""

import itertools
import json
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from kcub_num.files._atomic import PathLike, check_destination, write_text
from kcub_num.files._table import write_table
from kcub_num.files._text import read_text
from kcub_num.kernels._catalogue import kernel_from_json
from kcub_num.studies._plots import draw_errors, new_figure, save_figure
from kcub_num.studies._rates import CONFIDENCE, fitted_rate, local_slopes, rate_interval, rate_text
from kcub_num.studies._runs import (
    AnyRun,
    FamilyRun,
    GridRun,
    Job,
    Run,
)  # old pickles look for Run here
from kcub_num.studies._tables import (
    ABSENT,
    Rows,
    csv_number,
    heading,
    interval_text,
    latex_table,
    title,
)
from kcub_num.support._checks import integer, parse_exact
from kcub_num.support._errors import FileFormatError
from kcub_num.support._numbers import bits_for, decimal, root

FORMAT = "kcub-study"
_VERSIONS = 1, 2, 3  # the second has families of nodes; the third, other kernels or sparse grids
SUFFIXES = (".csv", ".json", ".tex")
MAX_BYTES = 2**28


@dataclass(frozen=True, repr=False)
class Study:
    """Worst-case errors against n.

    `runs` has one entry for each family, n and randomisation. Series have names such as
    ``"equal_in_H2"``, or ``"sobol:equal_in_H2"`` among several families. `settings` records the
    nodes, the spaces and the digits.
    """

    settings: dict[str, Any]
    runs: tuple[AnyRun, ...]

    @cached_property
    def _squares(self) -> dict[str, dict[int, dict[Any, Fraction]]]:
        """The squared errors, by series, n and randomisation."""
        result: dict[str, dict[int, dict[Any, Fraction]]] = {}
        for run in self.runs:
            job = Job.of(run)
            for quantity, text in run.errors.items():
                name = f"{job.family}:{quantity}" if job.family else quantity
                row = result.setdefault(name, {}).setdefault(run.n, {})
                row[job.draw] = parse_exact(text, name) ** 2
        return result

    @property
    def ns(self) -> list[int]:
        """The numbers of nodes that were asked for, in increasing order."""
        return sorted({run.n for run in self.runs})

    @cached_property
    def _grid_sizes(self) -> dict[str, list[int]]:
        """By family. Where one has not reached an n, that n stands in."""
        found: dict[str, dict[int, int]] = {}
        for run in self.runs:
            if isinstance(run, GridRun):
                found.setdefault(run.family, {})[run.n] = run.size
        return {family: [own.get(n, n) for n in self.ns] for family, own in found.items()}

    @property
    def sizes(self) -> dict[str, list[int]]:
        """For each series and each n, the true number of nodes. A sparse grid may have fewer."""
        ns = self.ns
        return {name: self._grid_sizes.get(name.rpartition(":")[0], ns) for name in self._squares}

    @property
    def errors(self) -> dict[str, list[Any]]:
        """For each series and each n, the root mean square over the randomisations, as an mpf.

        In an unfinished study, a family has None for an n that it has not reached.
        """
        ns, bits = self.ns, bits_for(self.settings["digits"])

        def mean(row: dict[Any, Fraction] | None) -> Any:
            return root(sum(row.values(), Fraction(0)) / len(row), bits) if row else None

        return {name: [mean(rows.get(n)) for n in ns] for name, rows in self._squares.items()}

    @property
    def rates(self) -> dict[str, float | None]:
        """For each series, the least-squares slope of log error against the log of `sizes`."""
        sizes = self.sizes
        return {name: fitted_rate(sizes[name], errors) for name, errors in self.errors.items()}

    @property
    def rate_intervals(self) -> dict[str, tuple[float, float] | None]:
        """For each rate, a 95 % interval from the spread over randomisations; None without any.

        It is for the rate over these n, and says nothing of a drift: see `local_slopes`.
        """
        return {name: rate_interval(rows) for name, rows in self._squares.items()}

    @property
    def local_slopes(self) -> dict[str, list[float | None]]:
        """For each series, the rate from each n to the next."""
        sizes = self.sizes
        return {name: local_slopes(sizes[name], errors) for name, errors in self.errors.items()}

    def between(self, n_min: int, n_max: int | None = None) -> "Study":
        """The part with n_min ≤ n ≤ n_max, whose rates leave out the other sizes."""
        last = self.ns[-1] if n_max is None else n_max
        runs = tuple(run for run in self.runs if n_min <= run.n <= last)
        if not runs:
            raise ValueError(f"the study has no n from {n_min} to {last}")
        return Study(self.settings, runs)

    def _texts(self, absent: Any) -> dict[str, list[Any]]:
        digits = self.settings["digits"]
        return {
            name: [absent if error is None else decimal(error, digits) for error in errors]
            for name, errors in self.errors.items()
        }

    def _size_columns(self) -> dict[str, list[str]]:
        """Those of the sparse grids, named as series are."""
        columns = self._grid_sizes.items()
        return {f"{family}{family and ':'}nodes": list(map(str, own)) for family, own in columns}

    def table(self) -> Rows:
        """The headings, one row for each n, and the rates. Sparse grids' sizes come last."""
        texts, rates = self._texts(ABSENT) | self._size_columns(), self.rates.values()
        rows = [list(row) for row in zip(map(str, self.ns), *texts.values(), strict=True)]
        blanks = [""] * len(self._grid_sizes)
        return [["n", *map(heading, texts)], *rows, ["rate", *map(rate_text, rates), *blanks]]

    def rate_table(self) -> Rows:
        """Rows to go under `table`: the rates' intervals, if any, and then the local slopes."""
        rows, intervals = [], self.rate_intervals.values()
        if any(intervals):
            rows.append([f"{100 * CONFIDENCE:.0f} % interval", *map(interval_text, intervals)])
        if len(self.ns) > 2:
            steps = zip(itertools.pairwise(self.ns), *self.local_slopes.values(), strict=True)
            rows += [[f"rate {a} to {b}", *map(rate_text, slopes)] for (a, b), *slopes in steps]
        return [row + [""] * len(self._grid_sizes) for row in rows]

    @property
    def _version(self) -> int:
        kernels = [self.settings["kernel"], *self.settings["spaces"].values()]
        if self._grid_sizes or any("name" in kernel for kernel in kernels):
            return 3
        return 2 if "nodes" in self.settings else 1

    def to_dict(self) -> dict[str, Any]:
        """Everything, in the form of the JSON file."""
        return {
            "format": FORMAT,
            "version": self._version,
            "settings": self.settings,
            "n": self.ns,
            **({"sizes": self.sizes} if self._grid_sizes else {}),
            "errors": self._texts(None),
            "rates": self.rates,
            "rate_intervals": {k: ends and list(ends) for k, ends in self.rate_intervals.items()},
            "local_slopes": self.local_slopes,
            "runs": [run._asdict() for run in self.runs],
        }

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package."""
        headings, *rows, rates = self.table()
        return latex_table(headings, [rows, [rates, *self.rate_table()]])

    def _columns(self) -> dict[str, list[str]]:
        """Those of the CSV file."""
        count, columns = len(self.ns), {"n": list(map(str, self.ns)), **self._texts("nan")}
        columns |= self._size_columns()
        for name, rate in self.rates.items():
            columns[f"rate_{name}"] = ["" if rate is None else csv_number(rate)] * count
        for name, interval in self.rate_intervals.items():
            if interval is not None:
                columns[f"rate_low_{name}"] = [csv_number(interval[0])] * count
                columns[f"rate_high_{name}"] = [csv_number(interval[1])] * count
        for name, slopes in self.local_slopes.items():
            columns[f"rate_local_{name}"] = list(map(csv_number, [None, *slopes]))
        return columns

    def save(self, path: PathLike) -> None:
        """Write ``.json``, which `load_study` reads back, or export ``.csv`` or ``.tex``."""
        suffix = check_destination(path, SUFFIXES).suffix.lower()
        if suffix == ".csv":
            columns = self._columns()
            write_table(path, list(columns), zip(*columns.values(), strict=True))
        else:
            text = self.to_latex() if suffix == ".tex" else json.dumps(self.to_dict(), indent=1)
            write_text(path, text)

    def _title(self) -> str:
        settings = self.settings
        nodes = ""
        if "nodes" not in settings:
            shifted = "shifted" if self.runs[0].shift else "unshifted"
            nodes = f"{shifted} {'tent lattice' if settings['tent'] else 'lattice'}, "
        label = kernel_from_json(settings["kernel"]).label
        return f"s = {settings['dim']}, {nodes}weights optimised for {label}"

    def _draw(self, axes: Any, labels: dict[str, str]) -> None:
        """Some of the series, each under its label."""
        errors, intervals = self.errors, self.rate_intervals
        series = {label: errors[name] for name, label in labels.items()}
        spreads = {label: intervals[name] for name, label in labels.items()}
        draw_errors(axes, self.ns, series, spreads, {labels[k]: self.sizes[k] for k in labels})
        count = max(len(row) for name in labels for row in self._squares[name].values())
        draws = "randomisations" if "nodes" in self.settings else "shifts"
        axes.set_ylabel("worst-case error" + (f", RMS over {count} {draws}" if count > 1 else ""))

    def plot(self, path: PathLike | None = None, *, axes: Any = None) -> Any:
        """Draw the errors with reference slopes, save to `path` if given, and return the figure.

        Without `axes`, several families get a panel for each kind of weights and each space.
        """
        names, panels = list(self._squares), quantities(self)
        if axes is not None or len(panels) == len(names):
            axes = axes or new_figure(6.4, 4.6).subplots()
            self._draw(axes, {name: heading(name) for name in names})
            axes.set_title(self._title())
            figure = axes.figure
        else:
            figure = new_figure(10.4, 2.2 * len(panels))
            grid = figure.subplots(len(panels) // 2, 2, sharey="row")
            for panel, (quantity, members) in zip(grid.flat, panels.items(), strict=True):
                self._draw(panel, members)
                panel.set_title(title(quantity))
            for panel in grid.flat[1::2]:
                panel.set_ylabel("")
            figure.suptitle(self._title())
        if path is not None:
            save_figure(figure, path)
        return figure

    def __repr__(self) -> str:
        rates = ", ".join(f"{name}: {rate_text(rate)}" for name, rate in self.rates.items())
        return f"Study(n={self.ns[0]}..{self.ns[-1]}, rates={{{rates}}})"


def quantities(study: Study) -> dict[str, dict[str, str]]:
    """For each kind of weights in each space, the series of that kind and their families."""
    result: dict[str, dict[str, str]] = {}
    for name in study._squares:
        family, _, quantity = name.rpartition(":")
        result.setdefault(quantity, {})[name] = family
    return result


def load_study(path: PathLike) -> Study:
    """Read a study's JSON file, or the checkpoint of an unfinished one."""
    text = read_text(path, MAX_BYTES)
    try:
        data = json.loads(text)
        if data["format"] != FORMAT:
            raise KeyError("format")
        if data["version"] not in _VERSIONS:
            raise FileFormatError(f"{path}: format version {data['version']} needs a newer kcub")
        kind: Any = FamilyRun if "nodes" in data["settings"] else Run
        kinds = ((GridRun if "size" in run else kind, run) for run in data["runs"])
        runs = tuple(own._make(run[field] for field in own._fields) for own, run in kinds)
        for run in runs:
            integer(getattr(run, "size", 1), "size", 1, integer(run.n, "n", 1))
            if run.errors.keys() != runs[0].errors.keys():
                raise KeyError("errors")
        study = Study(data["settings"], runs)
        if not runs or study.to_dict()["version"] != data["version"]:  # fails if a part is missing
            raise KeyError("runs")
    except FileFormatError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise FileFormatError(f"{path}: not a kcub study in JSON, or damaged") from None
    return study
