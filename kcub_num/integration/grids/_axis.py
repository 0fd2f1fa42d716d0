"""Ever finer rules for one coordinate. Level 0 is its centre, and each further one doubles."""

from typing import NamedTuple

import numpy as np

from kcub_num.integration.domains._polynomials import Quadrature
from kcub_num.integration.domains._stretch import density, stretch, unstretch
from kcub_num.integration.domains._variables import UNIFORM, Variable
from kcub_num.support._checks import EPS, Floats, Ints
from kcub_num.support._errors import PrecisionError

_SAME_NODE = 1e-13  # in t
_OUTERMOST = EPS / 2  # the least probability beyond a node; further ones are evaluated there
_TAIL_GROWTH = 10  # by which f may be larger at those further nodes
_SURELY_NESTED = 15  # nodes: float64 extends the uniform law's rules this far with digits to spare
# In probability. The rule of 63 nodes is ill-conditioned: machines place them up to 1e-8 apart.
_ROUNDED, _MISPLACED = 1e-12, 1e-6


class Level(NamedTuple):
    """What a rule adds to the one before, as matrices on the values at the nodes of both.

    `new` are the numbers of the nodes that no earlier level has, and `used` of all. `change` gives
    the coefficients of the polynomial that is added to the approximation; its first row is the
    change in the integral. `slack` bounds each weight's effect through the rounding of its node.
    """

    new: range
    used: Ints
    change: Floats
    slack: Floats


