"""The one-dimensional factor η of a kernel: its value, its embedding, and its structure."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any, NamedTuple

from kcub_num.kernels._arithmetic import Arithmetic
from kcub_num.support._checks import Floats


class Bounds(NamedTuple):
    """The size that η(x, x) has at least, but near its zeros; and the largest |η(x, y)|."""

    low: Fraction
    high: Fraction


class CompiledFactor(ABC):
    """What the compiled assembly needs of a factor."""

    @abstractmethod
    def code(self, *, slope: bool = False) -> Any:
        """What the compiled loops run for γη, or for η and ∂η/∂x: see `_loops.weighted_eta`."""

    @abstractmethod
    def constants(self, gammas: Floats, code: Any) -> Floats:
        """The numbers that the `code` reads, with one row for each gamma."""

    @abstractmethod
    def features(self, x: Floats, gammas: Floats, code: Any) -> Floats:
        """What it reads of each node, along a new last axis. `x` has a column for each gamma."""


class Factor(CompiledFactor):
    """Solvers, designs and studies know a kernel by these members alone.

    Most factors are `FormulaFactor`s, which derive the methods from three formulas.
    """

    measure = "uniform"  # on [0, 1], or "normal" on the real line
    smoothness = 1  # errors fall as about n^−smoothness in one dimension
    length = Fraction(1)  # over which η falls off, on the real line
    is_centred = False  # the embedding is 0
    is_periodic = False  # η depends on (x − y) mod 1 alone
    is_sobolev = False  # η is the paper's, for which the splines and lattice methods are derived
    has_own_loops = False  # its compiled code is written by hand, and not made from a formula
    is_backward_stable = False  # in float64, η(x, y) is off by a few units in √(η(x, x) η(y, y))
    is_strict = True  # distinct nodes that are no `zeros` give a regular matrix
    zeros: tuple[Fraction, ...] = ()  # the x at which η(x, ·) vanishes
    is_dyadic = False  # η has only sums and products, and no constant that float64 rounds
    # Declares that the formulas have no jump, vary on no shorter scale than `length`, lose only a
    # few units of rounding in float64, and that `is_strict` is proved. Otherwise each is tested.
    is_tame = False
    roughness = 1.0  # the rounding errors of η in float64, relative to those of a tame formula

    @property
    @abstractmethod
    def bounds(self) -> Bounds:
        """They scale the recurrences, and decide which of their states can matter."""

    @abstractmethod
    def values(self, x: Any, y: Any, arithmetic: Arithmetic) -> Any:
        """η(x, y), for arrays that broadcast: of floats for `FLOATS`, and else of Fractions."""

    def embedding(self, x: Any, arithmetic: Arithmetic) -> Any:
        """∫ η(x, y) dP(y)."""
        return arithmetic.array(x) * 0

    def fast_embedding(self, x: Floats) -> Floats:
        """The same in float64, without cancellation."""
        return x * 0

    def embedding_slope(self, x: Floats) -> Floats:
        """Its derivative, likewise."""
        return x * 0

    def terms(self, x: Any, arithmetic: Arithmetic) -> list[tuple[Any, Any]]:
        """Each u_i(x) and g_i(x) in η(x, y) = Σ u_i(x) g_i(y) for x ≥ y, if η is semiseparable."""
        return []

    def polynomial(self) -> list[list[Fraction]] | None:
        """C with η(x, y) = Σ C[i][j] (x − 1/2)^i (y − 1/2)^j for x ≥ y, in place of `terms`."""
        return None

    def squared_norm(self, arithmetic: Arithmetic) -> Any:
        """∬ η dP dP."""
        return arithmetic.number(Fraction(0))

    def shift_average(self, tent: bool) -> tuple[Fraction, ...] | None:
        """η over a lattice's random shifts, in powers of the distance; None if it is not known."""
        return None

    def lattice_mean(self, n: int) -> Fraction | None:
        """The mean of a periodic η(k/n, 0) over k; None if it is not known."""
        return None
