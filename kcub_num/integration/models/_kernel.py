"""The family of kernels that `integrate` chooses from."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import factorial

from kcub_num.integration.domains._polynomials import Polynomials
from kcub_num.kernels import _bernoulli
from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._factor import CompiledFactor
from kcub_num.kernels._plan import ProductPlan
from kcub_num.kernels.families._sobolev import Sobolev
from kcub_num.support._checks import Floats
from kcub_num.support._lanes import LANES

DEGREE = 10  # of a coordinate's polynomials; a model that needs more suits a Sobolev kernel
# A Sobolev term is about 2π times smaller than the one before, and b₁ has the variance 1/12. With
# like factors, one gamma and one frequency mean about the same for both kinds of coordinate.
_SCALES = np.sqrt(1 / 12 / factorial(np.arange(1, DEGREE + 1))) / 4.0 ** np.arange(DEGREE)


@dataclass(frozen=True)
class FittedKernel:
    """K = Π_j (1 + γ_j η_j), with a frequency for each coordinate.

    η_j is the paper's η_α with the term of order τ, and the periodic term for τ = α, multiplied
    by ``frequency[j] ** (2τ − 2)``: each further derivative is expected to be that much larger.
    With all frequencies 1 this is ``SobolevKernel(alpha, gamma)``.

    A coordinate may instead have `polynomials`: the orthonormal φ_k of its own law, or of its
    normal score. Then η_j = Σ_{k=1..10} (frequency[j]/4)^(2k−2) φ_k φ_k / (12 k!).
    """

    alpha: int
    gamma: tuple[float, ...]
    frequency: tuple[float, ...]
    polynomials: tuple[Polynomials | None, ...] = ()

    def __repr__(self) -> str:
        gamma, frequency = (", ".join(f"{v:.3g}" for v in x) for x in (self.gamma, self.frequency))
        text = f"alpha={self.alpha}, gamma=({gamma}), frequency=({frequency})"
        if self.polynomials:
            names = ", ".join(family.name if family else "None" for family in self.polynomials)
            text += f", polynomials=({names})"
        return f"FittedKernel({text})"

    def embedding(self, points: Floats, stretched: tuple[int, ...]) -> Floats:
        """∫ K₀(points, v) dv under the density 1 − 12 b₂(v_j) in each stretched coordinate.

        It follows from ∫ b_τ b₂ = (−1)^(τ−1) b_{τ+2}(0), and from b_m ∗ b₂ = −b_{m+2}.
        Polynomials are functions of the input itself, and have the mean 0 wherever the nodes are.
        """
        total = np.zeros(len(points))
        for j in sorted({*stretched} - native_coordinates(self).keys()):
            x, growth, alpha = points[:, j], self.frequency[j] ** 2, self.alpha
            moment = (-1) ** alpha * growth ** (alpha - 1) * _bernoulli.values(2 * alpha + 2, x)
            for tau in range(2, alpha + 1, 2):
                overlap = -float(_bernoulli.value(tau + 2, Fraction(0)))
                moment += growth ** (tau - 1) * overlap * _bernoulli.values(tau, x)
            total -= 12 * self.gamma[j] * moment * (1 + total)
        return total


def native_coordinates(kernel: FittedKernel) -> dict[int, Polynomials]:
    """Those that have polynomials."""
    return {j: family for j, family in enumerate(kernel.polynomials) if family}


def polynomial_scales(kernel: FittedKernel, j: int) -> Floats:
    """The c_k in γ_j η_j = Σ c_k² φ_k φ_k."""
    return math.sqrt(kernel.gamma[j]) * _SCALES * kernel.frequency[j] ** np.arange(DEGREE)


@dataclass(frozen=True)
class _Polynomial(CompiledFactor):
    """It runs through the loops of the Sobolev factor, as smooth terms with no periodic one."""

    family: Polynomials

    def code(self, *, slope: bool = False) -> int:
        return DEGREE

    def constants(self, gammas: Floats, code: int) -> Floats:
        return np.zeros((len(gammas), code + 1))

    def features(self, x: Floats, gammas: Floats, code: int) -> Floats:
        features = np.zeros((*x.shape, code + 1))
        values = self.family.values(x.ravel(), DEGREE)[:, 1:].reshape(*x.shape, DEGREE)
        features[..., 1 : DEGREE + 1] = values * np.outer(np.sqrt(gammas), _SCALES)
        return features


class Model(Assembler):
    """Assembles a fitted kernel's K₀ from its factors, and contracts its derivatives.

    The points hold t for a coordinate with polynomials, and u for the others.
    """

    def __init__(self, kernel: FittedKernel) -> None:
        self._alpha, dim, native = kernel.alpha, len(kernel.gamma), native_coordinates(kernel)
        self._coordinates = list(range(dim))
        self._factors = [
            _Polynomial(native[j]) if j in native else Sobolev(kernel.alpha) for j in range(dim)
        ]
        self._terms = max(kernel.alpha, DEGREE) if native else kernel.alpha
        self._set_plan(ProductPlan, list(kernel.gamma))
        self._padding = len(self._scales) - dim
        frequency = np.r_[np.ones(self._padding), kernel.frequency]
        self._growth = frequency[:, None] ** np.r_[0, np.arange(self._terms)]
        self.plan.constants[:] *= self._growth[:, [kernel.alpha]] ** 2

    def _code(self) -> int:
        return self._terms

    def rows(self, points: Floats) -> Floats:
        return super().rows(points) * self._growth

    def contract(self, points: Floats, w: Floats, a: Floats) -> tuple[Floats, Floats]:
        """Σ w ∘ D and D a, for D the derivatives by each log γ_j, then by each log frequency²."""
        from kcub_num.integration.models._loops import contract  # which needs Numba

        rows, n = self.rows(points), len(points)
        columns = self.columns(rows)
        kinds = 2 if self._terms > 1 else 1  # α = 1 has no frequencies
        both = np.stack([rows, rows * np.r_[1, np.arange(self._terms)]][:kinds])
        periodic = np.stack([self.plan.constants, (self._alpha - 1) * self.plan.constants])
        out = np.zeros((len(columns), kinds, rows.shape[1], 2, LANES))
        padded = np.pad(w, ((0, 0), (0, -n % LANES))) if n % LANES else w
        scratch = np.empty(2 * rows.shape[1] * LANES)
        contract(self._terms, periodic, both, columns, padded, a, out, scratch)
        unpadded = out[:, :, self._padding :]
        sums = unpadded.transpose(3, 0, 4, 1, 2).reshape(2, len(columns) * LANES, -1)
        return sums[0].sum(0), sums[1, :n]
