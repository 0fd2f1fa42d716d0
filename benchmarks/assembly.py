"""Gram assembly against NumPy and LAPACK, and the peak memory of a dense solve."""

from functools import partial

import numpy as np
from common import heading, in_new_process, peak_bytes, report, seconds
from scipy.linalg import cho_factor

import kcub_num as kc
from kcub_num.kernels._kernel import assembler
from kcub_num.kernels._plan import GROUP
from kcub_num.studies import pde_gammas


def eta(alpha: int, x: np.ndarray) -> np.ndarray:
    t, c = np.abs(x[:, None] - x), x - 0.5
    if alpha == 1:
        return np.outer(c, c) + (t * (t - 1) + 1 / 6) / 2
    b = (c * c - 1 / 12) / 2
    return np.outer(c, c) + np.outer(b, b) - ((t * (t - 1)) ** 2 - 1 / 30) / 24


def numpy_product(alpha: int, gammas: list[float], points: np.ndarray) -> np.ndarray:
    gram = np.ones((len(points),) * 2)
    for gamma, x in zip(gammas, points.T, strict=True):
        gram *= 1 + gamma * eta(alpha, x)
    return gram


def numpy_pod(gamma: kc.POD, points: np.ndarray) -> np.ndarray:
    """The recurrence of section 4.1, in place."""
    state = np.zeros((gamma.dim + 1, len(points), len(points)))
    state[0], term = 1, np.empty_like(state[0])
    for k, x in enumerate(points.T):
        factor = float(gamma.product[k]) * eta(1, x)
        for level in range(k + 1, 0, -1):
            state[level] += np.multiply(factor, state[level - 1], out=term)
    return np.tensordot(np.array(gamma.order, dtype=float), state, 1)


def memory_in_gram_matrices(n: int) -> float:
    points = np.random.default_rng(0).random((n, 100))
    kc.SobolevKernel(1, pde_gammas(100)).gram(points[:128])  # loads the compiled code
    before = peak_bytes()
    kc.optimal_rule(kc.SobolevKernel(1, pde_gammas(100)), points, solver="cholesky")
    return (peak_bytes() - before) / (8 * n * n)


def main() -> None:
    points = np.random.default_rng(0).random((4096, 100))
    gamma = pde_gammas(100)
    kernel = kc.SobolevKernel(1, gamma)
    heading("Case", "kcub", "Peer", "Result")

    small = points[:1024]
    difference = np.abs(kernel.gram(small) - numpy_pod(gamma, small)).max()
    ours, peer = (
        seconds(lambda: kernel.gram(small), 20),
        seconds(lambda: numpy_pod(gamma, small), 2),
    )
    result = f"{peer / ours:.0f}× faster, equal to {difference:.0e}"
    times = f"{ours:.3f} s", f"NumPy recurrence, {peer:.1f} s"
    report("POD, s = 100, n = 1024", *times, result)

    gram = kernel.gram(points)
    assembly, peer = seconds(lambda: kernel.gram(points)), seconds(lambda: cho_factor(gram))
    times = f"{assembly:.3f} s", f"`cho_factor`, {peer:.2f} s"
    report("POD, s = 100, n = 4096", *times, f"{assembly / peer:.2f} of its time")

    gammas, x = [j**-2.0 for j in range(1, 21)], points[:, :20]
    for alpha in 1, 2:
        product = kc.SobolevKernel(alpha, gammas)
        np.testing.assert_allclose(
            product.gram(x[:99]), numpy_product(alpha, gammas, x[:99]), 1e-13
        )
        ours = seconds(partial(product.gram, x))
        peer = seconds(partial(numpy_product, alpha, gammas, x), 2)
        times = f"{ours:.3f} s", f"NumPy broadcasting, {peer:.1f} s"
        report(f"Product, α = {alpha}, s = 20, n = 4096", *times, f"{peer / ours:.0f}× faster")

    share = in_new_process(memory_in_gram_matrices, 8192)
    report("Peak memory, s = 100, n = 8192", "", "one Gram matrix", f"{share:.2f}")

    other = gram.copy()
    # In turns, so that both meet the machine's quiet moments.
    rounds = [
        (seconds(lambda: gram @ other, 1), seconds(lambda: kernel.gram(points))) for _ in range(5)
    ]
    multiplying, assembly = np.min(rounds, axis=0)
    machine = 2 * 4096**3 / multiplying
    per_pair = 2 * GROUP * assembler(kernel).plan.highest.sum() + 3 * gamma.dim
    rate = per_pair * 4096 * 4097 / 2 / assembly
    print(f"\nPOD assembly: {per_pair} flops a pair, {rate / 1e9:.0f} Gflop/s, ", end="")
    print(f"{rate / machine:.0%} of the matrix-multiply rate ({machine / 1e9:.0f} Gflop/s).")


if __name__ == "__main__":
    main()
