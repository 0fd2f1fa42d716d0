"""The gradient of vᵀK₀v in the nodes, by running the kernel's recurrence backwards."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy.polynomial.polynomial import polyder

from kcub_num.kernels import _bernoulli
from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._loops import combine
from kcub_num.kernels._program import ProgramType, run
from kcub_num.kernels._recurrence import Layout, recurrence
from kcub_num.support._checks import TINY, Floats, scaled_float
from kcub_num.support._simd import (
    LANES,
    absolute,
    address,
    advance,
    compiled,
    fma,
    inlined,
    load,
    maximum,
    splat,
    store,
)
from kcub_num.support._threads import thread_map

_BITS = 53
_STRIP = 128  # rows that one thread takes at a time
_SHARED_WORK = 2**21  # pairs of nodes times coordinates; below, a thread costs more than it saves


class _Plan(NamedTuple):
    code: Any
    constants: Floats  # of a program; or p_α in powers of q = t(1 − t), and then dp_α/dq
    coefficients: Floats
    keep: Floats
    layout: Layout


@inlined
def _smooth_and_periodic(alpha: int, periodic: Any, x: Any, y: Any, j: int) -> Any:
    """η(x, y) and ∂η/∂x, from the features x, b_1(x), …, b_α(x). The slope of b_τ is b_(τ−1)."""
    at, slopes = j * (alpha + 1), advance(periodic, alpha + 1)
    difference = splat(x[at]) - load(y, at * LANES)
    t = absolute(difference)
    q = t * (splat(1.0) - t)
    eta = splat(periodic[alpha])
    for m in range(alpha - 1, -1, -1):
        eta = fma(eta, q, splat(periodic[m]))
    if alpha == 1:  # η has a kink at x = y, and the mean of its two slopes is wanted there
        slope = splat(slopes[0]) * (difference / maximum(t, splat(TINY)) - difference - difference)
    else:  # dp/dq is then a multiple of q, which takes the sign
        slope = splat(0.0)
        for m in range(alpha - 1, 0, -1):
            slope = fma(slope, q, splat(slopes[m]))
        slope = slope * difference * (splat(1.0) - t) * (splat(1.0) - t - t)
    lower = 1.0
    for tau in range(1, alpha + 1):
        column = load(y, (at + tau) * LANES)
        eta, slope = fma(splat(x[at + tau]), column, eta), fma(splat(lower), column, slope)
        lower = x[at + tau]
    return eta, slope


def _eta_and_slope(code: Any, constants: Any, x: Any, y: Any, j: int) -> Any:
    """η(x_j, y_j) and ∂η/∂x_j for one row and a pack of columns, in compiled code only."""


@overload(_eta_and_slope, jit_options={"forceinline": True, "error_model": "numpy"}, strict=False)
def _by_code(code: Any, constants: Any, x: Any, y: Any, j: Any) -> Any:
    function = run if isinstance(code, ProgramType) else _smooth_and_periodic
    return lambda code, constants, x, y, j: function(code, constants, x, y, j)


@compiled
def _slopes(plan: _Plan, rows: Floats, columns: Floats, v: Floats, out: Floats) -> None:
    """Set ``out[i, j]`` to the sum over k of v_k ∂K₀(x_i, x_k)/∂x_ij."""
    code, constants, count, layout = plan.code, address(plan.constants), rows.shape[1], plan.layout
    coefficients, keep = address(plan.coefficients), address(plan.keep)
    first_update, target = address(layout.first_update), address(layout.target)
    first_term, source = address(layout.first_term), address(layout.source)
    last, width = first_update[count], count * rows.shape[2]
    scratch = np.zeros((layout.states + last + 3 * count + 1) * LANES)
    state = advance(address(scratch), -(scratch.ctypes.data // 8) % 8)  # on a cache line
    gains = advance(state, layout.states * LANES)
    etas = advance(gains, last * LANES)
    eta_slopes, sums = advance(etas, count * LANES), advance(etas, 2 * count * LANES)
    for row in range(len(rows)):
        x = advance(address(rows), row * width)
        for pack in range(len(columns)):
            y = advance(address(columns), pack * width * LANES)
            for index in range(layout.states):
                store(state, index * LANES, splat(1.0 if index == 0 else 0.0))
            for j in range(count):
                eta, slope = _eta_and_slope(code, constants, x, y, j)
                store(etas, j * LANES, eta)
                store(eta_slopes, j * LANES, slope)
                for update in range(first_update[j], first_update[j + 1]):
                    at = target[update] * LANES
                    gain = combine(first_term, source, coefficients, state, update)
                    store(gains, update * LANES, gain)
                    store(state, at, fma(eta, gain, splat(keep[update]) * load(state, at)))
            # From here on, a state's place holds the derivative of v_k K₀ by that state.
            for index in range(layout.states):
                store(state, index * LANES, splat(0.0))
            _hand_back(
                first_term, source, coefficients, state, last, load(address(v), pack * LANES)
            )
            for j in range(count - 1, -1, -1):
                eta, by_eta = load(etas, j * LANES), splat(0.0)
                for update in range(first_update[j + 1] - 1, first_update[j] - 1, -1):
                    at = target[update] * LANES
                    by_state = load(state, at)
                    by_eta = fma(by_state, load(gains, update * LANES), by_eta)
                    store(state, at, splat(keep[update]) * by_state)
                    _hand_back(first_term, source, coefficients, state, update, by_state * eta)
                at = j * LANES
                store(sums, at, fma(by_eta, load(eta_slopes, at), load(sums, at)))
        for j in range(count):
            out[row, j] = 0.0
            for lane in range(LANES):
                out[row, j] += sums[j * LANES + lane]
            store(sums, j * LANES, splat(0.0))
    scratch[0] = 0.0  # keeps the array alive while pointers into it are used


@inlined
def _hand_back(
    first_term: Any, source: Any, coefficients: Any, state: Any, update: int, by_sum: Any
) -> None:
    """The reverse of `combine`: add the derivative by a sum to those by its sources."""
    for term in range(first_term[update], first_term[update + 1]):
        at = source[term] * LANES
        store(state, at, fma(splat(coefficients[term]), by_sum, load(state, at)))


class FormGradient:
    """For one kernel, with any kind of gammas."""

    def __init__(self, kernel: Kernel) -> None:
        steps, factors = recurrence(kernel.factor.bounds, kernel.gamma, _BITS), kernel.factors
        self._coordinates, self._exponent = steps.coordinates, steps.exponent
        self._factors, code = (
            [factors[j] for j in steps.coordinates],
            kernel.factor.code(slope=True),
        )
        constants = np.vstack([factor.constants(np.ones(1), code) for factor in self._factors])
        if isinstance(code, int):
            constants = np.r_[constants[0], polyder(constants[0])][None]
        self._plan = _Plan(
            code,
            constants,
            np.array(list(steps.coefficients(scaled_float))),
            np.array([scaled_float(Fraction(1), power) for power in steps.keep]),
            steps.layout,
        )

    def _rows(self, x: Floats) -> Floats:
        code = self._plan.code
        if isinstance(code, int):
            smooth = (_bernoulli.values(tau, x) for tau in range(1, code + 1))
            return np.stack([x, *smooth], axis=-1).copy()
        pairs = zip(self._factors, x.T[:, :, None], strict=True)
        return np.hstack([factor.features(column, np.ones(1), code) for factor, column in pairs])

    def __call__(self, points: Floats, v: Floats) -> Floats:
        """∂(vᵀK₀v)/∂x_ij = 2 v_i Σ_k v_k ∂K₀(x_i, x_k)/∂x_ij, with the shape of `points`."""
        x = points[:, self._coordinates]
        rows = self._rows(x)
        columns, padded = Assembler.columns(rows), np.r_[v, np.zeros(-len(v) % LANES)]
        slopes = np.empty(x.shape)

        def strip(start: int) -> None:
            part = slice(start, start + _STRIP)
            _slopes(self._plan, rows[part], columns, padded, slopes[part])

        thread_map(strip, range(0, len(x), _STRIP), alone=len(x) * x.size < _SHARED_WORK)
        gradient = np.zeros(points.shape)
        gradient[:, self._coordinates] = np.ldexp(v, self._exponent + 1)[:, None] * slopes
        return gradient
