"""The iterations for large lattices: where each finishes, its cost, and its use in `mp`.

The sizes and times are measured by benchmarks/large.py, with all gammas 1. Times only rank the
methods, so it matters little on which machine.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp import _tent
from kcub_num.mp._sorted import exponent_of
from kcub_num.solvers import _fft
from kcub_num.support import _memory
from kcub_num.support._checks import Floats
from kcub_num.support._errors import ConvergenceError, PrecisionError, TooLargeError
from kcub_num.support._numbers import Scaled, TooFewBits

FFT_FROM = 2048  # nodes; up to here the dense solve is as fast
TENT_FROM = 2560
MIN_SMOOTH_DIM = 6  # for α ≥ 2, large matrices in fewer coordinates are beyond float64
NODES_PER_TERM = 128  # an FFT product pays if there are this many nodes for each of its terms
# By s and α ≥ 2, the most nodes. The steps are then in the hundreds, and grow faster than n beyond.
_LARGEST_PLAIN = {(2, 2): 2**18, (2, 3): 2**13, (3, 2): 2**14, (4, 2): 2**13}
_LARGEST_TENT = {(2, 2): 2**18, (3, 2): 2**13, (2, 3): 2**14, (3, 3): 2**12}
_TENT_SECONDS_PER_NODE = {
    (2, 1): 4.5e-5,
    (3, 1): 2.2e-4,
    (2, 2): 2e-4,
    (3, 2): 2e-3,
    (2, 3): 1e-3,
    (3, 3): 3e-3,
}
CHOLESKY_SECONDS, _LIMB_SLOWDOWN = 5e-12, 36  # times n³, in float64
BEST_TOLERANCE = (
    1e-10  # of one solve's energy, which gains refinement five digits; float64 allows it
)


class Shape(NamedTuple):
    """What decides a method: the number of distinct nodes, and the lattice that they are from."""

    n: int
    lattice: Lattice | None

    @classmethod
    def of(cls, nodes: Nodes) -> "Shape":
        """That of some nodes."""
        return cls(len(nodes), nodes.source if isinstance(nodes.source, Lattice) else None)

    def smaller(self) -> Iterator["Shape"]:
        """Those of the same kind with fewer nodes, for each power of two, the largest first."""
        for power in reversed(range(1, (self.n - 1).bit_length())):
            lattice = self.lattice and Lattice(self.lattice.z, 2**power, None, self.lattice.tent)
            yield Shape(2**power, lattice)


def _kind(kernel: SobolevKernel) -> tuple[int, int]:
    return len(active_coordinates(kernel.gamma)), kernel.alpha


def _too_many(kernel: SobolevKernel, n: int, largest: dict[tuple[int, int], int]) -> str | None:
    dim, alpha = _kind(kernel)
    if alpha > 1 and n > largest.get((dim, alpha), 0):
        return f"it converges too slowly for s = {dim} and α = {alpha} at this n"
    return None


def fft_product_declines(kernel: SobolevKernel, shape: Shape) -> str | None:
    """Why K₀w by FFT is impossible or slower than the plain sum, or None."""
    if shape.lattice is None or shape.lattice.tent or shape.lattice.n != shape.n:
        return "it needs a Lattice without the tent"
    if shape.n <= FFT_FROM:
        return "the dense solve is as fast"
    # In higher precision, which α ≥ 2 needs, the plain sum is many times slower.
    if _fft.term_count(kernel) * NODES_PER_TERM / kernel.alpha**2 > shape.n:
        return "too many coordinates matter"
    return None


def fft_declines(kernel: SobolevKernel, shape: Shape) -> str | None:
    """Why the iteration for lattices without the tent is passed over, or None."""
    if _kind(kernel)[0] == 1:
        return "it is for s ≥ 2"
    return fft_product_declines(kernel, shape) or _too_many(kernel, shape.n, _LARGEST_PLAIN)


def fft_seconds(kernel: SobolevKernel, shape: Shape) -> float:
    """Steps, of two FFTs a term."""
    steps = 50.0
    if kernel.alpha > 1:
        steps = max(150, 700 * (shape.n / _LARGEST_PLAIN[_kind(kernel)]) ** 1.3)
    return 2e-8 * steps * _fft.term_count(kernel) * shape.n


def tent_declines(kernel: SobolevKernel, shape: Shape) -> str | None:
    """Why the iteration for tent lattices is passed over, or None."""
    if reason := _tent.obstacle(kernel, shape.lattice):
        return reason
    if shape.n <= TENT_FROM:
        return "the dense solve is as fast"
    return _too_many(kernel, shape.n, _LARGEST_TENT)


def tent_seconds(kernel: SobolevKernel, shape: Shape) -> float:
    """About linear in n."""
    return _TENT_SECONDS_PER_NODE[_kind(kernel)] * shape.n


def dense_seconds(n: int, *, in_limbs: bool) -> float:
    """For a Cholesky factorisation; infinite if it does not fit."""
    if not _memory.fits(dense_bytes(n, in_limbs=in_limbs)):
        return math.inf
    return CHOLESKY_SECONDS * (_LIMB_SLOWDOWN if in_limbs else 1) * n**3


def dense_bytes(n: int, *, in_limbs: bool) -> float:
    """A matrix and its panels; or five limbs, the least for an ill-conditioned one."""
    return (50 if in_limbs else 9) * n**2


def refinement_seconds(kernel: SobolevKernel, shape: Shape, bits: int) -> float:
    """For refinement on the iteration that applies; infinite if none does."""
    solves = 6 + bits / 11  # each gains 16 bits, and takes longer than one to six digits
    if not fft_declines(kernel, shape):
        return solves * fft_seconds(kernel, shape)
    if not tent_declines(kernel, shape):
        return solves * tent_seconds(kernel, shape)
    return math.inf


def _within_reach(kernel: SobolevKernel, shape: Shape) -> bool:
    dim, alpha = _kind(kernel)
    if dim <= 1 or refinement_seconds(kernel, shape, 0) < math.inf:
        return True
    return _memory.fits(dense_bytes(shape.n, in_limbs=alpha > 1 and dim < MIN_SMOOTH_DIM))


def require_reach(kernel: SobolevKernel, shape: Shape) -> None:
    """Refuse a problem that no iteration takes, and whose matrix does not fit."""
    if _within_reach(kernel, shape):
        return
    reachable = (smaller.n for smaller in shape.smaller() if _within_reach(kernel, smaller))
    n = next(reachable, None)
    raise TooLargeError(
        f"no method can finish: the matrix of {shape.n} nodes does not fit in memory, and no "
        "iteration applies. " + (f"Use n = 2^{n.bit_length() - 1} or fewer" if n else "Free some")
    )


class Iteration(NamedTuple):
    """For the matrices of `mp`, K₀ / 2^exponent. Errors in their entries cost `lost` bits."""

    in_floats: Callable[[Floats, float], Floats]
    shift: int  # the power of two between the matrix of `in_floats` and that one
    lost: float
    name: str

    def solve(self, right: Scaled, tolerance: float = BEST_TOLERANCE) -> Scaled:
        """The solution, with at most that share of its energy in the error."""
        values, top = right.leading_floats()
        try:
            return Scaled.from_floats(self.in_floats(values, tolerance), top + self.shift)
        except (ConvergenceError, PrecisionError):
            raise TooFewBits from None


def _lost_bits(n: int, least_eigenvalue: float) -> float:
    return math.log2(n / least_eigenvalue) + 4


def iteration_for(kernel: SobolevKernel, nodes: Nodes) -> Iteration:
    """The one that applies, set up."""
    if not fft_declines(kernel, Shape.of(nodes)):
        plain, exponent = _fft.Solver(kernel, nodes), exponent_of(kernel)
        floor = math.ldexp(plain.floor, -exponent)
        return Iteration(plain.solve, exponent, _lost_bits(len(nodes), floor), "fft-refinement")
    tent = _tent.Solver(kernel, nodes)
    once = tent.roughly(np.random.default_rng(0).standard_normal(len(nodes)))
    # Inverse iteration on the preconditioner, which may be some ten times above the matrix.
    floor = float(np.linalg.norm(once) / np.linalg.norm(tent.roughly(once))) / 100
    return Iteration(tent.solve, 0, _lost_bits(len(nodes), floor), "tent-refinement")
