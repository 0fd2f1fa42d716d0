"""Tell when the values show too little of the integrand for any error bar."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.support._checks import EPS, TINY, Floats

_FEW = 8  # nodes. Fewer have only touched a peak, whose top may be any height
_FEW_AMONG = 32  # and at most one node in this many, so that a small n can pass
_NEARLY_ALL = 0.9  # of the sum
_MIN_NODES = 8  # among fewer, one often stands out by chance
_ROUNDING = 64 * EPS  # within which the values of a constant such as sin² + cos² differ
_FEW_UNITS = 64  # of the last place, over which rounding spreads the values
_CANCELLED = 1e-12  # the rounding of terms some thousand times larger than their sum


class Doubts(NamedTuple):
    """For each output: whether it is `constant`, or `peaked` on a few nodes.

    Where it is `unbounded`, the values put no limit on the integral. An indicator that is peaked
    has shown its height, so its bar stands.
    """

    constant: NDArray[np.bool_]
    peaked: NDArray[np.bool_]
    unbounded: NDArray[np.bool_]
    missed: bool  # whether a constant is a sign that the nodes have missed something

    @property
    def blocking(self) -> bool:
        """Whether more nodes are needed, whatever the error bar says."""
        return self.missed or bool(self.peaked.any())

    def seen_beside(self, wider: "Doubts") -> "Doubts":
        """Where a `wider` set of nodes finds that an output varies, these nodes missed a peak."""
        unseen = self.constant & ~wider.constant
        return Doubts(wider.constant, self.peaked | unseen, self.unbounded | unseen, wider.missed)

    def with_peaks(self, found: NDArray[np.bool_]) -> "Doubts":
        """With those that were `found` beyond the nodes."""
        found = found & ~self.constant
        return self._replace(peaked=self.peaked | found, unbounded=self.unbounded | found)

    def cleared(self, resolved: NDArray[np.bool_]) -> "Doubts":
        """Without the peaks that were `resolved` by other means."""
        return self._replace(peaked=self.peaked & ~resolved, unbounded=self.unbounded & ~resolved)

    def warnings(self, n: int, names: list[str]) -> list[str]:
        """What was seen of the outputs with these names, and what to do."""
        texts = []
        if self.constant.any():
            texts.append(
                f"{_listed(names, self.constant)} had the same value at all {n} nodes. If it is "
                "constant, the estimate is exact. If not, the nodes have missed where it differs: "
                "use more of them, or narrow the bounds or the measure to that part"
            )
        if self.peaked.any():
            texts.append(
                f"a few of the {n} nodes carry nearly the whole sum of "
                f"{_listed(names, self.peaked)}, or rise towards a pole. So the estimate may be "
                "far off, if the integral exists at all. Use more nodes, or bounds or a measure "
                "that put them where it is large"
            )
        return texts


def _listed(names: list[str], chosen: NDArray[np.bool_]) -> str:
    first, *others = np.flatnonzero(chosen)
    return f"{names[first]} (and {len(others)} more)" if others else names[first]


def are_rounding(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Which outputs are constant but for rounding, even after a cancellation as in sin² + cos² − 1.

    Such values differ by a few units of one binary place, far below their size or below 1.
    """
    parts = values.reshape(len(values), -1, 1).view(float)
    size, spread = np.abs(parts).max((0, 2)), np.ptp(parts / 2, axis=0).max(1)
    place = np.ldexp(1 / _FEW_UNITS, np.frexp(spread + TINY)[1])
    is_coarse = (np.fmod(parts, place[:, None]) == 0).all((0, 2))
    return (spread <= _ROUNDING * size) | (is_coarse & (spread < _CANCELLED * np.maximum(size, 1)))


def _rise_to_a_pole(sizes: Floats) -> NDArray[np.bool_]:
    """For each column: whether its 16th, 8th, 4th and 2nd largest entries double, as 1/x does.

    A peak's may too, but it levels off, so that the last factor is under the root of the first.
    """
    if len(sizes) < _FEW_AMONG:
        return np.zeros(sizes.shape[1], dtype=bool)
    ranks = [-16, -8, -4, -2]
    rises = np.diff(np.log2(np.partition(sizes, ranks, axis=0)[ranks] + TINY), axis=0)
    return (rises >= 1).all(0) & (2 * rises[-1] > rises[0])


def doubts_about(values: NDArray[Any], density: Floats) -> Doubts:
    """Look at values of shape (n, ...), at nodes that stand for volumes of this `density`."""
    n, outputs = len(values), values.reshape(len(values), -1)
    size = np.abs(outputs).max(0)
    parts = outputs.view(float).reshape(n, len(size), -1) / np.where(size, size, 1)[:, None]
    # From the median, since a peak on a constant background is as easily missed.
    deviations = np.abs(parts - np.median(parts, axis=0)).sum(2)
    constant = deviations.max(0) <= _ROUNDING
    shares = deviations * density[:, None]
    few = min(_FEW, max(n // _FEW_AMONG, 1))
    largest = np.partition(shares, -few, axis=0)[-few:].sum(0)
    peaked = ~constant & (largest > _NEARLY_ALL * shares.sum(0)) & (n >= _MIN_NODES)
    peaked |= _rise_to_a_pole(np.abs(parts).sum(2) * density[:, None])
    whole = (outputs == outputs.round()).all(0)  # else one value may be a peak's last trace
    plateau = (deviations == deviations.max(0)).sum(0) > 1
    two_valued = ((deviations == 0) | (deviations == deviations.max(0))).all(0)
    indicator = two_valued & (whole | plateau)
    # Beside outputs that vary, a constant is usually meant, as among moments. A miss gives zero.
    missed = constant.all() or (size == 0).any()
    return Doubts(constant, peaked, peaked & ~indicator, bool(missed))
