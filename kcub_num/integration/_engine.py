"""The lattice as a SciPy quasi-Monte Carlo engine."""

import warnings
from typing import Any

import numpy as np
from scipy.stats import qmc

from kcub_num.integration.designs._vectors import default_vector
from kcub_num.lattices._lattice import is_power_of_two
from kcub_num.lattices._vector import as_vector
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Seed, check_flags, integer

_BITS = 32


class LatticeEngine(qmc.QMCEngine):
    """An embedded lattice sequence: the first 2^m points are a shifted tent lattice.

    `z` defaults to a vector built for up to 2^20 points. ``scramble=False`` leaves out the
    shift, and then the tent repeats points. `seed` is SciPy's older name for `rng`, and
    `optimization` is as for its own engines: any but None moves the points off the lattice.

    >>> from scipy.integrate import qmc_quad
    >>> engine = LatticeEngine(2, rng=0)
    >>> round(float(qmc_quad(lambda x: x[0] * x[1], [0, 0], [1, 2], qrng=engine).integral), 4)
    1.0
    """

    def __init__(
        self,
        d: int,
        *,
        z: Any = None,
        tent: bool = True,
        scramble: bool = True,
        optimization: Any = None,
        rng: Seed | np.random.RandomState = None,
        seed: Seed | np.random.RandomState = None,
    ) -> None:
        check_flags(scramble=scramble)
        if rng is not None and seed is not None:
            raise TypeError("give rng or seed, not both")
        d, source = integer(d, "d", 0), seed if rng is None else rng
        if isinstance(source, np.random.RandomState):  # SciPy spawns generators, which this cannot
            source = np.random.SeedSequence(source.randint(2**31, size=4))
        super().__init__(d, optimization=optimization, rng=np.random.default_rng(source))
        dim = max(d, 1)  # SciPy allows points with no coordinates
        self.vector = default_vector(dim, 2**20, tent, growing=True) if z is None else as_vector(z)
        components = self.vector.lattice(1, dim).z[:d]
        self._z = np.array([c % 2**_BITS for c in components], dtype=np.uint64)
        self.tent, self.shift = tent, self.rng.random(d) if scramble else np.zeros(d)
        self._init_quad = {
            "d": d,
            "z": self.vector,
            "tent": tent,
            "scramble": True,
            "optimization": optimization,
        }

    @property
    def scramble(self) -> bool:
        """Whether the points are shifted at random."""
        return bool(self.shift.any())

    def _random(self, n: Any = 1, *, workers: Any = 1) -> Floats:
        start, limit = self.num_generated, self.vector.n_max or 2**_BITS
        stop = start + integer(n, "n", 0, 2**_BITS - start)
        _memory.require(32 * n * self.d, f"an array of {n} points")
        if stop > limit:
            warnings.warn(f"the vector is built for {limit} points, not {stop}", stacklevel=3)
        elif start == 0 and not is_power_of_two(n):
            warnings.warn("the points form a lattice only if n is a power of two", stacklevel=3)
        index, mirrored = np.arange(start, stop, dtype=np.uint64), np.zeros(n, dtype=np.uint64)
        for bit in range(int(max(stop - 1, 0)).bit_length()):
            mirrored |= (index >> bit & 1) << (_BITS - 1 - bit)
        points = (np.outer(mirrored, self._z) % 2**_BITS / 2**_BITS + self.shift) % 1
        if self.tent:  # which takes 1/2 to 1, where SciPy's engines promise less
            return np.minimum(2 * np.minimum(points, 1 - points), np.nextafter(1, 0))
        return points

    def fast_forward(self, n: Any) -> "LatticeEngine":
        """Skip n points, without making them."""
        self.num_generated += integer(n, "n", 0, 2**_BITS - self.num_generated)
        return self
