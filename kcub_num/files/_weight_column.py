"""Which column of a file of nodes holds the cubature weights."""

import math
import re
import warnings

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import floats, folded
from kcub_num.files._table import Table
from kcub_num.support._errors import FileFormatError

_HEADING = re.compile(r"(weight|wg?h?t)s?(_?[ijk])?|w_?[ijk]")
_SUM_TOLERANCE = 0.01  # printed weights are rounded, and optimal ones sum to a little under 1


def column_at(choice: str, columns: list[int], width: int) -> int | None:
    """None, the first or last of the `columns`, or one of `width` by its number from 1."""
    if choice == "none":
        return None
    if choice in ("first", "last") and columns:
        return columns[0] if choice == "first" else columns[-1]
    if choice.isdecimal() and 1 <= int(choice) <= width:
        return int(choice) - 1
    raise ValueError(
        "--weight-column must be first, last, none, the heading of one column, or a number from 1 "
        f"to {width}, not {choice!r}"
    )


def warn_of_sums(path: PathLike, sums: dict[str, float], dim: int, in_cube: bool) -> None:
    """Warn if the "first" or the "last" column has the sum of weights in `dim` dimensions."""
    # Beside 1: the volume of the simplex, or the masses of the two Gauss-Hermite weight functions.
    logs = [-math.lgamma(dim + 1)] if in_cube else [dim / 2 * math.log(k * math.pi) for k in (1, 2)]
    for end, total in sums.items():
        if total > 0 and any(abs(math.log(total) - log) < _SUM_TOLERANCE for log in [0, *logs]):
            warnings.warn(
                f"{path}: the {end} column sums to {total:.6g}, as weights do, but is not read as "
                f"weights. Say whether it holds them, with --weight-column {end} or none",
                stacklevel=2,
            )


def _sum(table: Table, column: int) -> float:
    return float(floats([row[column] for row in table.rows]).sum())


def _is_w_the_weights(table: Table, column: int, names: list[str]) -> bool:
    """The heading w also ends the coordinates u, v, w and x, y, z, w."""
    total = _sum(table, column)
    if table.numbered_coordinates(range(table.width)) or abs(total - 1) < _SUM_TOLERANCE:
        return True
    is_weights = "v" not in names and "z" not in names
    warnings.warn(
        f"{table.path}: the column w is read as {'the weights' if is_weights else 'a coordinate'}, "
        f"which is a guess: it sums to {total:.6g}. Say which, with --weight-column w or none",
        stacklevel=2,
    )
    return is_weights


def find_weights(table: Table, numeric: list[int], choice: str | None, in_cube: bool) -> int | None:
    """The column of the weights, or None: as the user chose, or else by its heading.

    `numeric` lists the columns that may hold a coordinate or the weights. A column's sum never
    makes it the weights, and gives only a warning.
    """
    if choice is not None:
        named = [] if choice in ("first", "last", "none") else table.columns_named(choice)
        return named[0] if len(named) == 1 else column_at(choice, numeric, table.width)
    names = [folded(table.name(j)) for j in range(table.width)]
    found = [j for j, name in enumerate(names) if _HEADING.fullmatch(name)]
    found = found or [j for j in numeric if names[j] == "w"]
    if len(found) > 1:
        raise FileFormatError(
            f"{table.path}: {len(found)} columns are named as weights. Choose the --weight-column"
        )
    if found:
        is_weights = names[found[0]] != "w" or _is_w_the_weights(table, found[0], names)
        return found[0] if is_weights else None
    if len(numeric) > 1:
        ends = ("last", numeric[-1]), ("first", numeric[0])
        sums = {end: _sum(table, j) for end, j in ends if not table.numbered_coordinates([j])}
        warn_of_sums(table.path, sums, len(numeric) - 1, in_cube)
    return None
