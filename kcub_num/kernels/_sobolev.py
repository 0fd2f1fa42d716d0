"""The reproducing kernel of the weighted Sobolev space (Definition 2)."""

from dataclasses import dataclass
from functools import lru_cache

from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._gamma import Gamma, GammaLike, as_gamma
from kcub_num.lattices._nodes import NodesLike, as_nodes
from kcub_num.support._checks import Floats, integer

MAX_ALPHA = 64


@dataclass(frozen=True, init=False)
class SobolevKernel:
    """K(x, y) = Σ_u γ_u Π_{j∈u} η_α(x_j, y_j), for dominating mixed smoothness `alpha`.

    `gamma` is a list of s product gammas, or a `POD`, `SPOD` or `SubsetWeights`.

    >>> SobolevKernel(1, [1]).gram([0, 0.5]).round(4)
    array([[1.3333, 0.9583],
           [0.9583, 1.0833]])
    """

    alpha: int
    gamma: Gamma

    def __init__(self, alpha: int, gamma: GammaLike) -> None:
        object.__setattr__(self, "alpha", integer(alpha, "alpha", 1, MAX_ALPHA))
        object.__setattr__(self, "gamma", as_gamma(gamma))

    @property
    def dim(self) -> int:
        """The number of coordinates, s."""
        return self.gamma.dim

    def gram(self, nodes: NodesLike) -> Floats:
        """The symmetric (n, n) matrix K(t_k, t_l)."""
        return assembler(self).square(as_nodes(nodes, self.dim).points, 1.0)

    def __call__(self, x: NodesLike, y: NodesLike) -> Floats:
        """The (m, n) matrix K(x_i, y_j), for x of shape (m, s) and y of shape (n, s)."""
        left, right = as_nodes(x, self.dim), as_nodes(y, self.dim)
        return assembler(self).cross(left.points, right.points, 1.0)


@lru_cache(maxsize=32)
def assembler(kernel: SobolevKernel) -> Assembler:
    """The float64 evaluator of a kernel's K₀."""
    return Assembler(kernel.alpha, kernel.gamma)
