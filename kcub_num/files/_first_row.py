"""A first row of whole numbers, which may be data or a heading that another program wrote."""

import math
import warnings

from kcub_num.files._headings import may_be_counts, may_give_the_size, numbers_the_columns
from kcub_num.files._table import Table


def without_numeric_heading(
    table: Table, coordinates: list[int], low: float, high: float, noun: str
) -> Table:
    """The table less a first row such as pandas' ``0,1,2`` or Tasmanian's ``9 2``.

    Such a row is a heading if one of its `coordinates` is outside the bounds, so that it cannot be
    data. Otherwise it stays, with a warning that calls it a `noun`. Where there are no bounds, a
    size that the other rows confirm is taken for one, with a warning too.
    """
    first, rest, place = table.rows[0], table.rows[1:], f"{table.path}, line {table.lines[0]}"
    is_size = may_give_the_size(first, rest)
    is_confirmed = is_size and int(first[0]) == len(rest)
    if table.names is not None and not is_confirmed:
        return table
    is_numbered = numbers_the_columns(first, rest)
    may_be_heading = table.names is None and (is_numbered or is_confirmed)
    if may_be_heading and not all(low <= int(first[j]) <= high for j in coordinates):
        return table.without_first_row()
    if may_be_heading and is_confirmed and math.isinf(low) and math.isinf(high):
        warnings.warn(
            f"{place}: taken for the numbers of rows and columns, as Tasmanian writes them. If it "
            f"is a {noun}, write 2.0 for 2",
            stacklevel=3,
        )
        return table.without_first_row()
    if is_numbered:
        warnings.warn(
            f"{place}: read as a {noun}, though that is ambiguous. If it is pandas' heading, "
            f"remove it; if it is a {noun}, write 0.0 for 0",
            stacklevel=3,
        )
    elif is_size or (may_be_counts(first, rest) and str(len(rest)) in first):
        warnings.warn(
            f"{place}: read as a {noun}, though it may count the rows, of which {len(rest)} "
            f"follow. If it does, remove it; if it is a {noun}, write {first[0]}.0 for {first[0]}",
            stacklevel=3,
        )
    return table
