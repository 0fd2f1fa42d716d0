"""Assembly of K₀, a kernel less its constant, in float64: plans, features, and threads."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from kcub_num.kernels._factor import Bounds, CompiledFactor
from kcub_num.kernels._gamma import POD, Gamma, Product, active_coordinates
from kcub_num.kernels._plan import (
    GROUP,
    TILE,
    ExponentialPlan,
    OrderPlan,
    Plan,
    ProductPlan,
    RecurrencePlan,
    TensorPlan,
)
from kcub_num.kernels._pruning import prune
from kcub_num.kernels._recurrence import Layout, recurrence
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints, log2, scaled_float
from kcub_num.support._errors import PrecisionError
from kcub_num.support._lanes import LANES
from kcub_num.support._threads import thread_map

_BITS = 53  # pruned states add less than this many bits of the smallest diagonal entry
_LOG_RANGE = 450  # the unscaled POD loop needs its states and orders within 2^±this
_SHARED_WORK = 2**26
_CACHED_COLUMNS = 2**13  # with fewer, Python's share of the time shows
_FEW_VECTORS = 8  # for more, BLAS pays though its threads compete with ours
_NO_INTS: Ints = np.zeros(0, dtype=np.int64)


def _loops() -> Any:
    """They need Numba, which a small problem does without."""
    from kcub_num.kernels import _loops

    return _loops


def _flat(block: Floats) -> tuple[Floats, int, int]:
    """Its memory, its rows' stride and its width. Numba would compile anew for each 2-D layout."""
    (height, width), stride = block.shape, block.strides[0] // 8
    return as_strided(block, ((height - 1) * stride + width,), (8,)), stride, width


def require_finite(values: Floats) -> None:
    """Raise if a kernel's values have overflowed."""
    if not np.isfinite(values).all():
        raise PrecisionError(
            "the kernel's values exceed the range of float64 (1.8e308). Use smaller gammas, or "
            "longer lengths."
        )


