"""Thirteen published models from the package UQTestFuns, each with its own marginals."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import uqtestfuns
from scipy import stats

from kcub_num.integration.domains._truncated import Truncated

NAMES = (
    "Borehole",
    "OTLCircuit",
    "Piston",
    "Piston20D",
    "WingWeight",
    "Ishigami",
    "Franke1",
    "Sulfur",
    "DampedOscillator",
    "Flood",
    "RobotArm",
    "SobolG",
    "CantileverBeam2D",
)
SOBOL_G_DIM = 6


class Model(NamedTuple):
    f: Callable[[np.ndarray], np.ndarray]
    laws: list[Any]

    def inputs(self, u: np.ndarray) -> np.ndarray:
        return np.column_stack(
            [law.ppf(column) for law, column in zip(self.laws, u.T, strict=True)]
        )


def _law(kind: str, p: list[float]) -> Any:
    if kind == "uniform":
        return stats.uniform(p[0], p[1] - p[0])
    if kind == "normal":
        return stats.norm(*p)
    if kind == "lognormal":
        return stats.lognorm(p[1], scale=math.exp(p[0]))
    if kind == "triangular":
        return stats.triang((p[2] - p[0]) / (p[1] - p[0]), p[0], p[1] - p[0])
    if kind == "trunc-normal":
        return stats.truncnorm((p[2] - p[0]) / p[1], (p[3] - p[0]) / p[1], p[0], p[1])
    return Truncated(stats.gumbel_r(*p[:2]), *p[2:])


def model(name: str) -> Model:
    options = {"input_dimension": SOBOL_G_DIM} if name == "SobolG" else {}
    function = getattr(uqtestfuns, name)(**options)
    return Model(
        function, [_law(m.distribution, list(m.parameters)) for m in function.prob_input.marginals]
    )
