"""The one place where a solver is chosen: from the structure of the kernel and the nodes.

A new method joins by an entry in `METHODS`. The sizes and times are measured by
benchmarks/solvers.py and benchmarks/large.py, with all gammas 1. Times only rank the methods, so it
matters little on which machine.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._separated import reach_of, separations
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers import _fft, _tent
from kcub_num.support import _memory
from kcub_num.support._errors import TooLargeError

FFT_FROM, TENT_FROM, CG_FROM = 2048, 2560, 12288  # nodes; up to here the dense solve is as fast
NODES_PER_TERM = 128  # an FFT product pays if there are this many nodes for each of its terms
_MIN_SMOOTH_DIM = 6  # for α ≥ 2, large matrices in fewer coordinates are beyond float64
_MAX_SMOOTH_FLOAT_NODES = 4096  # which is where they become large
_MAX_UNSTRUCTURED_NODES = 2**17  # beyond, products of cost n² would take days
_MAX_FLOAT_LINE_NODES = 128  # for s = 1 and α > 1, float64 has no digits left beyond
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
# A matrix and its panels; or five limbs, the least for an ill-conditioned one.
_FLOAT_BYTES, _LIMB_BYTES = 9, 50


class Problem(NamedTuple):
    """What decides a method: the kernel, and the number and kind of the distinct nodes."""

    kernel: Kernel
    n: int
    lattice: Lattice | None = None  # that they are from
    reach: float = 1  # no coordinate is larger

    @classmethod
    def of(cls, kernel: Kernel, nodes: Nodes) -> "Problem":
        """That of some nodes."""
        lattice = nodes.source if isinstance(nodes.source, Lattice) else None
        return cls(kernel, len(nodes), lattice, reach_of(nodes))

    @property
    def dim(self) -> int:
        """The coordinates that matter."""
        return len(active_coordinates(self.kernel.gamma))

    @property
    def alpha(self) -> int:
        """The smoothness."""
        return self.kernel.factor.smoothness

    @property
    def is_whole_lattice(self) -> bool:
        """Without the tent."""
        return self.lattice is not None and not self.lattice.tent and self.lattice.n == self.n

    @property
    def is_circulant(self) -> bool:
        """Whether the Gram matrix is."""
        return self.kernel.factor.is_periodic and self.is_whole_lattice

    @property
    def is_on_a_line(self) -> bool:
        """Whether one coordinate matters, and its factor is semiseparable."""
        return self.dim == 1 and bool(separations(self.kernel, self.reach))

    @property
    def is_a_spline(self) -> bool:
        """Whether, besides, the matrix has a band that is narrow beside its size."""
        return self.kernel.factor.is_bernoulli and self.dim == 1 and self.n > 4 * self.alpha

    @property
    def exhausts_floats(self) -> bool:
        """Whether the dense solve in float64 would mostly have no digits left."""
        return self.alpha > 1 and self.dim < _MIN_SMOOTH_DIM and self.n > _MAX_SMOOTH_FLOAT_NODES

    def smaller(self) -> Iterator["Problem"]:
        """Those of the same kind with fewer nodes, for each power of two, the largest first."""
        for power in reversed(range(1, (self.n - 1).bit_length())):
            lattice = self.lattice and Lattice(self.lattice.z, 2**power, None, self.lattice.tent)
            yield self._replace(n=2**power, lattice=lattice)


# Each method's cost is its seconds, or the reason why it is passed over.
Cost = float | str


def _lacks_memory(size: float) -> str | None:
    return None if _memory.fits(size) else f"it needs {size / 1e9:.3g} GB of memory"


def _too_many(p: Problem, largest: dict[tuple[int, int], int]) -> str | None:
    if p.alpha > 1 and p.n > largest.get((p.dim, p.alpha), 0):
        return f"it converges too slowly for s = {p.dim} and α = {p.alpha} at this n"
    return None


def _cholesky(p: Problem) -> Cost:
    if p.is_circulant:
        return "the FFT is faster"
    if not isinstance(_semiseparable(p), str) or (p.n > _MAX_FLOAT_LINE_NODES and p.is_on_a_line):
        return "s = 1 has an O(n) method"
    if reason := _lacks_memory(_FLOAT_BYTES * p.n**2):
        return reason
    return "it would take too long" if p.n > _MAX_UNSTRUCTURED_NODES else CHOLESKY_SECONDS * p.n**3


def _semiseparable(p: Problem) -> Cost:
    if p.kernel.factor.is_bernoulli and p.dim == p.alpha == 1:
        return 2e-7 * p.n
    return "it is for the Sobolev kernel with s = 1 and α = 1"


def fft_product_declines(p: Problem) -> str | None:
    """Why K₀w by sums of circulants is impossible or slower than the plain sum, or None."""
    if not p.is_whole_lattice:
        return "it needs a Lattice without the tent"
    if not p.kernel.factor.is_bernoulli:
        return "it needs a periodic kernel, or the Sobolev kernel"
    if p.n <= FFT_FROM:
        return "the dense solve is as fast"
    # In higher precision, which α ≥ 2 needs, the plain sum is many times slower.
    if _fft.term_count(p.kernel) * NODES_PER_TERM / p.alpha**2 > p.n:
        return "too many coordinates matter"
    return None


def _by_fft(p: Problem) -> Cost:
    """Steps, of two FFTs a term."""
    if p.is_circulant:
        return 5e-9 * p.n * p.dim
    if p.dim == 1:
        return "it is for s ≥ 2"
    if reason := fft_product_declines(p) or _too_many(p, _LARGEST_PLAIN):
        return reason
    steps = 50 if p.alpha == 1 else max(150, 700 * (p.n / _LARGEST_PLAIN[p.dim, p.alpha]) ** 1.3)
    return 2e-8 * steps * _fft.term_count(p.kernel) * p.n


def _by_tent(p: Problem) -> Cost:
    if reason := _tent.obstacle(p.kernel, p.lattice):
        return reason
    if p.n <= TENT_FROM:
        return "the dense solve is as fast"
    return _too_many(p, _LARGEST_TENT) or _TENT_SECONDS_PER_NODE[p.dim, p.alpha] * p.n


def _cg(p: Problem) -> Cost:
    if not p.kernel.factor.is_centred or p.is_circulant:
        return "it is for kernels whose embedding is 1, where the FFT does not apply"
    if p.dim == 1:
        return "it is for s ≥ 2"
    if p.alpha > 1 and p.dim < _MIN_SMOOTH_DIM:
        return "it does not converge for α ≥ 2 in few coordinates"
    if p.n > _MAX_UNSTRUCTURED_NODES:
        return "it would take days, though solver='tiles' runs regardless"
    if _memory.fits(_FLOAT_BYTES * p.n**2) and (p.alpha > 1 or p.n <= CG_FROM):
        return "the dense solve is faster"
    return CHOLESKY_SECONDS * CG_FROM * p.n**2  # which meets the dense solve's at CG_FROM


def _mp(p: Problem) -> Cost:
    if p.is_circulant or p.is_on_a_line:
        return 1e-4 * p.n
    return _lacks_memory(_LIMB_BYTES * p.n**2) or _LIMB_SLOWDOWN * CHOLESKY_SECONDS * p.n**3


METHODS: dict[str, Callable[[Problem], Cost]] = {
    "cholesky": _cholesky,
    "semiseparable": _semiseparable,
    "fft": _by_fft,
    "tent": _by_tent,
    "cg": _cg,
    "mp": _mp,
}


def choose(problem: Problem, bits: int | None = None) -> dict[str, float]:
    """The methods to try in turn, with their seconds: for float64 weights, or for `bits` bits.

    For more bits, a method in float64 is refined by exact residuals, and "mp" factorises in as many
    as it takes.
    """
    costs = {name: cost(problem) for name, cost in METHODS.items()}
    seconds = {name: cost for name, cost in costs.items() if not isinstance(cost, str)}
    if bits is not None and (problem.is_circulant or problem.is_on_a_line):
        return {"mp": seconds["mp"]}
    if bits is not None:
        # An iteration gains 16 bits a solve, and each takes longer than one to six digits.
        solves = {"cholesky": 1, "mp": 1, "fft": 6 + bits / 11, "tent": 6 + bits / 11}
        seconds = {name: solves[name] * time for name, time in seconds.items() if name in solves}
    return dict(sorted(seconds.items(), key=lambda item: item[1]))


def expected_seconds(problem: Problem, bits: int | None = None) -> float:
    """For the first method that is likely to succeed; infinite if none is."""
    seconds = choose(problem, bits)
    if problem.exhausts_floats:
        seconds.pop("cholesky", None)
    return min(seconds.values(), default=math.inf)


def advice(problem: Problem, bits: int | None = None) -> str:
    """For a problem that is too large: the largest that is not, and why methods declined it."""
    fewer = (p.n for p in problem.smaller() if expected_seconds(p, bits) < math.inf)
    text = (
        f"Use n = 2^{n.bit_length() - 1} or fewer" if (n := next(fewer, 0)) else "Use fewer nodes"
    )
    costs = ((name, cost(problem)) for name, cost in METHODS.items())
    declined = "; ".join(f"{name}, since {cost}" for name, cost in costs if isinstance(cost, str))
    return f"{text}. Not tried: {declined}"


def require_solver(problem: Problem, bits: int | None = None) -> None:
    """Refuse now what no method can finish, before other work is done for it."""
    hopeless = bits is not None and expected_seconds(problem, bits) == math.inf
    if problem.dim and (hopeless or not choose(problem, bits)):
        raise TooLargeError(f"no solver can finish. {advice(problem, bits)}")
