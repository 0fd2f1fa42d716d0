"""The family of kernels that `integrate` chooses from."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from kcub_num.integration._loops import contract
from kcub_num.kernels import _bernoulli, _loops
from kcub_num.kernels._assembly import Assembler
from kcub_num.support._checks import Floats
from kcub_num.support._simd import LANES


@dataclass(frozen=True)
class FittedKernel:
    """K = Π_j (1 + γ_j η_j), a Sobolev kernel with a frequency for each coordinate.

    η_j is the paper's η_α with the term of order τ, and the periodic term for τ = α, multiplied
    by ``frequency[j] ** (2τ − 2)``: each further derivative is expected to be that much larger.
    With all frequencies 1 this is ``SobolevKernel(alpha, gamma)``.
    """

    alpha: int
    gamma: tuple[float, ...]
    frequency: tuple[float, ...]

    def __repr__(self) -> str:
        gamma, frequency = (", ".join(f"{v:.3g}" for v in x) for x in (self.gamma, self.frequency))
        return f"FittedKernel(alpha={self.alpha}, gamma=({gamma}), frequency=({frequency}))"

    def embedding(self, points: Floats, stretched: tuple[int, ...]) -> Floats:
        """∫ K₀(points, v) dv under the density 1 − 12 b₂(v_j) in each stretched coordinate.

        It follows from ∫ b_τ b₂ = (−1)^(τ−1) b_{τ+2}(0), and from b_m ∗ b₂ = −b_{m+2}.
        """
        total = np.zeros(len(points))
        for j in stretched:
            x, growth, alpha = points[:, j], self.frequency[j] ** 2, self.alpha
            moment = (-1) ** alpha * growth ** (alpha - 1) * _bernoulli.values(2 * alpha + 2, x)
            for tau in range(2, alpha + 1, 2):
                overlap = -float(_bernoulli.value(tau + 2, Fraction(0)))
                moment += growth ** (tau - 1) * overlap * _bernoulli.values(tau, x)
            total -= 12 * self.gamma[j] * moment * (1 + total)
        return total


class Model(Assembler):
    """Assembles a fitted kernel's K₀, and contracts its derivatives."""

    def __init__(self, kernel: FittedKernel) -> None:
        self._alpha, dim = kernel.alpha, len(kernel.gamma)
        self._coordinates = list(range(dim))
        self._set_plan(_loops.PRODUCT, list(kernel.gamma))
        self._padding = len(self._scales) - dim
        frequency = np.r_[np.ones(self._padding), kernel.frequency]
        self._growth = frequency[:, None] ** np.r_[0, np.arange(kernel.alpha)]
        self.plan.periodic[:] *= self._growth[:, -1:] ** 2

    def rows(self, points: Floats) -> Floats:
        return super().rows(points) * self._growth

    def contract(self, points: Floats, w: Floats, a: Floats) -> tuple[Floats, Floats]:
        """Σ w ∘ D and D a, for D the derivatives by each log γ_j, then by each log frequency²."""
        rows, n = self.rows(points), len(points)
        columns = self.columns(rows)
        kinds = 2 if self._alpha > 1 else 1  # α = 1 has no frequencies
        both = np.stack([rows, rows * np.r_[1, np.arange(self._alpha)]][:kinds])
        periodic = np.stack([self.plan.periodic, (self._alpha - 1) * self.plan.periodic])
        out = np.zeros((len(columns), kinds, rows.shape[1], 2, LANES))
        padded = np.pad(w, ((0, 0), (0, -n % LANES))) if n % LANES else w
        contract(
            self._alpha,
            periodic,
            both,
            columns,
            padded,
            a,
            out,
            np.empty(2 * rows.shape[1] * LANES),
        )
        sums = (
            out[:, :, self._padding :].transpose(3, 0, 4, 1, 2).reshape(2, len(columns) * LANES, -1)
        )
        return sums[0].sum(0), sums[1, :n]
