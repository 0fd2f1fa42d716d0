"""The compiled loops that evaluate K₀ = K − 1 in float64, one tile of the matrix at a time.

Nodes arrive as features: a few numbers for each coordinate, from which γη costs a handful of
operations. Rows have shape (n, coordinates, features), and columns the shape
(n / LANES, coordinates, features, LANES), so that one row meets a pack of columns.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from kcub_num.kernels._orders import lanes_for, load_orders, store_orders, with_coordinate
from kcub_num.kernels._plan import GROUP, TILE, ExponentialPlan, OrderPlan, ProductPlan, TensorPlan
from kcub_num.kernels._plan import Plan as AnyPlan
from kcub_num.kernels._program import ProgramType, run, run_split, times_exp
from kcub_num.support._checks import Floats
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

# Coordinates that share one exponential. With more, the rounding of the sum of their exponents
# would show in the entries of a smooth Matérn kernel, whose polynomials make up for a large sum.
_SHARED_EXP = 16
# Counts of POD orders, each with a loop of its own that holds them in registers. More loops would
# take longer to compile, and gained nothing.
_HELD = 6, 10, 14


class Plan:
    """Older pickles of a fitted model hold one by this name. The model makes its own anew."""

    def __new__(cls, *fields: Any) -> "Plan":
        return super().__new__(cls)


@inlined
def _smooth_and_periodic(alpha: int, periodic: Any, x: Any, y: Any, j: int) -> Any:
    """A polynomial in q = t(1 − t), for t = |x − y|, plus α products of features."""
    if alpha == 1:  # the features are γx and γ(x²/2 + 1/6)
        squares = splat(x[2 * j + 1]) + load(y, (2 * j + 1) * LANES)
        return squares - maximum(splat(x[2 * j]), load(y, 2 * j * LANES))
    at = j * (alpha + 1)  # the features are x and √γ b_τ(x)
    t = absolute(splat(x[at]) - load(y, at * LANES))
    q = t * (splat(1.0) - t)
    if alpha == 2:
        eta = fma(splat(periodic[at + 2]) * q, q, splat(periodic[at]))
        eta = fma(splat(x[at + 2]), load(y, (at + 2) * LANES), eta)
        return fma(splat(x[at + 1]), load(y, (at + 1) * LANES), eta)
    eta = splat(periodic[at + alpha])
    for m in range(alpha - 1, -1, -1):
        eta = fma(eta, q, splat(periodic[at + m]))
    for tau in range(alpha, 0, -1):
        eta = fma(splat(x[at + tau]), load(y, (at + tau) * LANES), eta)
    return eta


def weighted_eta(code: Any, constants: Any, x: Any, y: Any, j: int) -> Any:
    """γ_j η(x_j, y_j) for one row and a pack of columns, in compiled code only.

    The `code` is a formula's `Program`, or a number of smooth terms beside a periodic one.
    """


def _eta(code: Any, constants: Any, x: Any, y: Any, j: int) -> Any:
    """The same where γ_j is 1."""


_INLINE: Any = {"forceinline": True, "error_model": "numpy"}


@overload(_eta, jit_options=_INLINE, strict=False)
def _eta_by_code(code: Any, constants: Any, x: Any, y: Any, j: Any) -> Any:
    if isinstance(code, ProgramType):
        return lambda code, constants, x, y, j: run(code, constants, x, y, j)[0]
    return lambda code, constants, x, y, j: _smooth_and_periodic(code, constants, x, y, j)


@overload(weighted_eta, jit_options=_INLINE, strict=False)
def _weighted_by_code(code: Any, constants: Any, x: Any, y: Any, j: Any) -> Any:
    if not isinstance(code, ProgramType):  # the features hold the gamma
        return _eta_by_code(code, constants, x, y, j)
    count = code.program.constants

    def weighted(code: Any, constants: Any, x: Any, y: Any, j: int) -> Any:
        return splat(constants[(j + 1) * count - 1]) * _eta(code, constants, x, y, j)

    return weighted


@inlined
def _tensor(code: Any, constants: Any, x: Any, y: Any, count: int) -> Any:
    """Π η_j, in two chains of products, so that neither waits for the other."""
    even = odd = splat(1.0)
    for j in range(0, count - 1, 2):
        even = even * _eta(code, constants, x, y, j)
        odd = odd * _eta(code, constants, x, y, j + 1)
    if count % 2:
        even = even * _eta(code, constants, x, y, count - 1)
    return even * odd


@inlined
def _exponential(code: Any, constants: Any, x: Any, y: Any, count: int) -> Any:
    """Π p_j exp(a_j), as (Π p_j) exp(Σ a_j) for each few coordinates."""
    total = splat(1.0)
    for start in range(0, count, _SHARED_EXP):
        product, exponent = splat(1.0), splat(0.0)
        for j in range(start, min(start + _SHARED_EXP, count)):
            p, a = run_split(code, constants, x, y, j)
            product, exponent = product * p, exponent + a
        total = total * times_exp(product, exponent)
    return total


@inlined
def _product(code: Any, constants: Any, x: Any, y: Any, count: int) -> Any:
    """Π(1 + γ_j η_j) − 1, by (1 + a)(1 + b) − 1 = ab + a + b."""
    total = splat(0.0)
    for j in range(0, count, 2):
        a, b = weighted_eta(code, constants, x, y, j), weighted_eta(code, constants, x, y, j + 1)
        pair = fma(a, b, a + b)
        total = fma(total, pair, total + pair)
    return total


def _in_registers(count: int) -> Any:
    """The recurrence of `_pod` for the coordinates from `start` to `stop`, to the order `count`."""
    width = lanes_for(count)

    def run(code: Any, constants: Any, x: Any, y: Any, start: int, stop: int, state: Any) -> None:
        for lane in range(0, LANES if start < stop else 0, width):
            orders, part = load_orders(advance(state, lane), count), advance(y, lane)
            for j in range(start, stop):
                orders = with_coordinate(orders, weighted_eta(code, constants, x, part, j))
            store_orders(advance(state, lane), orders)

    return inlined(run)


_first_orders, _next_orders, _last_orders = map(_in_registers, _HELD)


@inlined
def _reach(highest: Any, order: int) -> int:
    """The number of coordinates through which the POD recurrence needs no higher order."""
    groups = 0
    while groups < len(highest) and highest[groups] <= order:
        groups += 1
    return groups * GROUP


@inlined
def _pod(
    code: Any,
    constants: Any,
    x: Any,
    y: Any,
    groups: int,
    highest: Any,
    ends: Any,
    order: Any,
    state: Any,
) -> Any:
    """Σ_{ℓ≥1} Γ_ℓ P_{s,ℓ}, with P_{k,ℓ} = P_{k−1,ℓ} + γ_k η_k P_{k−1,ℓ−1} (section 4.1).

    Up to each of the `ends`, the coordinates need only the orders of `_HELD`. The others take their
    orders from memory, a group of coordinates at a time.
    """
    top = highest[groups - 1]
    for level in range(max(top, _HELD[2])):
        store(state, level * LANES, splat(0.0))
    _first_orders(code, constants, x, y, 0, ends[0], state)
    _next_orders(code, constants, x, y, ends[0], ends[1], state)
    _last_orders(code, constants, x, y, ends[1], ends[2], state)
    for group in range(ends[2] // GROUP, groups):
        j = group * GROUP
        a0, a1 = weighted_eta(code, constants, x, y, j), weighted_eta(code, constants, x, y, j + 1)
        a2, a3 = (
            weighted_eta(code, constants, x, y, j + 2),
            weighted_eta(code, constants, x, y, j + 3),
        )
        below0 = below1 = below2 = below3 = splat(1.0)
        for level in range(highest[group]):
            p0 = load(state, level * LANES)
            p1 = fma(a0, below0, p0)
            p2 = fma(a1, below1, p1)
            p3 = fma(a2, below2, p2)
            store(state, level * LANES, fma(a3, below3, p3))
            below0, below1, below2, below3 = p0, p1, p2, p3
    total = splat(0.0)
    for level in range(top - 1, -1, -1):
        total = fma(splat(order[level + 1]), load(state, level * LANES), total)
    return total


@inlined
def combine(first_term: Any, source: Any, coefficients: Any, state: Any, update: int) -> Any:
    """Σ coefficient · state[source], over the terms of one update of the recurrence."""
    total = splat(0.0)
    for term in range(first_term[update], first_term[update + 1]):
        total = fma(splat(coefficients[term]), load(state, source[term] * LANES), total)
    return total


def _tile(plan: AnyPlan, rows: Floats, columns: Floats, tile: Floats, scratch: Floats) -> None:
    """Write K₀ of all `rows` against all `columns` into the corner of `tile`. Compiled only."""


@overload(_tile, jit_options={"error_model": "numpy"}, strict=False)
def _tile_by_plan(plan: Any, rows: Any, columns: Any, tile: Any, scratch: Any) -> Any:
    # Constants to Numba, which drops the other branches before it spends time on them.
    is_product, is_tensor, is_exponential, is_by_order = (
        plan.instance_class is kind
        for kind in (ProductPlan, TensorPlan, ExponentialPlan, OrderPlan)
    )

    def loops(plan: Any, rows: Any, columns: Any, tile: Any, scratch: Any) -> None:
        code, count, layout = plan.code, rows.shape[1], plan.layout
        constants, highest = address(plan.constants), address(plan.highest)
        coefficients, keep = address(plan.coefficients), address(plan.keep)
        first_update, target = address(layout.first_update), address(layout.target)
        first_term, source = address(layout.first_term), address(layout.source)
        state = advance(address(scratch), -(scratch.ctypes.data // 8) % 8)  # on a cache line
        width = count * rows.shape[2]
        ends = (
            _reach(plan.highest, _HELD[0]),
            _reach(plan.highest, _HELD[1]),
            _reach(plan.highest, _HELD[2]),
        )
        for pack in range(columns.shape[0]):
            y = advance(address(columns), pack * width * LANES)
            for row in range(rows.shape[0]):
                x = advance(address(rows), row * width)
                if is_product:
                    value = _product(code, constants, x, y, count)
                elif is_tensor:
                    value = _tensor(code, constants, x, y, count)
                elif is_exponential:
                    value = _exponential(code, constants, x, y, count)
                elif is_by_order:
                    value = _pod(
                        code, constants, x, y, count // GROUP, highest, ends, coefficients, state
                    )
                else:
                    store(state, 0, splat(1.0))
                    for index in range(1, layout.states):
                        store(state, index * LANES, splat(0.0))
                    for j in range(count):
                        eta = weighted_eta(code, constants, x, y, j)
                        for update in range(first_update[j], first_update[j + 1]):
                            at = target[update] * LANES
                            gain = combine(first_term, source, coefficients, state, update)
                            store(state, at, fma(eta, gain, splat(keep[update]) * load(state, at)))
                    value = combine(first_term, source, coefficients, state, first_update[count])
                store(address(tile), row * tile.shape[1] + pack * LANES, value)

    return loops


@compiled
def fill(
    plan: AnyPlan,
    rows: Floats,
    columns: Floats,
    out: Floats,
    stride: int,
    count: int,
    constant: float,
) -> None:
    """Set ``out[i · stride + j] = constant + K₀(rows[i], columns[j])`` for j below `count`.

    There are at most TILE rows.
    """
    tile = np.empty((TILE, TILE + LANES // 2))
    scratch = np.empty((plan.layout.states + _HELD[2] + 1) * LANES)
    for start in range(0, count, TILE):
        width = min(TILE, count - start)
        packs = columns[start // LANES : (start + width + LANES - 1) // LANES]
        _tile(plan, rows, packs, tile, scratch)
        for i in range(len(rows)):
            line = advance(address(out), i * stride + start)
            for j in range(width):
                line[j] = tile[i, j] + constant


@compiled
def times(plan: AnyPlan, rows: Floats, columns: Floats, vector: Floats, out: Floats) -> None:
    """Set ``out = K₀(rows, columns) @ vector`` for at most TILE rows, and whole packs."""
    tile, sums = np.empty((TILE, TILE + LANES // 2)), np.zeros((len(rows), LANES))
    scratch = np.empty((plan.layout.states + _HELD[2] + 1) * LANES)
    for start in range(0, len(vector), TILE):
        width = min(TILE, len(vector) - start)
        _tile(plan, rows, columns[start // LANES : (start + width) // LANES], tile, scratch)
        for i in range(len(rows)):
            total = splat(0.0)
            for j in range(0, width, LANES):
                entries = load(address(tile), i * tile.shape[1] + j)
                total = fma(entries, load(address(vector), start + j), total)
            store(address(sums), i * LANES, load(address(sums), i * LANES) + total)
    for i in range(len(rows)):
        out[i] = sums[i].sum()


@compiled
def diagonal(plan: AnyPlan, rows: Floats, columns: Floats, out: Floats) -> None:
    """Set ``out[i] = K₀(rows[i], columns[i])``."""
    tile = np.empty((LANES, LANES))
    scratch = np.empty((plan.layout.states + _HELD[2] + 1) * LANES)
    for pack in range(len(columns)):
        block = rows[pack * LANES : (pack + 1) * LANES]
        _tile(plan, block, columns[pack : pack + 1], tile, scratch)
        for i in range(len(block)):
            out[pack * LANES + i] = tile[i, i]


@compiled
def mirror(matrix: Floats, start: int, stop: int) -> None:
    """Copy rows start..stop of a contiguous matrix's lower triangle into the upper one.

    It goes through pointers, since Numba's test for negative indices makes it four times slower.
    """
    n, stride = len(matrix), TILE + LANES // 2
    tile = np.empty(TILE * stride)
    for left in range(0, stop, TILE):
        width = min(TILE, stop - left)
        for i in range(stop - start):
            row = advance(address(matrix), (start + i) * n + left)
            for j in range(width):
                address(tile)[i * stride + j] = row[j]
        for j in range(width):
            row = advance(address(matrix), (left + j) * n + start)
            for i in range(max(0, left + j + 1 - start), stop - start):
                row[i] = address(tile)[i * stride + j]
