"""Inputs that come with names: a table's columns, a row's labels, or a mapping's keys."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def _labels(x: Any) -> list[Any]:
    """Empty for an array, and for a table that only numbers its columns."""
    if hasattr(x, "columns"):
        labels = list(x.columns)
    elif hasattr(x, "keys"):
        labels = list(x.keys())
    else:
        labels = list(getattr(getattr(x, "dtype", None), "names", None) or ())
    return labels if any(isinstance(label, str) for label in labels) else []


def column_names(table: Any) -> list[str]:
    """Empty unless each column has a name of its own. A Series has labels only for its rows."""
    labels = _labels(table) if hasattr(table, "columns") or isinstance(table, Mapping) else []
    return labels if len({x for x in labels if isinstance(x, str)}) == len(labels) else []


def by_name(x: Any, names: Sequence[str], what: str) -> Any:
    """Its entries in the order of the `names`, along the last axis. Others are left out.

    Only what has no labels goes by position.
    """
    title = getattr(x, "name", None)
    if len(names) == 1 and isinstance(title, str) and names[0] not in _labels(x):
        x = {title: x}  # a Series that is one column, not one row
    labels = _labels(x)
    if not (labels and names):
        return x
    if missing := [name for name in names if name not in labels]:
        raise ValueError(
            f"{what} has no {', '.join(map(repr, missing))}: it has {labels}, and the inputs are "
            f"{list(names)}. Rename them, or give a plain array in that order"
        )
    if repeated := [name for name in names if labels.count(name) > 1]:
        raise ValueError(f"{what} has {repeated[0]!r} more than once")
    columns = [np.asarray(x[name]) for name in names]
    if len(shapes := {column.shape for column in columns} - {()}) > 1:
        raise ValueError(f"the entries of {what} differ in shape: {sorted(shapes)}")
    return np.stack(np.broadcast_arrays(*columns), axis=-1)
