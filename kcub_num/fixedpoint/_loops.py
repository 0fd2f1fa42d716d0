"""The compiled loop that evaluates a scaled K₀ in fixed point, on packs of columns.

A number is `k` consecutive packs, one a limb. Products gather in an accumulator of k + 1
packs, in which float64 arithmetic is exact, and are carried only when they are needed.
"""

from typing import Any, NamedTuple

import numpy as np

from kcub_num.fixedpoint._limbs import LIMB
from kcub_num.kernels._recurrence import Layout
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._simd import (
    LANES,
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

_BASE = 2.0**LIMB
_ROUNDER = 1.5 * 2.0**52  # adding and subtracting this rounds to an integer
_ROOM = 400  # limb products that the accumulator takes between carries


class Plan(NamedTuple):
    """A recurrence with its constants in limbs; the last axis counts the limbs."""

    alpha: int  # of the paper's η; or 0, for a factor of so many separated `terms`
    terms: int
    lift: int  # the limbs by which their sum is lower than η
    periodic: Floats
    coefficients: Floats
    keep: Floats
    keep_exponent: Ints
    layout: Layout


@inlined
def add_product(total: Any, a: Any, b: Any, k: int) -> None:
    for level in range(k):
        value = load(total, (level + 1) * LANES)
        for i in range(level + 1):
            value = fma(load(a, i * LANES), load(b, (level - i) * LANES), value)
        store(total, (level + 1) * LANES, value)


@inlined
def add_multiple(total: Any, scalar: Any, b: Any, k: int) -> None:
    for level in range(k):
        value = load(total, (level + 1) * LANES)
        for i in range(level + 1):
            value = fma(splat(scalar[i]), load(b, (level - i) * LANES), value)
        store(total, (level + 1) * LANES, value)


@inlined
def add(total: Any, a: Any, k: int) -> None:
    for i in range(k):
        store(total, i * LANES, load(total, i * LANES) + load(a, i * LANES))


@inlined
def _add_scalar(total: Any, scalar: Any, k: int) -> None:
    for i in range(k):
        store(total, i * LANES, load(total, i * LANES) + splat(scalar[i]))


@inlined
def take(out: Any, total: Any, k: int) -> None:
    """Carry the accumulator into `out`, and clear it. `out` may be the accumulator itself."""
    high = splat(0.0)
    for i in range(k, 0, -1):
        value = load(total, i * LANES) + high
        high = fma(value, splat(1 / _BASE), splat(_ROUNDER)) - splat(_ROUNDER)
        store(total, i * LANES, splat(0.0))
        if i < k:
            store(out, i * LANES, fma(high, splat(-_BASE), value))
    value = load(total, 0) + high
    store(total, 0, splat(0.0))
    store(out, 0, value)


@inlined
def _eta(
    eta: Any, work: Any, total: Any, periodic: Any, x: Any, y: Any, alpha: int, k: int
) -> None:
    """η(x, y). The features are the limbs of x and of each b_τ(x), then the rank of x."""
    size, rank = k * LANES, (alpha + 1) * k
    t, q = work, advance(work, size)
    above = maximum(splat(-1.0), splat(x[rank]) - load(y, rank * LANES))
    opposite = maximum(splat(-1.0), splat(0.0) - above)  # −sign(x − y), as ranks are integers
    for i in range(k):
        store(t, i * LANES, splat(x[i]) - load(y, i * LANES))
        store(total, i * LANES, opposite * load(t, i * LANES))
    add_product(total, t, t, k)
    take(q, total, k)  # t² − |t|, which is −q; the coefficients have the matching signs
    add_multiple(total, advance(periodic, alpha * k), q, k)
    for m in range(alpha - 1, 0, -1):
        _add_scalar(total, advance(periodic, m * k), k)
        take(t, total, k)
        add_product(total, t, q, k)
    _add_scalar(total, periodic, k)
    for tau in range(1, alpha + 1):
        if alpha * k > _ROOM:
            take(total, total, k)
        add_multiple(total, advance(x, tau * k), advance(y, tau * size), k)
    take(eta, total, k)


@inlined
def _separated(
    eta: Any, work: Any, total: Any, x: Any, y: Any, terms: int, lift: int, k: int
) -> None:
    """η(x, y). The features are the limbs of each u_i(x) and each g_i(x), then the rank of x."""
    rank, zero = 2 * terms * k, splat(0.0)
    is_above = maximum(zero, splat(1.0) - maximum(zero, load(y, rank * LANES) - splat(x[rank])))
    for feature in range(
        2 * terms
    ):  # u_i(x) meets g_i(y) where x ≥ y, and else g_i(x) meets u_i(y)
        mask = is_above if feature < terms else splat(1.0) - is_above
        partner = advance(y, (feature + terms) % (2 * terms) * k * LANES)
        for i in range(k):
            store(work, i * LANES, mask * load(partner, i * LANES))
        add_multiple(total, advance(x, feature * k), work, k)
        if 4 * terms * k > _ROOM:
            take(total, total, k)
    take(work, total, k)
    for i in range(k):
        store(eta, i * LANES, load(work, (i + lift) * LANES) if i + lift < k else zero)


@inlined
def _combine(
    out: Any, total: Any, state: Any, numbers: Any, source: Any, terms: int, k: int
) -> None:
    """Σ numbers[t] · state[source[t]]."""
    for term in range(terms):
        if terms * k > _ROOM:
            take(total, total, k)
        if source[term] == 0:
            _add_scalar(total, advance(numbers, term * k), k)
        else:
            add_multiple(
                total, advance(numbers, term * k), advance(state, source[term] * k * LANES), k
            )
    take(out, total, k)


def scratch_for(plan: Plan, k: int) -> Floats:
    """Working space for `fill` with k limbs."""
    return np.zeros(((plan.layout.states + 4) * k + 2) * LANES)


@compiled
def fill(plan: Plan, rows: Floats, columns: Floats, out: Any, scratch: Floats) -> None:
    """Set ``out[:, i, j]`` to the limbs of the scaled K₀(rows[i], columns[j]).

    `out` is contiguous float32, and its width is a whole number of packs. `scratch` comes from
    `scratch_for`.
    """
    alpha, k, layout = plan.alpha, out.shape[0], plan.layout
    size, count, features = k * LANES, rows.shape[1], rows.shape[2]
    eta = advance(address(scratch), -(scratch.ctypes.data // 8) % 8)
    work, state = advance(eta, size), advance(eta, 3 * size)
    total = advance(state, layout.states * size)
    periodic, first_term = address(plan.periodic), layout.first_term
    for pack in range(out.shape[2] // LANES):
        for row in range(len(rows)):
            for i in range(k, layout.states * k):
                store(state, i * LANES, splat(0.0))
            for j in range(count + 1):  # the last round is the final sum
                if j < count:
                    x = advance(address(rows), (row * count + j) * features)
                    y = advance(address(columns), (pack * count + j) * features * LANES)
                    if alpha:
                        _eta(eta, work, total, periodic, x, y, alpha, k)
                    else:
                        _separated(eta, work, total, x, y, plan.terms, plan.lift, k)
                start = layout.first_update[j]
                for update in range(start, layout.first_update[j + 1] if j < count else start + 1):
                    first = first_term[update]
                    numbers = advance(address(plan.coefficients), first * k)
                    source = advance(address(layout.source), first)
                    _combine(work, total, state, numbers, source, first_term[update + 1] - first, k)
                    if j < count:
                        target = advance(state, layout.target[update] * size)
                        if plan.keep_exponent[update] == 0:
                            add(total, target, k)
                        else:
                            add_multiple(total, advance(address(plan.keep), update * k), target, k)
                        add_product(total, eta, work, k)
                        take(target, total, k)
            for i in range(k):
                at = (i * out.shape[1] + row) * out.shape[2] + pack * LANES
                store(address(out), at, load(work, i * LANES))