class Assembler:
    """Evaluates K₀ for some factors and gammas. With the `constant` 0, it is their product."""

    def __init__(
        self, factors: Sequence[CompiledFactor], bounds: Bounds, gamma: Gamma, constant: int
    ) -> None:
        self._factors, self._bounds, self._coordinates = factors, bounds, active_coordinates(gamma)
        if not constant:
            is_split = bool(getattr(self._code(), "split", ()))
            self._set_plan(ExponentialPlan if is_split else TensorPlan, [1.0] * len(factors))
        elif isinstance(gamma, Product):
            self._coordinates.sort(key=lambda j: gamma.product[j])
            scales = [scaled_float(gamma.product[j]) for j in self._coordinates]
            self._set_plan(ProductPlan, scales)
        elif not (isinstance(gamma, POD) and self._coordinates and self._plan_pod(gamma)):
            self._plan_general(gamma)

    def _set_plan(
        self,
        kind: type[Plan],
        scales: list[float],
        highest: Ints = _NO_INTS,
        coefficients: tuple[float, ...] = (),
        keep: tuple[float, ...] = (),
        layout: Layout | None = None,
    ) -> None:
        # Coordinates with γ = 0 fill the last group.
        padding = -len(scales) % GROUP if kind in (ProductPlan, OrderPlan) else 0
        self._coordinates = [0] * padding + self._coordinates
        self._scales = np.array([0.0] * padding + scales)
        require_finite(self._scales)
        self._places: dict[CompiledFactor, list[int]] = {}
        for place, j in enumerate(self._coordinates):
            self._places.setdefault(self._factors[j], []).append(place)
        code = self._code()
        constants = np.empty((len(self._scales), self._factors[0].constants(np.ones(1), code).size))
        for factor, places in self._places.items():
            constants[places] = factor.constants(self._scales[places], code)
        layout = layout or Layout(_NO_INTS, _NO_INTS, _NO_INTS, _NO_INTS, len(coefficients))
        numbers = np.array(coefficients, dtype=float), np.array(keep, dtype=float)
        self.plan = kind(code, constants, highest, *numbers, layout)

    def _code(self) -> Any:
        return self._factors[0].code()

    def _plan_pod(self, gamma: POD) -> bool:
        """Use the unscaled loop, if moving a factor 2^shift from Γ_ℓ into each γ_j suffices."""
        kept = prune(self._bounds, gamma, _BITS)
        levels = np.arange(len(kept.log_bounds))
        shift = -round(kept.log_bounds[-1] / levels[-1])
        largest = max(log2(g) - shift * m for m, g in enumerate(gamma.order[: len(levels)]) if m)
        if max(np.abs(kept.log_bounds + shift * levels).max(), largest) > _LOG_RANGE:
            return False
        self._coordinates = kept.coordinates
        scales = [scaled_float(gamma.product[j], shift) for j in kept.coordinates]
        order = tuple(scaled_float(gamma.order[m], -shift * m) for m in range(len(levels)))
        self._set_plan(OrderPlan, scales, np.array(kept.highest[::-GROUP][::-1]), order)
        return True

    def _plan_general(self, gamma: Gamma) -> None:
        steps = recurrence(self._bounds, gamma, _BITS)
        coefficients = list(steps.coefficients(scaled_float))
        for term in range(steps.layout.first_term[-2], len(coefficients)):
            power = steps.shifts[term] + steps.exponent
            coefficients[term] = scaled_float(steps.gammas[term], power)
        keep = tuple(scaled_float(Fraction(1), power) for power in steps.keep)
        self._coordinates = steps.coordinates
        scales = [1.0] * len(steps.coordinates)
        self._set_plan(RecurrencePlan, scales, _NO_INTS, tuple(coefficients), keep, steps.layout)

    def is_small(self, entries: int) -> bool:
        """Whether so many are made without the compiled loops."""
        return False

    def rows(self, points: Floats) -> Floats:
        """The features of `points`, laid out as rows."""
        code = self.plan.code
        shape = (
            len(points),
            len(self._scales),
            code + 1 if isinstance(code, int) else code.features,
        )
        _memory.require(32 * math.prod(shape), f"preparing {len(points)} nodes")
        x = np.ascontiguousarray(points[:, self._coordinates])
        if len(self._places) == 1:
            return next(iter(self._places)).features(x, self._scales, code)
        features = np.empty(shape)
        for factor, places in self._places.items():
            features[:, places] = factor.features(x[:, places], self._scales[places], code)
        return features

    @staticmethod
    def columns(rows: Floats) -> Floats:
        """The same features, laid out as packs of columns that start on a cache line."""
        full, rest = divmod(len(rows), LANES)
        shape = (full + bool(rest), *rows.shape[1:], LANES)
        buffer = np.zeros(math.prod(shape) + 8 + LANES)  # a loop may read a pack from any lane on
        packs = buffer[-(buffer.ctypes.data // 8) % 8 :][: math.prod(shape)].reshape(shape)
        by_node = np.moveaxis(packs, -1, 1)
        by_node[:full] = rows[: full * LANES].reshape(full, LANES, *rows.shape[1:])
        by_node[full:] = rows[-1]  # the spare lanes hold a node, so that their values are finite
        by_node[full:, :rest] = rows[full * LANES :]
        return packs

    def fill(self, rows: Floats, columns: Floats, out: Floats, constant: float = 0.0) -> Floats:
        """Write ``constant + K₀`` into `out`, on the calling thread."""
        for start in range(0, len(rows), TILE):
            part = slice(start, start + TILE)
            _loops().fill(self.plan, rows[part], columns, *_flat(out[part]), float(constant))
        return out

    def diagonal(self, points: Floats) -> Floats:
        """K₀(x, x) for each point. No entry of the matrix is larger than the largest of these."""
        out = np.empty(len(points))
        for start in range(0, len(points), 32 * TILE):
            part = slice(start, start + 32 * TILE)
            rows = self.rows(points[part])
            _loops().diagonal(self.plan, rows, self.columns(rows), out[part])
        require_finite(out)
        return out

    def square(self, points: Floats, constant: float = 0.0, *, full: bool = True) -> Floats:
        """The Gram matrix of ``constant + K₀``. Unless `full`, only the lower triangle is set."""
        n = len(points)
        _memory.require(8 * n * n, f"the Gram matrix of {n} nodes")
        rows, matrix = self.rows(points), np.empty((n, n))
        columns = self.columns(rows)

        def strip(start: int) -> None:
            stop = min(start + TILE, n)
            self.fill(rows[start:stop], columns, matrix[start:stop, :stop], constant)
            if full:
                _loops().mirror(matrix, start, stop)

        # A small matrix is done before a second thread gets a core from the BLAS's waiting ones.
        alone = n * n * rows[0].size < _SHARED_WORK
        thread_map(strip, range(0, n, TILE)[::-1], "Assembling", alone=alone)
        require_finite(matrix.diagonal())
        return matrix

    def cross(self, x: Floats, y: Floats, constant: float = 0.0) -> Floats:
        """The matrix ``constant + K₀(x_i, y_j)``."""
        _memory.require(8 * len(x) * len(y), f"a {len(x)} by {len(y)} kernel matrix")
        rows, columns = self.rows(x), self.columns(self.rows(y))
        matrix = np.empty((len(x), len(y)))
        parts = [slice(start, start + TILE) for start in range(0, len(x), TILE)]
        thread_map(lambda part: self.fill(rows[part], columns, matrix[part], constant), parts)
        require_finite(matrix)
        return matrix

    def quadratic_form(self, points: Floats, weights: Floats) -> list[float]:
        """Parts whose sum is wᵀK₀w, without storing the matrix."""
        rows = self.rows(points)
        columns = self.columns(rows)

        def strip(start: int) -> float:
            stop = min(start + TILE, len(points))
            # Entries left of the diagonal block stand for their mirror images too.
            counted = np.r_[2 * weights[:start], weights[start:stop], np.zeros(-stop % LANES)]
            sums = np.empty(stop - start)
            _loops().times(self.plan, rows[start:stop], columns, counted, sums)
            return math.fsum((sums * weights[start:stop]).tolist())

        return thread_map(strip, range(0, len(points), TILE)[::-1], "Summing the error")

    def few_rows_times(self, x: Floats, y: Floats, vector: Floats) -> Floats:
        """K₀(x, y) @ vector for a short x, in parts of y that stay in the cache."""
        rows, width = self.rows(x), _CACHED_COLUMNS

        def part(start: int) -> Floats:
            own, sums = vector[start : start + width], np.empty(len(x))
            columns = self.columns(self.rows(y[start : start + width]))
            padded = np.r_[own, np.zeros(-len(own) % LANES)]
            for first in range(0, len(x), TILE):
                strip = slice(first, first + TILE)
                _loops().times(self.plan, rows[strip], columns, padded, sums[strip])
            return sums

        return np.sum(thread_map(part, range(0, len(y), width)), axis=0)

    def times(self, x: Floats, y: Floats, vectors: Floats) -> Floats:
        """K₀(x, y) @ vectors, for vectors of shape (len(y), m), without storing the matrix."""
        columns, out = self.columns(self.rows(y)), np.empty((len(x), vectors.shape[1]))
        by_rows = np.ascontiguousarray(vectors.T)

        def strip(start: int) -> None:
            rows, block = self.rows(x[start : start + 8 * TILE]), np.empty((TILE // 4, len(y)))
            for first in range(0, len(rows), len(block)):
                part = rows[first : first + len(block)]
                values = self.fill(part, columns, block[: len(part)])
                target = out[start + first :][: len(part)]
                if vectors.shape[1] > _FEW_VECTORS:
                    np.matmul(values, vectors, out=target)
                else:
                    np.einsum("ij,mj->im", values, by_rows, out=target)

        thread_map(strip, range(0, len(x), 8 * TILE), "Evaluating")
        return out
