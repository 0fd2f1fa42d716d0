"""The compiled loop behind the likelihood's gradient."""

from kcub_num.kernels._loops import weighted_eta
from kcub_num.support._checks import Floats
from kcub_num.support._simd import LANES, address, advance, compiled, fma, load, splat, store


@compiled
def contract(
    alpha: int,
    periodic: Floats,
    rows: Floats,
    columns: Floats,
    w: Floats,
    a: Floats,
    out: Floats,
    scratch: Floats,
) -> None:
    """For each derivative D of K = Π(1 + η_j), sum w ∘ D and a · D over the rows.

    `periodic` and `rows` have a leading axis: first η_j itself, then any other derivatives of
    it. `out` has the shape (packs, derivatives, coordinates, 2, LANES), and starts at zero.
    `scratch` has room for two packs a coordinate.
    """
    kinds, n, count, features = rows.shape
    etas, before = address(scratch), advance(address(scratch), count * LANES)
    for pack in range(len(columns)):
        y = advance(address(columns), pack * count * features * LANES)
        sums = advance(address(out), pack * kinds * count * 2 * LANES)
        for row in range(n):
            x, product = advance(address(rows), row * count * features), splat(1.0)
            for j in range(count):
                eta = weighted_eta(alpha, address(periodic), x, y, j)
                store(etas, j * LANES, eta)
                store(before, j * LANES, product)
                product = fma(product, eta, product)
            weight, factor = load(address(w), row * w.shape[1] + pack * LANES), splat(a[row])
            after = splat(1.0)
            for j in range(count - 1, -1, -1):
                others, eta = load(before, j * LANES) * after, load(etas, j * LANES)
                after = fma(after, eta, after)
                for kind in range(kinds):
                    if kind:
                        own = advance(address(periodic), kind * count * features)
                        eta = weighted_eta(
                            alpha, own, advance(x, kind * n * count * features), y, j
                        )
                    at, derivative = (kind * count + j) * 2 * LANES, others * eta
                    store(sums, at, fma(weight, derivative, load(sums, at)))
                    store(sums, at + LANES, fma(factor, derivative, load(sums, at + LANES)))
