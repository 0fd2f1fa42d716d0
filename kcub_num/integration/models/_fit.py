"""Choose α, the gammas, the frequencies and the nugget by restricted maximum likelihood.

Each α, and the marginals' own polynomials, get damped Newton steps on a few of the nodes. The best
go on to more nodes, so that the whole search costs only a few factorisations of order 1024.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kcub_num.integration.domains._polynomials import Polynomials
from kcub_num.integration.models._kernel import FittedKernel
from kcub_num.integration.models._nugget import NUGGET_FLOOR, with_enough_nugget
from kcub_num.integration.models._process import Data, Process
from kcub_num.kernels._gamma import Gamma
from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.support._checks import Floats
from kcub_num.support._errors import PrecisionError

ALPHAS = (1, 2, 3, 6)
_ROUNDS = ((256, 9, 2), (512, 3, 1), (1024, 1, 1))  # nodes, Newton steps, and α's that go on
# For log γ, log frequency² and the log of the nugget:
_LOW, _HIGH = (-25, -6, math.log(NUGGET_FLOOR)), (7, 9, 7)
_LONGEST_STEP = (2.5, 2.5, 5)
_WORTHWHILE_GAIN = 0.5  # in log likelihood; a step that promises less changes no weight much
_BACKTRACK = 0.3  # the share of a step that is tried when the whole one fails
_NUGGETS = (NUGGET_FLOOR, 1e-9, 1e-6, 1e-3, 1)  # to choose from, when the gammas are given
_POOLING = (0.05, 0.3, 0)  # the precision of a weak prior that draws the coordinates together


class Family(NamedTuple):
    """The kernels to choose from. An `alpha` or a `gamma` that is not None is kept as given.

    `polynomials` has an entry for each coordinate, which is None if its law is uniform or discrete.
    """

    alpha: int | None = None
    gamma: Gamma | None = None
    polynomials: tuple[Polynomials | None, ...] = ()


def conditioned(kernel: FittedKernel | SobolevKernel, nugget: float, data: Data) -> Process:
    """The process, with the nugget raised if float64 needs that. It is reported in the result."""
    return with_enough_nugget(lambda own: Process(kernel, own, data), nugget)


class _Search:
    """The search for one α."""

    process: Process
    score: float

    def __init__(
        self, alpha: int, dim: int, polynomials: tuple[Polynomials | None, ...] = ()
    ) -> None:
        self._alpha, self._dim, self._polynomials = alpha, dim, polynomials
        frequencies = dim if alpha > 1 or polynomials else 0
        self._counts = dim, frequencies, 1
        self._theta = self._each((math.log(min(1, 4 / dim)), 1, math.log(1e-6)))
        kind = self._each((0, 1, 2))
        shared = 0.9 / dim * np.equal.outer(kind, kind)  # below 1/s, so their mean is held too
        self._prior = self._each(_POOLING) * (np.eye(len(kind)) - shared)

    def _each(self, values: tuple[float, float, float]) -> Floats:
        return np.repeat(np.array(values, dtype=float), self._counts)

    def _parameters(self, theta: Floats) -> tuple[FittedKernel, float]:
        values = np.exp(theta).tolist()
        frequency = tuple(map(math.sqrt, values[self._dim : -1])) or (1.0,) * self._dim
        gamma = tuple(values[: self._dim])
        return FittedKernel(self._alpha, gamma, frequency, self._polynomials), values[-1]

    def _score(self, theta: Floats, process: Process) -> float:
        return process.loss + float(np.einsum("i,ij,j", theta, self._prior, theta)) / 2

    def _newton_step(self) -> Floats | None:
        """A step within the bounds and the longest steps, or None if it would gain too little."""
        gradient, hessian = self.process.slopes()
        gradient, hessian = gradient + (self._prior * self._theta).sum(1), hessian + self._prior
        if not np.isfinite(hessian).all():
            return None
        above_low, below_high = self._theta > self._each(_LOW), self._theta < self._each(_HIGH)
        movable = np.where(gradient > 0, above_low, below_high)
        hessian, limit = hessian[np.ix_(movable, movable)], self._each(_LONGEST_STEP)
        # Levenberg and Marquardt's damping, raised for each parameter whose step is too long.
        step, damping = np.zeros(len(movable)), 1e-3 + 1e-10 * hessian.diagonal()
        attempts = 30 if self._dim < 100 else 5  # each is a solve of order 2s
        for _ in range(attempts):
            step[movable] = -np.linalg.solve(hessian + np.diag(damping), gradient[movable])
            too_long = (abs(step) > limit)[movable]
            if not too_long.any():
                break
            damping[too_long] = 2 * damping[too_long] + 0.02 * hessian.diagonal()[too_long]
        if -(gradient * step).sum() > _WORTHWHILE_GAIN:
            return np.clip(step, -limit, limit)
        return None

    def _try(self, step: Floats, data: Data) -> bool:
        theta = np.clip(self._theta + step, self._each(_LOW), self._each(_HIGH))
        with suppress(PrecisionError):
            process = Process(*self._parameters(theta), data)
            if (score := self._score(theta, process)) < self.score:
                self._theta, self.process, self.score = theta, process, score
                return True
        return False

    def improve(self, data: Data, steps: int) -> None:
        """Take up to `steps` steps on `data`."""
        self.process = conditioned(*self._parameters(self._theta), data)
        self._theta[-1] = math.log(self.process.nugget)
        self.score = self._score(self._theta, self.process)
        for _ in range(steps):
            step = self._newton_step()
            if step is None or not (self._try(step, data) or self._try(_BACKTRACK * step, data)):
                return


def _searches(family: Family, dim: int) -> list[_Search]:
    if family.alpha is not None:
        return [_Search(family.alpha, dim)]
    searches = [_Search(alpha, dim) for alpha in ALPHAS]
    if any(family.polynomials):
        searches.append(_Search(ALPHAS[-1], dim, family.polynomials))
    return searches


def fit(data: Data, family: Family) -> Process:
    """The likeliest process for the first rows of `data`."""
    if family.gamma is not None:
        head = data.head(_ROUNDS[1][0])
        alphas = ALPHAS if family.alpha is None else (family.alpha,)
        kernels = [SobolevKernel(alpha, family.gamma) for alpha in alphas]
        processes = (conditioned(kernel, nugget, head) for kernel in kernels for nugget in _NUGGETS)
        return min(processes, key=lambda process: process.loss)
    searches = _searches(family, data.points.shape[1])
    for size, steps, keep in _ROUNDS:
        head = data.head(size)
        if not head.values.any():  # a rare feature is not among these nodes; α = 1 assumes least
            searches[0].improve(head, 0)
            continue
        for search in searches:
            search.improve(head, steps)
        searches = sorted(searches, key=lambda search: search.score)[:keep]
    return searches[0].process
