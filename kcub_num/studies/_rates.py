"""Convergence rates, and how sure they are."""

import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.special import stdtrit

from kcub_num.support._checks import exact, log2

CONFIDENCE = 0.95


def fitted_rate(ns: Sequence[int], errors: Sequence[Any]) -> float | None:
    """The least-squares slope of log error against log n. None without errors at two n."""
    points = [(math.log2(n), log2(exact(e, "error"))) for n, e in zip(ns, errors, strict=True) if e]
    if len({x for x, _ in points}) < 2:
        return None
    x, y = np.transpose(points)
    return float(np.polyfit(x, y, 1)[0])


def rate_text(rate: float | None) -> str:
    """A rate for a table."""
    return "-" if rate is None else f"{rate:.2f}"


def local_slopes(ns: Sequence[int], errors: Sequence[Any]) -> list[float | None]:
    """The rate from each n to the next."""
    pairs = zip(itertools.pairwise(ns), itertools.pairwise(errors), strict=True)
    return [fitted_rate(sizes, ends) for sizes, ends in pairs]


def rate_interval(squares: Mapping[int, Mapping[Any, Fraction]]) -> tuple[float, float] | None:
    """A confidence interval for the rate of the RMS error, from ``squares[n][randomisation]``.

    It is the jackknife's, with Student's t. A randomisation is left out for all n at once, since
    its errors are correlated. None unless every n has two, and they differ somewhere.
    """
    if any(len(row) < 2 for row in squares.values()):
        return None
    if all(len(set(row.values())) == 1 for row in squares.values()):
        return None

    def rate_without(draws: list[Any]) -> float | None:
        rows = ([v for draw, v in row.items() if draw not in draws] for row in squares.values())
        rate = fitted_rate(list(squares), [sum(row, Fraction(0)) / len(row) for row in rows])
        return None if rate is None else rate / 2

    draws = dict.fromkeys(itertools.chain(*squares.values()))
    rate, others = rate_without([]), [rate_without([draw]) for draw in draws]
    if rate is None or None in others:
        return None
    freedom = min(map(len, squares.values())) - 1
    deviation = math.sqrt((len(draws) - 1) * np.var(np.array(others, dtype=float)))
    half = float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * deviation
    return rate - half, rate + half