class Axis:
    """Patterson's nested rules where the law has them, and Gauss's otherwise.

    On a uniform axis that is `stretched`, they are rules in the coordinate before the stretch, for
    f times the density, which is smooth where f has a root or a pole. Other laws' own polynomials
    suit their ends already.

    Where a checkpoint has `stored` nodes, the rules are those that it was made with.
    """

    def __init__(
        self,
        variable: Variable,
        stretched: bool = False,
        resolution: float = 0,
        stored: Floats | None = None,
    ) -> None:
        self._resolution = resolution
        self.variable, self.is_stretched = variable, stretched and variable is UNIFORM
        self._polynomials = self.variable.polynomials
        self._stored = np.empty(0) if stored is None else self._unstretched(np.unique(stored))
        self._rule = self._polynomials.gauss(1)
        self._ts, self.nodes = self._rule.nodes, self._probabilities(self._rule.nodes)
        # The last rule's coefficients, from the values at all nodes so far.
        self._projection = np.ones((1, 1))
        if self.is_stretched:
            self._projection = self._coefficients(self._polynomials.gauss(3)).sum(1, keepdims=True)
        self._levels = [Level(range(1), np.zeros(1, np.int64), self._projection, np.zeros(1))]

    def _density(self, t: Floats) -> Floats:
        return density(self.variable.probability(t)[:, None], (0,) if self.is_stretched else ())

    def _probabilities(self, t: Floats) -> Floats:
        u = np.clip(self.variable.probability(t), _OUTERMOST, 1 - _OUTERMOST)
        return stretch(u[:, None], (0,) if self.is_stretched else ())[:, 0]

    def _coefficients(self, rule: Quadrature) -> Floats:
        """The projection onto the polynomials whose products the rule integrates exactly."""
        basis = self._polynomials.values(rule.nodes, rule.degree // 2)
        return basis.T * rule.weights * self._density(rule.nodes)

    def _unstretched(self, u: Floats) -> Floats:
        return unstretch(u[:, None], (0,))[:, 0] if self.is_stretched else u

    def _patterson(self) -> Quadrature | None:
        rule = self._polynomials.extended(self._rule)
        if rule is None:
            is_patterson = len(self._rule.nodes) == 2 ** len(self._levels) - 1
            if self.variable is UNIFORM and is_patterson and len(self.nodes) <= _SURELY_NESTED:
                raise PrecisionError(
                    f"Patterson's rule on {len(self.nodes)} nodes was not extended exactly: "
                    'NumPy\'s linear algebra is wrong here. design="lattice" does without it'
                )
            return None
        gaps = np.diff(np.r_[0, self.variable.probability(rule.nodes), 1])
        return rule if np.all(gaps > 0) else None

    def _gauss(self) -> Quadrature | None:
        count = max(self._rule.degree - self._rule.degree % 2 + 1, 3)  # odd, to reuse the centre
        count = min(count, max(2 * len(self._rule.nodes) - 1, 3))
        return self._polynomials.gauss(count) if count <= self._polynomials.max_degree else None

    def _offsets(self, rule: Quadrature) -> Floats:
        """From each new node to the stored one that stands for it, in probability; else NaN."""
        offsets = self._stored - self.variable.probability(rule.nodes)[:, None]
        nearest = offsets[np.arange(len(offsets)), abs(offsets).argmin(1)]
        is_new = abs(rule.nodes[:, None] - self._ts).min(1) > _SAME_NODE
        return np.where(is_new & (abs(nearest) < _MISPLACED), nearest, np.nan)

    def _next_rule(self) -> Quadrature | None:
        nested = self._patterson()
        if nested is None or not len(self._stored):
            return nested or self._gauss()
        offsets, gauss = self._offsets(nested), self._gauss()
        if gauss and np.isfinite(self._offsets(gauss)).sum() > np.isfinite(offsets).sum():
            return gauss
        if not (abs(offsets) > _ROUNDED + 4 * self._resolution).any():
            return nested
        moved = self.variable.at(self.variable.probability(nested.nodes) + np.nan_to_num(offsets))
        nodes, rule_on = np.where(np.isnan(offsets), nested.nodes, moved), self._polynomials.rule_on
        # If only some of them were stored, they are no Patterson rule, but still interpolate.
        return rule_on(nodes, nested.degree) or rule_on(nodes, len(nodes) - 1) or nested

    def _number_of(self, t: float, u: float) -> int:
        """That of a node, which is added if it is new."""
        same = np.flatnonzero((np.abs(self._ts - t) < _SAME_NODE) | (self.nodes == u))
        if len(same):
            return int(same[0])
        self._ts, self.nodes = np.r_[self._ts, t], np.r_[self.nodes, u]
        return len(self.nodes) - 1

    def _add_level(self, rule: Quadrature) -> None:
        before, u = len(self.nodes), self._probabilities(rule.nodes)
        numbers = [self._number_of(*node) for node in zip(rule.nodes, u, strict=True)]
        coefficients = self._coefficients(rule)
        projection = coefficients @ np.eye(len(self.nodes))[numbers]
        change = projection.copy()
        change[: len(self._projection), :before] -= self._projection
        used = np.union1d(numbers, np.flatnonzero(self._projection.any(0)))
        distance = np.minimum(self.nodes, 1 - self.nodes)[used]
        slack = projection[0, used] * np.where(distance > _OUTERMOST, EPS / distance, _TAIL_GROWTH)
        self._levels.append(Level(range(before, len(self.nodes)), used, change[:, used], slack))
        self._rule, self._projection = rule, projection

    def level(self, number: int) -> Level | None:
        """None past the last one."""
        while len(self._levels) <= number:
            rule = self._next_rule()
            if rule is None:
                return None
            self._add_level(rule)
        return self._levels[number]

    def biases(self, count: int) -> Floats:
        """How far off the rules may be on each of the first polynomials, for all their exactness.

        The nodes are rounded to the `resolution`, and the law's moments may be inexact.
        """
        slopes = np.arange(count) ** 1.5  # about the RMS derivative of each
        own = self.variable.biases
        return self._resolution * slopes + (0 if own is None else own[:count])

    def basis(self, u: Floats, count: int) -> Floats:
        """The functions that the first `count` coefficients stand for, at some points u."""
        t = self.variable.at(self._unstretched(u))
        return self._polynomials.values(t, count - 1) / self._density(t)[:, None]
