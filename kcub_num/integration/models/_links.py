"""Scales on which f may be far smoother than on its own.

A likelihood is smooth in its logarithm, and a probability in its logit. A payoff max(g, 0) has a
kink where g has none. So a spline models g, and a value on a plateau only says that g is beyond it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from kcub_num.support._checks import Floats

_SPAN = 16  # of the logarithm: values below 1e-7 of the largest are not worth following
_HEADROOM = 100  # above the largest logarithm; it only keeps a wild fit from overflowing
_PLATEAU = 3  # equal values; two may be a node and its mirror image
_SATURATED = 0.8  # a probability that stays below it gains nothing by the logit


class Link(NamedTuple):
    """f = inverse(g), with g held between `low` and `high`. `slope` gives df/dg from f."""

    name: str
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    low: float = -math.inf
    high: float = math.inf

    def held(self, latent: Floats) -> Floats:
        return np.clip(latent, self.low, self.high)

    def is_inside(self, latent: Floats) -> NDArray[np.bool_]:
        return (self.low < latent) & (latent < self.high)

    def latent(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.held(self.forward(values))

    def values(self, latent: Floats) -> Floats:
        return self.inverse(self.held(latent))


def has_a_plateau(values: NDArray[Any]) -> bool:
    """Whether f is flat beyond a kink or a jump, and not just because it has died away there."""
    outputs = values.reshape(len(values), -1) / 2  # so that no difference overflows
    levels, counts = np.unique(outputs, axis=0, return_counts=True)
    gaps = abs(levels - levels[counts.argmax()]).max(1)
    stands_apart = (gaps <= math.exp(-_SPAN) * gaps.max()).sum() == 1
    return bool(counts.max() >= _PLATEAU and stands_apart)


def _logit(one: float) -> Link:
    return Link(
        "logit",
        lambda f: logit(f / one),
        lambda g: one * expit(g),
        lambda f: f * (1 - f / one),
        -_SPAN,
        _SPAN,
    )


def links_for(values: Floats) -> list[Link]:
    """Those that are worth a try. None suits an indicator, around whose jump a spline rings."""
    least, most = values.min(), values.max()
    if ((values == least) | (values == most)).all():
        return []
    links = [Link("identity", np.positive, np.positive, np.ones_like)]
    low = least if (values == least).sum() >= _PLATEAU else -math.inf
    high = most if (values == most).sum() >= _PLATEAU else math.inf
    if math.isfinite(low) or math.isfinite(high):
        links.append(links[0]._replace(name="clip", low=low, high=high))
    if least >= 0:
        top, one = math.log(most), 2.0 ** math.ceil(math.log2(most))  # the values were rescaled
        links.append(Link("log", np.log, np.exp, np.positive, top - _SPAN, top + _HEADROOM))
        if most > _SATURATED * one:
            links.append(_logit(one))
    return links
