"""Rows of text: a study's numbers for a terminal, for CSV and for LaTeX."""

import math
import re
from collections.abc import Iterable

Rows = list[list[str]]

_LATEX = {character: f"\\{character}" for character in "_&%#${}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}
ABSENT = "-"


def heading(series: str) -> str:
    """A series' name in words. A family's name stays as it is."""
    family, colon, quantity = series.rpartition(":")
    return f"{family}{colon and ': '}{quantity.replace('_', ' ')}"


def title(quantity: str) -> str:
    """Such as ``optimal_in_H2``, for a table or a panel of its own."""
    weights, _, space = quantity.partition("_in_")
    return f"{weights.replace('_', '-').capitalize()} weights, error in {space}"


def interval_text(interval: tuple[float, float] | None) -> str:
    """Half of a rate's interval, rounded up."""
    if interval is None:
        return ABSENT
    return f"±{math.ceil(50 * (interval[1] - interval[0])) / 100:.2f}"


def csv_number(value: float | None) -> str:
    """A rate that a program can read even where there is none."""
    return "nan" if value is None else f"{value:.4f}"


def _latex_cell(text: str) -> str:
    if not re.fullmatch(r"[-±]?[\d.]*(e[-+]?\d+)?", text):
        return text.translate(str.maketrans(_LATEX))
    mantissa, _, power = text.replace("±", r"\pm ").partition("e")
    return f"${mantissa} \\cdot 10^{{{int(power)}}}$" if power else f"${mantissa}$"


def latex_table(headings: list[str], blocks: Iterable[Rows]) -> str:
    """A ``tabular`` with a line above each block of rows."""
    names = (name.translate(str.maketrans(_LATEX)) for name in headings[1:])
    lines = [r"\begin{tabular}{" + "r" * len(headings) + "}", " & ".join(["$n$", *names]) + r" \\"]
    for rows in filter(None, blocks):
        lines[-1] += r" \hline"
        lines += [" & ".join(map(_latex_cell, row)) + r" \\" for row in rows]
    return "\n".join([*lines, r"\end{tabular}", ""])
