"""The log-log panel that shows errors and their rates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kcub_num.files._atomic import PathLike, atomic_write, check_destination
from kcub_num.studies._rates import fitted_rate
from kcub_num.studies._tables import interval_text

PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
_MARKERS = "os^vDP<>X"


def new_figure(width: float, height: float) -> Any:
    """A figure that needs no screen and leaves pyplot's state alone."""
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save_figure(figure: Any, path: PathLike) -> None:
    """Write a figure atomically."""
    kind = check_destination(path, PLOT_SUFFIXES).suffix[1:].lower()
    with atomic_write(path) as file:
        figure.savefig(file, format=kind, dpi=130)


def _label(name: str, rate: float | None, interval: tuple[float, float] | None) -> str:
    name = name.replace("$", r"\$")
    if rate is None:
        return name
    spread = "" if interval is None else " " + interval_text(interval).replace("±", "± ")
    return f"{name} ({rate:.2f}{spread})".replace("(-", "(−")


def draw_errors(
    axes: Any,
    ns: Sequence[int],
    series: Mapping[str, Sequence[Any]],
    intervals: Mapping[str, tuple[float, float] | None] | None = None,
    sizes: Mapping[str, Sequence[int]] | None = None,
) -> None:
    """Plot errors against n or their own `sizes`, with the whole-number slopes near their rates."""
    ends = []
    for index, (label, errors) in enumerate(series.items()):
        own = (sizes or {}).get(label, ns)
        x, rate = np.array(own, dtype=float), fitted_rate(own, errors)
        y = np.array([error or 0 for error in errors], dtype=float)
        colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
        style = {"color": colour, "marker": marker, "markersize": 4}
        named = _label(label, rate, (intervals or {}).get(label))
        axes.plot(x[y > 0], y[y > 0], label=named, linewidth=1.3, **style)
        if rate is not None and y[-1] > 0:
            ends.append((rate, y[-1]))
    x = np.array(ns, dtype=float)
    for slope in {round(rate + change) for rate, _ in ends for change in (-0.1, 0.1)} - {0}:
        _, end = min((abs(rate - slope), last) for rate, last in ends)
        part = x[(len(x) - 1) // 2 :]
        axes.plot(part, end / 3 * (part / x[-1]) ** slope, ":", color="0.35", linewidth=1)
        place = {"xytext": (3, -4), "textcoords": "offset points", "color": "0.25"}
        axes.annotate(f"$n^{{{slope}}}$", (x[-1], end / 3), **place)
    axes.set_xscale("log", base=2)
    axes.set_yscale("log" if any(any(errors) for errors in series.values()) else "linear")
    axes.margins(x=0.09)
    axes.set_xlabel("nodes, $n$")
    axes.grid(alpha=0.25)
    axes.legend(fontsize=8, loc="lower left", title="fitted rate in brackets", title_fontsize=8)
