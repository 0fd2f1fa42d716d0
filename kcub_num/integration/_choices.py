"""The options of `integrate` that fix a method or a kernel."""

from dataclasses import dataclass

from kcub_num.kernels._gamma import Gamma, GammaLike, as_gamma
from kcub_num.kernels._kernel import MAX_ALPHA
from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.support._checks import integer

METHODS = ("auto", "paper", "equal")
_CHOSEN_BY_AUTO = ("kernel", "surrogate", "grid")
MAX_DIM = 1000


@dataclass(frozen=True)
class Choices:
    """What the user has fixed."""

    method: str = "auto"
    alpha: int | None = None
    gamma: Gamma | None = None

    @classmethod
    def checked(
        cls, method: str, alpha: int | None, gamma: GammaLike | None, dim: int
    ) -> "Choices":
        """Check the options before any evaluation is spent."""
        integer(dim, "the dimension s", 1, MAX_DIM)
        if method in _CHOSEN_BY_AUTO:
            raise ValueError(
                f"{method!r} is what the method 'auto' reports when it finds that best; it cannot "
                "be forced. Ask for 'auto', which is the default"
            )
        if method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        gammas = None if gamma is None else as_gamma(gamma)
        if gammas is not None and gammas.dim != dim:
            raise ValueError(f"gamma is for s = {gammas.dim}, but the integral has s = {dim}")
        return cls(method, None if alpha is None else integer(alpha, "alpha", 1, MAX_ALPHA), gammas)

    def paper_kernel(self, dim: int) -> SobolevKernel:
        """The kernel of the paper's plain rule: by default α = 1 and γ_j = j⁻²."""
        return SobolevKernel(self.alpha or 1, self.gamma or [j**-2 for j in range(1, dim + 1)])
