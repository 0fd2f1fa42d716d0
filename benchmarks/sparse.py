"""Sparse grids: their times, and their errors beside tent lattices.

With ``--sequences`` it compares nested sequences of nodes, on cases that did not choose among them.
"""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from common import cholesky_seconds, heading, in_new_process, peak_bytes, report, seconds

import kcub_num as kc
from kcub_num import mp
from kcub_num.mp.sparse import _sequences

GAMMAS = {"1": lambda j: 1, "j⁻²": lambda j: j**-2.0, "j⁻⁴": lambda j: j**-4.0}


def sobolev(alpha: int, dim: int, gamma: str = "1") -> kc.SobolevKernel:
    return kc.SobolevKernel(alpha, [GAMMAS[gamma](j) for j in range(1, dim + 1)])


def measure(dim: int, alpha: int, gamma: str, power: int) -> tuple[float, ...]:
    """The wce, seconds, the process's peak in GB, and the seconds for the error in H^2α."""
    warnings.simplefilter("ignore")  # that float64 cannot hold the error in H^2α
    kc.sparse_grid(sobolev(8, 2), 512)  # loads the compiled code
    rules = []
    time = seconds(lambda: rules.append(kc.sparse_grid(sobolev(alpha, dim, gamma), 2**power)), 1)
    memory = peak_bytes() / 1e9
    other = seconds(lambda: rules[0].error_in(sobolev(2 * alpha, dim, gamma)), 1)
    return rules[0].wce, time, memory, other


def times() -> None:
    unit = cholesky_seconds(8192)
    print(f"One unit, cho_factor of order 8192, is {unit:.2f} s.")
    heading("Case", "wce", "Time", "In units", "Memory", "`error_in` H^2α")
    for dim, alpha, gamma, power in (2, 2, "1", 20), (4, 3, "1", 20), (100, 2, "j⁻⁴", 18):
        wce, time, memory, other = in_new_process(measure, dim, alpha, gamma, power)
        name = f"s = {dim}, α = {alpha}, γ = {gamma}, n = 2^{power}"
        cells = f"{time:.1f} s", f"{time / unit:.1f}", f"{memory:.2f} GB", f"{other:.1f} s"
        report(name, f"{wce:.2e}", *cells)
    u = np.arange(1, 2**16) / 2**16
    time = seconds(lambda: kc.optimal_rule(sobolev(2, 1), u * u * (3 - 2 * u)), 3)
    print(f"\nOne solve on 65,535 graded nodes, for α = 2, takes {time:.2f} s.")


def errors() -> None:
    heading("s", "α", "Axis", "n", "wce in H^α", "in H^2α")
    cases = [(2, alpha, True, n) for alpha in (1, 2) for n in (961, 3841, 15361)]
    cases += [(2, 2, False, 15361), (2, 3, True, 15361), (3, 2, True, 15999)]
    for dim, alpha, graded, n in cases:
        rule = mp.sparse_grid(sobolev(alpha, dim), n, 6, graded=graded)
        both = (f"{float(rule.error_in(sobolev(a, dim))):.3e}" for a in (alpha, 2 * alpha))
        report(dim, alpha, "graded" if graded else "even", len(rule.weights), *both)

    heading("s", "γ", *(f"α = {alpha}" for alpha in (1, 2, 3)))
    for dim, gamma in (2, "1"), (3, "1"), (5, "1"), (20, "j⁻²"), (20, "j⁻⁴"):
        cells = []
        for alpha in 1, 2, 3:
            options = {"measure": [alpha, 2 * alpha], "shifts": 2, "rng": 0, "digits": 3}
            kernel = sobolev(alpha, dim, gamma)
            found = kc.studies.wce_study(kernel, [2048], nodes=["tent", "sparse"], **options).errors
            names = (f"optimal_in_H{a}" for a in (alpha, 2 * alpha))
            gains = (float(found[f"tent:{name}"][0] / found[f"sparse:{name}"][0]) for name in names)
            cells.append("; ".join(f"{float(f'{gain:.2g}'):g}" for gain in gains))
        report(dim, gamma, *cells)


def mapped(place: Callable[[Any], Any]) -> Iterator[Any]:
    yield np.array([0.5])
    yield from map(_sequences._in_cube, _sequences.bisections(place, outward=True))


def with_ends() -> Iterator[Any]:
    levels = mapped(_sequences._graded)
    return itertools.chain([next(levels), np.array([0.0, 1.0])], levels)


def in_halves() -> Iterator[Any]:
    for level in mapped(_sequences._graded):
        yield from np.split(level, 2 if len(level) >= 8 else 1)


SEQUENCES: dict[str, Callable[[], Iterator[Any]]] = {
    "3u² − 2u³": partial(mapped, lambda u: u * u * (3 - 2 * u)),
    "Chebyshev's": partial(mapped, lambda u: (1 - np.cos(np.pi * u)) / 2),
    "Graded, with both ends": with_ends,
    "Graded, half a level at a time": in_halves,
    "Leja's, which are greedy": partial(_sequences.nested, sobolev(64, 1).factor, True),
    "Even, with both ends": partial(_sequences.nested, sobolev(1, 1).factor, False),
    "Even, without": partial(mapped, lambda u: u),
}


def on_cases() -> Any:
    """A row for each case, with the errors in H^α and H^2α."""
    rows, spaces = [], [(2, "j⁻²"), (4, "1"), (10, "j⁻⁴")]
    for (dim, gamma), alpha, n in itertools.product(spaces, (1, 2, 3), (400, 2500)):
        rule = mp.sparse_grid(sobolev(alpha, dim, gamma), n, 3)
        rows.append([rule.wce, rule.error_in(sobolev(2 * alpha, dim, gamma))])
    return np.array(rows, dtype=float)


def sequences() -> None:
    heading("Sequence", "In H^α: median", "worst", "In H^2α: median", "worst")
    ours = on_cases()
    for name, make in SEQUENCES.items():
        with patch("kcub_num.mp.sparse._axes.nested", lambda *_, make=make: make()):
            ratios = on_cases() / ours
        report(name, *(f"{f(column):.3g}" for column in ratios.T for f in (np.median, np.max)))


if __name__ == "__main__":
    for part in {(): (times, errors), ("--sequences",): (sequences,)}[tuple(sys.argv[1:])]:
        part()
