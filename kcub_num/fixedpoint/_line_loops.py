"""The O(n) recurrences of a semiseparable matrix, A_kl = u_k · g_l for k ≥ l, on wide numbers.

Its Cholesky factor has L_kl = u_k · f_l below the diagonal, and 1/y_k on it. `u`, `g` and `f` have
the shape (n, r), and vectors (n, columns). Every other array is working space, and starts as zeros.
"""

from typing import Any

from kcub_num.fixedpoint._wide_python import (
    add,
    add_dot,
    add_multiple,
    add_product,
    store,
    store_inverse_root,
)
from kcub_num.support._checks import Ints


def multiply(total: Any, u: Any, g: Any, x: Any, out: Any, below: Any, above: Any) -> None:
    """out = Ax, by the running sums of g_l x_l from the left and of u_l x_l from the right."""
    for k in range(len(x)):
        for column in range(len(below)):
            add_multiple(total, below[column], g[k], x[k, column], 1)
            add_dot(total, u[k], below[column], 1)
            store(total, out[k], column)
    for k in range(len(x) - 1, -1, -1):
        for column in range(len(above)):
            add(total, out[k, column])
            add_dot(total, g[k], above[column], 1)
            store(total, out[k], column)
            add_multiple(total, above[column], u[k], x[k, column], 1)


def factorise(total: Any, u: Any, g: Any, ridge: Any, f: Any, y: Any, sums: Any, rest: Any) -> bool:
    """Find f and y for A + ridge · I; `sums` ends as Σ f fᵀ. False if a pivot is not positive."""
    for k in range(len(u)):
        for i in range(len(rest)):
            add(total, g[k, i])
            add_dot(total, sums[i], u[k], -1)
            store(total, rest, i)
        add(total, ridge[0])
        add_dot(total, rest, u[k], 1)
        if not store_inverse_root(total, y, k):
            return False
        add_multiple(total, f[k], rest, y[k], 1)
        for i in range(len(rest)):
            add_multiple(total, sums[i], f[k], f[k, i], 1)
    return True


def substitute(total: Any, outer: Any, inner: Any, y: Any, x: Any, sums: Any, order: Ints) -> None:
    """x ← L⁻¹x for outer = u, inner = f and a rising `order`; x ← L⁻ᵀx for the reverse of each."""
    for k in order:
        for column in range(len(sums)):
            add(total, x[k, column])
            add_dot(total, outer[k], sums[column], -1)
            store(total, x[k], column)
            add_product(total, x[k, column], y[k], 1)
            store(total, x[k], column)
            add_multiple(total, sums[column], inner[k], x[k, column], 1)


def condition_on_the_left(
    total: Any, f: Any, starts: Ints, u: Any, g: Any, out: Any, sums: Any
) -> None:
    """Replace each point's g by ρ = g − (Σ f fᵀ) u, with the sum over the nodes left of it.

    The points from starts[k] to starts[k + 1] have k nodes on their left. Given those nodes, the
    point's covariance with anything further right is that thing's u · ρ. Its own variance, u · ρ,
    goes to `out`.
    """
    for k in range(len(f) + 1):
        for point in range(starts[k], starts[k + 1]):
            for i in range(len(sums)):
                add(total, g[point, i])
                add_dot(total, sums[i], u[point], -1)
                store(total, g[point], i)
            add_dot(total, u[point], g[point], 1)
            store(total, out, point)
        for i in range(len(sums) if k < len(f) else 0):
            add_multiple(total, sums[i], f[k], f[k, i], 1)


def condition_on_the_right(
    total: Any, u: Any, f: Any, y: Any, starts: Ints, rho: Any, out: Any, info: Any, work: Any
) -> None:
    """Subtract from each point's variance `out` what the nodes on its right explain: ρᵀBρ.

    B is the information matrix `info`. With v = y_k u_k, node k changes it to
    vvᵀ + (I − v f_kᵀ) B (I − f_k vᵀ), as in the backward pass of a Kalman smoother.
    """
    v, image, change, size = work[0], work[1], work[2], len(info)
    for k in range(len(f) - 1, -1, -1):
        for i in range(size):
            add_product(total, u[k, i], y[k], 1)
            store(total, v, i)
            add_dot(total, info[i], f[k], 1)
            store(total, image, i)
        add_dot(total, image, f[k], 1)
        store(total, work[3], 0)
        for i in range(size):  # change = (1 + fᵀBf) v
            add(total, v[i])
            add_product(total, work[3, 0], v[i], 1)
            store(total, change, i)
        for i in range(size):
            for j in range(i + 1):
                add(total, info[i, j])
                add_product(total, v[i], change[j], 1)
                add_product(total, v[i], image[j], -1)
                add_product(total, image[i], v[j], -1)
                store(total, info[i], j)
                add(total, info[i, j])
                store(total, info[j], i)
        for point in range(starts[k], starts[k + 1]):
            for i in range(size):
                add_dot(total, info[i], rho[point], 1)
                store(total, image, i)
            add(total, out[point])
            add_dot(total, image, rho[point], -1)
            store(total, out, point)
